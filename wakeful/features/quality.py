"""Faults of each channel in each window, judged on the raw signal."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

from wakeful.features.conditioning import LIMIT_UV, MAINS_HZ
from wakeful.features.recipe import FAULTS, Recipe
from wakeful.recordings.recording import Channel

PEAK_TO_PEAK = "peak_to_peak_uv"

Quality = dict[str, NDArray[Any]]

# An ECG or EOG rests on its baseline between beats and blinks.
_RESTING_S = 2.0
# Mains wanders, so it is measured over short blocks.
_MAINS_BLOCK_S = 0.5
# Scaling to µV can leave a sample a rounding error short of its rail.
_RAIL_MARGIN = 1e-7


def blank_quality(n_windows: int, n_channels: int) -> Quality:
    quality: Quality = {fault: np.zeros((n_windows, n_channels), bool) for fault in FAULTS}
    return quality | {PEAK_TO_PEAK: np.zeros((n_windows, n_channels), np.float32)}


class QualityChecker:
    """Finds the faults of channels that share one rate."""

    def __init__(self, recipe: Recipe, channels: Sequence[Channel]) -> None:
        rate_hz = channels[0].sampling_rate_hz
        self._limits = limits = recipe.quality
        # Rounded down, so that a window never needs a sample beyond the end of its time.
        self.length = max(1, int(recipe.windows.length_s * rate_hz + 1e-6))
        self._is_eeg = np.array([channel.type not in ("eog", "ecg") for channel in channels])
        flat_s = np.where(self._is_eeg, limits.flat_s, max(limits.flat_s, _RESTING_S))
        self._flat_run = np.minimum(np.maximum(flat_s * rate_hz, 3), self.length)
        self._rails = np.array([_inner_rails(channel) for channel in channels])
        times = np.arange(min(self.length, max(1, round(_MAINS_BLOCK_S * rate_hz)))) / rate_hz
        taper = np.hanning(len(times) + 2)[1:-1]
        tones = np.exp(2j * np.pi * np.outer([hz for hz in MAINS_HZ if 2 * hz < rate_hz], times))
        tones *= np.sqrt(2) * taper / taper.sum()
        self._tones = np.ascontiguousarray(np.stack([tones.real, tones.imag], axis=1))

    def inspect(self, raw: NDArray[np.float64], starts: NDArray[np.int64]) -> Quality:
        limits = self._limits
        missing, spread, run, at_rails, at_peaks, mains = _measure(
            raw, starts, self.length, self._rails, limits.flat_uv, self._tones
        )
        flat = run >= self._flat_run
        too_many = limits.clipped_share * self.length
        # An amplifier can saturate inside the file's range, and a live stream states no range.
        levels_off = self._is_eeg & ~flat & (at_peaks - 2 >= max(too_many, 4))
        return {
            "not_finite": missing > 0,
            "clipped": (at_rails >= too_many) | levels_off,
            "flat": flat,
            "extreme": self._is_eeg & (spread > limits.extreme_uv),
            "mains": mains > limits.mains_uv,
            PEAK_TO_PEAK: np.minimum(spread, 2 * LIMIT_UV).astype(np.float32),
        }


def rejections(quality: Mapping[str, NDArray[Any]], recipe: Recipe) -> NDArray[np.object_]:
    """Why each window is rejected, or None."""
    counted = recipe.quality.counted_faults
    bad = np.zeros(quality[PEAK_TO_PEAK].shape, bool)
    for fault in counted:
        bad |= quality[fault]
    too_many = bad.sum(axis=1) > recipe.quality.max_bad_channels
    rejected = too_many | bad[:, recipe.rows("eeg")].all(axis=1)
    reasons = np.full(len(bad), None, object)
    for fault in reversed(counted):
        reasons[rejected & quality[fault].any(axis=1)] = fault
    return reasons


def _inner_rails(channel: Channel) -> tuple[float, float]:
    if channel.rails is None:
        return -np.inf, np.inf
    low, high = sorted(channel.rails)
    margin = _RAIL_MARGIN * (high - low)
    return low + margin, high - margin


@njit(nogil=True, cache=True, fastmath={"reassoc"})
def _measure(
    raw: NDArray[np.float64],
    starts: NDArray[np.int64],
    length: int,
    rails: NDArray[np.float64],
    flat_uv: float,
    tones: NDArray[np.float64],
) -> NDArray[np.float64]:
    """Six measures × windows × channels, in the order that `QualityChecker.inspect` names."""
    result = np.zeros((6, len(starts), len(raw)))
    block = tones.shape[2]
    for channel in range(len(raw)):
        for window in range(len(starts)):
            samples = raw[channel, starts[window] : starts[window] + length]
            low, high, level = np.inf, -np.inf, np.inf
            missing = run = longest = 0
            for index in range(length):
                value = samples[index]
                if not abs(value) < np.inf:
                    missing += 1
                    continue
                low = value if value < low else low
                high = value if value > high else high
                if abs(value - level) <= flat_uv:
                    run += 1
                    longest = max(longest, run)
                else:
                    level, run = value, 1
            at_rails = at_peaks = 0
            floor, ceiling = rails[channel, 0], rails[channel, 1]
            for index in range(length):
                at_rails += (samples[index] < floor) | (samples[index] > ceiling)
                at_peaks += (samples[index] == low) | (samples[index] == high)
            strongest = 0.0
            for tone in range(len(tones)):
                power = 0.0
                for start in range(0, length - block + 1, block):
                    part = samples[start : start + block]
                    real = imaginary = 0.0
                    for index in range(block):
                        real += part[index] * tones[tone, 0, index]
                        imaginary += part[index] * tones[tone, 1, index]
                    power += real * real + imaginary * imaginary
                strongest = power if power > strongest else strongest
            result[0, window, channel] = missing
            result[1, window, channel] = high - low if missing < length else 0.0
            result[2, window, channel] = longest
            result[3, window, channel] = at_rails
            result[4, window, channel] = at_peaks
            result[5, window, channel] = (strongest / (length // block)) ** 0.5
    return result
