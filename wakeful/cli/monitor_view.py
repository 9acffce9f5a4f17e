"""The monitor's view in a terminal. It fits 80 × 24, with the alarms on top."""

import textwrap
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from wakeful.cli.output import clock
from wakeful.errors import printable
from wakeful.inference.live.chunk import Event
from wakeful.inference.live.electrodes import GOOD
from wakeful.inference.live.session import LATE_S

RESTART_KEY = "b"
BELL_EVERY_S = 2.0
_HISTORY = 60
_LOG_LINES = 3
_BAR_WIDTH = 20
_LEVELS = "▁▂▃▄▅▆▇█"
_TITLE_WIDTH = 9
_PLAIN_FAULTS = {"not_finite": "lost samples"}


@contextmanager
def terminal(view: "View") -> Iterator[Callable[[Sequence[Event]], None]]:
    """Give a function that shows events. It also rings the bell, so call it even with none."""
    console = Console(markup=False, highlight=False, emoji=False)

    def show(events: Sequence[Event]) -> None:
        for event in events:
            view.update(event)
            if event["event"] == "warning":
                # The view has room for the start of the last one only.
                console.print(printable(f"Warning: {event['message']}"), style="yellow")
        if events:
            # A full last line would wrap when the terminal echoes ^C, and leave a stray border.
            live.update(view.render(console.width - 3, console.height - 1), refresh=True)
        if view.rings(time.monotonic()):
            console.bell()

    with Live(console=console, auto_refresh=False) as live:
        yield show


class View:
    """What the events so far come to. Words carry everything, so it reads without colour."""

    def __init__(self, source: str, *, can_restart: bool = False) -> None:
        self._source = source
        self._can_restart = can_restart
        self._start: Event = {}
        self._window: Event | None = None
        self._alarms: dict[str, str] = {}
        self._warning = ""
        self._history: deque[str] = deque(maxlen=_HISTORY)
        self._log: deque[str] = deque(maxlen=_LOG_LINES)
        self._rang_s = -BELL_EVERY_S

    def update(self, event: Event) -> None:
        kind = event["event"]
        if kind == "start":
            self._start = dict(event)
        elif kind == "window":
            self._window = event
            level = None if event.get("unfamiliar") else event.get("alertness")
            self._history.append("·" if level is None else _LEVELS[round(level * 7)])
        elif kind == "stall":
            self._window = None
        elif kind == "warning":
            self._warning = event["message"]
        elif kind == "dropout":
            self._log.append(f"{clock(event['onset_s'])} dropout of {event['duration_s']:.1f} s")
        elif kind == "marker":
            self._log.append(f"{clock(event['time_s'])} marker: {event['text']}")
        elif kind == "baseline":
            self._start["baseline_s"], self._window = event["baseline_s"], None
            self._log.append(f"{clock(event['time_s'])} baseline started again")
        elif event["raised"]:
            self._alarms[event["alarm"]] = cause = _plain(event["cause"])
            self._log.append(f"{clock(event['time_s'])} {event['alarm']} alarm: {cause}")
            self._rang_s = -BELL_EVERY_S
            if cause in ("lost", "dropouts"):
                self._window = None
        else:
            del self._alarms[event["alarm"]]
            self._log.append(f"{clock(event['time_s'])} {event['alarm']} alarm cleared")

    def rings(self, now_s: float) -> bool:
        """Tell whether the bell is due: when an alarm rises, and again while any is up."""
        is_due = bool(self._alarms) and now_s - self._rang_s >= BELL_EVERY_S
        if is_due:
            self._rang_s = now_s
        return is_due

    def render(self, width: int, height: int) -> RenderableType:
        keys = "Ctrl-C ends."
        if self._can_restart:
            keys = f"{RESTART_KEY} starts the baseline again. {keys}"
        model = self._start["model"] or "No model: only the signal is checked."
        footer = [*_wrapped(model, width - 4, 2), *_wrapped(self._start["notice"], width - 4, 2)]
        room = height - 2 - len(footer) - 1

        # Each row has a first line while there is room, and then those on top get their others.
        rows = [
            (title, _wrapped(text, width - _TITLE_WIDTH - 6, n)) for title, text, n in self._rows()
        ]
        rows = [(title, lines) for title, lines in rows if lines][: max(room, 0)]
        spare = room - len(rows)
        grid = Table.grid(padding=(0, 2))
        grid.add_column(style="dim", width=_TITLE_WIDTH)
        grid.add_column(no_wrap=True)
        raised = "  ".join(f" {name.upper()}: {cause} " for name, cause in self._alarms.items())
        grid.add_row("alarms", Text(raised, "bold white on red") if raised else Text("none"))
        for title, lines in rows:
            shown = lines[: 1 + spare]
            spare -= len(shown) - 1
            if len(shown) < len(lines):
                shown[-1] += " …"
            grid.add_row(title, Text("\n".join(shown), "bold" if title in ("state", "bad") else ""))
        return Panel(
            Group(grid, Text("\n".join(footer), "dim")),
            title=Text(printable(f"Wakeful: {self._source}")),
            subtitle=keys,
            border_style="red" if raised else "none",
            width=width,
        )

    def _rows(self) -> Iterator[tuple[str, str, int]]:
        """Give each row's title, its text, and the most lines that it may take."""
        window = self._window
        if window is None:
            yield "state", "none: waiting for signal", 1
        else:
            if self._start["model"]:
                yield "state", self._answer(window), 2
            if window.get("alertness") is not None and not window["unfamiliar"]:
                yield "alertness", _bar(window["alertness"]), 1
            yield "signal", _signal(window), 1
            yield from _electrodes(window)
        if set(self._history) - {"·"}:
            yield "history", "".join(self._history), 1
        yield "events", "\n".join(reversed(self._log)), _LOG_LINES
        yield "warning", self._warning, 4
        if window and window.get("rule"):
            yield "rule", window["rule"], 3
            yield "strengths", (window["conditions"] or "").replace("; ", "\n"), 12

    def _answer(self, window: Event) -> str:
        if window["reason"] == "baseline":
            done_s, total_s = window["baseline_s"], self._start["baseline_s"]
            return f"none: recording the baseline, {done_s:.0f} of {total_s:g} s"
        if window["reason"] == "unknown":
            return "none: inputs that the model needs are unknown"
        if window["reason"]:
            return f"none: bad signal ({_plain(window['reason'])})"
        if window["unfamiliar"]:
            return f"not to be trusted: {window['unfamiliar']}"
        late = f"{window['lag_s']:.0f} s ago: " if window["lag_s"] > LATE_S else ""
        if window["state"] is None:
            return f"{late}{window['value']:.3g}"
        return f"{late}{window['state']} (confidence {window['confidence']:.2f})"


def _signal(window: Event) -> str:
    time_s = window["onset_s"] + window["duration_s"]
    return (
        f"{clock(time_s)}, {window['rate_hz']:g} Hz, {window['lost_share']:.1%} lost, "
        f"{window['lag_s']:.1f} s behind"
    )


def _electrodes(window: Event) -> Iterator[tuple[str, str, int]]:
    """Name the faults first. The model's channels that the cap lacks are only counted."""
    faults = dict(window.get("electrodes") or {})
    n_missing = 0
    for entry in filter(None, (window.get("bad_channels") or "").split("; ")):
        name, _, fault = entry.rpartition(": ")
        if fault == "missing":
            n_missing += 1
        else:
            faults[name] = fault
    names_by_fault: dict[str, list[str]] = {}
    for name, fault in faults.items():
        names_by_fault.setdefault(fault, []).append(name)
    good = names_by_fault.pop(GOOD, [])
    bad = [f"{_plain(fault)}: {' '.join(names)}" for fault, names in names_by_fault.items()]
    yield "bad", "\n".join(bad), 8
    yield "good", " ".join(good), 8 if "state" not in window else 2
    if n_missing:
        yield "absent", f"{n_missing} of the model's channels", 1


def _wrapped(text: str, width: int, most: int) -> list[str]:
    lines = []
    for line in printable(text).splitlines():
        lines += textwrap.wrap(line, max(width - 2, 10))
    if len(lines) > most:
        lines[most - 1] += " …"
    return lines[:most]


def _plain(fault: str) -> str:
    return _PLAIN_FAULTS.get(fault, fault)


def _bar(share: float) -> str:
    return f"{'█' * round(share * _BAR_WIDTH):░<{_BAR_WIDTH}} {share:.2f}"
