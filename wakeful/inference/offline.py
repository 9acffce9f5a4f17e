"""Scoring a finished recording."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wakeful.errors import WakefulError
from wakeful.features.extraction import extract
from wakeful.features.quality.faults import UNKNOWN
from wakeful.features.result import Extraction
from wakeful.files import derive_seed
from wakeful.inference.answers import FEATURES, AnswerFormatter
from wakeful.inference.checks import UnfamiliarRows, describe_smaller_cap, lacking_channels
from wakeful.inference.model import ModelFile
from wakeful.inference.scoring import GoodWindows, score
from wakeful.recordings.discovery.manifest import read_manifest
from wakeful.recordings.formats.detection import detect_format
from wakeful.recordings.labels import LabelSettings, label_windows, read_events, read_labels
from wakeful.recordings.reading import from_mne, open_recording
from wakeful.recordings.recording import Recording
from wakeful.recordings.signal_summary import summarise_signal
from wakeful.recordings.trials import find_trials


@dataclass(frozen=True)
class Reference:
    """What a person is calibrated on, apart from the recording that is scored."""

    parts: list[GoodWindows] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Prediction:
    table: pd.DataFrame
    warnings: list[str]
    smaller_cap: str | None = None
    """If channels are lacking, the warning with the score that holds in place of the model's."""


def as_recording(model: ModelFile, source: Any) -> Recording:
    """From a path or an `mne.io.Raw`."""
    if isinstance(source, str | PathLike):
        return open_recording(Path(source), model.reading)
    if not all(hasattr(source, name) for name in ("info", "get_data", "n_times")):
        raise WakefulError(
            f"A {type(source).__name__} cannot be scored. Give a path, or an mne.io.Raw."
        )
    return from_mne(source, model.reading)


def predict_recording(
    model: ModelFile,
    recording: Recording,
    reference: Reference,
    events: Sequence[Path] | None = None,
) -> Prediction:
    """A row for each window of the grid or, with `events`, for each trial.

    With an empty list of event files, the trials are the recording's own.
    """
    warnings, extra, onsets_s = list(recording.warnings), {}, None
    if events is not None:
        if model.trials is None:
            raise WakefulError(
                f"Model {model.name} was not trained on trials. Score the regular windows instead."
            )
        trials = find_trials(read_events(recording, events), model.trials, str(recording.path))
        onsets_s = trials.onset_s - model.recipe.windows.length_s
        good_trial = ~trials.rejected.astype(bool)
        extra = {"reaction_time_s": np.where(good_trial, trials.reaction_time_s, np.nan)}
        warnings += trials.warnings
    extraction = features_of(model, recording, onsets_s)
    good = GoodWindows.of(extraction)
    answers = score(model, good, reference.parts)
    if len(good.onset_s) and answers is None:
        raise WakefulError(
            f"{recording.path}: it has {_span_s(model, good):g} s of good signal, and calibration "
            f"({model.experiment.calibration.describe()}) uses all of that. Score a longer "
            "recording, or give another of the same person as the baseline (--baseline FILE)."
        )
    unfamiliar = UnfamiliarRows(model, recording.channels)
    marks = unfamiliar.marks(extraction, is_whole=True)
    columns = AnswerFormatter(model).rows(extraction, answers, marks)
    warnings += [*extraction.warnings, *(each.message for each in unfamiliar.new_findings())]
    if n_unknown := np.count_nonzero(columns["reason"] == UNKNOWN):
        warnings.append(
            f"{n_unknown:,} of its {len(marks):,} windows get no answer, since inputs that the "
            "model needs are unknown. Train on the channels that it has (signal.channels)."
        )
    lacking = lacking_channels(model, extraction)
    smaller_cap = describe_smaller_cap(model, lacking, recording.channels) if lacking else None
    warnings += [smaller_cap] if smaller_cap else []
    texts = {name: "string" for name, values in columns.items() if values.dtype == object}
    return Prediction(
        pd.DataFrame(columns | extra).astype(texts),
        [f"{recording.path}: {warning}" for warning in warnings],
        smaller_cap,
    )


def features_of(
    model: ModelFile, recording: Recording, onsets_s: NDArray[np.float64] | None = None
) -> Extraction:
    # Training seeds ICA by the signal's hash, which takes a pass over the file.
    seed = (
        0
        if model.feature_set.causal
        else derive_seed(model.seed, summarise_signal(recording).digest)
    )
    sets = {FEATURES: model.feature_set}
    recipe = model.recipe_for(recording.channels)
    extraction = extract(recording, recipe, sets, onsets_s=onsets_s, seed=seed)
    if len(extraction.onset_s) == 0:
        raise WakefulError(
            f"{recording.path}: it has no unbroken {model.recipe.windows.length_s:g} s, the length "
            "of the model's window. Score a longer recording."
        )
    return extraction


def read_reference(model: ModelFile, source: Any, *, of_trials: bool = False) -> Reference:
    """What to calibrate on. None stands for the scored recording itself.

    Otherwise `source` is a path, an `mne.io.Raw`, a list of either, or a manifest, of one person.
    With `of_trials`, its windows are those before each stimulus, as in training.
    """
    calibration = model.experiment.calibration
    if source is None:
        return Reference(warnings=_without_reference(model))
    if calibration.kind == "none":
        raise WakefulError(
            f"Model {model.name} takes no baseline: its calibration is {calibration.describe()}. "
            "Leave the baseline out."
        )
    reference = Reference()
    if calibration.per == "recording" and calibration.kind != "labelled":
        reference.warnings.append(
            f"Model {model.name} earned its score with each recording as its own reference. With "
            "another as the baseline, that score does not apply."
        )
    for recording, label, files in _recordings_of(model, source, reference.files):
        onsets_s = None
        if model.trials and of_trials and calibration.kind == "whole_recording":
            trials = find_trials(read_events(recording, files), model.trials, str(recording.path))
            onsets_s = trials.onset_s - model.recipe.windows.length_s
        extraction = features_of(model, recording, onsets_s)
        unfamiliar = UnfamiliarRows(model, recording.channels)
        unfamiliar.marks(extraction)
        warnings = [*extraction.warnings, *(each.message for each in unfamiliar.new_findings())]
        good = GoodWindows.of(extraction)
        if calibration.kind == "labelled":
            settings = LabelSettings(states=list(model.states))
            labels = read_labels(recording, label=label, files=files, settings=settings)
            state = label_windows(labels, good.onset_s, model.recipe.windows.length_s).state
            good, warnings = replace(good, state=state), [*warnings, *labels.warnings]
        reference.parts.append(good)
        reference.files.extend([*recording.files, *files])
        reference.warnings.extend(
            f"{recording.path}: {w}" for w in (*recording.warnings, *warnings)
        )
        if calibration.kind == "baseline":
            _check_baseline(model, recording, good)
            break
    found = {state for part in reference.parts for state in part.state}
    missing = [state for state in model.states if state not in found]
    if calibration.kind == "labelled" and missing:
        raise WakefulError(
            f"{next(iter(reference.files), 'The baseline')}: "
            f"no good window is labelled {' or '.join(missing)}, and "
            "calibration needs every state. Label them by those names, in the recording's "
            "annotations or through a manifest."
        )
    return reference


def _without_reference(model: ModelFile) -> list[str]:
    """Refuses or warns where a recording alone is not what the model's score was earned on."""
    calibration, name = model.experiment.calibration, f"Model {model.name}"
    if calibration.kind == "labelled":
        raise WakefulError(
            f"{name} is calibrated on {calibration.seconds:g} labelled seconds of each state "
            f"({', '.join(model.states)}). Give a labelled recording of the same person, or a "
            "manifest of several, as the baseline (--baseline FILE)."
        )
    across = model.calibrates_across_recordings
    if calibration.kind == "none" or calibration.per == "recording" or across is False:
        return []
    if calibration.kind == "baseline":
        return [
            f"{name} earned its score with the first {calibration.seconds:g} s of each person's "
            "first recording as the baseline. If this is a later one, give the first as the "
            "baseline (--baseline FILE), or the answers may be wrong."
        ] * bool(across)
    message = (
        f"{name} is calibrated on the average of all of a person's recordings, and one alone gives "
        "wrong answers if it holds only some of the states. Name them all with --same-person, or "
        "give a list or a manifest of them as the baseline (--baseline FILE)."
    )
    if across:
        raise WakefulError(message)
    return [message]


def _recordings_of(
    model: ModelFile, source: Any, files: list[Path]
) -> Iterator[tuple[Recording, str | None, Sequence[Path]]]:
    """Each with its label or label files. A manifest is added to `files`."""
    if (
        isinstance(source, str | PathLike)
        and Path(source).is_file()
        and not detect_format(Path(source))
    ):
        rows = read_manifest(Path(source))
        if len({row.subject for row in rows}) > 1:
            raise WakefulError(
                f"{source}: it lists several subjects. Keep the rows of the person who is scored."
            )
        files.append(Path(source))
        for row in rows:
            reading = model.reading.overridden(row.reading)
            yield open_recording(row.path, reading), row.label, row.label_files
    else:
        for each in source if isinstance(source, list | tuple) else [source]:
            yield as_recording(model, each), None, ()


def _check_baseline(model: ModelFile, recording: Recording, good: GoodWindows) -> None:
    seconds = model.experiment.calibration.seconds
    if _span_s(model, good) + model.recipe.windows.step_s <= seconds:
        raise WakefulError(
            f"{recording.path}: it has {_span_s(model, good):g} s of good signal, and the baseline "
            f"needs {seconds:g} s. Record a longer or cleaner one."
        )


def _span_s(model: ModelFile, good: GoodWindows) -> float:
    return float(np.ptp(good.onset_s)) + model.recipe.windows.length_s if len(good.onset_s) else 0.0
