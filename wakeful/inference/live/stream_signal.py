"""One stream's packets as chunks in µV, at the rate that its first seconds show."""

from collections.abc import Callable, Iterator

import numpy as np

from wakeful.errors import WakefulError
from wakeful.inference.live.channels import Overrides, stream_channels
from wakeful.inference.live.chunk import LOST_AFTER_S, TIMING, Chunk
from wakeful.inference.live.clock import Anchor, StreamClock, find_anchor
from wakeful.inference.live.inlet import Description, Inlet, Packet
from wakeful.inference.live.timeline import MEASURE_FOR_S, Piece, StreamTimeline, measure_rate
from wakeful.notices import Notice
from wakeful.recordings.corrections import RATE
from wakeful.recordings.formats.stamps import RATE_TOLERANCE


class StreamSignal:
    """Holds the first packets back until it knows what their stamps count, and their rate.

    Only if it `is_main` does `--rate` apply to it.
    """

    def __init__(
        self,
        description: Description,
        overrides: Overrides,
        gap_s: float,
        tell: Callable[[Notice], None],
        *,
        is_main: bool = True,
    ) -> None:
        self._is_main = is_main
        self._source = f"Stream '{description.name}'"
        reader = overrides.reader
        self._given_hz = reader.settings.overridden(reader.chosen).sampling_rate_hz
        if RATE not in reader.chosen:
            self._given_hz = None
        if description.rate_hz <= 0 and not self._given_hz:
            fix = "Leave it out or, if it has events, give it to --markers."
            if is_main:
                fix = "Choose a stream of EEG, or give its rate with --rate."
            raise WakefulError(f"{self._source}: it has no regular rate. {fix}")
        self._description = description._replace(rate_hz=description.rate_hz or self._given_hz or 0)
        self._overrides = overrides
        self._gap_s = gap_s
        self._first: list[Packet] = []
        self.channels, self._scales, _ = stream_channels(self._description, overrides)
        """Their rate is settled when the first chunk comes."""
        self.clock: StreamClock | None = None
        self.timeline: StreamTimeline | None = None
        self._tell = tell
        self._has_drifted = False

    def poll(self, inlet: Inlet, eeg: "StreamSignal | None" = None) -> list[Chunk]:
        """Take what has come. Another signal than the EEG is aligned with `eeg`."""
        known = eeg.clock.anchor if eeg and eeg.clock else None
        if packet := inlet.pull():
            return list(self.push(packet, inlet.correction_s(), known))
        if inlet.silence_s >= LOST_AFTER_S:
            return list(self.flush(inlet.correction_s(), known))
        return []

    def push(
        self, packet: Packet, correction_s: float, known: Anchor | None = None
    ) -> Iterator[Chunk]:
        if self.clock and self.timeline:
            times_s = self.clock.times_s(packet, correction_s)
            yield from self._chunks(
                self.timeline, self.timeline.push(packet.samples.astype(float), times_s)
            )
        else:
            self._first.append(packet)
            yield from self._start(correction_s, known, is_last=False)

    def flush(self, correction_s: float, known: Anchor | None = None) -> Iterator[Chunk]:
        """Give what is held back, since the stream has fallen silent."""
        if not self.timeline:
            yield from self._start(correction_s, known, is_last=True)
        if self.timeline:
            yield from self._chunks(self.timeline, self.timeline.flush())

    def _start(
        self, correction_s: float, known: Anchor | None, *, is_last: bool
    ) -> Iterator[Chunk]:
        stated_hz = self._description.rate_hz
        if sum(len(packet.stamps) for packet in self._first) < MEASURE_FOR_S[0] * stated_hz:
            return
        anchor = find_anchor(self._first, stated_hz, correction_s, known)
        clock = StreamClock(anchor, stated_hz)
        times_s = np.concatenate([clock.times_s(packet, correction_s) for packet in self._first])
        stamped_hz = measure_rate(times_s, self._given_hz or stated_hz, is_last=is_last)
        if stamped_hz is None:
            return
        if anchor != Anchor():
            message = f"its time stamps {anchor.describe()}, so times are taken from their arrival."
            self._warn("time stamps", message)

        samples = np.hstack([packet.samples for packet in self._first]).astype(float)
        description = self._description._replace(rate_hz=self._choose_rate(stamped_hz))
        self.channels, self._scales, warnings = stream_channels(
            description, self._overrides, samples
        )
        for each in warnings:
            self._tell(each)
        self.timeline = StreamTimeline(self.channels[0].sampling_rate_hz, stamped_hz, self._gap_s)
        self.clock, self._first = clock, []
        yield from self._chunks(self.timeline, self.timeline.push(samples, times_s))

    def _choose_rate(self, stamped_hz: float) -> float:
        stated_hz = self._description.rate_hz
        both = f"it states {stated_hz:g} Hz, and its time stamps show {stamped_hz:g} Hz."
        if RATE not in self._overrides.reader.chosen:
            if stamped_hz != stated_hz:
                fix = " To overrule it, add --rate HZ." if self._is_main else ""
                self._warn("sampling rate", f"{both} That is used.{fix}")
            return stamped_hz
        chosen_hz = self._given_hz or stated_hz
        if abs(stamped_hz / chosen_hz - 1) > RATE_TOLERANCE:
            self._warn("sampling rate", f"{both} It is read at {chosen_hz:g} Hz, as --rate says.")
        return chosen_hz

    def _chunks(self, timeline: StreamTimeline, pieces: list[Piece]) -> Iterator[Chunk]:
        drift = timeline.drift
        if drift and not self._has_drifted:
            self._has_drifted = True
            effect = "It counts as unknown while that lasts. Check the wireless link."
            if self._is_main:
                effect = (
                    "The answers are marked while that lasts. Check the wireless link or, if that "
                    "is its true rate, give it with --rate."
                )
            self._warn(
                TIMING,
                f"about {(1 - drift) * timeline.rate_hz:.0f} samples come in a second, not "
                f"{timeline.rate_hz:g}, and its time stamps do not show where any are lost. "
                f"{effect}",
            )
        for time_s, samples, after_gap in pieces:
            samples_uv = samples * self._scales
            yield Chunk(
                time_s,
                samples_uv,
                timeline.rate_hz,
                self.channels,
                after_gap,
                is_mistimed=bool(drift),
            )

    def _warn(self, kind: str, message: str) -> None:
        self._tell(Notice(kind, f"{self._source}: {message}"))
