"""A stream's time stamps, whatever they count, as times on this computer's LSL clock."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wakeful.inference.live.chunk import LOST_AFTER_S
from wakeful.inference.live.inlet import Packet
from wakeful.recordings.formats.stamps import usual_step_s

# These limits are set by judgement.
_OTHER_CLOCK_S = 10.0
_RATE_FACTOR = 20.0
_SHORTEST_STEP_S = 0.5
_LONGEST_GAP_S = 86_400.0
_REMEMBERED_PACKETS = 200
_UNITS_S = {"seconds": 1.0, "milliseconds": 1e-3, "microseconds": 1e-6, "nanoseconds": 1e-9}

Stamps = NDArray[np.float64]


@dataclass(frozen=True)
class Anchor:
    """How to read stamps: as `stamp * unit_s + offset_s`."""

    unit_s: float = 1.0
    """With 0, they are of no use."""
    offset_s: float | None = None
    """With None they are on the sender's LSL clock, whose offset LSL measures."""

    def local_s(self, stamps: Stamps, correction_s: float, arrival_s: float) -> Stamps:
        if not self.unit_s:
            return np.full(len(stamps), arrival_s)
        offset_s = correction_s if self.offset_s is None else self.offset_s
        return np.where(np.isfinite(stamps), stamps * self.unit_s + offset_s, arrival_s)

    def describe(self) -> str:
        if not self.unit_s:
            return "do not advance with its samples"
        unit = next(name for name, unit_s in _UNITS_S.items() if unit_s == self.unit_s)
        return f"count {unit} on a clock that is not LSL's"


def find_anchor(
    packets: Sequence[Packet], rate_hz: float, correction_s: float, known: Anchor | None = None
) -> Anchor:
    """Tell from the first packets what their stamps count. `known` is that of another stream."""
    step = usual_step_s(np.concatenate([packet.stamps for packet in packets]))
    fitting = (s for s in _UNITS_S.values() if 1 / _RATE_FACTOR < step * s * rate_hz < _RATE_FACTOR)
    unit_s = next(fitting, 0.0)
    # No sample comes before it is taken, so the quickest packet shows the offset best.
    offset_s = float(np.nanmin([each.arrival_s - each.stamps[-1] * unit_s for each in packets]))
    first_s = packets[0].arrival_s - packets[0].stamps[0] * unit_s
    if unit_s == 1 and abs(first_s - correction_s) < _OTHER_CLOCK_S:
        return Anchor()
    # Two streams on one clock stay aligned only with one offset.
    if known and known.offset_s is not None and abs(offset_s - known.offset_s) < _OTHER_CLOCK_S:
        return Anchor(unit_s, known.offset_s)
    return Anchor(unit_s, offset_s)


class StreamClock:
    """Reads the stamps of one stream, and takes out the steps of the sender's clock."""

    def __init__(self, anchor: Anchor, rate_hz: float) -> None:
        self.anchor = anchor
        self.shift_s = 0.0
        """What the steps so far come to."""
        self._period_s = 1 / rate_hz
        self._recent: deque[tuple[float, float]] = deque(maxlen=_REMEMBERED_PACKETS)
        """The arrival of the latest packets, and the time of the last sample of each."""

    def times_s(self, packet: Packet, correction_s: float) -> Stamps:
        times_s = self.anchor.local_s(packet.stamps, correction_s, packet.arrival_s) + self.shift_s
        heard_s, last_s = self._recent[-1] if self._recent else (packet.arrival_s, times_s[0])
        jumps_s = np.diff(times_s, prepend=last_s) - self._period_s
        for at in np.flatnonzero(np.abs(jumps_s) > _SHORTEST_STEP_S).tolist():
            if self._is_step(jumps_s[at], packet.arrival_s - times_s[-1]):
                silence_s = packet.arrival_s - heard_s - (len(times_s) - at) * self._period_s
                lost_s = silence_s if at == 0 and silence_s >= LOST_AFTER_S else 0.0
                times_s[at:] += lost_s - jumps_s[at]
                self.shift_s += lost_s - jumps_s[at]
        self._recent.append((packet.arrival_s, float(times_s[-1])))
        return times_s

    def _is_step(self, jump_s: float, age_s: float) -> bool:
        """Tell a step of the clock from a gap, and from stamps that are merely late."""
        if not -LOST_AFTER_S < jump_s < _LONGEST_GAP_S:
            return True
        if jump_s < 0 or not self._recent:
            return False
        arrivals_s, times_s = np.transpose(self._recent)
        passed_s = arrivals_s[-1] - arrivals_s[0]
        # A program that plays a file faster than life has no arrival to go by.
        is_real_time = passed_s > 1 and times_s[-1] - times_s[0] < 1.2 * passed_s + 1
        # After a true gap, samples are as old on arrival as they were before it.
        return bool(is_real_time and age_s < (arrivals_s - times_s).min() - 0.75 * jump_s)
