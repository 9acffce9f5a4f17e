"""What each format's reader gives: a file's content, before names, types and units are settled."""

from bisect import bisect_right
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from wakeful.errors import WakefulError
from wakeful.recordings.recording import Annotation, ChannelType, Segment

MAX_CHANNELS = 2048
MAX_RATE_HZ = 200_000
MAX_DURATION_S = 31 * 86_400
MAX_ANNOTATIONS = 1_000_000
MAX_LOADED_BYTES = 4 << 30
"""This limits a file that its reader can only load whole."""
EPOCH_GAP_S = 1.0
EPOCHS_APART = f"Each epoch is a segment, at its true time or else {EPOCH_GAP_S:g} s apart."

ANONYMOUS_DATE = datetime(1985, 1, 1)
"""What EDF+ puts in place of a date that is unknown or withheld."""

BOUNDARY = "boundary"
DUMMY_CHANNEL = "Empty Event Data"
"""This channel stands in for a signal in the event files of Neuracle amplifiers."""

TYPES_BY_WORD: dict[str, ChannelType] = {
    "eeg": "eeg",
    "ref": "reference",
    **dict.fromkeys(("eog", "veog", "heog"), "eog"),
    **dict.fromkeys(("ecg", "ekg"), "ecg"),
    "emg": "emg",
    **dict.fromkeys(("stim", "trig"), "trigger"),
    **dict.fromkeys(
        ("misc", "aux", "acc", "resp", "gsr", "ppg", "temp", "eyegaze", "pupil"), "misc"
    ),
}

FlatReader = Callable[[Sequence[int], int, int], NDArray[np.float64]]


@dataclass(frozen=True)
class StoredChannel:
    """A channel as its file has it."""

    label: str
    unit: str
    rate_hz: float
    n_samples: int
    rails: tuple[float, float] | None = None
    type: ChannelType | None = None
    """This and the fields below are set only where the file gives them."""
    marked_bad: bool = False
    pass_band_hz: tuple[float | None, float | None] = (None, None)
    reference: str = ""


@dataclass
class Stored:
    """A recording as its file has it."""

    format: str
    files: list[Path]
    channels: list[StoredChannel]
    segments: list[Segment]
    read: FlatReader
    """`read(channel_indices, start, stop)` in each channel's own unit, with segments joined."""
    annotations: list[Annotation] = field(default_factory=list)
    start: datetime | None = None
    decisions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    start_is_utc: bool = False
    epochs: list[Annotation] = field(default_factory=list)


def stored_stream(name: str, channels: list[StoredChannel], first: NDArray[np.float64]) -> Stored:
    """Describe a stream as a file that holds its `first` samples, as channels × samples."""
    check_rate(Path(name), channels[0].rate_hz)
    return Stored(
        "stream",
        [Path(name)],
        channels,
        [Segment(0.0, first.shape[1] / channels[0].rate_hz)],
        lambda indices, start, stop: first[list(indices), start:stop],
    )


def scaling_factor(text: str) -> float:
    """Read the number of units in one count of an LSL or XDF channel. By default it is 1."""
    try:
        factor = float(text.replace(",", "."))
    except ValueError:
        return 1.0
    return factor if factor and np.isfinite(factor) else 1.0


class Timeline:
    """The true time of each sample, in a file that stores its segments end to end."""

    def __init__(self, rate_hz: float, n_samples: int, breaks: Mapping[int, float | None]) -> None:
        """`breaks` gives the first sample of each later segment, and its time if known."""
        self._rate_hz = rate_hz
        self._firsts = [0, *sorted(sample for sample in breaks if 0 < sample < n_samples)]
        self.segments: list[Segment] = []
        end_s = 0.0
        for first, stop in zip(self._firsts, [*self._firsts[1:], n_samples], strict=True):
            onset_s = max(end_s, breaks[first] or 0.0) if first else 0.0
            self.segments.append(Segment(onset_s, (stop - first) / rate_hz))
            end_s = onset_s + (stop - first) / rate_hz

    def annotation(self, sample: float, n_samples: float, text: str) -> Annotation:
        index = max(bisect_right(self._firsts, sample) - 1, 0)
        offset_s = max(sample - self._firsts[index], 0) / self._rate_hz
        return Annotation(self.segments[index].onset_s + offset_s, n_samples / self._rate_hz, text)


def epoch_timeline(
    rate_hz: float, length: int, n_epochs: int, onsets_s: Sequence[float] = ()
) -> Timeline:
    """Place cut epochs at their true times, or else `EPOCH_GAP_S` apart, to keep them distinct."""
    length_s = length / rate_hz
    if len(onsets_s) != n_epochs or not np.all(np.diff(onsets_s) >= length_s - 1.5 / rate_hz):
        onsets_s = [index * (length_s + EPOCH_GAP_S) for index in range(n_epochs)]
    breaks = {index * length: onset_s - onsets_s[0] for index, onset_s in enumerate(onsets_s)}
    return Timeline(rate_hz, length * n_epochs, breaks)


def named_epochs(timeline: Timeline, names: Sequence[str]) -> list[Annotation]:
    pairs = zip(timeline.segments, names, strict=True)
    return [Annotation(segment.onset_s, segment.duration_s, name) for segment, name in pairs]


def damaged(path: Path, cause: str) -> WakefulError:
    return WakefulError(f"{path}: {cause}. The file is damaged; copy or export it again.")


def check_channel_count(path: Path, n_channels: int) -> None:
    if not 0 < n_channels <= MAX_CHANNELS:
        raise damaged(path, f"it claims {n_channels} channels; Wakeful reads 1 to {MAX_CHANNELS}")


def check_size(path: Path) -> None:
    if path.stat().st_size > MAX_LOADED_BYTES:
        raise WakefulError(
            f"{path}: it is larger than {MAX_LOADED_BYTES >> 30} GiB, the limit for a format that "
            "must be loaded whole. Export it as EDF, or split it."
        )


def needs_rate(path: Path) -> WakefulError:
    return WakefulError(
        f"{path}: it does not give its sampling rate. Set reading.sampling_rate_hz in "
        "params.yaml, or add a column sampling_rate_hz to the manifest."
    )


def check_rate(path: Path, rate_hz: float) -> None:
    if not 0 < rate_hz <= MAX_RATE_HZ:
        raise damaged(
            path, f"it claims a rate of {rate_hz:g} Hz; Wakeful reads up to {MAX_RATE_HZ} Hz"
        )


def companion(path: Path, *names: str) -> Path | None:
    """Find the first of `names` that lies beside `path`, in any letter case."""
    for name in names:
        if name and (path.parent / name).is_file():
            return path.parent / name
        for other in sorted(path.parent.iterdir()):
            if other.name.casefold() == name.casefold() and other.is_file():
                return other
    return None
