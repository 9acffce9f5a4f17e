"""Replaying a recording as a live stream, with its gaps."""

import time
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from wakeful.inference.live.chunk import Chunk, Moment
from wakeful.inference.live.recorder import MISTIMED, RESTART
from wakeful.recordings.recording import Recording, Segment

_CHUNK_S = 0.25
_UNPACED_CHUNK_S = 10.0


class Replay:
    """Plays the channels at `rate_hz`. A `speed` of 1 is real time, and 0 does not wait at all."""

    def __init__(self, recording: Recording, rate_hz: float, speed: float) -> None:
        self.name = recording.path.name
        self._rate_hz = rate_hz
        self._recording = recording
        self._speed = speed
        self._started_s = time.time()

    def moment(self, time_s: float) -> Moment:
        """Give when that time is played. The time of its recording could identify a person."""
        return Moment(None, self._started_s + time_s / self._speed if self._speed else time.time())

    def chunks(self) -> Iterator[Chunk]:
        rate_hz, channels, started = self._rate_hz, self._recording.channels, time.monotonic()
        self._started_s = time.time()
        rows = [row for row, each in enumerate(channels) if each.sampling_rate_hz == rate_hz]
        chunk_s = min(_CHUNK_S * self._speed or _UNPACED_CHUNK_S, _UNPACED_CHUNK_S)
        size, end_s = max(1, round(rate_hz * chunk_s)), 0.0
        for index, segment in enumerate(self._recording.segments):
            while self._speed and end_s + _CHUNK_S < segment.onset_s:
                end_s += _CHUNK_S
                self._wait(started, end_s)
                yield Chunk(end_s)
            total = segment.n_samples(rate_hz)
            restarts = [first for first, _ in self._spans(RESTART, segment)]
            mistimed = self._spans(MISTIMED, segment)
            edges = {*range(0, total, size), *restarts, *np.ravel(mistimed).tolist()}
            for start, stop in pairwise([*sorted(at for at in edges if 0 <= at < total), total]):
                end_s = segment.onset_s + stop / rate_hz
                self._wait(started, end_s)
                samples = np.zeros((len(channels), stop - start))
                samples[rows] = self._recording.read(rows, index, start, stop)
                yield Chunk(
                    segment.onset_s + start / rate_hz,
                    samples,
                    rate_hz,
                    channels,
                    after_gap=start == 0 and segment.onset_s > 0,
                    is_mistimed=any(first <= start < last for first, last in mistimed),
                    restarts_baseline=start in restarts,
                )

    def _spans(self, text: str, segment: Segment) -> list[tuple[int, int]]:
        """Find what the recorder noted, in samples from the start of the segment."""
        spans = []
        for each in self._recording.annotations:
            if each.text == text:
                first = round((each.onset_s - segment.onset_s) * self._rate_hz)
                spans.append((first, first + round(each.duration_s * self._rate_hz)))
        return spans

    def _wait(self, started: float, until_s: float) -> None:
        if self._speed:
            time.sleep(max(0.0, started + until_s / self._speed - time.monotonic()))
