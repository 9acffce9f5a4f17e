"""EDF, EDF+, BDF and BDF+."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from wakeful.recordings.channels.header_text import pass_band
from wakeful.recordings.channels.names import types_by_name
from wakeful.recordings.formats.edf.annotations import read_annotations
from wakeful.recordings.formats.edf.header import EdfHeader, Signal, read_header
from wakeful.recordings.formats.layout import INT24, Layout
from wakeful.recordings.formats.stored import (
    MAX_DURATION_S,
    FlatReader,
    Stored,
    StoredChannel,
    Timeline,
    damaged,
)
from wakeful.recordings.recording import Segment

_TRIGGER_BITS = 0xFFFF
_SCAN_SAMPLES = 1 << 20


def read_edf(path: Path) -> Stored:
    header = read_header(path)
    layout = _layout(path, header)
    n_records, warnings = _count_records(layout, header)
    texts = [i for i, signal in enumerate(header.signals) if signal.holds_annotations]
    kept = [i for i, signal in enumerate(header.signals) if i not in texts and signal.run]
    if kept and not 0 < header.record_s * n_records <= MAX_DURATION_S:
        raise damaged(
            path,
            f"it claims {n_records} records of {header.record_s:g} s; Wakeful reads more than "
            f"0 s and up to {MAX_DURATION_S // 86_400} days",
        )
    lists = read_annotations(layout, texts, n_records)
    if lists.n_unreadable:
        warnings.append(f"{lists.n_unreadable} annotation lists are damaged and were left out.")
    channels = []
    for index in kept:
        signal = header.signals[index]
        rate_hz = float(f"{signal.run / header.record_s:.12g}")
        channel = StoredChannel(signal.label, "uncalibrated", rate_hz, signal.run * n_records)
        if signal.is_calibrated:
            rails = (min(signal.physical), max(signal.physical))
            band = pass_band(signal.prefiltering)
            channel = replace(channel, unit=signal.unit, rails=rails, pass_band_hz=band)
        else:
            warnings.append(
                f"Channel '{signal.label}' has no valid range, so its scale is unknown."
            )
        channels.append(channel)
    segments: list[Segment] = []
    first_s = 0.0
    if channels:
        onsets_s = lists.record_onsets_s
        first_s = (onsets_s[0] or 0.0) if onsets_s else 0.0
        if abs(first_s) > MAX_DURATION_S:
            raise damaged(path, f"its first record claims to begin after {first_s:g} s")
        fastest_hz = max(channel.rate_hz for channel in channels)
        segments, doubts = _segments(path, header, n_records, onsets_s, fastest_hz)
        warnings += doubts
    return Stored(
        format=header.format,
        files=[path],
        channels=channels,
        segments=segments,
        read=_reader(layout, header.signals, kept, n_records),
        annotations=[
            replace(one, onset_s=round(one.onset_s - first_s, 9)) for one in lists.annotations
        ],
        start=header.start and header.start + timedelta(seconds=first_s),
        warnings=warnings,
    )


def _layout(path: Path, header: EdfHeader) -> Layout:
    runs = [signal.run for signal in header.signals]
    layout = Layout(path, header.n_bytes, INT24 if header.format[0] == "B" else "<i2", runs)
    size = path.stat().st_size
    claimed = header.n_records * layout.record_bytes
    if header.claimed_n_bytes > header.n_bytes and size - header.claimed_n_bytes == claimed:
        return Layout(path, int(header.claimed_n_bytes), layout.dtype, runs)
    miscounted = header.claimed_n_bytes % 256 == 0 and header.claimed_n_bytes != header.n_bytes
    if miscounted and size - header.n_bytes != claimed:
        raise damaged(path, "the size of its header does not fit its number of signals")
    wide = any(signal.digital[1] > 2**16 for signal in header.signals)
    if layout.dtype != INT24 and size - header.n_bytes == claimed * 1.5 and wide:
        raise damaged(path, "it is marked as 16-bit EDF but holds 24-bit samples")
    return layout


def _count_records(layout: Layout, header: EdfHeader) -> tuple[int, list[str]]:
    """Return the number of records, with a warning if the header and the file disagree."""
    n_bytes = layout.path.stat().st_size - layout.offset
    if not 0 < layout.record_bytes <= n_bytes:
        raise damaged(layout.path, "it holds no complete record of data")
    held, rest = divmod(n_bytes, layout.record_bytes)
    claimed = header.n_records
    if claimed < 1:
        held = _without_padding(layout, held)
        warning = (
            f"The header gives no record count, so the file was not closed. Read {held} records."
        )
        if rest:
            warning += " The last one is cut short and was left out."
        return held, [warning]
    if claimed > held:
        return held, [
            f"The file is cut short: it holds {held} of {claimed} records, so "
            f"{(claimed - held) * header.record_s:g} s are lost."
        ]
    if extra := n_bytes - claimed * layout.record_bytes:
        return claimed, [f"{extra} bytes after the last of the {claimed} records were left out."]
    return held, []


def _without_padding(layout: Layout, n_records: int) -> int:
    """Recorders that reserve space ahead leave records of zero bytes at the end."""
    with layout.path.open("rb") as stream:
        end = n_records * layout.record_bytes
        while end > 0:
            start = max(end - _SCAN_SAMPLES, 0)
            stream.seek(layout.offset + start)
            if used := len(stream.read(end - start).rstrip(b"\0")):
                return -(-(start + used) // layout.record_bytes)
            end = start
    return n_records


def _segments(
    path: Path,
    header: EdfHeader,
    n_records: int,
    onsets_s: Sequence[float | None],
    fastest_hz: float,
) -> tuple[list[Segment], list[str]]:
    """Split the records at their gaps, with a warning if the header says there are none."""
    warnings = []
    stamps = np.array(onsets_s, dtype=float)
    pauses = np.diff(stamps) - header.record_s
    tolerance_s = min(max(1 / fastest_hz, 0.002), header.record_s / 2)
    gaps = np.flatnonzero(pauses > tolerance_s) + 1
    in_order = len(stamps) == n_records and bool(np.all(pauses >= -tolerance_s))
    if header.format.endswith("D"):
        if not in_order:
            raise damaged(path, "it has gaps, and its records' times are missing or out of order")
    elif len(gaps) and in_order and len(gaps) <= max(n_records // 10, 1):
        warnings.append("The file is marked continuous, but its records' times show gaps.")
    elif len(gaps):
        warnings.append("The records' times are irregular; the file was read as continuous.")
        gaps = gaps[:0]
    breaks = {int(gap): float(stamps[gap] - stamps[0]) for gap in gaps}
    segments = Timeline(1 / header.record_s, n_records, breaks).segments
    return [Segment(round(one.onset_s, 9), round(one.duration_s, 9)) for one in segments], warnings


def _reader(layout: Layout, signals: list[Signal], kept: list[int], n_records: int) -> FlatReader:
    scaled = layout.scaled([s.gain for s in signals], [s.offset for s in signals])
    kinds = types_by_name([signal.label for signal in signals])
    status = {
        i
        for i, kind in enumerate(kinds)
        if kind == "trigger" and (layout.dtype == INT24 or signals[i].label.lower() == "status")
    }

    @cache
    def stores_codes_unscaled(index: int) -> bool:
        """Some writers scale trigger codes like any signal, and others ignore their own range."""
        signal = signals[index]
        if signal.gain == 1 and signal.offset == 0:
            return True
        for start in range(0, signal.run * n_records, _SCAN_SAMPLES):
            stop = min(start + _SCAN_SAMPLES, signal.run * n_records)
            values = np.unique(scaled([index], start, stop))
            codes = np.rint(values)
            if np.abs(values - codes).max() > abs(signal.gain) or not np.diff(codes).all():
                return True
        return False

    def read(channels: Sequence[int], start: int, stop: int) -> NDArray[np.float64]:
        indices = [kept[channel] for channel in channels]
        data = scaled(indices, start, stop)
        for row, index in enumerate(indices):
            if index in status:
                source = layout.read if stores_codes_unscaled(index) else scaled
                # BioSemi keeps the amplifier's state in the top eight bits.
                data[row] = np.rint(source([index], start, stop)).astype(int) & _TRIGGER_BITS
        return data

    return read
