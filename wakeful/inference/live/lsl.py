"""Lab Streaming Layer streams as one series of chunks: the EEG, other signals, and markers."""

import time
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from wakeful.inference.live.channels import Overrides
from wakeful.inference.live.chunk import LOST_AFTER_S, Chunk, Moment
from wakeful.inference.live.inlet import Inlet, find_streams
from wakeful.inference.live.lsl_setup import load_lsl
from wakeful.inference.live.markers import MarkerStream
from wakeful.inference.live.other_signal import OtherSignal
from wakeful.inference.live.stream_signal import StreamSignal
from wakeful.notices import Notice
from wakeful.recordings.recording import Channel

_POLL_S = 0.05


class LiveStream:
    """The streams of these `names` or, without any, the only stream of EEG."""

    def __init__(
        self,
        names: Sequence[str],
        markers: str | None,
        overrides: Overrides,
        *,
        network: bool,
        wait_s: float,
        gap_s: float,
    ) -> None:
        self._lsl = load_lsl(network=network)
        signals, marker_info = find_streams(self._lsl, names, markers, wait_s, network=network)
        self._warnings: deque[Notice] = deque()
        tell = self._warnings.append
        # The EEG is opened last, so that no other stream lacks its start.
        self._markers = MarkerStream(Inlet(self._lsl, marker_info, tell)) if marker_info else None
        others = [Inlet(self._lsl, info, tell) for info in signals[1:]]
        self._inlet = Inlet(self._lsl, signals[0], tell, is_eeg=True)
        self.name = self._inlet.description.name
        self._eeg = StreamSignal(self._inlet.description, overrides, gap_s, tell)
        self._others = [OtherSignal(inlet, overrides, gap_s, tell) for inlet in others]
        self._waiting: deque[tuple[Chunk, float]] = deque()
        """Chunks of EEG for which another signal is awaited, each with the time when it came."""
        self._end_s = 0.0

    @property
    def channels(self) -> tuple[Channel, ...]:
        """The channels of all streams, at the rate of the EEG."""
        channels = list(self._eeg.channels)
        for other in self._others:
            taken = {channel.name.casefold() for channel in channels}
            for channel in other.channels:
                if channel.name.casefold() in taken:
                    name = f"{channel.name} ({other.name})"
                    channel = replace(channel, name=name, original_name=name)
                channels.append(replace(channel, sampling_rate_hz=channels[0].sampling_rate_hz))
        return tuple(channels)

    def chunks(self) -> Iterator[Chunk]:
        """Never ends, and never waits for long: silence comes as chunks without samples."""
        channels: tuple[Channel, ...] = ()
        while True:
            is_busy = self._poll()
            # Answering takes time, which is no silence.
            silence_s = self._inlet.silence_s
            while self._waiting and self._is_complete(*self._waiting[0]):
                chunk, _ = self._waiting.popleft()
                channels = channels or self.channels
                self._end_s = chunk.end_s
                yield self._with_news(self._joined(chunk, channels))
            if not is_busy:
                time_s = self._end_s if self._waiting else self._end_s + silence_s
                yield self._with_news(Chunk(time_s, may_be_late=self._inlet.is_connected))
            if not self._inlet.has_more:
                time.sleep(_POLL_S)

    def moment(self, time_s: float) -> Moment:
        """Give that time by this computer's clocks. Before any sample, it is now."""
        now_s = self._lsl.local_clock()
        lsl_time_s = self._eeg.timeline.stamp_at(time_s) if self._eeg.timeline else now_s
        return Moment(lsl_time_s, time.time() + lsl_time_s - now_s)

    def _poll(self) -> bool:
        """Take what has come on every signal, and tell whether any EEG did."""
        chunks = self._eeg.poll(self._inlet)
        self._waiting.extend((chunk, time.monotonic()) for chunk in chunks)
        for other in self._others:
            other.poll(self._eeg)
        return bool(chunks)

    def _is_complete(self, chunk: Chunk, came_s: float) -> bool:
        if time.monotonic() - came_s > LOST_AFTER_S:
            return True
        return not any(other.is_awaited(chunk, self._eeg) for other in self._others)

    def _joined(self, chunk: Chunk, channels: tuple[Channel, ...]) -> Chunk:
        assert chunk.samples_uv is not None
        beside = [other.beside(chunk, self._eeg) for other in self._others]
        return replace(chunk, samples_uv=np.vstack([chunk.samples_uv, *beside]), channels=channels)

    def _with_news(self, chunk: Chunk) -> Chunk:
        if self._markers:
            chunk = replace(
                chunk,
                markers=self._markers.poll(self._eeg),
                lacks_markers=not self._markers.inlet.is_connected,
            )
        warnings = [self._warnings.popleft() for _ in range(len(self._warnings))]
        return replace(chunk, warnings=tuple(warnings))
