"""FIF files, and recordings that are already open in MNE."""

import gzip
import struct
import threading
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wakeful.errors import WakefulError
from wakeful.recordings.formats.stored import (
    EPOCHS_APART,
    TYPES_BY_WORD,
    Stored,
    StoredChannel,
    Timeline,
    check_size,
    damaged,
    epoch_timeline,
    named_epochs,
)

_TAG = struct.Struct(">iiii")  # kind, type, size, next
_BLOCK_START, _EPOCHS_BLOCK, _RAW_BLOCKS = 104, 373, (102, 112, 119)
_RATE_OF_EVENTS = 3803  # FIFF_MNE_EPOCHS_RAW_SFREQ
_VOLTAGES = {"eeg", "eog", "ecg", "emg", "seeg", "ecog", "dbs"}


def read_fif(path: Path) -> Stored:
    import mne

    if path.suffix.lower() != ".gz":
        _check_tags(path)
    try:
        if _holds_epochs(path):
            check_size(path)
            return _read_epochs(mne.read_epochs(path, proj=False, verbose="error"), path)
        raw = mne.io.read_raw_fif(path, verbose="error")
        later_parts = [path.with_name(Path(name).name) for name in raw.filenames[1:]]
        return describe_raw(raw, "FIF", [path, *later_parts])
    except WakefulError:
        raise
    except Exception as error:  # MNE has no error type for a file that it cannot read.
        raise WakefulError(
            f"{path}: it cannot be read as a FIF recording ({error}). Save it again with "
            "Raw.save or Epochs.save, under a name that ends in .fif, and keep its parts together."
        ) from error


def describe_raw(raw: Any, format_name: str, files: list[Path]) -> Stored:
    """Wrap an `mne.io.Raw`, whose samples are read when they are asked for."""
    rate_hz, n_samples = float(raw.info["sfreq"]), int(raw.n_times)
    marks = raw_marks(raw)
    edges = []
    for at, length, text in marks:
        if text.lower() in ("edge boundary", "boundary"):
            edges.append(at)
        elif text == "BAD_ACQ_SKIP":
            edges += [at, at + length]
    timeline = Timeline(rate_hz, n_samples, dict.fromkeys(round(edge) for edge in edges))
    lock = threading.Lock()

    def read(channels: Sequence[int], first: int, stop: int) -> NDArray[np.float64]:
        with lock:
            try:
                return np.array(raw.get_data(list(channels), start=first, stop=stop), dtype=float)
            except Exception as error:
                raise damaged(files[0], f"its samples cannot be read ({error})") from error

    return Stored(
        format=format_name,
        files=files,
        channels=_channels(raw, n_samples),
        segments=timeline.segments,
        read=read,
        annotations=[timeline.annotation(*mark) for mark in marks],
        start=raw_start(raw),
    )


def raw_marks(raw: Any) -> list[tuple[float, float, str]]:
    """List the first sample, the length and the text of each annotation."""
    marks, rate_hz = raw.annotations, raw.info["sfreq"]
    onsets = ((marks.onset - raw.first_time) * rate_hz).tolist()
    lengths = (marks.duration * rate_hz).tolist()
    return list(zip(onsets, lengths, map(str, marks.description), strict=True))


def raw_start(raw: Any) -> datetime | None:
    measured: datetime | None = raw.info["meas_date"]
    return measured and measured.replace(tzinfo=None) + timedelta(seconds=float(raw.first_time))


def unit_of(mne_type: str) -> str:
    return "V" if mne_type in _VOLTAGES else "other"


def _read_epochs(epochs: Any, path: Path) -> Stored:
    data = epochs.get_data(copy=False, verbose="error")
    n_epochs, n_channels, length = data.shape
    joined = data.transpose(1, 0, 2).reshape(n_channels, -1)
    rate_hz = float(epochs.info["sfreq"])
    # Events count the samples of the recording from before any resampling.
    onsets_s = epochs.events[:, 0] / next(_tag_values(path, _RATE_OF_EVENTS, ">f"), rate_hz)
    timeline = epoch_timeline(rate_hz, length, n_epochs, onsets_s.tolist())
    by_code = {code: name for name, code in epochs.event_id.items()}
    names = [str(by_code.get(code, code)) for code in epochs.events[:, 2].tolist()]
    zero = min(max(-float(epochs.tmin) * rate_hz, 0), length - 1)
    return Stored(
        format="FIF epochs",
        files=[path],
        channels=_channels(epochs, n_epochs * length),
        segments=timeline.segments,
        read=lambda channels, start, stop: np.array(
            joined[list(channels), start:stop], dtype=float
        ),
        annotations=[
            timeline.annotation(i * length + zero, 0, name) for i, name in enumerate(names)
        ],
        decisions=[EPOCHS_APART],
        epochs=named_epochs(timeline, names),
    )


def _channels(source: Any, n_samples: int) -> list[StoredChannel]:
    info = source.info
    return [
        StoredChannel(
            label,
            unit_of(kind),
            float(info["sfreq"]),
            n_samples,
            type=TYPES_BY_WORD.get(kind, "misc"),
            marked_bad=label in info["bads"],
            pass_band_hz=(info["highpass"], info["lowpass"]),
        )
        for label, kind in zip(source.ch_names, source.get_channel_types(), strict=True)
    ]


def _holds_epochs(path: Path) -> bool:
    """Tell by the block of epochs or of raw data, whichever opens first."""
    for block in _tag_values(path, _BLOCK_START, ">i"):
        if block in (_EPOCHS_BLOCK, *_RAW_BLOCKS):
            return block == _EPOCHS_BLOCK
    return False


def _tag_values(path: Path, wanted: int, form: str) -> Iterator[float]:
    """Yield the number in each four-byte tag of one kind. `form` is its format for `struct`."""
    with gzip.open(path) if path.suffix.lower() == ".gz" else path.open("rb") as stream:
        while len(tag := stream.read(_TAG.size)) == _TAG.size:
            kind, _, n_bytes, _ = _TAG.unpack(tag)
            if kind == wanted and n_bytes == 4:
                yield struct.unpack(form, stream.read(4))[0]
            else:
                stream.seek(max(n_bytes, 0), 1)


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
