"""Neuroscan CNT, whose header states neither the sample width nor, reliably, the length."""

import re
import struct
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from wakeful.errors import WakefulError
from wakeful.recordings.formats.layout import Layout
from wakeful.recordings.formats.stored import (
    ANONYMOUS_DATE,
    BOUNDARY,
    MAX_ANNOTATIONS,
    Stored,
    StoredChannel,
    Timeline,
    check_channel_count,
    check_rate,
    damaged,
)
from wakeful.recordings.recording import Annotation
from wakeful.text import decode_field

_SETUP_BYTES = 900
_ELECTRODE = struct.Struct("<10s37xh10xf8xf")  # label, baseline, sensitivity, calibration
_TABLE = struct.Struct("<BII")  # type, size, offset
_EVENT = {1: struct.Struct("<HBBI"), 2: struct.Struct("<HBBI11x"), 3: struct.Struct("<HBBI11x")}
_DC_RESET, _REJECT, _ACCEPT, _PAUSE = 0xB, 0xC, 0xD, 0xE
_PROBE_BYTES = 1 << 18
# Margins in bits for each four bytes, between the costs of two ways to read the same data.
# They were chosen by judgement.
_CLEAR_MARGIN, _SLIGHT_MARGIN = 2.0, 0.25

_Event = tuple[int, int, int, int]


@dataclass(frozen=True)
class _Body:
    """Where the samples lie, and what the header and the event table say of them."""

    path: Path
    n_channels: int
    start: int
    n_bytes: int
    claimed_samples: int
    block_bytes: int
    table_type: int | None
    events: list[_Event]

    def n_samples(self, layout: Layout) -> int:
        return self.n_bytes // layout.record_bytes * layout.runs[0]


def read_neuroscan(path: Path, bits: int | None) -> Stored:
    with path.open("rb") as stream:
        setup = stream.read(_SETUP_BYTES)
        if len(setup) < _SETUP_BYTES:
            raise damaged(path, "it ends inside its header")
        n_channels, rate_hz = struct.unpack_from("<H4xH", setup, 370)
        check_channel_count(path, n_channels)
        check_rate(path, rate_hz)
        electrodes = stream.read(_ELECTRODE.size * n_channels)
    body = _find_body(path, setup, n_channels)
    layout, reason = _choose_layout(body, bits)
    decisions = [f"Read as {layout.width * 8}-bit samples: {reason}."]
    n_samples, warnings = _count_samples(body, layout)
    if body.table_type is None:
        warnings.insert(0, "The event table is missing or damaged, so events may be lost.")
    if body.claimed_samples == 0:
        decisions.append(f"The header gives no sample count; the file holds {n_samples}.")
    channels, gains, offsets = [], [], []
    top = 2 ** (layout.width * 8 - 1)
    for name, baseline, sensitivity, calibration in _ELECTRODE.iter_unpack(electrodes):
        label, gain, unit = decode_field(name.split(b"\0")[0]), sensitivity * calibration, "uV"
        if not 1e-12 < abs(gain) < 1e12:
            warnings.append(f"Channel '{label}' has no calibration, so its scale is unknown.")
            gain, unit = 204.8, "uncalibrated"
        gains.append(gain / 204.8)
        offsets.append(-baseline * gains[-1])
        low, high = sorted(end * gains[-1] + offsets[-1] for end in (-top, top - 1))
        channels.append(StoredChannel(label.strip(), unit, float(rate_hz), n_samples, (low, high)))
    events = _events_inside(body, layout, n_samples)
    if n_outside := len(body.events) - len(events):
        warnings.append(f"{n_outside} events lie outside the signal; left out.")
    breaks = dict.fromkeys(at for at, flags, *_ in events if flags >> 4 in (_PAUSE, _DC_RESET))
    timeline = Timeline(rate_hz, n_samples, breaks)
    if len(timeline.segments) > 1:
        decisions.append(
            "Split at each pause or DC reset. The file does not say how long they took."
        )
    return Stored(
        format=f"Neuroscan CNT {layout.width * 8}-bit",
        files=[path],
        channels=channels,
        segments=timeline.segments,
        read=layout.scaled(gains, offsets),
        annotations=_annotations(events, timeline, n_samples),
        start=_start(setup),
        decisions=decisions,
        warnings=warnings,
    )


def _find_body(path: Path, setup: bytes, n_channels: int) -> _Body:
    size = path.stat().st_size
    start = _SETUP_BYTES + _ELECTRODE.size * n_channels
    claimed, table_at, block_bytes = struct.unpack_from("<I18xI4xi", setup, 864)
    end = table_at if start < table_at <= size < 1 << 32 else size
    table_type, events = None, []
    with path.open("rb") as stream:
        # The table's position is kept in 32 bits, and wraps in a larger file.
        for position in range(table_at, size - _TABLE.size + 1, 1 << 32):
            stream.seek(position)
            kind, n_bytes, _ = _TABLE.unpack(stream.read(_TABLE.size))
            if position >= start and kind in _EVENT and n_bytes % _EVENT[kind].size == 0:
                event = _EVENT[kind]
                data = stream.read(min(n_bytes, size - position, event.size * MAX_ANNOTATIONS))
                events = list(event.iter_unpack(data[: len(data) - len(data) % event.size]))
                end, table_type = position, kind if len(data) == n_bytes else None
                break
    if end - start < 8 * n_channels:
        raise damaged(path, "it holds no samples")
    return _Body(path, n_channels, start, end - start, claimed, block_bytes, table_type, events)


def _choose_layout(body: _Body, bits: int | None) -> tuple[Layout, str]:
    best = {}
    for width in (2, 4):
        # The header's block size is sometimes stale, so interleaved data is always tried too.
        runs = [1]
        if width < body.block_bytes <= min(body.n_bytes, _PROBE_BYTES * 16) // body.n_channels:
            runs.append(body.block_bytes // width)
        layouts = [Layout(body.path, body.start, f"<i{width}", [n] * body.n_channels) for n in runs]
        best[width] = min(((_cost(body, one), one) for one in layouts), key=lambda pair: pair[0])
    if bits:
        return best[bits // 8][1], "as cnt_bits says"
    smoother = min(best, key=lambda width: best[width][0])
    margin = abs(best[2][0] - best[4][0])
    if margin >= _CLEAR_MARGIN:
        return best[smoother][1], "only that width gives a smooth signal"
    for width in best:
        if body.claimed_samples * body.n_channels * width == body.n_bytes:
            return best[width][1], "only that width fits the header's sample count"
    offsets = [offset - body.start for *_, offset in body.events if body.table_type in (1, 2)]
    if offsets and not any(offset % (2 * body.n_channels) for offset in offsets):
        if any(offset % (4 * body.n_channels) for offset in offsets):
            return best[2][1], "only that width fits the event table"
        if len(set(offsets)) >= 10:
            return best[4][1], "every event lies on a 32-bit sample"
    if margin >= _SLIGHT_MARGIN:
        return best[smoother][1], "that width gives the smoother signal"
    raise WakefulError(
        f"{body.path}: its header, events and signal fit both 16-bit and 32-bit samples. "
        "Set cnt_bits to 16 or 32, in the manifest or under 'reading' in params.yaml."
    )


def _cost(body: _Body, layout: Layout) -> float:
    """Count the bits that steps take for each four bytes; they are least when read rightly."""
    n_bytes = body.n_bytes
    if body.claimed_samples >= 2048:  # What follows the claimed samples may not be signal.
        n_bytes = min(n_bytes, body.claimed_samples * body.n_channels * 2)
    n_samples = min(n_bytes // (layout.width * body.n_channels), body.n_samples(layout))
    length = min(n_samples, max(_PROBE_BYTES // (layout.width * body.n_channels), 2))
    starts = {(n_samples - length) * quarter // 4 for quarter in range(5)}
    pieces = [layout.read(range(body.n_channels), at, at + length) for at in sorted(starts)]
    return float(np.mean([_step_bits(piece).mean() for piece in pieces])) * 4 / layout.width


def _step_bits(data: NDArray[np.float64]) -> NDArray[np.float64]:
    bits: NDArray[np.float64] = np.log2(1 + np.abs(np.diff(data)))
    return bits


def _count_samples(body: _Body, layout: Layout) -> tuple[int, list[str]]:
    """Return the number of samples, with a warning if the header and the file disagree."""
    held, claimed = body.n_samples(layout), body.claimed_samples
    if claimed in (0, held):
        return held, []
    if claimed > held:
        return held, [f"The header claims {claimed} samples, but the file holds {held}."]
    if _signal_goes_on(body, layout, held):
        return held, [f"The header claims {claimed} samples, but the signal goes on to {held}."]
    return claimed, [f"What follows the header's {claimed} samples is no signal; left out."]


def _signal_goes_on(body: _Body, layout: Layout, held: int) -> bool:
    if body.table_type is not None and body.n_bytes % layout.record_bytes:
        return False
    claimed, channels = body.claimed_samples, range(body.n_channels)
    if claimed < 16:
        return True
    before = _step_bits(layout.read(channels, max(claimed - 1000, 0), claimed))
    after = _step_bits(layout.read(channels, claimed - 1, min(claimed + 1000, held)))
    joins = np.median(after[:, 0] - before.max(axis=1)) < 1
    change = abs(after.mean() - before.mean())
    # An artefact changes the steps' size too, but it grows out of the signal before it.
    return bool(change < 1 or (joins and change < 4 and after[:, 1:].any()))


def _events_inside(body: _Body, layout: Layout, n_samples: int) -> list[_Event]:
    """List the sample, flags, code and key of each event within the signal, in order."""
    frame = layout.width * body.n_channels
    events = []
    for code, key, flags, offset in body.events:
        sample = offset if body.table_type == 3 else (offset - body.start) // frame
        if 0 <= sample <= n_samples:
            events.append((sample, flags, code, key))
    return sorted(events)


def _annotations(events: list[_Event], timeline: Timeline, n_samples: int) -> list[Annotation]:
    annotations, accepted_at = [], n_samples
    for sample, flags, code, key in reversed(events):
        kind, pad = divmod(flags, 16)
        if kind == _REJECT:
            annotations.append(timeline.annotation(sample, accepted_at - sample, "BAD_rejected"))
        elif kind == _ACCEPT:
            accepted_at = sample
        if pad or key:
            text = f"KeyPad Response {pad}" if pad else f"Keyboard Response {key}"
            annotations.append(timeline.annotation(sample, 0, text))
        elif code or kind not in (_REJECT, _ACCEPT):
            text = BOUNDARY if kind in (_PAUSE, _DC_RESET) and not code else str(code)
            annotations.append(timeline.annotation(sample, 0, text))
    return annotations[::-1]


def _start(setup: bytes) -> datetime | None:
    """Read the clock time alone: the order of day and month depends on who set it up."""
    match = re.match(rb"([01]?\d|2[0-3]):([0-5]\d):([0-5]\d)", setup[235:247])
    if match is None:
        return None
    return ANONYMOUS_DATE.replace(hour=int(match[1]), minute=int(match[2]), second=int(match[3]))
