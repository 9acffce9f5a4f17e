"""EEGLAB data sets, with the samples inside the `.set` file or beside it."""

import math
from functools import partial
from pathlib import Path, PureWindowsPath
from typing import Any

from wakeful.errors import WakefulError
from wakeful.recordings.formats.isolated.process import IsolatedReader
from wakeful.recordings.formats.layout import Layout
from wakeful.recordings.formats.library_formats import from_description
from wakeful.recordings.formats.stored import (
    BOUNDARY,
    EPOCHS_APART,
    STATED_TYPES,
    FlatReader,
    Stored,
    StoredChannel,
    Timeline,
    check_channel_count,
    check_rate,
    check_size,
    companion,
    damaged,
    epoch_timeline,
    named_epochs,
)


def read_matlab(path: Path, signal: str | None, rate_hz: float | None) -> Stored:
    """An EEGLAB data set, or else the plain arrays of a MATLAB file."""
    if path.suffix.lower() != ".set":
        check_size(path)
    reader = IsolatedReader("matlab", path, choice=signal or "")
    if "n_trials" in reader.description:
        return _read_eeglab(path, reader)
    return from_description(path, reader, "MATLAB arrays", rate_hz)


def _read_eeglab(path: Path, reader: IsolatedReader) -> Stored:
    found = reader.description
    n_channels, length, rate_hz = found["n_channels"], found["n_samples"], found["rate_hz"]
    n_epochs = max(found["n_trials"], 1)
    n_samples = length * n_epochs
    check_channel_count(path, n_channels)
    check_rate(path, rate_hz)
    files = [path]
    warnings: list[str] = []
    read: FlatReader = partial(reader.read, n_channels)
    if found["data_file"] is not None:
        reader.close()
        files.append(_data_file(path, PureWindowsPath(found["data_file"]).name))
        held = files[1].stat().st_size // (4 * n_channels)
        by_channel = files[1].suffix.lower() == ".dat"
        if held > n_samples or (held < n_samples and (by_channel or n_epochs > 1)):
            raise damaged(files[1], f"it holds {held} samples, but {path.name} claims {n_samples}")
        if held < n_samples:
            warnings.append(f"{files[1].name} is cut short: {held} of {n_samples} samples.")
        n_samples = held
        read = Layout(files[1], 0, "<f4", [held if by_channel else 1] * n_channels).read
    named = found["channels"][:n_channels]
    named += [[f"EEG {i:03}", None] for i in range(len(named), n_channels)]
    events = [
        (latency - 1, _length(duration), _text(kind))
        for latency, duration, kind in found["events"]
        if isinstance(latency, int | float) and math.isfinite(latency)
    ]
    cuts = dict.fromkeys(math.ceil(sample) for sample, _, text in events if text == BOUNDARY)
    timeline = Timeline(rate_hz, n_samples, cuts)
    decisions = ["Split at each boundary event."] if len(timeline.segments) > 1 else []
    epochs = []
    if n_epochs > 1:
        timeline, decisions = epoch_timeline(rate_hz, length, n_epochs), [EPOCHS_APART]
        names, zero = [""] * n_epochs, -(found["epoch_start_s"] or 0) * rate_hz
        for sample, _, text in reversed(events):
            index = round((sample - zero) / length)
            if 0 <= index < n_epochs and abs(sample - zero - index * length) <= 1:
                names[index] = text
        epochs = named_epochs(timeline, names)
    return Stored(
        "EEGLAB",
        files,
        [
            StoredChannel(
                _text(label),
                "uV",
                rate_hz,
                n_samples,
                type=STATED_TYPES.get(_text(kind).lower()),
                reference=found["reference"],
            )
            for label, kind in named
        ],
        timeline.segments,
        read,
        # A boundary's duration is that of the data removed there.
        [timeline.annotation(at, 0 if text == BOUNDARY else n, text) for at, n, text in events],
        decisions=decisions,
        epochs=epochs,
        warnings=warnings,
    )


def _data_file(path: Path, name: str) -> Path:
    # Renaming a pair of files leaves the old name inside, where it may now mean another's data.
    found = companion(path, path.stem + Path(name).suffix, name)
    if found is None or found == path:
        raise WakefulError(
            f"{path}: its samples are in {name}, which is missing. Put it beside it."
        )
    return found


def _length(duration: Any) -> float:
    return duration if isinstance(duration, int | float) and 1 < duration < math.inf else 0


def _text(value: Any) -> str:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return "" if value is None else str(value).strip()
