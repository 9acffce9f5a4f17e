"""A polyphase resampler that gives the same samples however its input is cut up."""

import math
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

# Flat within 0.01 dB up to 0.45 of the lower rate, and 60 dB down from 0.55 of it.
HALF_WIDTH_PERIODS = 20
_KAISER_BETA = 6.0
_MAX_PHASES = 4096
_TAPS_A_PASS = 7

Signal = NDArray[np.floating[Any]]


class Resampler:
    """Output sample 0 lies at the time of input sample `origin`, with no delay.

    An output is given as soon as the input reaches `reach` samples beyond it. Outputs begin as
    early as the input allows, and `position` is the number of the next.
    """

    def __init__(self, from_hz: float, to_hz: float, n_channels: int, origin: int) -> None:
        step = Fraction(from_hz / to_hz).limit_denominator(_MAX_PHASES)
        self._down, self._up = step.numerator, step.denominator
        self._taps = _taps(self._up, self._down)
        self.rate_hz = from_hz / float(step)
        """The true rate of the output, which an awkward ratio leaves a hair off `to_hz`."""
        self.reach = self._taps.shape[1] // 2
        self._held: Signal = np.empty((n_channels, 0), np.float32)
        self._held_from = -origin
        self.position = math.ceil((self.reach - origin) / step)

    def push(self, samples: Signal) -> Signal:
        """The output has the precision of the input."""
        held = np.concatenate([self._held, samples], axis=1)
        usable = self._held_from + held.shape[1] - self.reach
        count = max(0, -(-usable * self._up // self._down) - self.position)
        first = self.position * self._down - (self._held_from + self.reach) * self._up
        if self._up == self._down:
            result = held
        else:
            result = self._convolve(np.ascontiguousarray(held), first, count)
        self.position += count
        spent = min((first + count * self._down) // self._up, held.shape[1])
        self._held = held[:, spent:].copy()
        self._held_from += spent
        return result

    def _convolve(self, held: Signal, first: int, count: int) -> Signal:
        """Every `up`-th output has the same weights, on inputs that lie `down` apart."""
        up, down = self._up, self._down
        starts, phases = np.divmod(first + np.arange(min(up, count)) * down, up)
        # A sinc is zero at whole periods, which spares half the work from 500 to 250 Hz.
        used = np.flatnonzero(np.abs(self._taps).max(axis=0) > 1e-12)
        padding = -len(used) % _TAPS_A_PASS
        weights = np.pad(self._taps[phases][:, used], ((0, 0), (0, padding))).astype(held.dtype)
        columns, rows = np.divmod(starts[:, None] + np.pad(used, (0, padding)), down)
        width = held.shape[1] // down + 1
        offsets = (rows * width + columns).astype(np.uint64)
        result: Signal = _polyphase(held, np.ascontiguousarray(weights), offsets, up, down, count)
        return result


@lru_cache(maxsize=8)
def _taps(up: int, down: int) -> NDArray[np.float64]:
    """A windowed sinc for each fraction of an input sample at which an output can fall."""
    if up == down:
        return np.ones((1, 1))
    period = max(1.0, down / up)
    reach = math.ceil(HALF_WIDTH_PERIODS * period)
    distance = np.arange(-reach, reach + 1) - np.arange(up)[:, None] / up
    window = np.i0(_KAISER_BETA * np.sqrt(1 - (distance / (reach + 1)) ** 2))
    taps: NDArray[np.float64] = np.sinc(distance / period) * window
    # Equal gain in every phase, or an electrode's offset would come out as a tone.
    taps /= taps.sum(axis=1, keepdims=True)
    return taps


@njit(nogil=True, cache=True, fastmath={"contract"})
def _polyphase(
    signal: Signal, weights: Signal, offsets: NDArray[np.uint64], up: int, down: int, count: int
) -> Signal:
    """Deals each channel into `down` rows, so that the outputs of a phase read memory in order.

    Unsigned indices spare the check for negative ones, which would keep loops from vectorising.
    """
    result = np.empty((len(signal), count), signal.dtype)
    width = signal.shape[1] // down + 1
    dealt, sums = np.zeros(down * width, signal.dtype), np.empty(count // up + 1, signal.dtype)
    for channel in range(len(signal)):
        for row in range(down):
            for column in range((signal.shape[1] - row + down - 1) // down):
                value = signal[channel, np.uint64(column * down + row)]
                dealt[np.uint64(row * width + column)] = value
        for phase in range(len(weights)):
            n_outputs = (count - phase + up - 1) // up
            sums[:n_outputs] = 0
            for tap in range(0, weights.shape[1], _TAPS_A_PASS):
                w0, w1, w2, w3, w4, w5, w6 = weights[phase, tap : tap + _TAPS_A_PASS]
                o0, o1, o2, o3, o4, o5, o6 = offsets[phase, tap : tap + _TAPS_A_PASS]
                for index in range(n_outputs):
                    at = np.uint64(index)
                    total = sums[at] + w0 * dealt[o0 + at] + w1 * dealt[o1 + at]
                    total = total + w2 * dealt[o2 + at] + w3 * dealt[o3 + at] + w4 * dealt[o4 + at]
                    sums[at] = total + w5 * dealt[o5 + at] + w6 * dealt[o6 + at]
            for index in range(n_outputs):
                result[channel, np.uint64(phase + index * up)] = sums[index]
    return result
