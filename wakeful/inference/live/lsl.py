"""A Lab Streaming Layer stream as chunks: its channels, its dropouts, and finding it again."""

import time
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wakeful.errors import WakefulError, listed
from wakeful.inference.live.lsl_setup import load_lsl
from wakeful.inference.live.monitor import LOST_AFTER_S, Chunk, Event, event_stamps
from wakeful.notices import Notice
from wakeful.recordings.assembly import assemble
from wakeful.recordings.channels.units import is_unstated, voltage_unit
from wakeful.recordings.corrections import UNIT, Reader
from wakeful.recordings.formats.stored import TYPES_BY_WORD, Stored, StoredChannel
from wakeful.recordings.reading import ReadingSettings
from wakeful.recordings.recording import Channel, ChannelType, Recording, Segment

_POLL_S = 0.05
_SEARCH_S = 1.0
_CONNECT_S = 5.0
_MOST_SAMPLES = 8192
# One a second, for longer than the longest window.
_MOST_ANCHORS = 1000
# mne-lsl writes a unit as a power of ten.
_POWERS = {"0": "V", "-3": "mV", "-6": "uV", "-9": "nV"}

Description = tuple[float, list[str], list[str], list[str]]
"""The rate, and each channel's label, type and unit, empty where the stream states none."""


@dataclass(frozen=True)
class Overrides:
    """What takes the place of a stream's own metadata."""

    names: Sequence[str] = ()
    unit: str | None = None
    types: Mapping[str, ChannelType] = field(default_factory=dict)
    reader: Reader = field(default_factory=lambda: Reader(ReadingSettings(), ()))
    """The model's, which corrects a stream that has the wrong header of its training files."""


def stream_channels(
    name: str,
    description: Description,
    overrides: Overrides,
    first: NDArray[np.float64] | None = None,
) -> tuple[tuple[Channel, ...], NDArray[np.float64], list[Notice]]:
    """Give the channels as a file's would be, the microvolts in one unit of each, and warnings.

    `first` has the first samples, as channels × samples, whose size shows whether a unit is wrong.
    """
    rate_hz, labels, types, units = description
    source = f"Stream '{name}'"
    if rate_hz <= 0:
        raise WakefulError(f"{source}: it has no regular rate. Choose a stream of EEG.")
    if overrides.names and len(overrides.names) != len(labels):
        raise WakefulError(
            f"{source}: it has {len(labels)} channels, and --channels names "
            f"{len(overrides.names)}. Name them all, in order."
        )
    labels = list(overrides.names or labels)
    if not any(labels):
        raise WakefulError(f"{source}: it names no channels. Name them, in order, with --channels.")
    units = [_POWERS.get(unit.strip(), unit) for unit in units]
    if overrides.unit:
        units = [overrides.unit if voltage_unit(u) or is_unstated(u) else u for u in units]

    def read(samples: NDArray[np.float64], settings: ReadingSettings) -> Recording:
        n_samples = samples.shape[1]
        channels = [
            StoredChannel(
                label, unit, rate_hz, n_samples, type=TYPES_BY_WORD.get(kind.strip().lower())
            )
            for label, kind, unit in zip(labels, types, units, strict=True)
        ]
        stored = Stored(
            "LSL",
            [Path(source)],
            channels,
            [Segment(0.0, n_samples / rate_hz)],
            lambda indices, start, stop: samples[list(indices), start:stop],
        )
        unit = overrides.unit or settings.force_unit
        return assemble(
            stored, unit, overrides.types, settings.force_unit, settings.sampling_rate_hz
        )

    ones = np.ones((len(labels), 1))
    settings, warnings = overrides.reader.decide(
        partial(read, ones if first is None else first), "stream"
    )
    recording = read(ones, settings)
    scales = recording.read(range(len(labels)), 0, 0, 1)
    unknown = [c.name for c in recording.channels if c.is_voltage and not voltage_unit(c.unit)]
    if unknown and not (overrides.unit or settings.force_unit):
        raise WakefulError(
            f"{source}: it states no unit for {listed(unknown)}. Give one, such as --unit uV."
        )
    return recording.channels, scales, warnings


class StreamClock:
    """Counts samples for time, and trusts the jittery time stamps only to reveal a gap."""

    def __init__(self, rate_hz: float, gap_s: float) -> None:
        self._period_s = 1 / rate_hz
        self._gap_s = max(gap_s, self._period_s / 2)
        self._last_stamp: float | None = None
        self._origin_s, self._count = 0.0, 0
        self._anchors: deque[tuple[float, float]] = deque(maxlen=_MOST_ANCHORS)

    def stamp_at(self, time_s: float) -> float | None:
        """The time stamp at that count of samples, from one nearby, since the two drift apart."""
        earlier = (each for each in reversed(self._anchors) if each[0] <= time_s + 1e-6)
        anchor = next(earlier, self._anchors[0] if self._anchors else None)
        return None if anchor is None else anchor[1] + time_s - anchor[0]

    @property
    def end_s(self) -> float:
        return self._origin_s + self._count * self._period_s

    def chunks(
        self, samples_uv: NDArray[np.float64], stamps: NDArray[np.float64], silence_s: float
    ) -> Iterator[Chunk]:
        before = stamps[0] - self._period_s if self._last_stamp is None else self._last_stamp
        self._last_stamp = float(stamps[-1])
        jumps_s = np.diff(stamps, prepend=before) - self._period_s
        # Stamps step back a little when a driver sends in bursts, and far when a clock restarts.
        breaks = (jumps_s > self._gap_s) | (jumps_s < -LOST_AFTER_S)
        starts = sorted({0, *np.flatnonzero(breaks).tolist()})
        for start, stop in zip(starts, [*starts[1:], len(stamps)], strict=True):
            if breaks[start]:
                gap_s = float(jumps_s[start]) if jumps_s[start] > 0 else silence_s
                self._origin_s, self._count = self.end_s + gap_s, 0
            chunk = Chunk(self.end_s, samples_uv[:, start:stop], bool(breaks[start]))
            if breaks[start] or not self._anchors or self.end_s >= self._anchors[-1][0] + 1:
                self._anchors.append((self.end_s, float(stamps[start])))
            self._count += stop - start
            yield chunk


class LiveStream:
    """The stream called `name` or, without one, the only stream of EEG."""

    def __init__(
        self, name: str | None, overrides: Overrides, *, network: bool, wait_s: float, gap_s: float
    ) -> None:
        self._lsl = load_lsl(network=network)
        self._info = self._find(name, wait_s, network)
        self.name = str(self._info.name)
        try:
            self._inlet, self._description = self._connect(self._info)
        except (RuntimeError, TimeoutError) as error:
            raise WakefulError(
                f"Stream '{self.name}': it does not answer ({error}). Start it again."
            ) from error
        self._held: list[tuple[NDArray[Any], NDArray[np.float64]]] = []
        first = self._first_second(wait_s) if UNIT in overrides.reader.undecided else None
        self.channels, self._scales, self.warnings = stream_channels(
            self.name, self._description, overrides, first
        )
        self._clock = StreamClock(self.channels[0].sampling_rate_hz, gap_s)
        self._correction_s = 0.0

    def chunks(self) -> Iterator[Chunk]:
        """Never ends, and never waits for long: silence comes as chunks without samples."""
        heard = time.monotonic()
        while True:
            samples, stamps = self._held.pop(0) if self._held else self._pull()
            silence_s = time.monotonic() - heard
            if len(stamps):
                heard += silence_s
                yield from self._clock.chunks(samples.T * self._scales, stamps, silence_s)
            else:
                yield Chunk(self._clock.end_s + silence_s, may_be_late=self._inlet is not None)
                if silence_s >= LOST_AFTER_S:
                    self._reconnect()

    def stamps_at(self, time_s: float) -> Event:
        """That moment by this computer's LSL clock and calendar; before any sample, now."""
        if self._inlet is not None:
            with suppress(RuntimeError, TimeoutError):
                self._correction_s = self._inlet.time_correction(0.0)
        now_s, stamp = self._lsl.local_clock(), self._clock.stamp_at(time_s)
        lsl_time_s = now_s if stamp is None else stamp + self._correction_s
        return event_stamps(lsl_time_s, time.time() + lsl_time_s - now_s)

    def _first_second(self, wait_s: float) -> NDArray[np.float64] | None:
        """Look at the first samples, and hold them back for `chunks`."""
        deadline = time.monotonic() + wait_s
        count = 0
        while count < self._description[0] and time.monotonic() < deadline:
            samples, stamps = self._pull()
            if len(stamps):
                self._held.append((samples.copy(), stamps.copy()))
                count += len(stamps)
        return np.vstack([each for each, _ in self._held]).T.astype(float) if count else None

    def _pull(self) -> tuple[NDArray[Any], NDArray[np.float64]]:
        if self._inlet is None:
            time.sleep(_POLL_S)
        else:
            try:
                samples, stamps = self._inlet.pull_chunk(_POLL_S, _MOST_SAMPLES)
                return samples, stamps
            except RuntimeError:  # The sender has gone.
                self._inlet = None
        return np.empty((0, 0)), np.empty(0)

    def _find(self, name: str | None, wait_s: float, network: bool) -> Any:
        deadline = time.monotonic() + wait_s
        while True:
            seen = self._lsl.resolve_streams(_SEARCH_S)
            numeric = [info for info in seen if info.dtype != "string"]
            if name is None:
                found = [info for info in numeric if info.stype.lower() == "eeg"]
            else:
                found = [info for info in numeric if name in (info.name, info.source_id)]
            if len(found) == 1:
                return found[0]
            if found:
                raise WakefulError(
                    f"Several streams fit: {_listed(found)}. Give --stream one's name or source id."
                )
            if time.monotonic() >= deadline:
                wanted = "of type EEG" if name is None else f"called '{name}'"
                hint = "" if network else " For a stream from another computer, add --network."
                raise WakefulError(
                    f"No stream {wanted} came within {wait_s:g} s (found: {_listed(seen)}). Start "
                    f"it, or name one with --stream.{hint}"
                )

    def _connect(self, info: Any) -> tuple[Any, Description]:
        inlet = self._lsl.StreamInlet(info, recover=False)
        inlet.open_stream(_CONNECT_S)
        full = inlet.get_sinfo(_CONNECT_S)

        def for_each_channel(texts: Sequence[str | None] | None) -> list[str]:
            if texts and len(texts) == full.n_channels:
                return [text or "" for text in texts]
            return [""] * int(full.n_channels)

        labels = for_each_channel(full.get_channel_names())
        types = for_each_channel(full.get_channel_types())
        units = for_each_channel(full.get_channel_units())
        return inlet, (float(full.sfreq), labels, types, units)

    def _reconnect(self) -> None:
        """Only to the same source: a namesake may be on another person's head."""
        for info in self._lsl.resolve_streams(_SEARCH_S):
            is_new = self._inlet is None or info.uid != self._info.uid
            if is_new and _source(info) == _source(self._info):
                try:
                    inlet, description = self._connect(info)
                except (RuntimeError, TimeoutError):
                    continue
                if description != self._description:
                    raise WakefulError(
                        f"Stream '{self.name}': it came back with other channels or another rate. "
                        "Start the monitor again."
                    )
                self._info, self._inlet = info, inlet
                return


def _source(info: Any) -> tuple[str, str, str]:
    return info.name, info.source_id, info.hostname


def _listed(streams: Sequence[Any]) -> str:
    return listed(
        sorted(f"'{each.name}' ({each.stype}, id '{each.source_id}')" for each in streams)
    )
