"""The `Recording` class: channels, segments and annotations, for any file format."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import NDArray

ChannelType = Literal["eeg", "eog", "ecg", "emg", "reference", "trigger", "hypnogram", "misc"]

SampleReader = Callable[[Sequence[int], int, int, int], NDArray[np.float64]]


@dataclass(frozen=True)
class Channel:
    name: str
    """Canonical, and unique in its recording whatever the letter case."""
    original_name: str
    type: ChannelType
    sampling_rate_hz: float
    n_samples: int
    """As stored, over all segments."""
    is_voltage: bool = True
    rails: tuple[float, float] | None = None
    """The lowest and highest value that the file can hold, in the unit that `read` gives."""
    unit: str = ""
    """As the file spells it."""
    marked_bad: bool = False
    """By the user, in MNE's `bads` or the `status` column of a BIDS channel table."""
    high_pass_hz: float | None = None
    """The lower edge of the pass band, where the file states a filter."""
    low_pass_hz: float | None = None
    """The upper edge of the pass band, where the file states a filter."""
    reference: str | None = None
    """If given: `average`, `ears` (both ears or mastoids), `A1`, `A2`, or a site such as `Cz`.

    A mastoid counts as the ear beside it.
    """


@dataclass(frozen=True)
class Segment:
    """Unbroken signal, in seconds from the recording's start."""

    onset_s: float
    duration_s: float

    def n_samples(self, rate_hz: float) -> int:
        return round(self.duration_s * rate_hz)


@dataclass(frozen=True)
class Annotation:
    onset_s: float
    duration_s: float
    text: str


@dataclass(frozen=True)
class Recording:
    """Channels, segments and annotations, with samples read on demand."""

    path: Path
    format: str
    channels: tuple[Channel, ...]
    segments: tuple[Segment, ...]
    read: SampleReader = field(repr=False, compare=False)
    """`read(channel_indices, segment_index, start, stop)` gives channels × samples.

    The channels share one rate, `start` and `stop` count samples from the segment's start, and
    voltages are in µV.
    """
    annotations: tuple[Annotation, ...] = ()
    files: tuple[Path, ...] = ()
    """Every file of the recording, `path` first."""
    start: datetime | None = field(default=None, repr=False)
    """Only for aligning label files. It can identify a person, so it is never stored or shown."""
    decisions: tuple[str, ...] = ()
    """What the reader had to decide, such as a sample width."""
    warnings: tuple[str, ...] = ()
    start_is_utc: bool = False
    """Whether `start` comes from Unix time, and so may differ from the clock on the wall."""
    epochs: tuple[Annotation, ...] = ()
    """In a file of cut epochs, each segment with the event that it was cut around."""
