"""What a live stream and a replay both hand to the monitor."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from wakeful.notices import Notice
from wakeful.recordings.recording import Annotation, Channel

LOST_AFTER_S = 2.0
"""After so long without samples, a sender that has gone counts as lost."""
TIMING = "timing"
"""The mark of signal whose samples do not keep up with their time stamps."""

Event = dict[str, Any]


@dataclass(frozen=True)
class Chunk:
    time_s: float
    """The time of its first sample or, when it has none, up to which nothing has come."""
    samples_uv: NDArray[np.float64] | None = None
    """Channels × samples, with NaN for those that were lost."""
    rate_hz: float = 1.0
    channels: tuple[Channel, ...] = ()
    """Both come with samples, and never change."""
    after_gap: bool = False
    may_be_late: bool = False
    """Nothing has come, but the sender is connected, and LSL delivers what it holds back."""
    is_mistimed: bool = False
    """Samples are missing or too many around it, and the time stamps do not show where."""
    restarts_baseline: bool = False
    markers: tuple[Annotation, ...] = ()
    lacks_markers: bool = False
    """The stream of markers has gone."""
    warnings: tuple[Notice, ...] = ()

    @property
    def n_samples(self) -> int:
        return 0 if self.samples_uv is None else int(self.samples_uv.shape[1])

    @property
    def end_s(self) -> float:
        return self.time_s + self.n_samples / self.rate_hz


class Moment(NamedTuple):
    lsl_time_s: float | None
    """By this computer's LSL clock. A replay has none."""
    epoch_s: float


class Source(Protocol):
    name: str

    def chunks(self) -> Iterator[Chunk]: ...

    def moment(self, time_s: float) -> Moment: ...


def warning_event(notice: Notice, time_s: float) -> Event:
    return {
        "event": "warning",
        "time_s": round(time_s, 6),
        "cause": notice.kind,
        "message": notice.message,
    }
