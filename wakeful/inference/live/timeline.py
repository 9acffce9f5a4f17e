"""Placing a stream's samples on a regular grid as they come, as a file's stamps place its own."""

from collections import deque
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wakeful.inference.live.clock import Stamps
from wakeful.recordings.formats.stamps import (
    CATCH_UP_S,
    RATE_TOLERANCE,
    USUAL_RATES_HZ,
    bursts_keep_rate,
    even_step_s,
    exact_step_s,
    find_gaps,
    measure_timing,
    usual_step_s,
)

MEASURE_FOR_S = (2.0, 10.0)
"""The least and the most signal from which the rate is measured."""
# These limits are set by judgement.
_HISTORY_S = 10.0
_SHORTEST_WAIT_S = 0.3
_WAIT_FOR_EACH_S = 10.0
_DRIFT_OVER_S = 30
_JITTER_S = 0.18
_MOST_DRIFT = 0.02
_MOST_HIDDEN_LOSS = 0.4
# One a second, for longer than the longest window.
_MOST_ANCHORS = 1000


def measure_rate(times_s: Stamps, stated_hz: float, *, is_last: bool) -> float | None:
    """Measure the rate of a stream's first samples, or give None while that needs more."""
    # Samples that share the first stamp were taken before it.
    times_s = times_s[max(np.argmax(times_s >= times_s[0] + 0.25 / stated_hz) - 1, 0) :]
    if len(times_s) < 2 or usual_step_s(times_s) <= 0:
        return stated_hz if is_last else None
    span_s = times_s[-1] - times_s[0]
    is_last = is_last or span_s >= MEASURE_FOR_S[1]
    if span_s < 0.9 * MEASURE_FOR_S[0] and not is_last:
        return None
    counted_hz = (len(times_s) - 1) / span_s
    if abs(counted_hz / stated_hz - 1) <= RATE_TOLERANCE or bursts_keep_rate(times_s, stated_hz):
        return stated_hz
    step_s, error = even_step_s(times_s) or exact_step_s(times_s), 0.0
    is_exact = step_s is not None
    if step_s is None:
        if not is_last:
            return None
        timing = measure_timing(times_s, None)
        lost_s = np.bincount(*timing.gaps, minlength=len(times_s)).cumsum()
        # A line through all the stamps evens out their jitter.
        step_s = float(np.polyfit(np.arange(len(times_s)), times_s - times_s[0] - lost_s, 1)[0])
        error = timing.error_s / timing.signal_s / 2
    # Rough stamps cannot tell a low rate from lost samples, which then show as `drift`.
    lacking = 0.0 if is_exact else 1 - 1 / (stated_hz * step_s)
    if 0 < lacking < _MOST_HIDDEN_LOSS and stated_hz in USUAL_RATES_HZ:
        return stated_hz
    nearest_hz = min(USUAL_RATES_HZ, key=lambda hz: abs(hz * step_s - 1))
    for rate_hz in (stated_hz, nearest_hz):
        if abs(rate_hz * step_s - 1) <= max(RATE_TOLERANCE, error):
            return float(rate_hz)
    return stated_hz if lacking > 0 else round(1 / step_s, 1)


class Piece(NamedTuple):
    time_s: float
    """From the first sample."""
    samples: NDArray[np.float64]
    after_gap: bool


class StreamTimeline:
    """Counts samples for time. A short gap is filled with NaN, and a long one starts a segment.

    `stamped_hz` is the rate by the stamps, which differs from `rate_hz` if the user overrules it.
    """

    def __init__(self, rate_hz: float, stamped_hz: float, longest_filled_s: float) -> None:
        self.rate_hz = rate_hz
        self._step_s = 1 / stamped_hz
        self._longest_filled_s = longest_filled_s
        self._origin_s, self._count = 0.0, 0
        self._times_s = np.empty(0)
        """Those of the latest samples that were placed, and then of those held back."""
        self._held: list[NDArray[np.float64]] = []
        self._anchors: deque[tuple[float, float]] = deque(maxlen=_MOST_ANCHORS)
        self._second_s = -np.inf

    @property
    def end_s(self) -> float:
        return self._origin_s + self._count / self.rate_hz

    @property
    def drift(self) -> float:
        """The share by which the stamps have lately outrun the samples, or 0 if it is small."""
        count = min(len(self._anchors) - 1, _DRIFT_OVER_S) // 3
        if count < 3:
            return 0.0
        times_s, stamps_s = np.transpose(list(self._anchors)[-3 * count - 1 : -1])
        delays_s = stamps_s - times_s * self.rate_hz * self._step_s
        # A drift shows from each third to the next, and a single step of the stamps only once.
        shares = np.diff(delays_s.reshape(3, count).min(axis=1)) / count
        least = max(_MOST_DRIFT, _JITTER_S / count)
        if (shares > least).all() or (shares < -least).all():
            return float(1 - 1 / (1 + max(shares.mean(), -0.9)))
        return 0.0

    def stamp_at(self, time_s: float) -> float:
        """Give the stamp at that count of samples, from one nearby, since the two drift apart."""
        return self._convert(time_s, 0)

    def time_at(self, stamp_s: float) -> float:
        """Do the reverse of `stamp_at`."""
        return self._convert(stamp_s, 1)

    def _convert(self, value_s: float, side: int) -> float:
        earlier = (each for each in reversed(self._anchors) if each[side] <= value_s + 1e-6)
        anchor = next(earlier, self._anchors[0])
        return anchor[1 - side] + value_s - anchor[side]

    def push(self, samples: NDArray[np.float64], times_s: Stamps) -> list[Piece]:
        """Place the samples. Those after a late stamp wait, to see whether it is made up for."""
        self._held.append(samples)
        self._times_s = np.append(self._times_s, times_s)
        return list(self._place(is_last=False))

    def flush(self) -> list[Piece]:
        """Place the samples that are held back, since no more are coming."""
        return list(self._place(is_last=True))

    def _place(self, *, is_last: bool) -> Iterator[Piece]:
        if not self._held or len(self._times_s) < 2:
            return
        held, times_s = np.hstack(self._held), self._times_s
        n_placed, stop = len(times_s) - held.shape[1], len(times_s)
        gaps_s = {}
        for first, gap_s in zip(*find_gaps(times_s, self._step_s, is_whole=False), strict=True):
            if first < n_placed:
                continue
            wait_s = np.clip(_WAIT_FOR_EACH_S * gap_s, _SHORTEST_WAIT_S, CATCH_UP_S)
            if times_s[-1] - times_s[first] < wait_s and not is_last:
                stop = first
                break
            gaps_s[int(first)] = float(gap_s)
        for start, end in pairwise(sorted({n_placed, *gaps_s, stop})):
            samples = held[:, start - n_placed : end - n_placed]
            yield self._piece(samples, times_s[start:end], gaps_s.get(start, 0.0))
        self._held = [held[:, stop - n_placed :]] if stop < len(times_s) else []
        self._times_s = times_s[max(stop - round(_HISTORY_S / self._step_s), 0) :]

    def _piece(self, samples: NDArray[np.float64], times_s: Stamps, gap_s: float) -> Piece:
        n_lost = round(gap_s / self._step_s)
        after_gap = n_lost > self._longest_filled_s * self.rate_hz + 1e-6
        if after_gap:
            self._origin_s, self._count, n_lost = self.end_s + n_lost / self.rate_hz, 0, 0
            self._second_s = -np.inf
        lost = np.full((len(samples), n_lost), np.nan)
        piece = Piece(self.end_s, np.hstack([lost, samples]), after_gap)
        self._count += n_lost
        self._add_anchors(times_s)
        self._count += len(times_s)
        return piece

    def _add_anchors(self, times_s: Stamps) -> None:
        """Keep for each second the stamp that is least late."""
        size = max(round(self.rate_hz), 1)
        counted_s = np.arange(len(times_s)) * self._step_s
        # A backlog's stamps are all late, and only the samples after it show by how much.
        times_s = counted_s + np.minimum.accumulate((times_s - counted_s)[::-1])[::-1]
        for start in range(0, len(times_s), size):
            first_s = self.end_s + start / self.rate_hz
            anchor = (first_s, float(times_s[start]))
            if first_s >= self._second_s + 1 - 1e-6:
                self._second_s = first_s
                self._anchors.append(anchor)
            elif anchor[1] - anchor[0] < self._anchors[-1][1] - self._anchors[-1][0] - 1e-6:
                self._anchors[-1] = anchor
