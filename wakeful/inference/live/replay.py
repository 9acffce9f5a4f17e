"""Replaying a recording as a live stream, with its gaps."""

import time
from collections.abc import Iterator

import numpy as np

from wakeful.features.montage.resolve import Montage
from wakeful.inference.live.monitor import Chunk, Event, event_stamps
from wakeful.recordings.recording import Recording

_CHUNK_S = 0.25
_UNPACED_CHUNK_S = 10.0


class Replay:
    """Plays a recording. A `speed` of 1 is real time, and 0 does not wait at all."""

    def __init__(self, recording: Recording, montage: Montage, speed: float) -> None:
        self.name = recording.path.name
        self._indices = [source.index for source in montage.sources]
        self._rate_hz = montage.sources[0].channel.sampling_rate_hz
        self._recording = recording
        self._speed = speed
        self._started_s = time.time()

    def stamps_at(self, time_s: float) -> Event:
        """When that moment is played. The time at which it was recorded could identify a person."""
        epoch_s = self._started_s + time_s / self._speed if self._speed else time.time()
        return event_stamps(None, epoch_s)

    def chunks(self) -> Iterator[Chunk]:
        rate_hz, started = self._rate_hz, time.monotonic()
        self._started_s = time.time()
        size = max(1, round(rate_hz * (_CHUNK_S * self._speed or _UNPACED_CHUNK_S)))
        size, end_s = min(size, round(rate_hz * _UNPACED_CHUNK_S)), 0.0
        for index, segment in enumerate(self._recording.segments):
            while self._speed and end_s + _CHUNK_S < segment.onset_s:
                end_s += _CHUNK_S
                self._wait(started, end_s)
                yield Chunk(end_s)
            total = segment.n_samples(rate_hz)
            for start in range(0, total, size):
                stop = min(start + size, total)
                end_s = segment.onset_s + stop / rate_hz
                self._wait(started, end_s)
                # The channels that are not in use may have another rate, and are left at zero.
                samples = np.zeros((len(self._recording.channels), stop - start))
                samples[self._indices] = self._recording.read(self._indices, index, start, stop)
                after_gap = start == 0 and segment.onset_s > 0
                yield Chunk(segment.onset_s + start / rate_hz, samples, after_gap)

    def _wait(self, started: float, until_s: float) -> None:
        if self._speed:
            time.sleep(max(0.0, started + until_s / self._speed - time.monotonic()))
