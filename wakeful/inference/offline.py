"""Scoring a finished recording."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wakeful.errors import WakefulError
from wakeful.features.extraction import extract
from wakeful.features.result import Extraction
from wakeful.files import derive_seed
from wakeful.inference.answers import AnswerFormatter
from wakeful.inference.model import ModelFile
from wakeful.inference.scoring import FEATURES, GoodWindows, score
from wakeful.recordings.formats.detection import detect_format
from wakeful.recordings.labels import LabelSettings, label_windows, read_events, read_labels
from wakeful.recordings.manifest import read_manifest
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
    good = GoodWindows.of(extraction, _identity(recording) if events is None else "")
    answers = score(model, good, reference.parts)
    if len(good.onset_s) and answers is None:
        raise WakefulError(
            f"{recording.path}: it has {_span_s(model, good):g} s of good signal, and calibration "
            f"({model.experiment.calibration.describe()}) uses all of that. Score a longer "
            "recording, or give another of the same person as the baseline (--baseline FILE)."
        )
    columns = AnswerFormatter(model).rows(extraction, answers)
    texts = {name: "string" for name, values in columns.items() if values.dtype == object}
    return Prediction(
        pd.DataFrame(columns | extra).astype(texts),
        [f"{recording.path}: {warning}" for warning in (*warnings, *extraction.warnings)],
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
    extraction = extract(recording, model.recipe, sets, onsets_s=onsets_s, seed=seed)
    if len(extraction.onset_s) == 0:
        raise WakefulError(
            f"{recording.path}: it has no unbroken {model.recipe.windows.length_s:g} s, the length "
            "of the model's window. Score a longer recording."
        )
    return extraction


def read_reference(model: ModelFile, source: Any) -> Reference:
    """`source` is a path, an `mne.io.Raw`, or None for no recording but the scored one."""
    calibration = model.experiment.calibration
    if calibration.kind == "labelled":
        if source is None:
            raise WakefulError(
                f"Model {model.name} is calibrated on {calibration.seconds:g} labelled seconds of "
                f"each state ({', '.join(model.states)}). Give a labelled recording of the same "
                "person, or a manifest of several, as the baseline (--baseline FILE)."
            )
        return _labelled_reference(model, source)
    if source is None:
        return Reference()
    if calibration.kind != "baseline":
        raise WakefulError(
            f"Model {model.name} takes no baseline: its calibration is {calibration.describe()}. "
            "Leave the baseline out."
        )
    recording = as_recording(model, source)
    extraction = features_of(model, recording)
    good = GoodWindows.of(extraction, _identity(recording))
    if _span_s(model, good) + model.recipe.windows.step_s <= calibration.seconds:
        raise WakefulError(
            f"{recording.path}: it has {_span_s(model, good):g} s of good signal, and the baseline "
            f"needs {calibration.seconds:g} s. Record a longer or cleaner one."
        )
    warnings = [f"{recording.path}: {w}" for w in (*recording.warnings, *extraction.warnings)]
    return Reference([good], list(recording.files), warnings)


def _labelled_reference(model: ModelFile, source: Any) -> Reference:
    reference = Reference()
    sources: list[tuple[Recording, str | None, Sequence[Path]]] = []
    if isinstance(source, str | PathLike) and detect_format(Path(source)) is None:
        entries = read_manifest(Path(source))
        if len({entry.subject for entry in entries}) > 1:
            raise WakefulError(
                f"{source}: it lists several subjects. Keep the rows of the person who is scored."
            )
        reference.files.append(Path(source))
        for entry in entries:
            reading = model.reading.overridden(entry.reading)
            sources.append((open_recording(entry.path, reading), entry.label, entry.label_files))
    else:
        sources.append((as_recording(model, source), None, ()))
    settings = LabelSettings(states=list(model.states))
    for recording, label, files in sources:
        labels = read_labels(recording, label=label, files=files, settings=settings)
        good = GoodWindows.of(features_of(model, recording), _identity(recording))
        state = label_windows(labels, good.onset_s, model.recipe.windows.length_s).state
        reference.parts.append(replace(good, state=state))
        reference.files.extend([*recording.files, *files])
        reference.warnings.extend(
            f"{recording.path}: {warning}" for warning in (*recording.warnings, *labels.warnings)
        )
    found = {state for part in reference.parts for state in part.state}
    if missing := [state for state in model.states if state not in found]:
        raise WakefulError(
            f"{reference.files[0]}: no good window is labelled {' or '.join(missing)}, and "
            "calibration needs every state. Label them by those names, in the recording's "
            "annotations or through a manifest."
        )
    return reference


def _span_s(model: ModelFile, good: GoodWindows) -> float:
    return float(np.ptp(good.onset_s)) + model.recipe.windows.length_s if len(good.onset_s) else 0.0


def _identity(recording: Recording) -> str:
    """Empty for an `mne.io.Raw`, which may be any crop of its file."""
    return "" if recording.format == "MNE" else str(recording.path.resolve())
