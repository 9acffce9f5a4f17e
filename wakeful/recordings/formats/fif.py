"""FIF files, and recordings that are already open in MNE."""

import struct
import threading
from collections.abc import Sequence
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wakeful.errors import WakefulError
from wakeful.recordings.formats.stored import (
    STATED_TYPES,
    Stored,
    StoredChannel,
    Timeline,
    damaged,
)

_TAG = struct.Struct(">iiii")  # kind, type, size, next
_VOLTAGES = {"eeg", "eog", "ecg", "emg", "seeg", "ecog", "dbs"}


def read_fif(path: Path) -> Stored:
    import mne

    if path.suffix.lower() != ".gz":
        _check_tags(path)
    try:
        raw = mne.io.read_raw_fif(path, verbose="error")
        later_parts = [path.with_name(Path(name).name) for name in raw.filenames[1:]]
        return describe_raw(raw, "FIF", [path, *later_parts])
    except Exception as error:  # MNE has no error type for a file that it cannot read.
        raise WakefulError(
            f"{path}: it cannot be read as a continuous FIF recording ({error}). Save it again "
            "with Raw.save, under a name that ends in .fif, and keep its parts together."
        ) from error


def describe_raw(raw: Any, format_name: str, files: list[Path]) -> Stored:
    rate_hz, n_samples = float(raw.info["sfreq"]), int(raw.n_times)
    marks = [
        ((onset_s - raw.first_time) * rate_hz, duration_s * rate_hz, str(text))
        for onset_s, duration_s, text in zip(
            raw.annotations.onset.tolist(),
            raw.annotations.duration.tolist(),
            raw.annotations.description,
            strict=True,
        )
    ]
    edges = [at for at, _, text in marks if text.lower() in ("edge boundary", "boundary")]
    edges += [end for at, n, text in marks if text == "BAD_ACQ_SKIP" for end in (at, at + n)]
    timeline = Timeline(rate_hz, n_samples, dict.fromkeys(round(edge) for edge in edges))
    start = raw.info["meas_date"]
    lock = threading.Lock()

    def read(channels: Sequence[int], first: int, stop: int) -> NDArray[np.float64]:
        with lock:
            try:
                return np.array(raw.get_data(list(channels), start=first, stop=stop), dtype=float)
            except Exception as error:
                raise damaged(files[0], f"its samples cannot be read ({error})") from error

    return Stored(
        format_name,
        files,
        [
            StoredChannel(
                label,
                "V" if kind in _VOLTAGES else "other",
                rate_hz,
                n_samples,
                type=STATED_TYPES.get(kind, "misc"),
                marked_bad=label in raw.info["bads"],
                pass_band_hz=(raw.info["highpass"], raw.info["lowpass"]),
            )
            for label, kind in zip(raw.ch_names, raw.get_channel_types(), strict=True)
        ],
        timeline.segments,
        read,
        [timeline.annotation(*mark) for mark in marks],
        start and start.replace(tzinfo=None) + timedelta(seconds=float(raw.first_time)),
    )


def _check_tags(path: Path) -> None:
    """MNE trusts each tag's size and link, so a damaged one could exhaust memory or loop."""
    size, position = path.stat().st_size, 0
    with path.open("rb", buffering=0) as stream:
        while position + _TAG.size <= size:
            stream.seek(position)
            _, _, n_bytes, following = _TAG.unpack(stream.read(_TAG.size))
            if not 0 <= n_bytes <= size - position - _TAG.size or 0 < following <= position:
                raise damaged(path, f"it is cut short or garbled at byte {position}")
            if following < 0:
                return
            position = following or position + _TAG.size + n_bytes
