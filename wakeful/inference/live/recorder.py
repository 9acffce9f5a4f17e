"""Saving a stream as a BrainVision recording, whose files only grow and so survive a kill."""

import sys
from collections.abc import Sequence
from datetime import datetime, timedelta
from io import FileIO
from pathlib import Path

from wakeful.errors import WakefulError, printable
from wakeful.inference.live.chunk import Chunk, Event, Source
from wakeful.recordings.channels.names import types_by_name
from wakeful.recordings.formats.brainvision import MARKER_TIME, NEW_SEGMENT
from wakeful.recordings.labels.vocabulary import MARKERS_RECORDED
from wakeful.recordings.recording import Channel

RESTART = "Wakeful/baseline restarted"
MISTIMED = "BAD_timing"
_NO_MARKERS = "BAD_no markers"
_SUFFIXES = (".vhdr", ".vmrk", ".eeg")
# A span is written in parts, so that a kill loses at most one.
_LONGEST_SPAN_S = 10.0


def recording_files(path: Path) -> list[Path]:
    """Give the header, marker and data file for `--record`, none of which may exist yet."""
    if not path.name or path.is_dir():
        raise WakefulError(f"{path}: it is a folder. Give --record a name such as drive.vhdr.")
    if path.suffix.lower() != _SUFFIXES[0]:
        raise WakefulError(
            f"{path}: --record writes BrainVision files, which keep every sample as it came and "
            f"survive a crash. Name it {path.stem}.vhdr."
        )
    files = [path, *(path.with_suffix(suffix) for suffix in _SUFFIXES[1:])]
    for file in files:
        if file.exists():
            raise WakefulError(f"{file}: it exists, and would be lost. Give --record another name.")
    return files


class Recorder:
    """Writes each chunk at once, with its gaps, markers and alarms."""

    def __init__(self, path: Path, source: Source, *, has_markers: bool) -> None:
        self._files = recording_files(path)
        path.parent.mkdir(parents=True, exist_ok=True)
        self._header, self._markers, self._data = (f.open("xb", buffering=0) for f in self._files)
        self._source = source
        self._start = datetime.min
        self._rate_hz = 1.0
        self._segments: list[tuple[float, int]] = []
        """The time and the number of each segment's first sample."""
        self.duration_s = 0.0
        self._n_samples = self._n_markers = 0
        self._waiting: list[tuple[float, str, str]] = []
        """The time, type and text of markers whose samples are still to come."""
        self._spans: dict[str, int] = {}
        """The first sample of each span that is open."""
        if has_markers:
            self._waiting.append((0.0, *_parts(MARKERS_RECORDED)))

    def write(self, chunk: Chunk, events: Sequence[Event]) -> None:
        if chunk.samples_uv is not None:
            if not self._segments:
                self._write_headers(chunk)
            if chunk.after_gap or not self._segments:
                self._segments.append((chunk.time_s, self._n_samples))
                when = self._start + timedelta(seconds=chunk.time_s)
                self._write_marker(NEW_SEGMENT, "", self._n_samples, when=f",{when:{MARKER_TIME}}")
            if chunk.restarts_baseline:
                self._write_marker(*_parts(RESTART), self._n_samples)
            self._follow_spans({MISTIMED: chunk.is_mistimed, _NO_MARKERS: chunk.lacks_markers})
            _append(self._data, chunk.samples_uv.T.astype("<f4").tobytes())
            self._n_samples += chunk.n_samples
            self.duration_s = chunk.end_s
        self._waiting += [(marker.onset_s, "", marker.text) for marker in chunk.markers]
        for event in events:
            if event["event"] == "alarm":
                change = f"raised: {event['cause']}" if event["raised"] else "cleared"
                self._waiting.append(
                    (event["time_s"], "Wakeful", f"{event['alarm']} alarm {change}")
                )
        self._write_waiting(self.duration_s)

    def close(self) -> None:
        """Finish the files, or delete them if no sample came."""
        with self._header, self._markers, self._data:
            self._follow_spans(dict.fromkeys(self._spans, False))
            self._write_waiting(float("inf"))
        if not self._segments:
            for file in self._files:
                file.unlink()

    def _write_headers(self, first: Chunk) -> None:
        self._rate_hz = first.rate_hz
        self._start = datetime.fromtimestamp(self._source.moment(0.0).epoch_s)
        _, marker_file, data_file = (printable(file.name) for file in self._files)
        common = ["[Common Infos]", "Codepage=UTF-8", f"DataFile={data_file}"]
        header = [
            "Brain Vision Data Exchange Header File Version 1.0",
            *common,
            f"MarkerFile={marker_file}",
            "DataFormat=BINARY",
            "DataOrientation=MULTIPLEXED",
            f"NumberOfChannels={len(first.channels)}",
            f"SamplingInterval={1e6 / first.rate_hz!r}",
            "[Binary Infos]",
            "BinaryFormat=IEEE_FLOAT_32",
            "[Channel Infos]",
            *_channel_entries(first.channels),
        ]
        _append(self._header, _lines(header))
        title = "Brain Vision Data Exchange Marker File, Version 1.0"
        _append(self._markers, _lines([title, *common, "[Marker Infos]"]))

    def _follow_spans(self, holds: dict[str, bool]) -> None:
        for text, is_on in holds.items():
            length = self._n_samples - self._spans.get(text, self._n_samples)
            if length and (not is_on or length >= _LONGEST_SPAN_S * self._rate_hz):
                self._write_marker("", text, self._spans.pop(text), length)
            if is_on:
                self._spans.setdefault(text, self._n_samples)

    def _write_waiting(self, until_s: float) -> None:
        if self._segments:
            for time_s, kind, text in sorted(each for each in self._waiting if each[0] <= until_s):
                self._write_marker(kind, text, self._sample_at(time_s))
            self._waiting = [each for each in self._waiting if each[0] > until_s]

    def _sample_at(self, time_s: float) -> int:
        """Find the sample of that time. In a gap it is the next, so that no label comes early."""
        stop = sys.maxsize
        for onset_s, first in reversed(self._segments):
            if onset_s <= time_s:
                return min(first + round((time_s - onset_s) * self._rate_hz), stop)
            stop = first
        return 0

    def _write_marker(self, kind: str, text: str, at: int, length: int = 1, when: str = "") -> None:
        self._n_markers += 1
        entry = f"Mk{self._n_markers}={kind},{_field(text)},{at + 1},{length},0{when}"
        _append(self._markers, _lines([entry]))


def _append(file: FileIO, data: bytes) -> None:
    """Write all or fail. A full disk first takes a part, and would shift the channels after it."""
    while data:
        data = data[file.write(data) :]


def _channel_entries(channels: Sequence[Channel]) -> list[str]:
    entries = []
    types = types_by_name([channel.original_name for channel in channels])
    for number, (channel, by_name) in enumerate(zip(channels, types, strict=True), 1):
        label = channel.original_name or channel.name
        # The format has no types, so the name must tell.
        is_telling = channel.type in ("eog", "ecg", "emg") or by_name == "eeg"
        if is_telling and channel.type != by_name:
            label = f"{channel.type.upper()} {label}"
        unit = "µV" if channel.is_voltage else channel.unit or "n/a"
        entries.append(f"Ch{number}={_field(label)},,1,{_field(unit)}")
    return entries


def _parts(text: str) -> tuple[str, str]:
    kind, _, description = text.partition("/")
    return kind, description


def _field(text: str) -> str:
    return " ".join(printable(text).split()).replace(",", "\\1")


def _lines(lines: Sequence[str]) -> bytes:
    return "".join(f"{line}\r\n" for line in lines).encode()
