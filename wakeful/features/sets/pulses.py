"""Blinks and heartbeats, counted within one window."""

from statistics import median

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks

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
    widths = [seconds * rate_hz for seconds in _BLINK_WIDTH_S]
    counts = np.where(np.isnan(smooth[:, 0]), np.nan, 0)
    for row in np.flatnonzero(smooth.max(axis=-1) >= _BLINK_UV):
        peaks = find_peaks(smooth[row], height=_BLINK_UV, prominence=_BLINK_UV, width=widths)[0]
        counts[row] = len(peaks)
    return np.asarray(counts * 60 * rate_hz / signals.shape[-1])


def heart_rates(signals: Values, rate_hz: float) -> Values:
    """Compute beats a minute from the median time between QRS complexes.

    Where no beats stand out the rate is NaN, so that a loose lead does not read as a racing heart.
    """
    # The QRS complex is the sharpest bend of an ECG, whatever its size and direction.
    narrow, wide = (gaussian_filter1d(signals, s * rate_hz, axis=-1) for s in (0.008, 0.02))
    envelopes = gaussian_filter1d(np.abs(narrow - wide), 0.025 * rate_hz, axis=-1)
    rates, levels = np.full(len(signals), np.nan), np.percentile(envelopes, 25, axis=-1)
    for window in np.flatnonzero(~np.isnan(envelopes[:, 0])):
        envelope = envelopes[window]
        peaks = find_peaks(envelope, distance=max(1, 60 * rate_hz / _FASTEST_BPM))[0]
        if len(peaks) > 1:
            # The second tallest sets the bar, so that one artefact does not hide every beat.
            beats = peaks[envelope[peaks] >= 0.55 * np.sort(envelope[peaks])[-2]]
            if median(envelope[beats]) > _BEAT_CONTRAST * levels[window]:
                rates[window] = 60 * rate_hz / median(np.diff(beats))
    return rates
