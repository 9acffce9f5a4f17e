"""Recordings that a library reads in the worker process: XDF, WFDB, arrays and MNE's formats."""

from collections.abc import Sequence
from datetime import datetime
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wakeful.errors import WakefulError
from wakeful.recordings.formats.detection import MNE_FORMATS
from wakeful.recordings.formats.isolated.process import IsolatedReader
from wakeful.recordings.formats.stamps import SLOWEST_HZ, StampedTimeline
from wakeful.recordings.formats.stored import (
    EPOCHS_APART,
    TYPES_BY_WORD,
    FlatReader,
    Stored,
    StoredChannel,
    Timeline,
    check_channel_count,
    check_rate,
    check_size,
    damaged,
    epoch_timeline,
    named_epochs,
    needs_rate,
)

_NAMES = {"xdf": "XDF", "wfdb": "WFDB", "numpy": "NumPy arrays", **MNE_FORMATS}
_PACKAGES = {"xdf": "pyxdf", "wfdb": "wfdb", "curry": "curryreader"}
_COMPANIONS = {
    "nihon": (".21e", ".pnt", ".log"),
    "nicolet": (".head",),
    "curry": (".cdt.dpa", ".cdt.dpo", ".cdt.cef", ".cdt.ceo"),
}


def read_with_library(path: Path, kind: str, signal: str | None, rate_hz: float | None) -> Stored:
    """Read a file of the format `kind` through the library that knows it."""
    name = _NAMES[kind]
    if kind in _PACKAGES and find_spec(_PACKAGES[kind]) is None:
        raise WakefulError(
            f"{path}: its format is {name}, which needs the {_PACKAGES[kind]} package. Install it "
            f"with: pip install {_PACKAGES[kind]}"
        )
    if kind == "xdf":
        check_size(path)
    opener, choice = ("mne", kind) if kind in MNE_FORMATS else (kind, signal or "")
    reader = IsolatedReader(opener, path, choice=choice, format_name=name)
    stored = to_stored(path, name, reader.description, reader, rate_hz)
    wanted = {path.stem.casefold() + suffix for suffix in _COMPANIONS.get(kind, ())}
    stored.files += sorted(one for one in path.parent.iterdir() if one.name.casefold() in wanted)
    return stored


def to_stored(
    path: Path,
    name: str,
    found: dict[str, Any],
    reader: IsolatedReader,
    given_hz: float | None = None,
) -> Stored:
    """Build a `Stored` from what the worker found in a file.

    `found` has `labels`, `units`, `n_samples` and `rate_hz`, and may have the other keys used here.
    `events` and `breaks` count samples, and `steps` say how often each channel's samples repeat.
    """
    labels, n_samples, rate_hz = found["labels"], found["n_samples"], found["rate_hz"]
    decisions, warnings = found.get("decisions", []), found.get("warnings", [])
    check_channel_count(path, len(labels))
    if n_samples < 1:
        raise damaged(path, "it holds no samples")
    if rate_hz is not None:
        check_rate(path, rate_hz)
    read: FlatReader = reader.read
    events, epochs, n_epochs = found.get("events", []), [], found.get("n_epochs", 1)
    if found.get("is_stamped") and (rate_hz or not given_hz):
        stamped = StampedTimeline(path, reader.time_stamps(n_samples), rate_hz)
        if "stamped_events" not in found and stamped.rate_hz < SLOWEST_HZ:
            raise needs_rate(path)  # A variable `time` may count milliseconds, or samples.
        timeline, rate_hz, n_samples = stamped.timeline, stamped.rate_hz, stamped.n_samples
        read = stamped.reader(read)
        marks = found.get("stamped_events", [])
        annotations = [stamped.annotation(*mark) for mark in marks if np.isfinite(mark[0])]
        decisions, warnings = decisions + stamped.decisions, warnings + stamped.warnings
    elif rate_hz := rate_hz or given_hz:
        timeline = Timeline(rate_hz, n_samples, found.get("breaks", {}))
        if n_epochs > 1:
            timeline = epoch_timeline(rate_hz, n_samples // n_epochs, n_epochs)
            epochs = named_epochs(timeline, found.get("epoch_names", [""] * n_epochs))
            decisions.append(EPOCHS_APART)
        annotations = [timeline.annotation(*one) for one in events if np.isfinite(one[:2]).all()]
    else:
        raise needs_rate(path)
    steps, types = found.get("steps", [1] * len(labels)), found.get("types", [""] * len(labels))

    def thinned(channels: Sequence[int], start: int, stop: int) -> NDArray[np.float64]:
        step = steps[channels[0]]
        return read(channels, start * step, stop * step)[:, ::step]

    others = (path.with_name(Path(file).name) for file in found.get("files", []))
    return Stored(
        format=name,
        files=list(dict.fromkeys([path, *others])),
        channels=[
            StoredChannel(
                label,
                unit or "",
                rate_hz / step,
                n_samples // step,
                type=TYPES_BY_WORD.get(kind.lower()),
                pass_band_hz=tuple(found.get("pass_band_hz", (None, None))),
                reference=found.get("reference", ""),
            )
            for label, unit, kind, step in zip(labels, found["units"], types, steps, strict=True)
        ],
        segments=timeline.segments,
        read=thinned,
        annotations=annotations,
        start=datetime.fromisoformat(found["start"]) if found.get("start") else None,
        decisions=decisions,
        warnings=warnings,
        epochs=epochs,
    )
