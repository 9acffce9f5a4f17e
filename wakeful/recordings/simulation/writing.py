"""Writing simulated signals as recording files."""

import struct
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from wakeful.files import replacing
from wakeful.recordings.channels.positions import position
from wakeful.recordings.recording import Annotation
from wakeful.recordings.simulation.head import Signal

_MARK = "wakeful-simulated"
_STEP_UV = 0.1
_HIGHEST = 32767

_CNT_SETUP_BYTES = 900
_CNT_ELECTRODE_BYTES = 75
# Neuroscan's µV per step are sensitivity × calibration / 204.8.
_CNT_SENSITIVITY = 204.8 * _STEP_UV


def is_simulated(path: Path) -> bool:
    """Tell whether the simulator wrote this file, so that its figures are called simulated."""
    with path.open("rb") as stream:
        return _MARK.encode() in stream.read(_CNT_SETUP_BYTES)


def write_edf(
    path: Path, channels: Mapping[str, Signal], rate_hz: float, annotations: Iterable[Annotation]
) -> None:
    import edfio

    limit_uv = round(_HIGHEST * _STEP_UV, 1)
    signals = [
        edfio.EdfSignal.from_digital(
            _digital(values),
            rate_hz,
            label=name,
            physical_dimension="uV",
            physical_range=(-limit_uv, limit_uv),
            digital_range=(-_HIGHEST, _HIGHEST),
        )
        for name, values in channels.items()
    ]
    notes = [edfio.EdfAnnotation(a.onset_s, a.duration_s or None, a.text) for a in annotations]
    recording = edfio.Recording(equipment_code=_MARK)
    with replacing(path) as partial:
        edfio.Edf(signals, recording=recording, annotations=notes).write(partial)


def write_cnt(path: Path, channels: Mapping[str, Signal], rate_hz: float) -> None:
    """Write a 16-bit Neuroscan file with an empty event table."""
    samples = np.stack([_digital(values) for values in channels.values()], axis=1).astype("<i2")
    header = bytearray(_CNT_SETUP_BYTES + _CNT_ELECTRODE_BYTES * len(channels))
    struct.pack_into("12s", header, 0, b"Version 3.0")
    struct.pack_into("20s", header, 41, _MARK.encode())
    struct.pack_into("10s12s", header, 225, b"01/01/00", b"00:00:00")
    struct.pack_into("<H", header, 370, len(channels))
    struct.pack_into("<H", header, 376, round(rate_hz))
    struct.pack_into("<i", header, 864, len(samples))
    # Where the event table starts, a display setting, and the bytes of a channel in a row.
    struct.pack_into("<ifi", header, 886, len(header) + samples.nbytes, 0.0, 1)
    for index, name in enumerate(channels):
        start = _CNT_SETUP_BYTES + _CNT_ELECTRODE_BYTES * index
        struct.pack_into("10s", header, start, name.encode("ascii"))
        # Where the channel is drawn on the screen, which other readers take for its position.
        place = position(name)
        x, y = (0.1, 0.1) if place is None else place[:2]
        struct.pack_into("<ff", header, start + 19, 1000 * (0.2 + x), 1000 * (0.2 - y))
        struct.pack_into("<f", header, start + 59, _CNT_SENSITIVITY)
        struct.pack_into("<f", header, start + 71, 1.0)
    with replacing(path) as partial, partial.open("wb") as stream:
        stream.writelines([header, samples.data, struct.pack("<Bii", 2, 0, 0)])


def _digital(values_uv: Signal) -> NDArray[np.int16]:
    return np.asarray(np.clip(np.rint(values_uv / _STEP_UV), -_HIGHEST, _HIGHEST), np.int16)
