"""Blinks and heartbeats, counted within one window.

Peaks are as `scipy.signal.find_peaks` defines them. That function is slow to import, and a call
for each window keeps other threads waiting.
"""

import numpy as np
from numba import njit
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from wakeful.features.sets.base import Values

# These, and the widths of the smoothing below, are our own, chosen by judgement.
_BLINK_UV = 60.0
_BLINK_WIDTH_S = (0.08, 0.4)
_FASTEST_BPM = 200.0
# Beats of a working ECG are this many times the level between them.
_BEAT_CONTRAST = 4.0


def blink_rates(signals: Values, rate_hz: float) -> Values:
    """Count blinks a minute in each of windows × samples, whichever way the lead is wired."""
    smooth = gaussian_filter1d(signals, 0.025 * rate_hz, axis=-1)
    smooth -= np.median(smooth, axis=-1, keepdims=True)
    smooth[smooth.max(axis=-1) < -smooth.min(axis=-1)] *= -1
    counts = _count_blinks(smooth, rate_hz)
    return np.asarray(counts * 60 * rate_hz / signals.shape[-1])


def heart_rates(signals: Values, rate_hz: float) -> Values:
    """Compute beats a minute from the median time between QRS complexes.

    Where no beats stand out the rate is NaN, so that a loose lead does not read as a racing heart.
    """
    # The QRS complex is the sharpest bend of an ECG, whatever its size and direction.
    narrow, wide = (gaussian_filter1d(signals, s * rate_hz, axis=-1) for s in (0.008, 0.02))
    envelopes = gaussian_filter1d(np.abs(narrow - wide), 0.025 * rate_hz, axis=-1)
    levels = np.percentile(envelopes, 25, axis=-1)
    intervals = _beat_intervals(envelopes, levels, 60 * rate_hz / _FASTEST_BPM)
    return np.asarray(60 * rate_hz / intervals)


@njit(nogil=True, cache=True)
def _count_blinks(signals: Values, rate_hz: float) -> Values:
    counts = np.zeros(len(signals))
    shortest_s, longest_s = _BLINK_WIDTH_S
    for window, signal in enumerate(signals):
        if np.isnan(signal).any():
            counts[window] = np.nan
            continue
        for peak in _peaks(signal, 1.0):
            if signal[peak] >= _BLINK_UV:
                prominence, width = _prominence_and_width(signal, peak)
                if prominence >= _BLINK_UV and shortest_s <= width / rate_hz <= longest_s:
                    counts[window] += 1
    return counts


@njit(nogil=True, cache=True)
def _beat_intervals(envelopes: Values, levels: Values, shortest: float) -> Values:
    """Give each window's median number of samples between beats."""
    intervals = np.full(len(envelopes), np.nan)
    for window, envelope in enumerate(envelopes):
        peaks = _peaks(envelope, shortest)
        if len(peaks) > 1:
            # The second tallest sets the bar, so that one artefact does not hide every beat.
            heights = envelope[peaks]
            beats = peaks[heights >= 0.55 * np.sort(heights)[-2]]
            if np.median(envelope[beats]) > _BEAT_CONTRAST * levels[window]:
                intervals[window] = np.median(beats[1:] - beats[:-1])
    return intervals


@njit(nogil=True, cache=True)
def _peaks(signal: Values, distance: float) -> NDArray[np.intp]:
    """Find the local maxima. Of two that lie under `distance` samples apart, the taller stays."""
    peaks = np.empty(len(signal), np.intp)
    count, rise = 0, -1
    for at in range(1, len(signal)):
        if signal[at] > signal[at - 1]:
            rise = at
        elif signal[at] < signal[at - 1] and rise >= 0:
            peaks[count] = (rise + at - 1) // 2  # The middle of a flat top.
            count += 1
            rise = -1
    peaks = peaks[:count]
    if distance <= 1:
        return peaks
    is_kept = np.ones(count, np.bool_)
    for tall in np.argsort(signal[peaks])[::-1]:
        if is_kept[tall]:
            for other in range(count):
                if other != tall and abs(peaks[other] - peaks[tall]) < distance:
                    is_kept[other] = False
    return peaks[is_kept]


@njit(nogil=True, cache=True)
def _prominence_and_width(signal: Values, peak: int) -> tuple[float, float]:
    """Measure how far a peak stands above its higher base, and how wide it is halfway up."""
    before, after = signal[: peak + 1][::-1], signal[peak:]
    prominence = np.float64(signal[peak]) - max(_base(before), _base(after))
    level = signal[peak] - prominence / 2
    return prominence, _samples_until(before, level) + _samples_until(after, level)


@njit(nogil=True, cache=True)
def _base(side: Values) -> float:
    """Give the lowest value before the signal rises above the peak with which it starts."""
    lowest = side[0]
    for value in side:
        if value > side[0]:
            break
        lowest = min(lowest, value)
    return float(lowest)


@njit(nogil=True, cache=True)
def _samples_until(side: Values, level: float) -> float:
    """Give the place between two samples where the signal first falls to `level`."""
    at = 1
    while side[at] > level:
        at += 1
    return float(at - (level - side[at]) / (side[at - 1] - side[at]))
