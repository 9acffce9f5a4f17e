"""Causal resampling and filtering of one unbroken stretch of channels that share a rate."""

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from wakeful.features.recipe import Recipe
from wakeful.features.resampling import HALF_WIDTH_PERIODS, Resampler

MAINS_HZ = (50.0, 60.0)
# Ten volts: no EEG, and small enough that its square is safe in single precision.
LIMIT_UV = 1e7

_HEAD_S = 2.0
_LEAD_IN_S = 6.0
_NOTCH_QUALITY = 25.0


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
        self._waiting: NDArray[np.float64] | None = np.empty((n_channels, 0))
        self._recent = np.zeros((n_channels, 1))
        self._offset = np.full(n_channels, np.nan if recipe.highpass_hz else 0.0)

    def push(self, raw: NDArray[np.float64]) -> NDArray[np.float64]:
        samples = self._repair(raw)
        if self._waiting is not None:
            samples = self._waiting = np.concatenate([self._waiting, samples], axis=1)
            if samples.shape[1] < self._head:
                return samples[:, :0]
            self._waiting = None
            past = _imagined_past(samples[:, : self._head], self._lead_in, self._raw_rate_hz)
            samples = np.concatenate([past, samples], axis=1)
        return self._filter(samples)

    def finish(self) -> NDArray[np.float64]:
        """The samples that the resampler still holds back, and a few more for rounding."""
        if self._waiting is not None:
            return self._waiting[:, :0]
        count = self._resampler.reach + 2 + round(2 * self._raw_rate_hz / self.rate_hz)
        future = _imagined_past(self._recent[:, ::-1], count, self._raw_rate_hz)[:, ::-1]
        return self._filter(future)

    def _repair(self, raw: NDArray[np.float64]) -> NDArray[np.float64]:
        """Hold the last value through missing samples, which would stay in the filters for ever."""
        if raw.shape[1] == 0:
            return raw
        finite = np.isfinite(raw)
        samples = np.clip(raw, -LIMIT_UV, LIMIT_UV)
        # The high-pass would remove the offset anyway, and now a late first sample makes no step.
        for row in np.flatnonzero(np.isnan(self._offset) & finite.any(axis=1)):
            self._offset[row] = samples[row, finite[row].argmax()]
        samples -= self._offset[:, None]
        for row in np.flatnonzero(~finite.all(axis=1)):
            last = np.maximum.accumulate(np.where(finite[row], np.arange(raw.shape[1]), -1))
            samples[row] = np.where(last < 0, self._recent[row, -1], samples[row, last])
        recent = np.concatenate([self._recent, samples[:, -self._head :]], axis=1)
        self._recent = recent[:, -self._head :]
        return samples

    def _filter(self, samples: NDArray[np.float64]) -> NDArray[np.float64]:
        lead_in = max(0, -self._resampler.position)
        samples = self._resampler.push(samples)
        if len(self._sections) and samples.shape[1]:
            if self._state is None:
                self._state = signal.sosfilt_zi(self._sections)[:, None, :] * samples[:, :1]
            samples, self._state = signal.sosfilt(self._sections, samples, zi=self._state)
        return samples[:, lead_in:]


def filter_sections(recipe: Recipe) -> NDArray[np.float64]:
    """The recipe's filters as second-order sections, at the recipe's rate."""
    rate_hz = recipe.rate_hz
    sections = [np.empty((0, 6))]
    if recipe.highpass_hz:
        sections.append(signal.butter(2, recipe.highpass_hz, "highpass", fs=rate_hz, output="sos"))
    if recipe.lowpass_hz:
        sections.append(signal.butter(6, recipe.lowpass_hz, "lowpass", fs=rate_hz, output="sos"))
    for hz in recipe.notch_hz:
        sections.append(np.concatenate(signal.iirnotch(hz, _NOTCH_QUALITY, fs=rate_hz))[None])
    return np.concatenate(sections)


def _imagined_past(head: NDArray[np.float64], count: int, rate_hz: float) -> NDArray[np.float64]:
    """`count` samples that could have come before `head`, on which the filters settle.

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
    past: NDArray[np.float64] = (steady + rest)[:, :count]
    return past
