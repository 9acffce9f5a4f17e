"""Finding drop-outs, in which every channel stands still at once, and bridging the short ones."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

# These limits are set by judgement, and checked by benchmarks/electrodes.py.
# Fewer channels than this repeat a value together by chance, or when they clip.
ENOUGH_CHANNELS = 4
_REPEATS_BEYOND_CHANCE = 16
_SHORTEST_ZEROS_S = 0.03
# A file's scaling leaves a stored zero a little off.
_ZERO_UV = 1.0
_JUMP_UV = 100.0
# Some exports raise the rate by repeating samples, which loses nothing.
_SHORTEST_HOLD_S = 0.02


class Bridged(NamedTuple):
    samples: NDArray[np.float64]
    """Channels × samples, with a straight line across each short drop-out."""
    lost: NDArray[np.bool_]
    """Which samples lie in a drop-out."""
    unbridged: NDArray[np.bool_]
    """Which of those are left as they came."""


class DropoutBridge:
    """Gives the same samples however its input is cut up.

    It holds back the samples of a drop-out until that ends or grows too long to bridge.
    """

    def __init__(self, is_eeg: NDArray[np.bool_], rate_hz: float, longest_s: float) -> None:
        self._is_eeg = is_eeg
        self._rows = np.flatnonzero(is_eeg) if is_eeg.any() else np.arange(len(is_eeg))
        self._is_few = is_eeg.sum() < ENOUGH_CHANNELS
        repeats = _REPEATS_BEYOND_CHANCE / len(self._rows)
        self._shortest = math.ceil(repeats)
        if self._is_few:
            self._shortest = max(math.floor(repeats), round(_SHORTEST_ZEROS_S * rate_hz))
        self._shortest_hold = max(self._shortest, round(_SHORTEST_HOLD_S * rate_hz))
        self._longest = max(self._shortest_hold + 1, round(longest_s * rate_hz))
        # The last sample that was given, then those held back.
        self._held = np.full((len(is_eeg), 1), np.nan)
        self._in_long_dropout = False

    @property
    def n_held(self) -> int:
        return int(self._held.shape[1]) - 1

    def push(self, blocks: Sequence[NDArray[np.float64]], *, is_last: bool = False) -> Bridged:
        samples = np.concatenate([self._held, *blocks], axis=1, dtype=np.float64)
        end = samples.shape[1]
        lost, unbridged = np.zeros((2, end), bool)
        was_in_long_dropout, bridges = self._in_long_dropout, []
        runs = self._still_runs(samples)
        if end > 1:
            self._in_long_dropout = False
            if not is_last and self._is_filler(samples, end - 1):
                end -= 1
        for first, stop in runs:
            # The first sample of a filled drop-out differs from the one before it.
            start = first - (first > 1 and self._is_filler(samples, first - 1))
            is_open = stop == samples.shape[1]
            if stop - start > self._longest or (first == 1 and was_in_long_dropout):
                lost[start:stop] = unbridged[start:stop] = True
                if is_open:
                    end, self._in_long_dropout = stop, True
            elif is_open and not is_last:
                end = start
            elif self._counts(samples, start, first, stop):
                bridges.append((start, first, stop))
                lost[start:stop] = True
        held = samples[:, end - 1 :].copy()
        for start, first, stop in bridges:
            self._bridge(samples, start, first, stop)
        self._held = held
        return Bridged(samples[:, 1:end], lost[1:end], unbridged[1:end])

    def _still_runs(self, samples: NDArray[np.float64]) -> list[tuple[int, int]]:
        """Find the runs in which each EEG sample is missing, is zero, or repeats the last."""
        at = np.arange(1, samples.shape[1])
        for row in self._rows:
            if len(at) == 0:
                return []
            now = samples[row, at]
            repeats = now == samples[row, at - 1]
            if self._is_few:
                # An EOG or ECG rests at zero by itself.
                repeats &= (np.abs(now) <= _ZERO_UV) & self._is_eeg[row]
            else:
                repeats |= now == 0
            at = at[repeats | ~np.isfinite(now)]
        runs = np.split(at, np.flatnonzero(np.diff(at) > 1) + 1)
        return [(int(run[0]), int(run[-1]) + 1) for run in runs if len(run)]

    def _is_filler(self, samples: NDArray[np.float64], at: int) -> bool:
        """Whether every channel has the same value, or every one has jumped."""
        before, values = samples[self._rows, at - 1], samples[self._rows, at]
        with np.errstate(invalid="ignore"):
            is_level = np.abs(values - (0.0 if self._is_few else values[0])) <= _ZERO_UV
            return bool(is_level.all() or (np.abs(values - before) > _JUMP_UV).all())

    def _counts(self, samples: NDArray[np.float64], start: int, first: int, stop: int) -> bool:
        if not np.isfinite(samples[self._rows, first]).any():
            return True
        is_filled = start < first or self._is_filler(samples, first)
        return stop - first >= (self._shortest if is_filled else self._shortest_hold)

    def _bridge(self, samples: NDArray[np.float64], start: int, first: int, stop: int) -> None:
        part = samples[:, first:stop]
        repeats = part == samples[:, first - 1 : stop - 1]
        still = (repeats | (part == 0) | ~np.isfinite(part)).all(axis=1)
        before = samples[still, start - 1]
        after = samples[still, stop] if stop < samples.shape[1] else before
        before = np.where(np.isfinite(before), before, after)
        after = np.where(np.isfinite(after), after, before)
        with np.errstate(invalid="ignore"):
            line = np.linspace(before, after, stop - start + 2, axis=1)
        samples[still, start:stop] = line[:, 1:-1]
