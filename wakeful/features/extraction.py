"""Features of a whole recording, read a block at a time."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from wakeful.errors import listed
from wakeful.features.montage.matching import Source, find_sources
from wakeful.features.quality.faults import DROPOUT, REPAIRED, UNKNOWN, first_faults, rejections
from wakeful.features.recipe import Recipe, WindowSettings
from wakeful.features.result import OUTSIDE, Extraction, ExtractionBuilder, put
from wakeful.features.sets.base import FeatureSet, WholeRecording
from wakeful.features.signal.windows import Windows, cut_segment
from wakeful.recordings.recording import Recording, Segment

_WARN_FROM_SHARE = 0.25
_TELL_FROM_SHARE = 0.1
_TIME_TOLERANCE_S = 1e-6


def extract(
    recording: Recording,
    recipe: Recipe,
    sets: Mapping[str, FeatureSet],
    *,
    onsets_s: NDArray[np.float64] | None = None,
    seed: int = 0,
    name: str = "",
    aliases: Sequence[str] = (),
) -> Extraction:
    """Windows on the recipe's grid, which starts anew in each segment, or starting at `onsets_s`.

    `name` and `aliases` identify the recording to settings that are given per recording.
    Warnings do not name the recording.
    """
    sources = find_sources(recipe, sets.values(), recording.channels, name or str(recording.path))
    whole = WholeRecording(
        names=tuple(filter(None, (name, recording.path.name, recording.path.stem, *aliases))),
        seed=seed,
        good_signal=partial(_good_signal, recording, recipe, sources),
    )
    fits = {key: each.fit(recipe, whole) for key, each in sets.items()}
    tabulator = ExtractionBuilder(recipe, sets, {key: fit.calculator for key, fit in fits.items()})
    onsets_s = _grid(recording, recipe) if onsets_s is None else np.asarray(onsets_s, np.float64)
    result = tabulator.blank(len(onsets_s))
    for rows, start_s, windows in cut_at(recording, recipe, sources, onsets_s):
        put(result, rows, tabulator.rows(windows, start_s))
    result.onset_s[:] = onsets_s
    result.stretches.extend(tabulator.meter.finish())
    return replace(
        result,
        details={key: fit.details for key, fit in fits.items() if fit.details},
        losses=[*_losses(result, recipe), *_repairs(result, recipe)],
        doubts={
            key: [*fits[key].warnings, *each.doubts(recipe, result.features[key], result.good)]
            for key, each in sets.items()
        },
    )


def cut_at(
    recording: Recording,
    recipe: Recipe,
    sources: Sequence[Source],
    onsets_s: NDArray[np.float64],
    *,
    repaired: bool = True,
) -> Iterator[tuple[NDArray[np.intp], float, Windows]]:
    """Batches of windows, with their places in `onsets_s` and their segment's onset."""
    for index, segment in enumerate(recording.segments):
        rows = np.flatnonzero(_fits(onsets_s, segment, recipe))
        if len(rows):
            rows = rows[np.argsort(onsets_s[rows], kind="stable")]
            offsets_s = onsets_s[rows] - segment.onset_s
            for batch in cut_segment(
                recording, index, recipe, sources, offsets_s, repaired=repaired
            ):
                filled, rows = np.split(rows, [len(batch.offset_s)])
                yield filled, segment.onset_s, batch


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
    recording: Recording, recipe: Recipe, sources: Sequence[Source], length_s: float, limit_s: float
) -> Iterator[NDArray[np.float32]]:
    total_s = sum(segment.duration_s for segment in recording.segments)
    step_s = min(length_s * max(1.0, total_s / limit_s), 3600)
    spaced = recipe.model_copy(update={"windows": WindowSettings(length_s=length_s, step_s=step_s)})
    for index in range(len(recording.segments)):
        for windows in cut_segment(recording, index, spaced, sources):
            whole = ~windows.quality[UNKNOWN][:, recipe.rows("eeg")].any(axis=1)
            yield windows.samples[whole & ~rejections(windows.quality, spaced).astype(bool)]


def _losses(result: Extraction, recipe: Recipe) -> list[str]:
    """A warning when there are no windows, or when many are rejected."""
    total = len(result.rejected)
    if total == 0:
        return [f"It gives no window of {recipe.windows.length_s:g} s."]
    reasons = Counter(reason for reason in result.rejected if reason)
    if reasons.total() < _WARN_FROM_SHARE * total:
        return []
    causes = []
    for reason, count in reasons.most_common():
        if reason == OUTSIDE:
            causes.append(f"{count:,} outside the recording")
        else:
            worst = recipe.channels[int(result.quality[reason].sum(axis=0).argmax())]
            causes.append(f"{count:,} {reason.replace('_', ' ')}, most often at {worst.name}")
    return [
        f"{reasons.total():,} of its {total:,} windows are rejected ({'; '.join(causes)}). "
        "Check the recording, or change the channels or the quality settings."
    ]


def _repairs(result: Extraction, recipe: Recipe) -> list[str]:
    """Warnings about the electrodes that are often interpolated or left out of good windows."""
    if not result.good.any():
        return []
    quality = {name: each[result.good, recipe.rows("eeg")] for name, each in result.quality.items()}
    warnings, faults = [], first_faults(quality, recipe)
    for mark, what in (
        (REPAIRED, "Interpolated from neighbours"),
        (UNKNOWN, "Left out, with too few good neighbours"),
    ):
        shares = quality[mark].mean(axis=0)
        named = [
            f"{recipe.channels[row].name} ({fault.replace('_', ' ')}"
            f"{f' in {shares[row]:.0%} of windows' * bool(shares[row] < 1)})"
            for row in np.flatnonzero(shares >= _TELL_FROM_SHARE)
            for fault, _ in Counter(faults[quality[mark][:, row], row]).most_common(1)
        ]
        warnings += [f"{what}: {listed(named)}."] * bool(named)
    if (share := quality[DROPOUT].any(axis=1).mean()) >= _TELL_FROM_SHARE:
        warnings.append(f"Short drop-outs were bridged in {share:.0%} of its good windows.")
    return warnings
