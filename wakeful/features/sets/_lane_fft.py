"""Periodograms of sixteen signals at a time, one in each lane of a vector.

SciPy's FFT is built for the oldest processors, and takes four signals at a time. This one is an
in-place decimation in frequency. A signal's even and odd samples are the real and imaginary parts
of a complex signal of half its length, whose spectrum is untangled only for the wanted bins.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from wakeful.features.sets._vectors import LANES, load, spread, store, transpose

Floats = NDArray[np.float32]
Pair = tuple[Any, Any]
"""The real and the imaginary vector."""

_CACHE_LINE = 64
_SIN_60 = math.sin(math.pi / 3)
_COS_72, _SIN_72 = math.cos(0.4 * math.pi), math.sin(0.4 * math.pi)
_COS_144, _SIN_144 = math.cos(0.8 * math.pi), math.sin(0.8 * math.pi)


class Plan(NamedTuple):
    radices: NDArray[np.intp]
    roots: NDArray[np.complex64]
    """The roots of unity of the signal's length, clockwise."""
    places: NDArray[np.intp]
    """Where the passes leave each bin of the complex signal."""


def plan_for(length: int) -> Plan | None:
    """None unless the length is even and has no prime factor above 5."""
    radices, rest = [], length // 2
    for radix in (5, 3, 2):
        while rest > 1 and rest % radix == 0:
            radices.append(radix)
            rest //= radix
    if length % 2 or rest != 1:
        return None
    places = np.arange(length // 2).reshape(radices).T.flatten()
    roots = np.exp(-2j * np.pi * np.arange(length) / length).astype(np.complex64)
    return Plan(np.array(radices, np.intp), roots, places)


def tapered_power(plan: Plan, rows: Floats, taper: Floats, n_bins: int) -> Floats:
    """`abs(rfft((row - mean) * taper)[:n_bins]) ** 2` for each row."""
    if n_bins > len(plan.places) + 1 or not rows.shape[1] == len(taper) == len(plan.roots):
        raise ValueError("The rows, the taper and the bins must fit the plan's length.")
    power = np.empty((len(rows), n_bins), np.float32)
    _fill(power, rows, taper, *plan, _aligned_table(len(taper)), _aligned_table(n_bins))
    return power


def _aligned_table(n_rows: int) -> Floats:
    memory = np.empty(4 * LANES * n_rows + _CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % _CACHE_LINE
    return memory[start : start - _CACHE_LINE].view(np.float32).reshape(n_rows, LANES)


@njit(nogil=True, cache=True)
def _fill(
    power: Floats,
    rows: Floats,
    taper: Floats,
    radices: NDArray[np.intp],
    roots: NDArray[np.complex64],
    places: NDArray[np.intp],
    work: Floats,
    bins: Floats,
) -> None:
    for first in range(0, len(rows), LANES):
        if len(rows) - first < LANES:
            work[:] = 0
        transpose(rows[first:], work)
        _centre_and_taper(work, taper)
        span = len(places)
        for radix in radices:
            _split(work, roots, span, radix)
            span //= radix
        _untangle(work, roots, places, bins)
        transpose(bins, power[first:])


@njit
def _centre_and_taper(work: Floats, taper: Floats) -> None:
    # Summing differences from the first sample keeps a large offset from costing precision.
    first, total = load(work, 0), spread(0)
    for point in range(len(taper) // 2):
        even, odd = _get(work, point)
        total = total + ((even - first) + (odd - first))
    mean = total * spread(1 / len(taper))
    for sample in range(len(taper)):
        centred = load(work, sample * LANES) - first - mean
        store(work, sample * LANES, centred * spread(taper[sample]))


@njit
def _split(work: Floats, roots: NDArray[np.complex64], span: int, radix: int) -> None:
    """Turn each transform of `span` points into `radix` shorter ones."""
    gap, stride = span // radix, len(roots) // span
    for start in range(0, len(work) // 2, span):
        for offset in range(gap):
            if radix == 5:
                _butterfly_5(work, start + offset, gap, roots, offset * stride)
            elif radix == 3:
                _butterfly_3(work, start + offset, gap, roots, offset * stride)
            else:
                _butterfly_2(work, start + offset, gap, roots, offset * stride)


@njit(forceinline=True)
def _butterfly_2(work: Floats, at: int, gap: int, roots: NDArray[np.complex64], turn: int) -> None:
    total, difference = _sum_and_difference(_get(work, at), _get(work, at + gap))
    _put(work, at, total)
    _put(work, at + gap, _turned(difference, roots[turn]))


@njit(forceinline=True)
def _butterfly_3(work: Floats, at: int, gap: int, roots: NDArray[np.complex64], turn: int) -> None:
    first = _get(work, at)
    total, difference = _sum_and_difference(_get(work, at + gap), _get(work, at + 2 * gap))
    even = _plus(first, _times(total, -0.5))
    one, two = _sum_and_difference(even, _times_minus_i(_times(difference, _SIN_60)))
    _put(work, at, _plus(first, total))
    _put(work, at + gap, _turned(one, roots[turn]))
    _put(work, at + 2 * gap, _turned(two, roots[2 * turn]))


@njit(forceinline=True)
def _butterfly_5(work: Floats, at: int, gap: int, roots: NDArray[np.complex64], turn: int) -> None:
    first = _get(work, at)
    outer, outer_odd = _sum_and_difference(_get(work, at + gap), _get(work, at + 4 * gap))
    inner, inner_odd = _sum_and_difference(_get(work, at + 2 * gap), _get(work, at + 3 * gap))
    even = _plus(first, _plus(_times(outer, _COS_72), _times(inner, _COS_144)))
    odd = _plus(_times(outer_odd, _SIN_72), _times(inner_odd, _SIN_144))
    one, four = _sum_and_difference(even, _times_minus_i(odd))
    even = _plus(first, _plus(_times(outer, _COS_144), _times(inner, _COS_72)))
    odd = _plus(_times(outer_odd, _SIN_144), _times(inner_odd, -_SIN_72))
    two, three = _sum_and_difference(even, _times_minus_i(odd))
    _put(work, at, _plus(first, _plus(outer, inner)))
    _put(work, at + gap, _turned(one, roots[turn]))
    _put(work, at + 2 * gap, _turned(two, roots[2 * turn]))
    _put(work, at + 3 * gap, _turned(three, roots[3 * turn]))
    _put(work, at + 4 * gap, _turned(four, roots[4 * turn]))


@njit
def _untangle(
    work: Floats, roots: NDArray[np.complex64], places: NDArray[np.intp], bins: Floats
) -> None:
    for index in range(len(bins)):
        real, imaginary = _get(work, places[index if index < len(places) else 0])
        mirror_real, mirror_imaginary = _get(work, places[-index])
        even = real + mirror_real, imaginary - mirror_imaginary
        odd = imaginary + mirror_imaginary, mirror_real - real
        real, imaginary = _times(_plus(even, _turned(odd, roots[index])), 0.5)
        store(bins, index * LANES, real * real + imaginary * imaginary)


@njit(forceinline=True)
def _get(work: Floats, point: int) -> Pair:
    return load(work, 2 * point * LANES), load(work, (2 * point + 1) * LANES)


@njit(forceinline=True)
def _put(work: Floats, point: int, value: Pair) -> None:
    store(work, 2 * point * LANES, value[0])
    store(work, (2 * point + 1) * LANES, value[1])


@njit(forceinline=True)
def _plus(left: Pair, right: Pair) -> Pair:
    return left[0] + right[0], left[1] + right[1]


@njit(forceinline=True)
def _sum_and_difference(left: Pair, right: Pair) -> tuple[Pair, Pair]:
    return _plus(left, right), (left[0] - right[0], left[1] - right[1])


@njit(forceinline=True)
def _times(value: Pair, factor: float) -> Pair:
    return value[0] * spread(factor), value[1] * spread(factor)


@njit(forceinline=True)
def _times_minus_i(value: Pair) -> Pair:
    return value[1], spread(-0.0) - value[0]


@njit(forceinline=True)
def _turned(value: Pair, root: complex) -> Pair:
    cos, sin = spread(root.real), spread(root.imag)
    return value[0] * cos - value[1] * sin, value[0] * sin + value[1] * cos
