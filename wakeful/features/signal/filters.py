"""Causal resampling and filtering of one segment of channels that share a rate."""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from wakeful.features.recipe import Recipe
from wakeful.features.signal.resampling import HALF_WIDTH_PERIODS, Resampler
from wakeful.features.signal.sections import filter_sections, settled_state

MAINS_HZ = (50.0, 60.0)
# Ten volts: no EEG, and small enough that its square is safe in single precision.
LIMIT_UV = 1e7

_HEAD_S = 2.0
_LEAD_IN_S = 6.0
_TILE = 64

Signal = NDArray[np.float32]


class Conditioner:
    """Raw samples in, finite and filtered samples at the recipe's rate out."""

    def __init__(self, recipe: Recipe, rate_hz: float, n_channels: int) -> None:
        self._raw_rate_hz = rate_hz
        self._lead_in = round(max(_LEAD_IN_S * rate_hz, 2 * HALF_WIDTH_PERIODS))
        self._resampler = Resampler(rate_hz, recipe.rate_hz, n_channels, origin=self._lead_in)
        self.rate_hz = self._resampler.rate_hz
        self._sections = filter_sections(recipe)
        self._state: NDArray[np.float64] | None = None
        # No longer than a window, so that waiting for the head delays nothing.
        self._head = max(2, round(min(_HEAD_S, recipe.windows.length_s) * rate_hz))
        self._waiting: Signal | None = np.empty((n_channels, 0), np.float32)
        self._recent = np.zeros((n_channels, 1), np.float32)
        self._offset = np.full(n_channels, np.nan if recipe.highpass_hz else 0.0)

    def push(self, raw: NDArray[np.float64]) -> Signal:
        samples = self._finite(raw)
        if self._waiting is not None:
            samples = self._waiting = np.concatenate([self._waiting, samples], axis=1)
            if samples.shape[1] < self._head:
                return samples[:, :0]
            self._waiting = None
            past = _padding_before(samples[:, : self._head], self._lead_in, self._raw_rate_hz)
            samples = np.concatenate([past, samples], axis=1)
        return self._filter(samples)

    def finish(self) -> Signal:
        """The samples that the resampler still holds back, and a few more for rounding."""
        if self._waiting is not None:
            return self._waiting[:, :0]
        count = self._resampler.reach + 2 + round(2 * self._raw_rate_hz / self.rate_hz)
        future = _padding_before(self._recent[:, ::-1], count, self._raw_rate_hz)[:, ::-1]
        return self._filter(future)

    def _finite(self, raw: NDArray[np.float64]) -> Signal:
        """Hold the last value through missing samples, which would stay in the filters for ever."""
        # The high-pass would remove the offset anyway, and now a late first sample makes no step.
        for row in np.flatnonzero(np.isnan(self._offset)):
            if len(finite := raw[row, np.isfinite(raw[row])]):
                self._offset[row] = np.clip(finite[0], -LIMIT_UV, LIMIT_UV)
        samples: Signal = _centred(raw, self._offset, self._recent[:, -1].copy())
        recent = np.concatenate([self._recent, samples[:, -self._head :]], axis=1)
        self._recent = recent[:, -self._head :]
        return samples

    def _filter(self, samples: Signal) -> Signal:
        lead_in = max(0, -self._resampler.position)
        samples = np.ascontiguousarray(self._resampler.push(samples), np.float32)
        if len(self._sections) and samples.shape[1]:
            if self._state is None:
                self._state = settled_state(self._sections)[:, :, None] * samples[:, 0]
            _run_sections(samples, self._sections, self._state)
        return samples[:, lead_in:]


def _padding_before(head: Signal, count: int, rate_hz: float) -> Signal:
    """Make `count` samples that could have come before `head`, on which the filters settle.

    Drift and mains carry on as they are, since a mirror would put a kink in them that rings
    through the first window. The rest is mirrored.
    """
    times = np.arange(-count, head.shape[1]) / rate_hz
    shapes = [np.ones_like(times), times]
    for hz in MAINS_HZ:
        if hz < 0.49 * rate_hz:
            shapes += [np.sin(2 * np.pi * hz * times), np.cos(2 * np.pi * hz * times)]
    basis = np.array(shapes)
    steady = np.ascontiguousarray(head) @ np.linalg.pinv(basis[:, count:]) @ basis
    rest = np.pad(head - steady[:, count:], ((0, 0), (count, 0)), mode="reflect")
    return np.asarray((steady + rest)[:, :count], np.float32)


@njit(nogil=True, cache=True)
def _centre(raw: NDArray[np.float64], offset: float, last: float, result: Signal) -> None:
    n_unusual = 0
    for index in range(len(raw)):
        result[index] = raw[index] - offset
        n_unusual += not abs(raw[index]) <= LIMIT_UV
    if n_unusual:
        for index, value in enumerate(raw):
            if abs(value) < np.inf:
                last = min(max(value, -LIMIT_UV), LIMIT_UV) - offset
            result[index] = last


@njit(nogil=True, cache=True)
def _centred(raw: NDArray[np.float64], offsets: NDArray[np.float64], last: Signal) -> Signal:
    result = np.empty(raw.shape, np.float32)
    for row in range(len(raw)):
        _centre(np.ascontiguousarray(raw[row]), offsets[row], np.float64(last[row]), result[row])
    return result


@njit(nogil=True, cache=True)
def _run_sections(
    samples: Signal, sections: NDArray[np.float64], state: NDArray[np.float64]
) -> None:
    """SciPy's `sosfilt` in place, with channels side by side, since each sample awaits the last."""
    n_channels, n_samples = samples.shape
    tile = np.empty((_TILE, n_channels))
    for start in range(0, n_samples, _TILE):
        count = min(_TILE, n_samples - start)
        for channel in range(n_channels):
            for at in range(count):
                tile[at, channel] = samples[channel, np.uint64(start + at)]
        for section in range(len(sections)):
            b0, b1, b2, _, a1, a2 = sections[section]
            first, second = state[section, 0], state[section, 1]
            for at in range(count):
                for channel in range(n_channels):
                    value = tile[at, channel]
                    tile[at, channel] = output = b0 * value + first[channel]
                    first[channel] = b1 * value - a1 * output + second[channel]
                    second[channel] = b2 * value - a2 * output
        for channel in range(n_channels):
            for at in range(count):
                samples[channel, np.uint64(start + at)] = tile[at, channel]
