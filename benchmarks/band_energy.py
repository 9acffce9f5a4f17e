"""Band energies against mne-features, and the cost of a window in a live stream."""

import time
from collections.abc import Iterator

import numpy as np
from scipy.signal import periodogram
from threadpoolctl import threadpool_limits

from benchmarks.measure import Row, seconds, show
from wakeful.features.montage.resolve import resolve_montage
from wakeful.features.recipe import Recipe, RecipeChannel
from wakeful.features.sets.band_energy import BandEnergy
from wakeful.features.stream import FeatureStream
from wakeful.recordings.recording import Channel

RATE_HZ = 500
NAMES = [f"E{number}" for number in range(1, 65)]
EDGES_HZ = np.array([0.5, 4, 8, 13, 30, 100])
TARGET = 8


def recipe_at(rate_hz: float) -> Recipe:
    channels = tuple(RecipeChannel(name=name) for name in NAMES)
    return Recipe(channels=channels, rate_hz=rate_hz, max_frequency_hz=100, notch_hz=(50, 60))


def against_mne_features() -> Iterator[Row]:
    from mne_features.feature_extraction import extract_features
    from mne_features.univariate import compute_pow_freq_bands

    recipe = recipe_at(RATE_HZ)
    windows = np.random.default_rng(0).normal(0, 10, (100, len(NAMES), recipe.window_samples))
    # Each side gets the windows in the precision that its own pipeline holds them in.
    single = windows.astype(np.float32)
    calculate = BandEnergy().calculator(recipe)

    def theirs() -> np.ndarray:
        return np.array([compute_pow_freq_bands(RATE_HZ, w, EDGES_HZ, False) for w in windows])

    ours = 10 ** calculate(single).reshape(len(windows), len(NAMES), -1)
    hz, density = periodogram(windows, RATE_HZ, ("tukey", 0.5))
    inside = (hz[:, None] >= EDGES_HZ[:-1]) & (hz[:, None] < EDGES_HZ[1:])
    np.testing.assert_allclose(ours, density @ inside * hz[1], rtol=1e-4)
    # mne-features sums densities over bins of 2 Hz, so only the total is comparable.
    np.testing.assert_allclose(ours.sum(), theirs().sum() * RATE_HZ / 256, rtol=0.02)
    rivals = {
        "compute_pow_freq_bands": theirs,
        "extract_features": lambda: extract_features(windows, RATE_HZ, ["pow_freq_bands"]),
    }
    for name, rival in rivals.items():
        ratio = seconds(rival, 5) / seconds(lambda: calculate(single), 5)
        work = f"band energies of 5 s windows, 64 channels, 500 Hz, against mne-features' `{name}`"
        yield Row(work, f"{ratio:.1f}×", f"{TARGET}×", ratio >= TARGET)


def live_window() -> Row:
    channels = [Channel(name, name, "eeg", RATE_HZ, 0) for name in NAMES]
    sets = {"bands": BandEnergy()}
    stream = FeatureStream(resolve_montage(recipe_at(250), sets.values(), channels, "stream"), sets)
    rng = np.random.default_rng(0)
    costs, spent = [], 0.0
    with threadpool_limits(1):
        while len(costs) < 305:
            chunk = rng.normal(0, 10, (len(NAMES), RATE_HZ // 10))
            start = time.process_time()
            done = stream.push(chunk)
            spent += time.process_time() - start
            if len(done.onset_s):
                costs.append(spent)
                spent = 0.0
    median, slow = 1000 * np.percentile(costs[5:], [50, 99])
    work = "raw samples to band energies, live, 64 channels, 500 Hz, in chunks of 0.1 s"
    return Row(work, f"{median:.1f} ms a window, {slow:.1f} ms at the 99th percentile")


def run() -> Iterator[Row]:
    yield from against_mne_features()
    yield live_window()


if __name__ == "__main__":
    show(run())
