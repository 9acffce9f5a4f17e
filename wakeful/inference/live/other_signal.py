"""A second stream, such as the ECG of a chest strap, aligned with the EEG by the time stamps."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from wakeful.inference.live.channels import Overrides
from wakeful.inference.live.chunk import LOST_AFTER_S, Chunk
from wakeful.inference.live.inlet import Inlet
from wakeful.inference.live.stream_signal import StreamSignal
from wakeful.notices import Notice
from wakeful.recordings.channels.units import is_unstated

# As much as liblsl keeps.
_MOST_KEPT_S = 360.0
# Each new alignment skips or repeats samples, so jitter in the stamps must not cause one.
_REALIGN_BEYOND_S = 0.1


class OtherSignal:
    """Keeps its samples until the EEG of the same time has come."""

    def __init__(
        self, inlet: Inlet, overrides: Overrides, gap_s: float, tell: Callable[[Notice], None]
    ) -> None:
        description = inlet.description
        self.name = description.name
        kind = description.type or description.name
        description = description._replace(labels=[each or kind for each in description.labels])
        # The user's unit and rate are about the EEG.
        unit = overrides.unit if all(map(is_unstated, description.units)) else None
        self._inlet = inlet
        own = Overrides(unit=unit, types=overrides.types)
        self._signal = StreamSignal(description, own, gap_s, tell, is_main=False)
        self.channels = self._signal.channels
        self._samples = np.empty((len(self.channels), 0))
        self._first = 0
        """The number of the first sample that is kept."""
        self._shift_s = np.inf
        """Its own time less that of the EEG."""

    def poll(self, eeg: StreamSignal) -> None:
        for chunk in self._signal.poll(self._inlet, eeg):
            assert chunk.samples_uv is not None
            if chunk.is_mistimed:
                # A tenth lost in unknown places would pass for a heart that beats a tenth faster.
                chunk.samples_uv[:] = np.nan
            most = round(_MOST_KEPT_S * chunk.rate_hz)
            n_lost = round(chunk.time_s * chunk.rate_hz) - self._first - self._samples.shape[1]
            lost = np.full((len(self.channels), min(n_lost, most)), np.nan)
            self._samples = np.hstack([self._samples, lost, chunk.samples_uv])[:, -most:]
            self._first = round(chunk.end_s * chunk.rate_hz) - self._samples.shape[1]

    def is_awaited(self, chunk: Chunk, eeg: StreamSignal) -> bool:
        """Tell whether its samples for that chunk are still to come."""
        if self._inlet.silence_s > LOST_AFTER_S:
            return False
        places = self._places(chunk, eeg)
        return bool(places is None or places[-1] > self._samples.shape[1] - 1)

    def beside(self, chunk: Chunk, eeg: StreamSignal) -> NDArray[np.float64]:
        """Give its signal at the times of the chunk's samples, or NaN where it has none."""
        result = np.full((len(self.channels), chunk.n_samples), np.nan)
        places = self._places(chunk, eeg)
        if places is None:
            return result
        inside = (places >= 0) & (places <= self._samples.shape[1] - 1)
        before = self._samples[:, np.floor(places[inside]).astype(int)]
        after = self._samples[:, np.ceil(places[inside]).astype(int)]
        result[:, inside] = before + (after - before) * (places[inside] % 1)
        n_spent = int(np.clip(places[0], 0, self._samples.shape[1]))
        self._samples = self._samples[:, n_spent:]
        self._first += n_spent
        return result

    def _places(self, chunk: Chunk, eeg: StreamSignal) -> NDArray[np.float64] | None:
        """Find where the chunk's samples lie among those that are kept."""
        own = self._signal.timeline
        if own is None or eeg.timeline is None:
            return None
        shift_s = own.time_at(eeg.timeline.stamp_at(chunk.end_s)) - chunk.end_s
        if abs(shift_s - self._shift_s) > _REALIGN_BEYOND_S:
            # At the rate of the EEG, a shift of whole samples leaves them as they are.
            self._shift_s = round(shift_s * own.rate_hz) / own.rate_hz
        times_s = chunk.time_s + self._shift_s + np.arange(chunk.n_samples) / chunk.rate_hz
        return np.round(times_s * own.rate_hz - self._first, 4)
