"""Signals of ordinary size that are no longer EEG, for the benchmark and tests of the window check.

Each takes the EEG as channels × samples in µV, with its rate and a generator, and changes it.
"""

from collections.abc import Callable

import numpy as np
from scipy import signal

from benchmarks.damage import Rng, Signal

Change = Callable[[np.ndarray, float, Rng], np.ndarray]


def changed_between(
    clean: Signal, change: Change, rng: Rng, start_s: float, stop_s: float = np.inf
) -> Signal:
    eeg = clean.samples[clean.eeg]
    times_s = np.arange(eeg.shape[1]) / clean.rate_hz
    during = (times_s >= start_s) & (times_s < stop_s)
    eeg[:, during] = change(eeg[:, during], clean.rate_hz, rng)
    return clean.changed(clean.eeg, eeg)


def _size(eeg: np.ndarray) -> float:
    return float(np.median(eeg.std(axis=1)))


def _unit(noise: np.ndarray) -> np.ndarray:
    return noise / noise.std(axis=-1, keepdims=True)


def band_noise(
    shape: tuple[int, ...], rate_hz: float, rng: Rng, low: float, high: float
) -> np.ndarray:
    sections = signal.butter(4, (low, min(high, 0.48 * rate_hz)), "band", fs=rate_hz, output="sos")
    return _unit(signal.sosfilt(sections, rng.normal(size=shape)))


def drift_noise(shape: tuple[int, ...], rate_hz: float, rng: Rng) -> np.ndarray:
    return _unit(signal.lfilter([1], [1, -np.exp(-5 / rate_hz)], rng.normal(size=shape)))


def _times_s(eeg: np.ndarray, rate_hz: float) -> np.ndarray:
    return np.arange(eeg.shape[1]) / rate_hz


def _gains(eeg: np.ndarray, rng: Rng) -> np.ndarray:
    return _size(eeg) * rng.uniform(0.5, 2, (len(eeg), 1))


def cap_off(eeg, rate_hz, rng):
    own, shared = drift_noise(eeg.shape, rate_hz, rng), drift_noise(eeg.shape[1:], rate_hz, rng)
    return _size(eeg) * (own + shared)


def loose_reference(eeg, rate_hz, rng):
    return eeg + 3 * _size(eeg) * drift_noise(eeg.shape[1:], rate_hz, rng)


def chewing(eeg, rate_hz, rng):
    return eeg + 10 * band_noise(eeg.shape, rate_hz, rng, 20, 120)


def clenching(eeg, rate_hz, rng):
    rows = rng.permutation(len(eeg))[: (len(eeg) + 4) // 5]
    eeg = eeg.copy()
    eeg[rows] += 15 * band_noise(eeg[rows].shape, rate_hz, rng, 20, 120)
    return eeg


def shaking(eeg, rate_hz, rng):
    return eeg + 1.5 * _gains(eeg, rng) * band_noise(eeg.shape[1:], rate_hz, rng, 3, 7)


def frozen(period_s: float) -> Change:
    return lambda eeg, rate_hz, _: eeg[:, np.arange(eeg.shape[1]) % round(period_s * rate_hz)]


def white_noise(eeg, _, rng):
    return _size(eeg) * rng.normal(size=eeg.shape)


def own_spectrum(eeg, _, rng):
    spectra = np.fft.rfft(eeg)
    return np.fft.irfft(spectra * np.exp(2j * np.pi * rng.random(spectra.shape)), eeg.shape[1])


def calibration_wave(eeg, rate_hz, rng):
    wave = signal.square(2 * np.pi * 2 * _times_s(eeg, rate_hz))
    return _size(eeg) * wave + rng.normal(0, 2, eeg.shape)


def tone(eeg, rate_hz, rng):
    return eeg + _gains(eeg, rng) * np.sin(2 * np.pi * 17.3 * _times_s(eeg, rate_hz))


def heartbeat(eeg, rate_hz, rng):
    beats_s = np.cumsum(rng.normal(0.85, 0.03, 2 * round(eeg.shape[1] / rate_hz)))
    wave = np.zeros(eeg.shape[1])
    wave[(beats_s[beats_s < eeg.shape[1] / rate_hz] * rate_hz).astype(int)] = 1
    wave = signal.oaconvolve(wave, np.hanning(round(0.08 * rate_hz)), "same")
    return eeg + 6 * _gains(eeg, rng) * wave


def steps(eeg, rate_hz, rng):
    jumps = rng.normal(0, 4 * _size(eeg), eeg.shape) * (rng.random(eeg.shape) < 1 / rate_hz)
    return eeg + signal.lfilter([1], [1, -np.exp(-3 / rate_hz)], jumps)


def held_samples(eeg, rate_hz, _):
    size = round(rate_hz / 12)
    return eeg[:, np.arange(eeg.shape[1]) // size * size]


def half_off(eeg, rate_hz, rng):
    rows = rng.permutation(len(eeg))[: (len(eeg) + 1) // 2]
    eeg = eeg.copy()
    eeg[rows] = cap_off(eeg, rate_hz, rng)[rows]
    return eeg


def slipping_rows(eeg, rate_hz, rng):
    slips = np.cumsum(rng.random(eeg.shape[1]) < 3 / rate_hz)
    return np.take_along_axis(eeg, (np.arange(len(eeg))[:, None] + slips) % len(eeg), axis=0)


NOT_EEG: dict[str, Change] = {
    "the cap comes off": cap_off,
    "the reference comes loose": loose_reference,
    "chewing": chewing,
    "muscle on a fifth of the channels": clenching,
    "the seat shakes": shaking,
    "a buffer of 1 s repeats": frozen(1.024),
    "a buffer of 3 s repeats": frozen(3.002),
    "white noise": white_noise,
    "noise with each channel's own spectrum": own_spectrum,
    "a calibration square wave": calibration_wave,
    "a tone of 17 Hz": tone,
    "the heartbeat on every channel": heartbeat,
    "popping electrodes": steps,
    "samples held for 80 ms": held_samples,
    "half the cap comes off": half_off,
    "the channels slip in the stream": slipping_rows,
}
