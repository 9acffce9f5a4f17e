"""Finding the same EEG in two recordings, though one is cropped, resampled or scaled.

The times of a channel's highest peaks between 3 and 12 Hz hardly move under those changes. The
lengths of five intervals in a row make a key, and copies share many keys at one shift in time.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from wakeful.recordings.recording import Recording
from wakeful.recordings.signal_summary import blocks, group_by_rate

Peaks: TypeAlias = NDArray[np.void]
"""For each run of peaks: its key, its time with the segments joined, and its channel; by key."""

_DTYPE = np.dtype([("key", "<u4"), ("time_ms", "<u4"), ("channel", "u1")])
NO_PEAKS: Peaks = np.zeros(0, _DTYPE)
# The band and the limits below were chosen by judgement.
_BAND_HZ = (3.0, 12.0)
_WORKING_HZ = 200
_SLOWEST_HZ = 32
_HIGHEST_WITHIN_S = 0.4
_N_INTERVALS = 5
_STEP_S = 0.025
_N_STEPS = 84  # So that five of them fit in 32 bits.
_MOST_CHANNELS = 64
_SAME_SHIFT_MS = 30
# Fewer would match by chance between two steady rhythms.
_ENOUGH_KEYS, _FEWEST_KEYS = 12, 4


def find_peaks(recording: Recording) -> Peaks:
    """Compute the keys by which a copy of this recording's EEG can be found."""
    eeg = [
        index
        for index, channel in enumerate(recording.channels)
        if channel.type == "eeg" and channel.sampling_rate_hz >= _SLOWEST_HZ
    ]
    eeg = sorted(eeg, key=lambda index: recording.channels[index].name)[:_MOST_CHANNELS]
    times_s = defaultdict(list)
    for rate_hz, indices in group_by_rate(recording, eeg).items():
        for row, found_s in _peak_times(recording, indices, rate_hz):
            times_s[eeg.index(indices[row])].append(found_s)
    runs = [_runs(np.concatenate(parts), channel) for channel, parts in times_s.items()]
    peaks = np.concatenate(runs) if runs else NO_PEAKS
    return peaks[np.argsort(peaks["key"], kind="stable")]


class PeakIndex:
    """The keys of many recordings together, so that one search stands for a search in each."""

    def __init__(self, recordings: Sequence[Peaks]) -> None:
        keys = np.concatenate([each["key"] for each in recordings])
        order = np.argsort(keys)
        self._keys = keys[order]
        self._times_ms = np.concatenate([each["time_ms"] for each in recordings])[order]
        numbers = np.arange(len(recordings), dtype=np.int32)
        self._owners = numbers.repeat([len(each) for each in recordings])[order]

    def candidates(self, peaks: Peaks) -> set[int]:
        """Give the places of the recordings for which `shared_seconds` could be above 0."""
        ours, theirs = _equal_keys(peaks["key"], self._keys)
        shifts_ms = peaks["time_ms"][ours].astype(np.int64) - self._times_ms[theirs]
        order = np.lexsort((shifts_ms, self._owners[theirs]))
        shifts_ms, owners = shifts_ms[order], self._owners[theirs[order]]
        first, last = slice(None, 1 - _FEWEST_KEYS), slice(_FEWEST_KEYS - 1, None)
        agree = shifts_ms[last] - shifts_ms[first] < _SAME_SHIFT_MS
        return set(owners[first][agree & (owners[first] == owners[last])].tolist())


def _equal_keys(
    wanted: NDArray[np.uint32], ascending: NDArray[np.uint32]
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Give the places in both arrays of every pair of equal keys."""
    wanted, ascending = np.ascontiguousarray(wanted), np.ascontiguousarray(ascending)
    firsts = np.searchsorted(ascending, wanted)
    counts = np.searchsorted(ascending, wanted, "right") - firsts
    ours = np.repeat(np.arange(len(wanted)), counts)
    return ours, np.repeat(firsts - np.cumsum(counts) + counts, counts) + np.arange(len(ours))


def shared_seconds(one: Peaks, other: Peaks) -> float:
    """Estimate for how long at least half of the channels are the same; else return 0."""
    in_one, in_other = _equal_keys(one["key"], other["key"])
    if len(in_one) < _FEWEST_KEYS:
        return 0.0
    ours, theirs = one[in_one], other[in_other]
    shifts_ms = ours["time_ms"].astype(np.int64) - theirs["time_ms"]
    in_order = np.sort(shifts_ms)
    n_alike = np.searchsorted(in_order, in_order + _SAME_SHIFT_MS) - np.arange(len(in_order))
    from_best_ms = shifts_ms - in_order[n_alike.argmax()]
    agree = (from_best_ms >= 0) & (from_best_ms < _SAME_SHIFT_MS)
    ours, theirs = ours[agree], theirs[agree]
    hits = np.zeros((_MOST_CHANNELS, _MOST_CHANNELS), int)
    np.add.at(hits, (ours["channel"], theirs["channel"]), 1)
    n_keys = [np.bincount(peaks["channel"], minlength=_MOST_CHANNELS) for peaks in (one, other)]
    needed = np.clip(np.minimum.outer(*n_keys) / 3, _FEWEST_KEYS, _ENOUGH_KEYS)
    n_channels = min(np.count_nonzero(n >= _FEWEST_KEYS) for n in n_keys)
    n_matched = min(np.count_nonzero((hits >= needed).any(axis=axis)) for axis in (0, 1))
    if not n_matched or n_matched * 2 < n_channels:
        return 0.0
    return float(np.ptp(ours["time_ms"])) / 1000 + _N_INTERVALS


def _peak_times(
    recording: Recording, indices: Sequence[int], rate_hz: float
) -> Iterator[tuple[int, NDArray[np.float64]]]:
    """Yield for each block and row the times at which the filtered signal is highest nearby."""
    from scipy.ndimage import maximum_filter1d
    from scipy.signal import butter, sosfilt

    factor = max(int(rate_hz // _WORKING_HZ), 1)
    slow_hz = rate_hz / factor
    sections = butter(2, _BAND_HZ, "bandpass", fs=slow_hz, output="sos")
    state = np.zeros((len(sections), len(indices), 2))
    reach = round(_HIGHEST_WITHIN_S * slow_hz)
    rest = tail = np.zeros((len(indices), 0))
    n_done, offsets = 0, None
    for _, _, block in blocks(recording, indices):
        if offsets is None:
            offsets = np.nan_to_num(block[:, :1], posinf=0, neginf=0)
        block = np.hstack([rest, np.nan_to_num(block - offsets, posinf=0, neginf=0)])
        n_whole = block.shape[1] // factor * factor
        rest = block[:, n_whole:]
        if not n_whole:
            continue
        slow = sum(block[:, i:n_whole:factor] for i in range(factor))
        filtered, state = sosfilt(sections, slow, zi=state)
        n_done += filtered.shape[1]
        signal = np.hstack([tail, filtered])
        tail = signal[:, -2 * reach :]
        is_peak = (signal == maximum_filter1d(signal, 2 * reach + 1)) & (signal > 1e-9)
        for row, values in enumerate(signal):
            at = np.flatnonzero(is_peak[row, reach:-reach]) + reach
            before, top, after = values[at - 1], values[at], values[at + 1]
            # The top of the parabola through three samples does not depend on the rate.
            between = (before - after) / np.minimum(2 * (before - 2 * top + after), -1e-30)
            yield row, (n_done - len(values) + at + between) / slow_hz


def _runs(times_s: NDArray[np.float64], channel: int) -> Peaks:
    steps = np.minimum(np.diff(times_s) / _STEP_S, _N_STEPS - 1).astype(np.int64)
    n_runs = max(len(steps) - _N_INTERVALS + 1, 0)
    keys = sum(steps[i : i + n_runs] * _N_STEPS**i for i in range(_N_INTERVALS))
    # A key that comes again belongs to a test signal or a hum, which anyone's file can hold.
    keys, firsts, counts = np.unique(keys, return_index=True, return_counts=True)
    runs = np.zeros(np.sum(counts == 1), _DTYPE)
    runs["key"], runs["channel"] = keys[counts == 1], channel
    runs["time_ms"] = times_s[firsts[counts == 1]] * 1000
    return runs
