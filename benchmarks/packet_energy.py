"""Wavelet-packet energies against a `pywt.WaveletPacket` for each window."""

from collections.abc import Iterator

import numpy as np
import pywt

from benchmarks.measure import Row, seconds, show
from wakeful.features.recipe import Recipe, RecipeChannel, WindowSettings
from wakeful.features.sets.wavelet_packets import WaveletPackets

TARGET = 20


def reference(signal: np.ndarray, levels: int) -> np.ndarray:
    tree = pywt.WaveletPacket(signal, "sym5", maxlevel=levels)
    nodes = [tree, *(n for level in range(1, levels + 1) for n in tree.get_level(level, "freq"))]
    return np.log10([node.data @ node.data / len(node.data) for node in nodes])


def run() -> Iterator[Row]:
    channels = tuple(RecipeChannel(name=f"E{number}") for number in range(5))
    recipe = Recipe(
        channels=channels, rate_hz=250, max_frequency_hz=100, windows=WindowSettings(length_s=10)
    )
    shape = (200, len(channels), recipe.window_samples)
    windows = np.random.default_rng(0).normal(0, 10, shape).astype(np.float32)
    signals = windows.reshape(-1, shape[2]).astype(np.float64)
    packets = WaveletPackets()
    calculate = packets.calculator(recipe)

    def theirs() -> np.ndarray:
        return np.array([reference(signal, packets.levels) for signal in signals])

    np.testing.assert_allclose(calculate(windows).ravel(), theirs().ravel(), atol=1e-5)
    ratio = seconds(theirs) / seconds(lambda: calculate(windows))
    work = f"packet energies of 10 s windows, 250 Hz, {packets.levels} levels, against PyWavelets"
    yield Row(work, f"{ratio:.1f}×", f"{TARGET}×", ratio >= TARGET)


if __name__ == "__main__":
    show(run())
