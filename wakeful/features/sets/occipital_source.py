"""Independent components of a recording, and which of them is the occipital one."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wakeful.features.montage.scalp import area
from wakeful.features.sets.base import Samples
from wakeful.recordings.channels.positions import position

Matrix = NDArray[np.float64]

# These are our own, chosen by judgement.
# Drift and muscle would use up components, and a low rate is quicker.
_FIT_BAND_HZ = (1.5, 40.0)
# Directions this much weaker than the strongest are rounding noise of a rank-deficient recording.
_RANK_TOLERANCE = 1e-5
_TOLERANCE = 1e-3
_TEMPLATE_WIDTH_M = 0.065


@dataclass(frozen=True)
class Components:
    """Sources of unit variance, the strongest first."""

    filters: Matrix
    """Components × channels: a source is this weighted sum of the channels."""
    maps: Matrix
    """Components × channels, in µV: how a source shows on the scalp."""
    converged: bool


def band_limited(pieces: Samples, rate_hz: float) -> Matrix:
    """Join pieces × channels × samples into channels × samples of the band that is fitted."""
    frequencies_hz = np.fft.rfftfreq(pieces.shape[2], 1 / rate_hz)
    spectra = np.fft.rfft(pieces.astype(np.float64), norm="forward")
    spectra[..., frequencies_hz < _FIT_BAND_HZ[0]] = 0
    signal = np.fft.irfft(spectra[..., frequencies_hz <= _FIT_BAND_HZ[1]], norm="forward")
    return signal.transpose(1, 0, 2).reshape(pieces.shape[1], -1)


def rank(signal: Matrix) -> int:
    variances = np.linalg.eigvalsh(signal @ signal.T)
    return int((variances > _RANK_TOLERANCE * variances[-1]).sum())


def decompose(signal: Matrix, n_components: int, max_iterations: int, seed: int) -> Components:
    import mne
    from sklearn.exceptions import ConvergenceWarning

    # ICA ignores the order of samples, so the rate is arbitrary.
    info = mne.create_info(len(signal), 100.0, "eeg")
    ica = mne.preprocessing.ICA(
        n_components,
        method="fastica",
        fit_params={"tol": _TOLERANCE},
        max_iter=max_iterations,
        rng=np.random.default_rng(seed),
        verbose="error",
    )
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        ica.fit(mne.io.RawArray(signal, info, verbose="error"), verbose="error")
    scale = ica.pre_whitener_.T
    filters = ica.unmixing_matrix_ @ ica.pca_components_[:n_components] / scale
    maps = ica.get_components().T * scale
    # A component's sign is arbitrary. Its peak is made positive.
    relief = maps - np.median(maps, axis=1, keepdims=True)
    signs = np.where(relief.max(axis=1) >= -relief.min(axis=1), 1.0, -1.0)[:, None]
    return Components(filters * signs, maps * signs, ica.n_iter_ < max_iterations)


def occipital_scores(maps: Matrix, names: Sequence[str]) -> Matrix:
    """Correlate each map with a smooth patch around Oz. One that peaks elsewhere gets 0."""
    placed = [row for row, name in enumerate(names) if position(name) is not None]
    points = np.array([position(names[row]) for row in placed])
    distances = np.linalg.norm(points - position("Oz"), axis=1)
    template = np.exp(-0.5 * (distances / _TEMPLATE_WIDTH_M) ** 2)
    correlations = np.corrcoef(template, maps[:, placed])[0, 1:]
    peaks_behind = [area(names[row]) == "occipital" for row in maps.argmax(axis=1)]
    return np.where(peaks_behind, np.nan_to_num(correlations).clip(0), 0.0)
