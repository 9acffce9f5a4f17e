"""A polyphase resampler that gives the same samples however its input is cut up."""

import math
from fractions import Fraction
from functools import lru_cache

import numpy as np
from numba import njit
from numpy.typing import NDArray

# Flat within 0.01 dB up to 0.45 of the lower rate, and 60 dB down from 0.55 of it.
HALF_WIDTH_PERIODS = 20
_KAISER_BETA = 6.0
_MAX_PHASES = 4096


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
        self._held = np.empty((n_channels, 0))
        self._held_from = -origin
        self.position = math.ceil((self.reach - origin) / step)

    def push(self, samples: NDArray[np.float64]) -> NDArray[np.float64]:
        held = np.concatenate([self._held, samples], axis=1)
        usable = self._held_from + held.shape[1] - self.reach
        count = max(0, -(-usable * self._up // self._down) - self.position)
        first = self.position * self._down - (self._held_from + self.reach) * self._up
        if self._up == self._down:
            result = held
        else:
            result = _convolve(np.ascontiguousarray(held), self._taps, first, self._down, count)
        self.position += count
        spent = min((first + count * self._down) // self._up, held.shape[1])
        self._held = held[:, spent:].copy()
        self._held_from += spent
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


@njit(nogil=True, cache=True, fastmath={"reassoc", "contract"})
def _convolve(
    signal: NDArray[np.float64], taps: NDArray[np.float64], first: int, down: int, count: int
) -> NDArray[np.float64]:
    up, width = taps.shape
    result = np.empty((signal.shape[0], count))
    for channel in range(signal.shape[0]):
        start, phase = divmod(first, up)
        whole, part = divmod(down, up)
        for output in range(count):
            stretch, weights = signal[channel, start : start + width], taps[phase]
            total = 0.0
            for tap in range(width):
                total += stretch[tap] * weights[tap]
            result[channel, output] = total
            start, phase = start + whole, phase + part
            if phase >= up:
                start, phase = start + 1, phase - up
    return result
