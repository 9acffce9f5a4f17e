"""Scoring a finished recording."""

from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from os import PathLike
from pathlib import Path
from threading import Event
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wakeful.errors import WakefulError
from wakeful.features.extraction import extract
from wakeful.features.result import Extraction
from wakeful.files import derive_seed
from wakeful.inference.model import ModelFile
from wakeful.inference.rows import FEATURES, RowMaker, channel_faults, warn_of_needed_inputs
from wakeful.inference.smaller_caps import warn_of_smaller_cap
from wakeful.notices import Notice
from wakeful.progress import counted
from wakeful.recordings.corrections import Reader
from wakeful.recordings.labels import read_events
from wakeful.recordings.recording import Recording
from wakeful.recordings.signal_summary import summarise_signal
from wakeful.recordings.trials import Trials, find_trials
from wakeful.scoring.calibration import FEWEST_WINDOWS, Baseline, GoodWindows, find_baselines
from wakeful.scoring.scorer import CALIBRATING, UNKNOWN_INPUTS, Columns
from wakeful.threads import n_cores, one_thread

_LATE_BASELINE = 1.5  # By judgement.


@dataclass(frozen=True)
class ScoredRecording:
    table: pd.DataFrame
    warnings: list[Notice]


def open_source(reader: Reader, source: Any) -> tuple[Recording, list[Notice]]:
    """Open a path or an `mne.io.Raw`, and give the warnings about how it was read."""
    if isinstance(source, str | PathLike):
        source = Path(source)
    elif not all(hasattr(source, name) for name in ("info", "get_data", "n_times")):
        raise WakefulError(
            f"A {type(source).__name__} cannot be scored. Give a path, or an mne.io.Raw."
        )
    recording, warnings = reader.open(source)
    return recording, [each.about(recording.path) for each in warnings]


def predict_recordings(
    model: ModelFile,
    recordings: Sequence[Recording],
    calibration: Sequence[GoodWindows] = (),
    events: Sequence[Path] | None = None,
) -> list[ScoredRecording]:
    """Score the recordings on all cores.

    A thread cannot be interrupted. So after Ctrl-C or an error, each gives up at its next read.
    """
    is_over = Event()

    def score(recording: Recording) -> ScoredRecording:
        def read(
            channels: Sequence[int], segment: int, start: int, stop: int
        ) -> NDArray[np.float64]:
            if is_over.is_set():
                raise CancelledError
            return recording.read(channels, segment, start, stop)

        return predict_recording(model, replace(recording, read=read), calibration, events)

    with ThreadPoolExecutor(n_cores()) as pool:
        try:
            return list(pool.map(score, recordings))
        finally:
            is_over.set()


@one_thread()
def predict_recording(
    model: ModelFile,
    recording: Recording,
    calibration: Sequence[GoodWindows] = (),
    events: Sequence[Path] | None = None,
) -> ScoredRecording:
    """Give a row for each window of the grid or, with `events`, for each trial.

    `calibration` has the recordings to take the baseline from, and by default it is its own. With
    an empty list of event files, the trials are the recording's own.
    """
    trials = None if events is None else trials_of(model, recording, events)
    extraction = features_of(model, recording, trials)
    good = good_windows(extraction)
    baseline = baseline_from(model, calibration, good)
    columns = RowMaker(model, baseline).push(extraction)
    n_usual = len(baseline.values) if baseline else np.count_nonzero(~good.unusual)
    is_average = model.experiment.calibration.kind == "whole_recording"
    is_too_little = is_average and n_usual < FEWEST_WINDOWS <= len(extraction.onset_s) / 2
    is_used_up = np.isin(columns["reason"][extraction.good], CALIBRATING).all()
    if len(good.onset_s) and (is_too_little or is_used_up):
        needs = "needs more" if is_too_little or n_usual == 0 else "uses all of that"
        fix = "Score a longer or cleaner recording"
        if model.experiment.calibration.takes_baseline:
            fix += ", or give another of the same person as the baseline (--baseline FILE)"
        raise WakefulError(
            f"{recording.path}: it has {usable_signal(model, extraction)}, and calibration "
            f"({model.experiment.calibration.describe()}) {needs}. {fix}."
        )

    warnings = [*warnings_of(extraction), *warn_of_needed_inputs(columns)]
    warnings += _late_baseline(model, columns)
    if trials:
        warnings[:0] = [Notice("trials", each) for each in trials.warnings]
        columns["reaction_time_s"] = np.where(
            trials.rejected.astype(bool), np.nan, trials.reaction_time_s
        )
    if n_unknown := np.count_nonzero(columns["reason"] == UNKNOWN_INPUTS):
        message = (
            f"{n_unknown:,} of its {len(extraction.onset_s):,} windows get no answer, since inputs "
            "that the model needs are unknown. Mend the electrodes, or train on the channels that "
            "it has (signal.channels)."
        )
        warnings.append(Notice("unanswered", message))
    warnings += warn_of_smaller_cap(model, _mostly_bad(model, extraction), recording.channels)
    return ScoredRecording(as_table(columns), [each.about(recording.path) for each in warnings])


def as_table(columns: Columns) -> pd.DataFrame:
    texts = {name: "string" for name, values in columns.items() if values.dtype == object}
    return pd.DataFrame(columns).astype(texts)


def trials_of(model: ModelFile, recording: Recording, events: Sequence[Path]) -> Trials:
    if model.trials is None:
        raise WakefulError(
            f"Model {model.name} was not trained on trials. Score the regular windows instead."
        )
    return find_trials(read_events(recording, events), model.trials, str(recording.path))


@one_thread()
def features_of(model: ModelFile, recording: Recording, trials: Trials | None = None) -> Extraction:
    """Extract the model's features, on the grid or from the window before each trial."""
    length_s = model.recipe.windows.length_s
    seed = 0
    if not model.feature_set.causal:
        # Training seeds ICA by the signal's hash, which takes a pass over the file.
        seed = derive_seed(model.seed, summarise_signal(recording).digest)
    extraction = extract(
        recording,
        model.recipe,
        {FEATURES: model.feature_set},
        onsets_s=trials.onset_s - length_s if trials else None,
        seed=seed,
        profile=model.profile,
        diagnose=True,
    )
    if len(extraction.onset_s) == 0:
        raise WakefulError(
            f"{recording.path}: it has no unbroken {length_s:g} s, the length of the model's "
            "window. Score a longer recording."
        )
    return extraction


def good_windows(extraction: Extraction) -> GoodWindows:
    good = extraction.good
    return GoodWindows(
        extraction.onset_s[good], extraction.features[FEATURES][good], extraction.unusual[good]
    )


def warnings_of(extraction: Extraction) -> list[Notice]:
    doubts = [Notice("features", each) for each in extraction.doubts[FEATURES]]
    return [*extraction.warnings, *doubts]


def baseline_from(
    model: ModelFile, recordings: Sequence[GoodWindows], scored: GoodWindows | None = None
) -> Baseline | None:
    """Give the baseline in `recordings`, for the windows that are `scored` or for a stream."""
    if not recordings:
        return None
    find = partial(
        find_baselines,
        calibration=model.experiment.calibration,
        grid=model.preparation.grid,
    )
    if scored is None:
        return Baseline(find(recordings)[0].values, spent_s=np.empty(0))
    # A recording that is among them must count once, or windows that they use up would be scored.
    for number, recording in enumerate(recordings):
        if np.array_equal(recording.values, scored.values, equal_nan=True):
            return find(recordings)[number]
    return find([*recordings, scored])[-1]


def usable_s(model: ModelFile, extraction: Extraction) -> float:
    """Give how much of a recording can enter a baseline."""
    usable = extraction.good & ~extraction.unusual
    return model.preparation.grid.signal_s(extraction.onset_s[usable])


def usable_signal(model: ModelFile, extraction: Extraction) -> str:
    """Say how much of a recording can enter a baseline, and how the rest is marked."""
    text = f"{usable_s(model, extraction):g} s of good signal"
    if marks := Counter(extraction.unfamiliar[extraction.unusual]):
        ((commonest, _),) = marks.most_common(1)
        text += f" beside {counted(marks.total(), 'marked window')} ({commonest})"
    return text


def _late_baseline(model: ModelFile, columns: Columns) -> Iterator[Notice]:
    """Warn where the baseline lies so late that the person may no longer have been alert."""
    onsets_s = columns["onset_s"][columns["reason"] == "baseline"]
    seconds = model.experiment.calibration.seconds
    if len(onsets_s) and onsets_s[-1] - columns["onset_s"][0] > _LATE_BASELINE * seconds:
        yield Notice(
            "baseline",
            f"Its first signal is bad or marked, so the baseline of {seconds:g} s goes on until "
            f"{onsets_s[-1]:.0f} s. The person should have been as at the start until then.",
        )


def _mostly_bad(model: ModelFile, extraction: Extraction) -> list[str]:
    """Give the channels that are missing or bad in most good windows."""
    bad: NDArray[np.bool_] = channel_faults(model, extraction)[extraction.good].astype(bool)
    rows = np.flatnonzero(2 * bad.sum(axis=0) > len(bad))
    return [model.recipe.channels[row].name for row in rows]
