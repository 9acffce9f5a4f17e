"""EEGLAB data sets, with the samples inside the `.set` file or beside it."""

import math
from pathlib import Path, PureWindowsPath
from typing import Any

from wakeful.errors import WakefulError
from wakeful.recordings.formats.isolated.process import IsolatedReader
from wakeful.recordings.formats.layout import Layout
from wakeful.recordings.formats.library_formats import to_stored
from wakeful.recordings.formats.stored import (
    BOUNDARY,
    Stored,
    check_channel_count,
    check_rate,
    check_size,
    companion,
    damaged,
)


def read_matlab(path: Path, signal: str | None, rate_hz: float | None) -> Stored:
    """Read an EEGLAB data set, or else the plain arrays of a MATLAB file."""
    if path.suffix.lower() != ".set":
        check_size(path)
    reader = IsolatedReader("matlab", path, choice=signal or "")
    if "n_trials" in reader.description:
        return _read_eeglab(path, reader)
    return to_stored(path, "MATLAB arrays", reader.description, reader, rate_hz)


def _read_eeglab(path: Path, reader: IsolatedReader) -> Stored:
    found = reader.description
    n_channels, length, rate_hz = found["n_channels"], found["n_samples"], found["rate_hz"]
    n_epochs = max(found["n_trials"], 1)
    n_samples = length * n_epochs
    check_channel_count(path, n_channels)
    check_rate(path, rate_hz)
    named = found["channels"][:n_channels]
    named += [[f"EEG {i:03}", None] for i in range(len(named), n_channels)]
    events = []
    for latency, duration, kind in found["events"]:
        if isinstance(latency, int | float) and math.isfinite(latency):
            text = _text(kind)
            # A boundary's duration is that of the data removed there.
            events.append((latency - 1, 0 if text == BOUNDARY else _length(duration), text))
    names = [""] * n_epochs
    if n_epochs > 1:
        zero = -(found["epoch_start_s"] or 0) * rate_hz
        for sample, _, text in reversed(events):
            index = round((sample - zero) / length)
            if 0 <= index < n_epochs and abs(sample - zero - index * length) <= 1:
                names[index] = text
    found |= {
        "labels": [_text(label) for label, _ in named],
        "types": [_text(kind) for _, kind in named],
        "units": ["uV"] * n_channels,
        "n_samples": n_samples,
        "n_epochs": n_epochs,
        "epoch_names": names,
        "events": events,
        "breaks": dict.fromkeys(math.ceil(at) for at, _, text in events if text == BOUNDARY),
    }
    layout = None
    if found["data_file"] is not None:
        reader.close()
        file = _data_file(path, PureWindowsPath(found["data_file"]).name)
        held = file.stat().st_size // (4 * n_channels)
        by_channel = file.suffix.lower() == ".dat"
        if held > n_samples or (held < n_samples and (by_channel or n_epochs > 1)):
            raise damaged(file, f"it holds {held} samples, but {path.name} claims {n_samples}")
        if held < n_samples:
            found["warnings"] = [f"{file.name} is cut short: {held} of {n_samples} samples."]
        found |= {"n_samples": held, "files": [file]}
        layout = Layout(file, 0, "<f4", [held if by_channel else 1] * n_channels)
    stored = to_stored(path, "EEGLAB", found, reader)
    if layout:
        stored.read = layout.read
    if n_epochs == 1 and len(stored.segments) > 1:
        stored.decisions.append("Split at each boundary event.")
    return stored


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
