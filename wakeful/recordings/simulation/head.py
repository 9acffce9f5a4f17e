"""Simulated EEG, EOG and ECG of one person under a 10-10 cap."""

import numpy as np
from numpy.typing import NDArray

from wakeful.errors import WakefulError
from wakeful.recordings.channels.positions import position

Signal = NDArray[np.float32]

# A smaller cap is a prefix: the first 19 are the 10-20 system, the first 30 the cap of Cao 2019.
_CAP_TEXT = """
    P3 Cz Fz O2 C3 F4 P4 O1 F3 C4 Pz Fp1 Fp2 T7 T8 P7 P8 F7 F8
    Oz FCz CPz FC3 FC4 CP3 CP4 FT7 FT8 TP7 TP8
    P1 P2 P5 P6 PO3 PO4 POz PO7 PO8 CP1 CP2 CP5 CP6 C1 C2 C5 C6
    FC1 FC2 FC5 FC6 F1 F2 F5 F6 AF3 AF4 AF7 AF8 AFz Fpz Iz T9 T10
"""
CAP = tuple(_CAP_TEXT.split())

_MAX_VALUES = 250_000_000
_LOWEST_RATE_HZ = 50
_SHORTEST_S = 10


def check_size(
    n_subjects: int, duration_s: float, n_channels: int, rate_hz: float, seed: int
) -> None:
    limits = {
        "n_subjects must be at least 1": n_subjects >= 1,
        "seed must not be negative": seed >= 0,
        f"duration_s must be at least {_SHORTEST_S}": duration_s >= _SHORTEST_S,
        f"n_channels must be from 1 to {len(CAP)}": 1 <= n_channels <= len(CAP),
        f"rate_hz must be a whole number from {_LOWEST_RATE_HZ} to 20000": (
            _LOWEST_RATE_HZ <= rate_hz <= 20_000 and float(rate_hz).is_integer()
        ),
        f"duration_s × rate_hz × n_channels must be at most {_MAX_VALUES:,}": (
            duration_s * rate_hz * n_channels <= _MAX_VALUES
        ),
    }
    for limit, kept in limits.items():
        if not kept:
            raise WakefulError(f"Cannot simulate this cohort: {limit}.")


def subject_name(number: int) -> str:
    return f"sim{number:02d}"


class Head:
    """Signals are in µV, and last a whole number of seconds."""

    def __init__(
        self, rng: np.random.Generator, n_channels: int, duration_s: int, rate_hz: int
    ) -> None:
        self.names = CAP[:n_channels]
        self.alpha_hz = rng.uniform(9.2, 11.3)
        self._rng = rng
        self._duration_s = duration_s
        self._rate_hz = rate_hz
        self._times_s = np.arange(duration_s * rate_hz) / rate_hz
        self._frequencies_hz = np.fft.rfftfreq(len(self._times_s), 1 / rate_hz)
        self._places = np.array([position(name) for name in self.names])

    def spread(self, site: str, width_m: float) -> Signal:
        """Return how strongly a source under `site` shows at each electrode."""
        distances = np.linalg.norm(self._places - position(site), axis=1)
        return np.asarray(np.exp(-0.5 * (distances / width_m) ** 2), np.float32)

    def wander(self, period_s: float) -> NDArray[np.float64]:
        """Draw a slow random course of about unit spread, with a value for each second."""
        knots = self._rng.standard_normal(int(self._duration_s / period_s) + 2)
        seconds = np.arange(self._duration_s)
        return np.asarray(1.2 * np.interp(seconds / period_s, np.arange(len(knots)), knots))

    def per_sample(self, per_second: NDArray[np.float64]) -> Signal:
        middles_s = np.arange(self._duration_s) + 0.5
        return np.asarray(np.interp(self._times_s, middles_s, per_second), np.float32)

    def rhythm(self, low_hz: float, high_hz: float) -> Signal:
        """Draw noise of unit RMS within a band, or less where the rate cannot hold the band."""
        inside = (self._frequencies_hz >= low_hz) & (self._frequencies_hz < high_hz)
        return self._noise(inside / np.sqrt((high_hz - low_hz) * self._duration_s))

    def background(self) -> Signal:
        """Draw 1/f activity under every electrode, which waxes and wanes and reaches the others."""
        shape = np.maximum(self._frequencies_hz, 1.0) ** (-self._rng.uniform(1.3, 1.6) / 2)
        shape *= 4.5 / np.sqrt(self._duration_s)
        sources = np.empty((len(self.names), len(self._times_s)), np.float32)
        for source in sources:
            source[:] = self._noise(shape) * self.per_sample(np.exp(0.3 * self.wander(1.0)))
        mixing = np.array([self.spread(name, 0.03) for name in self.names])
        return np.asarray((mixing / np.linalg.norm(mixing, axis=1, keepdims=True)) @ sources)

    def blinks(self, per_minute: NDArray[np.float64]) -> Signal:
        """Draw the vertical EOG of blinks, at a rate that is given for each second."""
        seconds = np.flatnonzero(self._rng.random(self._duration_s) < per_minute / 60)
        times_s = seconds + self._rng.uniform(0, 0.5, len(seconds))
        return self._pulses(times_s, self._rng.uniform(150, 250, len(times_s)), width_s=0.06)

    def heart(self, per_minute: NDArray[np.float64]) -> Signal:
        beats = np.concatenate([[0], np.cumsum(per_minute / 60)])
        times_s = np.interp(np.arange(0.5, beats[-1]), beats, np.arange(len(beats)))
        heights = self._rng.normal(900, 30, len(times_s))
        r_waves = self._pulses(times_s, heights, width_s=0.012)
        return r_waves + self._pulses(times_s + 0.25, 0.2 * heights, width_s=0.04)

    def record(self, eeg: Signal, blinks: Signal, heart: Signal) -> dict[str, Signal]:
        """Return every channel, with blinks mixed into the EEG and each electrode's own gain."""
        gains = np.exp(self._rng.normal(0, 0.1) + self._rng.normal(0, 0.05, len(self.names)))
        reach = 0.5 * self.spread("Fpz", 0.05)
        channels = {
            name: np.float32(gain) * (row + share * blinks)
            for name, row, gain, share in zip(self.names, eeg, gains, reach, strict=True)
        }
        eog = blinks + 8 * self.rhythm(0.2, 20)
        return channels | {"VEOG": eog, "ECG": heart + 10 * self.rhythm(0.2, 40)}

    def _noise(self, shape: NDArray[np.float64]) -> Signal:
        """Draw Gaussian noise with the RMS amplitude `shape` in each frequency bin."""
        from scipy.fft import irfft

        count = len(self._times_s)
        spectrum = self._rng.standard_normal(2 * len(shape), np.float32).view(np.complex64)
        spectrum *= (shape * count / 2).astype(np.float32)
        return np.asarray(irfft(spectrum, count))

    def _pulses(
        self, times_s: NDArray[np.float64], heights: NDArray[np.float64], width_s: float
    ) -> Signal:
        reach = round(4 * width_s * self._rate_hz)
        samples = np.round(times_s * self._rate_hz).astype(int)[:, None] + np.arange(-reach, reach)
        lags_s = samples / self._rate_hz - times_s[:, None]
        values = heights[:, None] * np.exp(-0.5 * (lags_s / width_s) ** 2)
        inside = (samples >= 0) & (samples < len(self._times_s))
        return np.bincount(samples[inside], values[inside], len(self._times_s)).astype(np.float32)
