"""Features of a whole recording, read a block at a time."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from wakeful.errors import listed
from wakeful.features.montage.resolve import Montage, resolve_montage
from wakeful.features.quality.faults import DROPOUT, REPAIRED, UNKNOWN, rejections
from wakeful.features.quality.profile import TrainingProfile
from wakeful.features.recipe import Recipe, WindowSettings
from wakeful.features.result import OUTSIDE, Batch, Extraction, ExtractionBuilder
from wakeful.features.sets.base import FeatureSet, WholeRecording
from wakeful.features.signal.windows import cut_segment
from wakeful.notices import Notice
from wakeful.recordings.recording import Recording, Segment

# The shares are set by judgement.
_WARN_FROM_SHARE = 0.25
_TELL_FROM_SHARE = 0.1
_NEARLY_ALL = 0.9
_TIME_TOLERANCE_S = 1e-6
USE_AS_IT_IS = (
    "To train on such a signal as it is, set `quality: {reject: [not_finite], repair: false}`."
)
_REPAIRS = {
    REPAIRED: "Interpolated from neighbours",
    UNKNOWN: "Left out, with too few good neighbours",
}


def extract(
    recording: Recording,
    recipe: Recipe,
    sets: Mapping[str, FeatureSet],
    *,
    onsets_s: NDArray[np.float64] | None = None,
    seed: int = 0,
    names: Sequence[str] = (),
    profile: TrainingProfile | None = None,
    diagnose: bool = False,
) -> Extraction:
    """Compute the features of a whole recording.

    Parameters
    ----------
    recording : Recording
    recipe : Recipe
    sets : mapping of str to FeatureSet
    onsets_s : ndarray, optional
        Where the windows begin. By default on the recipe's grid, which starts anew in each segment.
    seed : int, default=0
        For sets that fit something to the recording.
    names : sequence of str
        The recording's id and subject in a study, for settings that are given per recording.
    profile : TrainingProfile, optional
        The summary of a model's training recordings.
    diagnose : bool, default=False
        Whether to mark what is unlike those, or wrong for any model.

    Returns
    -------
    Extraction
        Its warnings do not name the recording.
    """
    path = recording.path
    name = names[0] if names else str(path)
    montage = resolve_montage(recipe, sets.values(), recording.channels, name, profile)
    whole = WholeRecording(
        names=(*names[:1], path.name, path.stem, *names[1:]),
        seed=seed,
        good_signal=partial(_good_signal, recording, montage),
    )
    fits = {key: each.fit(recipe, whole) for key, each in sets.items()}
    calculators = {key: fit.calculator for key, fit in fits.items()}
    builder = ExtractionBuilder(montage, sets, calculators, diagnose=diagnose)
    onsets_s = _grid(recording, recipe) if onsets_s is None else np.asarray(onsets_s, np.float64)
    result = builder.build(onsets_s, cut_at(recording, montage, onsets_s), is_whole=True)
    result.warnings[:0] = [*_losses(result, recipe), *_repairs(result, recipe)]
    for key, each in sets.items():
        doubts = each.doubts(recipe, result.features[key], result.good)
        result.doubts[key] = [*fits[key].warnings, *doubts]
        if fits[key].details:
            result.details[key] = fits[key].details
    return result


def cut_at(
    recording: Recording, montage: Montage, onsets_s: NDArray[np.float64], *, repaired: bool = True
) -> Iterator[Batch]:
    """Give batches of windows, with their places in `onsets_s`."""
    for index, segment in enumerate(recording.segments):
        rows = np.flatnonzero(_fits(onsets_s, segment, montage.recipe))
        if len(rows):
            rows = rows[np.argsort(onsets_s[rows], kind="stable")]
            offsets_s = onsets_s[rows] - segment.onset_s
            for batch in cut_segment(recording, index, montage, offsets_s, repaired=repaired):
                filled, rows = np.split(rows, [len(batch.offset_s)])
                yield filled, batch


def _fits(onsets_s: NDArray[np.float64], segment: Segment, recipe: Recipe) -> NDArray[np.bool_]:
    latest_s = segment.onset_s + segment.duration_s - recipe.windows.length_s
    return (onsets_s >= segment.onset_s - _TIME_TOLERANCE_S) & (
        onsets_s <= latest_s + _TIME_TOLERANCE_S
    )


def _grid(recording: Recording, recipe: Recipe) -> NDArray[np.float64]:
    step_s = recipe.windows.step_s
    grids = [np.empty(0)]
    for segment in recording.segments:
        onsets_s = segment.onset_s + np.arange(1 + segment.duration_s // step_s) * step_s
        grids.append(onsets_s[_fits(onsets_s, segment, recipe)])
    return np.concatenate(grids)


def _good_signal(
    recording: Recording, montage: Montage, length_s: float, limit_s: float
) -> Iterator[NDArray[np.float32]]:
    recipe = montage.recipe
    total_s = sum(segment.duration_s for segment in recording.segments)
    step_s = min(length_s * max(1.0, total_s / limit_s), 3600)
    spaced = recipe.model_copy(update={"windows": WindowSettings(length_s=length_s, step_s=step_s)})
    for index in range(len(recording.segments)):
        for windows in cut_segment(recording, index, replace(montage, recipe=spaced)):
            whole = ~windows.quality[UNKNOWN][:, recipe.rows("eeg")].any(axis=1)
            yield windows.samples[whole & ~rejections(windows.quality, spaced).astype(bool)]


def _losses(result: Extraction, recipe: Recipe) -> Iterator[Notice]:
    """Warn when there are no windows, or when many are rejected."""
    total = len(result.rejected)
    reasons = Counter(reason for reason in result.rejected if reason)
    if total == 0:
        yield Notice("too short", f"It gives no window of {recipe.windows.length_s:g} s.")
    elif reasons.total() >= _WARN_FROM_SHARE * total:
        causes = []
        for reason, count in reasons.most_common():
            if reason == OUTSIDE:
                causes.append(f"{count:,} outside the recording")
            else:
                worst = recipe.channels[int(result.quality[reason].sum(axis=0).argmax())]
                causes.append(f"{count:,} {reason.replace('_', ' ')}, most often at {worst.name}")
        fix = "Check the recording, or change the channels or the quality settings."
        commonest, count = reasons.most_common(1)[0]
        if count >= _NEARLY_ALL * total and commonest not in (OUTSIDE, "not_finite"):
            fix = f"Check the recording. {USE_AS_IT_IS}"
        yield Notice(
            "rejected",
            f"{reasons.total():,} of its {total:,} windows are rejected ({'; '.join(causes)}). "
            f"{fix}",
        )


def _repairs(result: Extraction, recipe: Recipe) -> Iterator[Notice]:
    """Warn of the electrodes that are often interpolated, or left out of good windows."""
    if not result.good.any():
        return
    part = result.good, recipe.rows("eeg")
    faults = result.faults[part]
    for mark, what in _REPAIRS.items():
        marked = result.quality[mark][part]
        shares = marked.mean(axis=0)
        named = []
        for row in np.flatnonzero(shares >= _TELL_FROM_SHARE):
            ((fault, _),) = Counter(faults[marked[:, row], row]).most_common(1)
            cause = fault.replace("_", " ")
            if shares[row] < 1:
                cause += f" in {shares[row]:.0%} of windows"
            named.append(f"{recipe.channels[row].name} ({cause})")
        if named:
            yield Notice(mark, f"{what}: {listed(named)}.")
    share = result.quality[DROPOUT][part].any(axis=1).mean()
    if share >= _TELL_FROM_SHARE:
        yield Notice(DROPOUT, f"Short drop-outs were bridged in {share:.0%} of its good windows.")
