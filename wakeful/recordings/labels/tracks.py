"""Data classes for labels: the marks of one source, and intervals of states."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from wakeful.errors import WakefulError
from wakeful.recordings.recording import Annotation, Recording

TOLERANCE_S = 1e-3
"""Times this close are one time: files round them."""
REJECTED = "\0rejected"
"""This stands for a state in a span of artefact, which overrides the labels that it overlaps."""


class NeedsSetting(WakefulError):
    """The file is sound, but it cannot be read until params.yaml says more."""


@dataclass(frozen=True)
class Track:
    """The labels of one rater or source, in seconds from the recording's start."""

    name: str
    items: Sequence[Annotation]
    """A duration of zero makes an item a mark."""
    only_labels: bool = True
    """False where other events lie among the labels, so that an unknown mark ends nothing."""
    is_scale: bool = False
    """Whether its numbers are measurements, not codes."""
    timing: str = "times are those of the recording"
    """How its times were read, in words."""
    epoch_s: float | None = None
    """The length of a mark, where the file gives one."""
    ignored: Mapping[str, int] = field(default_factory=dict)
    """How many of its own rows were left out, for each reason."""
    follows_cut_epochs: bool = False
    """Whether it has a label for each epoch of a recording that is cut into epochs."""


@dataclass(frozen=True)
class LabelSource:
    """What a label file, or one source inside a recording, holds: a track for each rater."""

    tracks: Sequence[Track]
    warnings: Sequence[str] = ()
    ignored: Mapping[str, int] = field(default_factory=dict)
    """How many rows belong to no track, for each reason."""


@dataclass(frozen=True)
class Interval:
    """A span of time with one state, one number, or both."""

    onset_s: float
    duration_s: float
    state: str | None
    value: float | None = None
    """The number on a numeric scale."""

    @property
    def end_s(self) -> float:
        return self.onset_s + self.duration_s


@dataclass(frozen=True)
class Labels:
    """The states of a recording, and how they were read."""

    intervals: tuple[Interval, ...] = ()
    """In order, within the recording, and never overlapping."""
    unmapped: dict[str, int] = field(default_factory=dict)
    """How often each label occurs that has no state."""
    warnings: tuple[str, ...] = ()
    rater_agreement: float | None = None
    """The share of pairs of raters who agree, averaged over the time that several scored."""
    timing: tuple[str, ...] = field(default=(), compare=False)
    """How the times of each source were read, in words."""
    ignored: dict[str, int] = field(default_factory=dict)
    """How many rows of the label files were left out, for each reason."""
    marks_s: tuple[float, ...] | None = None
    """With `around_events`, the time of each mark within the recording, in order."""


def end_of(recording: Recording) -> float:
    """Return the seconds from the recording's start to the end of its last segment."""
    return max((one.onset_s + one.duration_s for one in recording.segments), default=0.0)
