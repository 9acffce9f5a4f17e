"""A compiled wavelet-packet transform, equal to PyWavelets' in its symmetric mode."""

import numpy as np
from numba import njit
from numpy.typing import NDArray

# Tuples, since the compiler then knows their length and unrolls the filters.
Taps = tuple[float, ...]
Row = NDArray[np.float64]


@njit(nogil=True, cache=True, fastmath={"reassoc", "contract"})
def node_energies(
    windows: NDArray[np.float32], rows: NDArray[np.intp], low: Taps, high: Taps, levels: int
) -> NDArray[np.float64]:
    """Compute windows × rows × nodes of mean squares, level by level in frequency order.

    The taps are those of the decomposition filters, reversed.
    """
    n_samples = windows.shape[2]
    energies = np.empty((len(windows), len(rows), 2 ** (levels + 1) - 1))
    room = n_samples + len(low) * 2**levels
    parents, children = np.empty(room), np.empty(room)
    even, odd = np.empty(n_samples + len(low)), np.empty(n_samples + len(low))
    for window in range(len(windows)):
        for place in range(len(rows)):
            signal, nodes = windows[window, rows[place]], energies[window, place]
            for sample in range(n_samples):
                parents[sample] = signal[sample]
            length = n_samples
            nodes[0] = _mean_square(parents[:length])
            for level in range(levels):
                half = (length + len(low) - 1) // 2
                for node in range(2**level):
                    _split(parents[node * length : (node + 1) * length], even, odd, len(low))
                    # Downsampling mirrors the spectrum of every odd node, which swaps its children.
                    for child, taps in (
                        (2 * node + node % 2, low),
                        (2 * node + 1 - node % 2, high),
                    ):
                        coefficients = children[child * half : (child + 1) * half]
                        _filter(even, odd, taps, coefficients)
                        nodes[2 ** (level + 1) - 1 + child] = _mean_square(coefficients)
                parents, children, length = children, parents, half
    return energies


@njit(inline="always")
def _split(signal: Row, even: Row, odd: Row, n_taps: int) -> None:
    """Part the mirrored signal's even and odd samples, so that the filters read in order."""
    length, margin = len(signal), n_taps // 2 - 1
    pairs = length // 2
    for pair in range(margin):
        even[pair] = signal[2 * (margin - pair) - 1]
        odd[pair] = signal[2 * (margin - pair) - 2]
    inner_even, inner_odd = even[margin:], odd[margin:]
    for pair in range(pairs):
        inner_even[pair] = signal[2 * pair]
        inner_odd[pair] = signal[2 * pair + 1]
    for pair in range(pairs, (length + n_taps - 1) // 2):
        inner_even[pair] = signal[min(2 * pair, 2 * length - 1 - 2 * pair)]
        inner_odd[pair] = signal[2 * length - 2 - 2 * pair]


@njit(inline="always")
def _filter(even: Row, odd: Row, taps: Taps, result: Row) -> None:
    for index in range(len(result)):
        total = 0.0
        for tap in range(len(taps) // 2):
            total += taps[2 * tap] * even[index + tap] + taps[2 * tap + 1] * odd[index + tap]
        result[index] = total


@njit(inline="always")
def _mean_square(values: Row) -> float:
    total = 0.0
    for index in range(len(values)):
        total += values[index] * values[index]
    return total / len(values)
