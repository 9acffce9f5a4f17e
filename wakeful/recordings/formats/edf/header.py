"""The header of EDF and BDF files. Fields that identify a person are never read."""

import math
import re
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

from wakeful.recordings.formats.stored import (
    ANONYMOUS_DATE,
    check_channel_count,
    damaged,
)
from wakeful.text import decode_field

_BLOCK = 256
_SIGNAL_FIELD_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)


@dataclass(frozen=True)
class Signal:
    label: str
    unit: str
    physical: tuple[float, float]
    digital: tuple[float, float]
    run: int
    """Samples in each record."""
    prefiltering: str = ""

    @property
    def holds_annotations(self) -> bool:
        return re.fullmatch(r"(?i)[eb]df[ _]annotations?", self.label) is not None

    @property
    def is_calibrated(self) -> bool:
        spans = (self.physical[1] - self.physical[0], self.digital[1] - self.digital[0])
        return all(1e-30 < abs(span) < 1e30 for span in spans)

    @property
    def gain(self) -> float:
        if not self.is_calibrated:
            return 1.0
        return (self.physical[1] - self.physical[0]) / (self.digital[1] - self.digital[0])

    @property
    def offset(self) -> float:
        return self.physical[0] - self.gain * self.digital[0] if self.is_calibrated else 0.0


@dataclass(frozen=True)
class EdfHeader:
    format: str
    n_bytes: int
    claimed_n_bytes: float
    n_records: int
    """As claimed: below 1 when the recorder never filled it in."""
    record_s: float
    start: datetime | None
    signals: list[Signal]


def read_header(path: Path) -> EdfHeader:
    with path.open("rb") as stream:
        fixed = stream.read(_BLOCK)
        if len(fixed) < _BLOCK:
            raise damaged(path, "it ends inside its header")
        n_signals = _whole(path, fixed[252:256], "number of signals")
        check_channel_count(path, n_signals)
        rest = stream.read(_BLOCK * n_signals)
    if len(rest) < _BLOCK * n_signals:
        raise damaged(path, "it ends inside its header")
    fields, at = [], 0
    for width in _SIGNAL_FIELD_WIDTHS:
        fields.append([rest[at + i * width : at + (i + 1) * width] for i in range(n_signals)])
        at += width * n_signals
    signals = []
    for number, values in enumerate(zip(*fields, strict=True), 1):
        label, _, unit, low, high, digital_low, digital_high, filters, run, _ = values
        signal = Signal(
            label=_text(label),
            unit=_text(unit),
            physical=(_number(low), _number(high)),
            digital=(_number(digital_low), _number(digital_high)),
            run=_whole(path, run, f"number of samples in a record of signal {number}"),
            prefiltering=_text(filters),
        )
        signals.append(signal)
    variant = fixed[195:197].decode() if re.match(rb"[EB]DF\+[CD]", fixed[192:197]) else ""
    n_records = _number(fixed[236:244])
    return EdfHeader(
        format=("BDF" if fixed[0] == 0xFF else "EDF") + variant,
        n_bytes=_BLOCK * (n_signals + 1),
        claimed_n_bytes=_number(fixed[184:192]),
        n_records=int(n_records) if n_records.is_integer() else -1,
        record_s=_number(fixed[244:252]),
        start=_start(_text(fixed[168:176]), _text(fixed[176:184])),
        signals=signals,
    )


def _text(field: bytes) -> str:
    return decode_field(field.lstrip(b"\0").split(b"\0")[0]).strip()


def _number(field: bytes) -> float:
    try:
        return float(_text(field).replace(",", "."))
    except ValueError:
        return math.nan


def _whole(path: Path, field: bytes, meaning: str) -> int:
    value = _number(field)
    if not (value.is_integer() and 0 <= value < 1e8):
        raise damaged(path, f"the {meaning} in its header is not a count")
    return int(value)


def _start(date: str, time: str) -> datetime | None:
    try:
        hour, minute, second = map(int, re.findall(r"\d+", time))
    except ValueError:
        return None
    try:
        day, month, year = map(int, re.findall(r"\d+", date))
        midnight = datetime(year + (1900 if year >= 85 else 2000), month, day)
    except ValueError:
        midnight = ANONYMOUS_DATE
    if hour > 24 or minute > 60 or second > 60:
        return None
    return midnight + timedelta(hours=hour, minutes=minute, seconds=second)
