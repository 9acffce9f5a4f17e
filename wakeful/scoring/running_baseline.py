"""A baseline that follows a person through a recording, but not into sleep."""

from collections import deque

import numpy as np
from numpy.typing import NDArray

from wakeful.arrays import known_median
from wakeful.scoring.time import TOLERANCE_S, Mask, Times, TrailingMean

# The first three were chosen among a few values on the ten drives of docs/results.md. A mean of six
# windows seldom moves by the spread of single ones unless the state changes, and a drive's first
# minute alone is often full of movement. The others are set by judgement.
_MOST_DEPARTURE_SD = 1.0
_SETTLING_S = 300.0
_SETTLING_SD = 2.0
_RECENT_S = 30.0
_RECENT_WINDOWS = 6
_FEWEST_WINDOWS = 10
_MEMORY_WINDOWS = 3600
_REFRESH_SHARE = 0.05
# A normal distribution's standard deviation, in median absolute deviations.
_SD_PER_MAD = 1.4826


class RunningBaseline:
    """Subtracts from each window the median of the recording's earlier usual windows.

    The windows of the first `seconds` of good signal are usual, and get no answer. A later one is
    usual only if no feature's recent mean has lately been far from its median, with more leeway in
    the first five minutes. So while someone stays asleep the median stands still.
    """

    def __init__(self, seconds: float, length_s: float) -> None:
        self._unanswered_s = seconds
        self._length_s = length_s
        self._recent_s = max(_RECENT_S, _RECENT_WINDOWS * length_s)
        self._recent = TrailingMean(self._recent_s)
        self._past: deque[NDArray[np.float32]] = deque(maxlen=_MEMORY_WINDOWS)
        self._n_added = 0
        self._median = self._spread = np.empty(0)
        self._signal_s = 0.0
        self._last_s = self._departed_s = -np.inf

    def push(
        self, onsets_s: Times, values: NDArray[np.float32], unusual: Mask
    ) -> tuple[Mask, NDArray[np.float32]]:
        """Give which windows come after the start, and their calibrated values.

        The `unusual` ones, which fail the model's window check, never join the past.
        """
        recent = self._recent.push(onsets_s, values)
        kept = np.zeros(len(values), bool)
        calibrated = np.empty_like(values)
        for row, onset_s in enumerate(onsets_s.tolist()):
            has_past = self._signal_s >= self._unanswered_s - TOLERANCE_S
            kept[row] = has_past and len(self._past) >= _FEWEST_WINDOWS
            if kept[row]:
                if self._n_added > _REFRESH_SHARE * len(self._past):
                    self._refresh()
                calibrated[row] = values[row] - self._median
                if self._departs(recent[row]):
                    self._departed_s = onset_s
            if unusual[row]:
                continue
            if onset_s - self._departed_s >= self._recent_s:
                self._past.append(values[row].copy())
                self._n_added += 1
            self._signal_s += min(onset_s - self._last_s, self._length_s)
            self._last_s = onset_s
        return kept, calibrated[kept]

    def _departs(self, recent: NDArray[np.float64]) -> bool:
        limit_sd = _MOST_DEPARTURE_SD if self._signal_s >= _SETTLING_S else _SETTLING_SD
        return bool((np.abs(recent - self._median) > limit_sd * self._spread).any())

    def _refresh(self) -> None:
        usual = np.array(self._past)
        n_known = np.count_nonzero(~np.isnan(usual), axis=0)
        self._median = np.where(n_known >= _FEWEST_WINDOWS, known_median(usual, axis=0), np.nan)
        spread = _SD_PER_MAD * known_median(np.abs(usual - self._median), axis=0)
        # A count, such as of blinks, can have no spread. It then says nothing of what is usual.
        self._spread = np.where(spread > 0, spread, np.inf)
        self._n_added = 0
