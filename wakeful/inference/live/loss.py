"""The share of a stream's samples that were lost lately."""

from collections import deque

import numpy as np

from wakeful.features.recipe import QualitySettings
from wakeful.features.signal.dropouts import ENOUGH_CHANNELS
from wakeful.features.signal.windows import MOST_LOST_SHARE
from wakeful.inference.live.chunk import Chunk
from wakeful.notices import Notice

_OVER_S = 30.0
_WARN_FROM_S = 0.3


class LossMeter:
    """Counts the dropouts of the last half minute, and the samples whose EEG is all NaN or 0."""

    def __init__(self, quality: QualitySettings) -> None:
        self._quality = quality
        self._losses: deque[tuple[float, float]] = deque()
        self._end_s = 0.0
        self._has_warned = False

    @property
    def share(self) -> float:
        lost_s = sum(
            min(length_s, end_s - self._end_s + _OVER_S) for end_s, length_s in self._losses
        )
        return min(lost_s / min(self._end_s, _OVER_S), 1.0) if lost_s else 0.0

    def push(self, chunk: Chunk) -> list[Notice]:
        """Take a chunk with samples, and warn once when short losses become common."""
        assert chunk.samples_uv is not None
        if chunk.after_gap:
            self._losses.append((chunk.time_s, chunk.time_s - self._end_s))
        self._end_s = chunk.end_s
        eeg = [row for row, channel in enumerate(chunk.channels) if channel.type == "eeg"]
        # A model can use channels that are not known as EEG by their names.
        samples_uv = chunk.samples_uv[eeg] if eeg else chunk.samples_uv
        is_lost = np.isnan(samples_uv).all(axis=0)
        if len(samples_uv) >= ENOUGH_CHANNELS:
            is_lost |= (samples_uv == 0).all(axis=0)
        n_lost = np.count_nonzero(is_lost)
        if n_lost:
            self._losses.append((chunk.end_s, n_lost / chunk.rate_hz))
        while self._losses and self._losses[0][0] <= self._end_s - _OVER_S:
            self._losses.popleft()
        if self._has_warned or not n_lost or self._end_s < _OVER_S / 3:
            return []
        if self.share < _WARN_FROM_S / _OVER_S:
            return []
        self._has_warned = True
        effect = "This model bridges no gap (quality.repair), so a window with one has no answer."
        if self._quality.repair and self._quality.bridge_s:
            effect = (
                f"Short gaps are bridged, and a window that lacks over {MOST_LOST_SHARE:.0%} has "
                "no answer."
            )
        message = (
            f"{self.share:.0%} of the samples are being lost. {effect} Check the wireless link."
        )
        return [Notice("loss", message)]
