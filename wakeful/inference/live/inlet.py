"""Finding an LSL stream, taking its samples as they come, and finding it again."""

import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wakeful.errors import WakefulError, listed
from wakeful.inference.live.chunk import LOST_AFTER_S
from wakeful.notices import Notice
from wakeful.recordings.formats.stored import scaling_factor

_SEARCH_S = 1.0
_CONNECT_S = 5.0
_MOST_SAMPLES = 8192
_MOST_MISSES = 2


class Description(NamedTuple):
    """What a stream says of itself. A text is empty where it says nothing."""

    name: str
    type: str
    rate_hz: float
    labels: list[str]
    types: list[str]
    units: list[str]
    factors: list[float]


class Packet(NamedTuple):
    """The samples that were waiting at one moment."""

    samples: NDArray[Any]
    """Channels × samples, as they were sent."""
    stamps: NDArray[np.float64]
    arrival_s: float
    """By this computer's LSL clock."""


def find_streams(
    lsl: Any, names: Sequence[str], markers: str | None, wait_s: float, *, network: bool
) -> tuple[list[Any], Any]:
    """Find the signals of these names, the EEG first, and the stream of markers.

    Without a name, the signal is the only stream of EEG.
    """
    deadline = time.monotonic() + wait_s
    wanted_names: list[str | None] = [*names] or [None]
    while True:
        seen = lsl.resolve_streams(_SEARCH_S)
        signals: list[Any] = []
        for name in wanted_names:
            free = [info for info in seen if info.dtype != "string" and info not in signals]
            signals.append(_choose(free, name, "--stream", _is_eeg))
        absent = [name for name, info in zip(wanted_names, signals, strict=True) if not info]
        marker_info = None
        if markers:
            free = [info for info in seen if info not in signals]
            marker_info = _choose(free, markers, "--markers", lambda info: info.sfreq == 0)
        if not absent and (marker_info or not markers):
            return sorted(signals, key=lambda info: not _is_eeg(info)), marker_info
        if time.monotonic() >= deadline:
            name, option = (absent[0], "--stream") if absent else (markers, "--markers")
            wanted = "of type EEG" if name is None else f"called '{name}'"
            hint = "" if network else " For a stream from another computer, add --network."
            raise WakefulError(
                f"No stream {wanted} came within {wait_s:g} s (found: {_listed(seen)}). Start "
                f"it, or name one with {option}.{hint}"
            )


def _is_eeg(info: Any) -> bool:
    return bool(info.stype.lower() == "eeg")


def _choose(
    streams: Sequence[Any], name: str | None, option: str, suits: Callable[[Any], bool]
) -> Any:
    """Choose by name or id. Headsets give all their streams the same, so the kind decides next."""
    named = [info for info in streams if name in (info.name, info.source_id)]
    found = list(filter(suits, streams if name is None else named)) or named
    if len(found) > 1:
        fix = "Stop all but one."
        if len({(info.name, info.source_id) for info in found}) > 1:
            fix = f"Give {option} one's name or source id."
        raise WakefulError(f"Several streams fit: {_listed(found)}. {fix}")
    return found[0] if found else None


class Inlet:
    """One stream. While it is silent, a thread looks for it, so that no other stream waits.

    Only if it `is_eeg` does its return with other channels end the monitor.
    """

    def __init__(
        self, lsl: Any, info: Any, tell: Callable[[Notice], None], *, is_eeg: bool = False
    ) -> None:
        self._is_eeg = is_eeg
        self._lsl = lsl
        self._tell = tell
        self._info = info
        try:
            self._inlet, self.description = self._connect(info)
        except (RuntimeError, TimeoutError) as error:
            raise WakefulError(
                f"Stream '{info.name}': it does not answer ({error}). Start it again."
            ) from error
        self.has_more = False
        self._heard_s = lsl.local_clock()
        self._correction_s = 0.0
        self._refused: set[str] = set()
        self._n_misses = 0
        self._was_connected = True
        self._searcher = ThreadPoolExecutor(1)
        self._search: Future[tuple[Any, Any] | None] | None = None

    @property
    def is_connected(self) -> bool:
        return self._inlet is not None and self._n_misses < _MOST_MISSES

    @property
    def silence_s(self) -> float:
        return float(self._lsl.local_clock() - self._heard_s)

    def correction_s(self) -> float:
        """Give what turns the sender's LSL clock into this computer's."""
        if self._inlet is not None:
            with suppress(RuntimeError, TimeoutError):
                self._correction_s = self._inlet.time_correction(0.0)
        return self._correction_s

    def pull(self) -> Packet | None:
        """Give what has come, without waiting."""
        stamps: Sequence[float] = ()
        has_gone = False
        if self._inlet is not None:
            try:
                samples, stamps = self._inlet.pull_chunk(0.0, _MOST_SAMPLES)
            except RuntimeError:
                has_gone = True
            except UnicodeDecodeError:
                samples, stamps = [["unreadable marker"]], [self._lsl.local_clock()]
        if has_gone:
            self._replace(None)
        self.has_more = len(stamps) == _MOST_SAMPLES
        if len(stamps):
            self._heard_s, self._n_misses = self._lsl.local_clock(), 0
            # liblsl fills the same memory at the next pull.
            return Packet(np.array(samples).T, np.array(stamps), self._heard_s)
        if self._search and self._search.done():
            if found := self._search.result():
                self._info, self._n_misses = found[0], 0
                self._replace(found[1])
            self._search = None
        if self.is_connected != self._was_connected:
            self._was_connected = not self._was_connected
            self._tell_of_change()
        if self._search is None and (self._inlet is None or self.silence_s >= LOST_AFTER_S):
            self._search = self._searcher.submit(self._find_again)
        return None

    def _replace(self, inlet: Any) -> None:
        """Let the thread delete the old inlet, since Python drops a Ctrl-C that comes meanwhile."""
        old, self._inlet = [self._inlet], inlet
        self._searcher.submit(old.clear)

    def _tell_of_change(self) -> None:
        if self._was_connected:
            self._tell(Notice("back", f"Stream '{self._info.name}' is back."))
        else:
            self._tell(Notice("gone", f"Stream '{self._info.name}' has gone. It is looked for."))

    def _connect(self, info: Any) -> tuple[Any, Description]:
        inlet = self._lsl.StreamInlet(info, recover=False)
        # The first measure of the sender's clock takes a moment, and later ones take none.
        with suppress(TimeoutError):
            inlet.time_correction(_CONNECT_S)
        inlet.open_stream(_CONNECT_S)
        full = inlet.get_sinfo(_CONNECT_S)
        nodes = []
        node = full.desc.child("channels").child("channel")
        while not node.empty():
            nodes.append(node)
            node = node.next_sibling("channel")

        def for_each_channel(key: str) -> list[str]:
            if len(nodes) == full.n_channels:
                return [node.child_value(key).strip() for node in nodes]
            return [""] * int(full.n_channels)

        return inlet, Description(
            name=str(full.name),
            type=str(full.stype),
            rate_hz=float(full.sfreq),
            labels=for_each_channel("label"),
            types=for_each_channel("type"),
            units=for_each_channel("unit"),
            factors=[scaling_factor(text) for text in for_each_channel("scaling_factor")],
        )

    def _find_again(self) -> tuple[Any, Any] | None:
        """Connect only to the same source: a namesake may be on another person's head."""
        own, seen = self._info, self._lsl.resolve_streams(_SEARCH_S)
        # Silence is usual for markers, so only its answer shows that the sender is alive.
        if self._inlet is not None and not self.description.rate_hz:
            if any(info.uid == own.uid for info in seen):
                self._n_misses = 0
                return None
            self._n_misses += 1
        for info in seen:
            is_new = self._inlet is None or info.uid != own.uid
            is_alike = (info.name, info.stype) == (own.name, own.stype)
            if not (is_new and is_alike) or info.uid in self._refused:
                continue
            if (info.source_id, info.hostname) != (own.source_id, own.hostname):
                self._refuse(
                    info,
                    "namesake",
                    f"Another stream called '{info.name}' is there, with the id '{info.source_id}' "
                    f"where this one had '{own.source_id}', or from another computer. It may be "
                    "another person's, so it is not taken. If it is the same, start the monitor "
                    "again.",
                )
                continue
            try:
                inlet, description = self._connect(info)
            except (RuntimeError, TimeoutError):
                continue
            if description == self.description:
                return info, inlet
            message = (
                f"Stream '{own.name}': it came back with other channels or another rate. To take "
                "it, start the monitor again."
            )
            if self._is_eeg:
                raise WakefulError(message)
            self._refuse(info, "changed", message)
        return None

    def _refuse(self, info: Any, kind: str, message: str) -> None:
        self._refused.add(info.uid)
        self._tell(Notice(kind, message))


def _listed(streams: Sequence[Any]) -> str:
    return listed(
        sorted(f"'{each.name}' ({each.stype}, id '{each.source_id}')" for each in streams)
    )
