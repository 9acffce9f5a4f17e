"""What is written out to spare the import of `scipy.signal` gives what that package gives."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import signal
from scipy.ndimage import gaussian_filter1d

from wakeful.features.sets.periodogram import _tukey
from wakeful.features.sets.pulses import _peaks, _prominence_and_width
from wakeful.features.signal.sections import filter_sections, settled_state


@pytest.mark.parametrize("seed", range(20))
def test_filters_and_their_start(seed):
    rng = np.random.default_rng(seed)
    rate_hz = rng.choice([50, 128, 250, 2048])
    high_hz = rng.choice([0, 0.01, 0.5, 4])
    low_hz, notch_hz = rng.uniform(0.1, 0.499, 2) * rate_hz
    theirs = [
        signal.butter(6, low_hz, "lowpass", fs=rate_hz, output="sos"),
        np.concatenate(signal.iirnotch(notch_hz, 25, fs=rate_hz)),
    ]
    if high_hz:
        theirs.insert(0, signal.butter(2, high_hz, "highpass", fs=rate_hz, output="sos"))
    theirs = np.vstack(theirs)
    ours = filter_sections(
        SimpleNamespace(
            rate_hz=rate_hz, highpass_hz=high_hz, lowpass_hz=low_hz, notch_hz=[notch_hz]
        )
    )
    samples = 3 + rng.normal(size=5000)
    expected, _ = signal.sosfilt(theirs, samples, zi=signal.sosfilt_zi(theirs) * samples[0])
    found, _ = signal.sosfilt(ours, samples, zi=settled_state(ours) * samples[0])
    np.testing.assert_allclose(found, expected, atol=1e-6)


@pytest.mark.parametrize("length", [2, 3, 50, 125, 128, 1250, 1251])
def test_taper(length):
    np.testing.assert_allclose(
        _tukey(length), signal.get_window(("tukey", 0.5), length), atol=1e-12
    )


@pytest.mark.parametrize("seed", range(20))
def test_peaks(seed):
    rng = np.random.default_rng(seed)
    smooth = gaussian_filter1d(rng.normal(size=1000), rng.uniform(0.5, 6)).astype(np.float32)
    distance = rng.uniform(1, 80)
    expected, _ = signal.find_peaks(smooth, distance=distance)
    assert _peaks(smooth, distance).tolist() == expected.tolist()
    for samples in (smooth, smooth.round(1)):  # The second has flat tops, and equal peaks.
        expected, measured = signal.find_peaks(samples, prominence=0, width=0)
        assert _peaks(samples, 1.0).tolist() == expected.tolist()
        prominences, widths = zip(
            *(_prominence_and_width(samples, at) for at in expected), strict=True
        )
        np.testing.assert_allclose(prominences, measured["prominences"], rtol=1e-6)
        np.testing.assert_allclose(widths, measured["widths"], rtol=1e-5)
