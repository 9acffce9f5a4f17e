"""Faults of each channel in each window, judged on the raw signal."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

from wakeful.features.recipe import ELECTRODE_FAULTS, FAULTS, Recipe
from wakeful.features.signal.filters import LIMIT_UV, MAINS_HZ
from wakeful.recordings.recording import Channel

PEAK_TO_PEAK = "peak_to_peak_uv"
_MARKS = ("dropout", "alias", "repaired", "unknown", "other_reference")
DROPOUT, ALIAS, REPAIRED, UNKNOWN, OTHER_REFERENCE = _MARKS
"""A drop-out in the channel, folded mains removed from it, its being interpolated or left out, and
its having another reference than the recipe expects."""

Quality = dict[str, NDArray[Any]]

# An ECG or EOG rests on its baseline between beats and blinks.
_RESTING_S = 2.0
# Mains wanders, so it is measured over short blocks.
_MAINS_BLOCK_S = 0.5
# Scaling to µV can leave a sample a rounding error short of its rail.
_RAIL_MARGIN = 1e-7
# When these strike most of a cap at once, the head has moved and the rest is not to be trusted.
_MOVEMENT_FAULTS = ("clipped", "extreme", "noisy", "unrelated")


def blank_quality(n_windows: int, n_channels: int) -> Quality:
    shape = (n_windows, n_channels)
    quality: Quality = {fault: np.zeros(shape, bool) for fault in FAULTS}
    quality[PEAK_TO_PEAK] = np.zeros(shape, np.float32)
    return quality | {name: np.zeros(shape, bool) for name in (*ELECTRODE_FAULTS, *_MARKS)}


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
        tones = np.exp(2j * np.pi * np.outer(MAINS_HZ, times)) * np.sqrt(2) * taper / taper.sum()
        tones[2 * np.array(MAINS_HZ) >= rate_hz] = 0
        self._tones = np.concatenate([tones.real, tones.imag])
        self._edges = np.r_[0 : self.length : len(times), self.length]

    def inspect(self, raw: NDArray[np.float64], starts: NDArray[np.int64]) -> Quality:
        limits = self._limits
        # Overlapping windows share most of their blocks, which are scanned once.
        edges = starts[:, None] + self._edges
        blocks, members = np.unique(edges[:, :-1] + 1j * edges[:, 1:], return_inverse=True)
        bounds = np.column_stack([blocks.real, blocks.imag]).astype(np.int64)
        missing, spread, run, at_rails, at_peaks, mains = _measure(
            raw, bounds, members, self._rails, limits.flat_uv, self._flat_run, self._tones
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


def bad_channels(quality: Mapping[str, NDArray[Any]], recipe: Recipe) -> NDArray[np.bool_]:
    """Windows × channels: whether a fault that counts was found."""
    bad = np.zeros(quality[PEAK_TO_PEAK].shape, bool)
    for fault in recipe.quality.counted_faults:
        bad |= quality[fault]
    return bad


def first_faults(quality: Mapping[str, NDArray[Any]], recipe: Recipe) -> NDArray[np.object_]:
    """Windows × channels: the first fault that counts, or None."""
    faults = np.full(quality[PEAK_TO_PEAK].shape, None, object)
    for fault in reversed(recipe.quality.counted_faults):
        faults[quality[fault]] = fault
    return faults


def rejections(quality: Mapping[str, NDArray[Any]], recipe: Recipe) -> NDArray[np.object_]:
    """Why each window is rejected, or None."""
    limits, eeg = recipe.quality, recipe.rows("eeg")
    bad = bad_channels(quality, recipe)
    rejected = bad.sum(axis=1) > limits.max_bad_channels
    if limits.repair:
        counted = [quality[name] for name in _MOVEMENT_FAULTS if name in limits.counted_faults]
        moved = np.any(counted, axis=0)[:, eeg].sum(axis=1)
        known = ~quality[UNKNOWN][:, eeg]
        too_few = known.mean(axis=1) < limits.min_known_share - 1e-9
        rejected &= too_few | (moved > (~bad[:, eeg]).sum(axis=1))
        rejected |= ~known.any(axis=1)
    else:
        rejected |= bad[:, eeg].all(axis=1)
    judged = eeg if limits.repair else slice(None)
    reasons = np.full(len(bad), None, object)
    for fault in reversed(limits.counted_faults):
        reasons[rejected & quality[fault][:, judged].any(axis=1)] = fault
    return reasons


def _inner_rails(channel: Channel) -> tuple[float, float]:
    if channel.rails is None:
        return -np.inf, np.inf
    low, high = sorted(channel.rails)
    margin = _RAIL_MARGIN * (high - low)
    return low + margin, high - margin


@njit(nogil=True, cache=True)
def _measure(
    raw: NDArray[np.float64],
    bounds: NDArray[np.int64],
    members: NDArray[np.intp],
    rails: NDArray[np.float64],
    flat_uv: float,
    flat_run: NDArray[np.float64],
    tones: NDArray[np.float64],
) -> NDArray[np.float64]:
    """Six measures × windows × channels, in the order that `QualityChecker.inspect` names.

    `bounds` has the start and stop of each block, and `members` the blocks of each window.
    """
    result = np.zeros((6, len(members), len(raw)))
    scans = np.empty((len(bounds), 4))
    for channel, row in enumerate(raw):
        for block in range(len(bounds)):
            scans[block] = _scan(row[bounds[block, 0] : bounds[block, 1]], tones)
        floor, ceiling = rails[channel]
        for window, own in enumerate(members):
            samples = row[bounds[own[0], 0] : bounds[own[-1], 1]]
            n_whole = len(samples) // tones.shape[1]
            low, high, at_50, at_60 = np.inf, -np.inf, 0.0, 0.0
            for place, block in enumerate(own):
                low, high = min(low, scans[block, 0]), max(high, scans[block, 1])
                at_50 += scans[block, 2] * (place < n_whole)
                at_60 += scans[block, 3] * (place < n_whole)
            is_finite = at_50 + at_60 < np.inf
            missing = longest = at_rails = at_peaks = 0
            if not is_finite or _may_be_flat(samples, flat_uv, int(flat_run[channel]) // 3):
                missing, low, high, longest = _walk(samples, flat_uv)
            for block in own:
                lowest, highest = scans[block, 0], scans[block, 1]
                if not (is_finite and max(low, floor) < lowest and highest < min(high, ceiling)):
                    part = row[bounds[block, 0] : bounds[block, 1]]
                    for index in range(len(part)):
                        at_rails += (part[index] < floor) | (part[index] > ceiling)
                        at_peaks += (part[index] == low) | (part[index] == high)
            result[0, window, channel] = missing
            result[1, window, channel] = high - low if missing < len(samples) else 0.0
            result[2, window, channel] = longest
            result[3, window, channel] = at_rails
            result[4, window, channel] = at_peaks
            result[5, window, channel] = (max(at_50, at_60) / n_whole) ** 0.5 if is_finite else 0.0
    return result


@njit(nogil=True, cache=True, fastmath={"reassoc", "contract"})
def _scan(part: NDArray[np.float64], tones: NDArray[np.float64]) -> tuple[float, ...]:
    """The lowest and highest value, and the power at 50 and 60 Hz.

    If a sample is not finite, neither are the powers, and the other two mean nothing.
    """
    low = high = part[0]
    real_50 = real_60 = imaginary_50 = imaginary_60 = 0.0
    for index in range(len(part)):
        value = part[index]
        low = value if value < low else low
        high = value if value > high else high
        real_50 += value * tones[0, index]
        real_60 += value * tones[1, index]
        imaginary_50 += value * tones[2, index]
        imaginary_60 += value * tones[3, index]
    return low, high, real_50**2 + imaginary_50**2, real_60**2 + imaginary_60**2


@njit(nogil=True, cache=True)
def _may_be_flat(samples: NDArray[np.float64], flat_uv: float, stride: int) -> bool:
    """A flat run of three strides holds three of these probes, which EEG seldom passes."""
    stride = max(stride, 1)
    for at in range(0, len(samples) - 2 * stride, stride):
        level = samples[at + stride]
        if max(abs(samples[at] - level), abs(samples[at + 2 * stride] - level)) <= 2 * flat_uv:
            return True
    return len(samples) < 3


@njit(nogil=True, cache=True)
def _walk(samples: NDArray[np.float64], flat_uv: float) -> tuple[int, float, float, int]:
    """How many samples are missing, the lowest and highest, and the longest flat run."""
    low, high, level = np.inf, -np.inf, np.inf
    missing = run = longest = 0
    for value in samples:
        if not abs(value) < np.inf:
            missing += 1
            continue
        low, high = min(low, value), max(high, value)
        if abs(value - level) <= flat_uv:
            run += 1
            longest = max(longest, run)
        else:
            level, run = value, 1
    return missing, low, high, longest
