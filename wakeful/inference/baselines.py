"""Reading the recordings that a person is calibrated on, apart from the one that is scored."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from wakeful.errors import WakefulError
from wakeful.features.result import Extraction
from wakeful.inference.files import (
    features_of,
    good_windows,
    open_source,
    trials_of,
    usable_s,
    usable_signal,
    warnings_of,
)
from wakeful.inference.model import ModelFile
from wakeful.notices import Notice
from wakeful.progress import counted
from wakeful.recordings.corrections import Reader
from wakeful.recordings.discovery.manifest import read_manifest
from wakeful.recordings.formats.detection import detect_format
from wakeful.recordings.labels import LabelSettings, label_windows, read_labels
from wakeful.scoring.calibration import (
    FEWEST_WINDOWS,
    LEAST_BASELINE_SHARE,
    GoodWindows,
    find_baselines,
)


@dataclass(frozen=True)
class BaselineRecordings:
    windows: list[GoodWindows] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)


def read_baseline(
    model: ModelFile, reader: Reader, source: Any, *, of_trials: bool = False
) -> BaselineRecordings:
    """Read what to calibrate on. A `source` of None stands for the scored recording itself.

    Otherwise it is a path, an `mne.io.Raw`, a list of either, or a manifest, of one person.
    With `of_trials`, its windows are those before each stimulus, as in training.
    """
    calibration = model.experiment.calibration
    if source is None:
        return BaselineRecordings(warnings=_check_own_baseline(model))
    if not calibration.takes_baseline:
        raise WakefulError(
            f"Model {model.name} takes no baseline: its calibration is {calibration.describe()}. "
            "Leave the baseline out."
        )
    found = BaselineRecordings(files=[Path(source)] if _is_manifest(source) else [])
    if calibration.per == "recording" and calibration.kind != "labelled":
        message = (
            f"Model {model.name} earned its score with each recording as its own baseline. With "
            "another as the baseline, that score does not apply."
        )
        found.warnings.append(Notice("baseline", message))
    states: set[str] = set()
    for own_reader, each, label, files in _recordings_of(reader, source):
        recording, reading_warnings = open_source(own_reader, each)
        trials = None
        if model.trials and of_trials and calibration.kind == "whole_recording":
            trials = trials_of(model, recording, files)
        extraction = features_of(model, recording, trials)
        good, warnings = good_windows(extraction), warnings_of(extraction)
        if calibration.kind == "labelled":
            settings = LabelSettings(states=list(model.states))
            labels = read_labels(recording, label=label, files=files, settings=settings)
            state = label_windows(labels, good.onset_s, model.recipe.windows.length_s).state
            good = replace(good, state=state)
            states.update(state[~good.unusual])
            warnings += [Notice("labels", each) for each in labels.warnings]
        found.windows.append(good)
        found.files.extend([*recording.files, *files])
        found.warnings.extend(
            [*reading_warnings, *(each.about(recording.path) for each in warnings)]
        )
        if calibration.kind == "baseline":
            found.warnings.extend(_check_length(model, recording.path, extraction))
            break
    missing = [state for state in model.states if state not in states]
    if calibration.kind == "labelled" and missing:
        raise WakefulError(
            f"{next(iter(found.files), 'The baseline')}: "
            f"no good window is labelled {' or '.join(missing)}, and "
            "calibration needs every state. Label them by those names, in the recording's "
            "annotations or through a manifest."
        )
    if calibration.kind == "labelled":
        found.warnings.extend(_check_labelled(model, found))
    return found


def _check_labelled(model: ModelFile, found: BaselineRecordings) -> list[Notice]:
    """Refuse or warn where a state has much less signal than the calibration asks for."""
    calibration, grid = model.experiment.calibration, model.preparation.grid
    n_each = len(find_baselines(found.windows, calibration, grid)[0].values) // len(model.states)
    n_wanted = 1 + (calibration.seconds - grid.length_s) // grid.step_s
    if n_each >= LEAST_BASELINE_SHARE * n_wanted:
        return []
    source = str(next(iter(found.files), "The baseline"))
    has = (
        f"has only {counted(n_each, 'good window')} of its rarest state, and calibration "
        f"({calibration.describe()}) asks for {n_wanted:g}."
    )
    if n_each * len(model.states) < FEWEST_WINDOWS <= n_wanted:
        raise WakefulError(f"{source}: it {has} Label a longer or cleaner part.")
    return [Notice("baseline", f"It {has} The baseline is less steady for it.", source)]


def _check_own_baseline(model: ModelFile) -> list[Notice]:
    """Refuse or warn where a recording alone is not what the model's score was earned on."""
    calibration, name = model.experiment.calibration, f"Model {model.name}"
    if calibration.kind == "labelled":
        raise WakefulError(
            f"{name} is calibrated on {calibration.seconds:g} labelled seconds of each state "
            f"({', '.join(model.states)}). Give a labelled recording of the same person, or a "
            "manifest of several, as the baseline (--baseline FILE)."
        )
    across = model.calibrates_across_recordings
    if calibration.kind == "baseline" and across:
        message = (
            f"{name} earned its score with the first {calibration.seconds:g} s of each person's "
            "first recording as the baseline. If this is a later one, give the first as the "
            "baseline (--baseline FILE), or the answers may be wrong."
        )
        return [Notice("baseline", message)]
    if calibration.kind != "whole_recording" or calibration.per == "recording" or across is False:
        return []
    message = (
        f"{name} is calibrated on the average of all of a person's recordings, and one alone gives "
        "wrong answers if it holds only some of the states. Name them all with --same-person, or "
        "give a list or a manifest of them as the baseline (--baseline FILE)."
    )
    if across:
        raise WakefulError(message)
    return [Notice("baseline", message)]


def _is_manifest(source: Any) -> bool:
    is_file = isinstance(source, str | PathLike) and Path(source).is_file()
    return is_file and not detect_format(Path(source))


def _recordings_of(
    reader: Reader, source: Any
) -> Iterator[tuple[Reader, Any, str | None, Sequence[Path]]]:
    """Give each recording with what opens it, and with its label or its label files."""
    if not _is_manifest(source):
        for each in source if isinstance(source, list | tuple) else [source]:
            yield reader, each, None, ()
        return
    rows = read_manifest(Path(source))
    if len({row.subject for row in rows}) > 1:
        raise WakefulError(
            f"{source}: it lists several subjects. Keep the rows of the person who is scored."
        )
    for row in rows:
        yield (
            replace(reader, chosen={**reader.chosen, **row.reading}),
            row.path,
            row.label,
            row.label_files,
        )


def _check_length(model: ModelFile, path: Path, extraction: Extraction) -> list[Notice]:
    """Refuse a baseline recording with too little signal, and warn of one that lacks some."""
    seconds, signal_s = model.experiment.calibration.seconds, usable_s(model, extraction)
    if signal_s + model.recipe.windows.step_s > seconds and signal_s:
        return []
    has = f"has {usable_signal(model, extraction)}, and the baseline needs {seconds:g} s."
    span_s = np.ptp(extraction.onset_s) + model.recipe.windows.length_s
    is_short = span_s + model.recipe.windows.step_s <= seconds
    if is_short or signal_s < LEAST_BASELINE_SHARE * seconds:
        raise WakefulError(f"{path}: it {has} Record a longer or cleaner one.")
    return [Notice("baseline", f"It {has} The baseline is less steady for it.", str(path))]
