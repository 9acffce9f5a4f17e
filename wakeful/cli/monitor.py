"""The `monitor` command, and its view in a terminal."""

import json
import sys
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, get_args

import typer

from wakeful.cli.model_options import (
    BaselineOption,
    ForceUnitOption,
    ModelOption,
    RateOption,
    RenameOption,
    TrustOption,
    chosen_model,
    chosen_reading,
    pairs,
)
from wakeful.cli.output import clock
from wakeful.errors import WakefulError, suggest

if TYPE_CHECKING:
    from rich.console import RenderableType

    from wakeful.inference.live.monitor import Event

_SIGNAL_SUFFIXES = (".edf", ".bdf", ".xdf", ".fif", ".set", ".vhdr", ".eeg", ".cnt", ".gdf")
_HISTORY = 60
_LOG_LINES = 5
_BAR_WIDTH = 20
_LEVELS = "▁▂▃▄▅▆▇█"


def monitor(
    name: ModelOption = "champion",
    stream: Annotated[
        str | None, typer.Option(help="An LSL stream's name or source id; by default the only EEG.")
    ] = None,
    replay: Annotated[Path | None, typer.Option(help="Play this recording instead.")] = None,
    speed: Annotated[
        float | None,
        typer.Option(min=0, help="Of a replay: 1 in a terminal, else 0, which does not wait."),
    ] = None,
    json_output: Annotated[
        bool, typer.Option("--json", help="Print JSON lines, as when the output is piped.")
    ] = False,
    out: Annotated[Path | None, typer.Option(help="Also append JSON lines to this file.")] = None,
    baseline: BaselineOption = None,
    alarm_on: Annotated[
        list[str] | None, typer.Option(metavar="STATE", help="Instead of the model's alarm states.")
    ] = None,
    alarm_above: Annotated[float | None, typer.Option(help="A regressor's alarm level.")] = None,
    network: Annotated[
        bool, typer.Option("--network", help="Look on the lab network, not only on this machine.")
    ] = False,
    wait_s: Annotated[float, typer.Option(min=0, help="How long to look for the stream.")] = 10.0,
    gap_s: Annotated[
        float, typer.Option(min=0, help="A longer jump in the time stamps is a dropout.")
    ] = 0.2,
    channels: Annotated[
        str | None, typer.Option(metavar="A,B,...", help="Names for all the stream's channels.")
    ] = None,
    channel_type: Annotated[
        list[str] | None, typer.Option(metavar="NAME=TYPE", help="Such as AUX1=eog.")
    ] = None,
    unit: Annotated[str | None, typer.Option(help="The stream's true unit, such as uV.")] = None,
    rename: RenameOption = None,
    force_unit: ForceUnitOption = None,
    rate: RateOption = None,
    trust: TrustOption = None,
) -> None:
    """Score a live stream, with alarms for drowsiness and for lost signal. Ctrl-C ends it.

    \b
    Examples:
      wakeful monitor --stream BrainAmp --out session.jsonl
      wakeful monitor --replay drive.edf --speed 10
    """
    from wakeful.inference.baselines import read_baseline
    from wakeful.inference.export.destinations import check_destination
    from wakeful.inference.files import open_source
    from wakeful.inference.live.lsl import LiveStream, Overrides
    from wakeful.inference.live.monitor import Monitor, chosen_alarm, time_of
    from wakeful.inference.live.replay import Replay
    from wakeful.inference.streaming import require_causal
    from wakeful.progress import warn

    if replay and (stream or network or channels or channel_type):
        raise WakefulError(
            "--stream, --network, --channels and --channel-type are for a live stream. Leave them "
            "out of a replay."
        )
    if speed is not None and not replay:
        raise WakefulError("--speed is for a replay. Leave it out, or add --replay FILE.")
    model_path, model = chosen_model(name, rename, trust)
    require_causal(model)
    alarm = chosen_alarm(model, alarm_on or [], alarm_above)
    reader = model.reader(chosen_reading(unit, force_unit, rate))
    calibration = read_baseline(model, reader, baseline)
    recording, warnings = open_source(reader, replay) if replay else (None, [])
    if out:
        inputs = [model_path, *calibration.files, *(recording.files if recording else ())]
        check_destination(out, inputs)
    if out and out.suffix.lower() in _SIGNAL_SUFFIXES:
        raise WakefulError(
            f"{out}: --out writes JSON lines, and no recording. Name it {out.stem}.jsonl."
        )
    if not alarm.states and alarm.threshold is None:
        option = "--alarm-on STATE" if model.states else "--alarm-above VALUE"
        warn(f"Nothing that this model predicts raises an alarm. Choose what does with {option}.")

    shows_view = sys.stdout.isatty() and not json_output
    source: Replay | LiveStream
    if recording:
        montage = model.montage_for(recording.channels, str(recording.path))
        source = Replay(recording, montage, float(shows_view) if speed is None else speed)
    else:
        overrides = Overrides(
            names=[each.strip() for each in channels.split(",")] if channels else (),
            unit=unit and model.reading.overridden(reader.chosen).unit,
            types=model.reading.channel_types | _channel_types(channel_type),
            reader=reader,
        )
        source = LiveStream(stream, overrides, network=network, wait_s=wait_s, gap_s=gap_s)
        montage = model.montage_for(source.channels, f"Stream '{source.name}'")
        warnings = source.warnings
    for notice in (*calibration.warnings, *warnings):
        warn(str(notice))
    follower = Monitor(model, montage, alarm, calibration.windows)
    with ExitStack() as stack, suppress(KeyboardInterrupt):
        logs = [] if shows_view else [sys.stdout]
        if out:
            out.parent.mkdir(parents=True, exist_ok=True)
            logs.append(stack.enter_context(out.open("a", encoding="utf-8", newline="\n")))
        show = stack.enter_context(_terminal(source.name)) if shows_view else None
        for event in follower.follow(source.chunks()):
            event.update(source.stamps_at(time_of(event)))
            for log in logs:
                print(json.dumps(event), file=log, flush=True)
            if show:
                show(event)
            elif event["event"] == "warning":
                warn(event["message"])


def _channel_types(texts: list[str] | None) -> dict[str, Any]:
    from wakeful.recordings.recording import ChannelType

    types = {name: kind.lower() for name, kind in pairs("--channel-type", texts).items()}
    for kind in types.values():
        if kind not in (known := get_args(ChannelType)):
            raise WakefulError(f"--channel-type: there is no type '{kind}'. {suggest(kind, known)}")
    return types


@contextmanager
def _terminal(source: str) -> Iterator[Callable[["Event"], None]]:
    from rich.console import Console
    from rich.constrain import Constrain
    from rich.live import Live

    view, console = View(source), Console(markup=False, highlight=False, emoji=False)

    def show(event: "Event") -> None:
        view.update(event)
        # A full last line would wrap when the terminal echoes ^C, and leave a stray border.
        live.update(Constrain(view.render(), console.width - 3))
        if event.get("raised"):
            console.bell()

    with Live(console=console, refresh_per_second=8) as live:
        yield show


class View:
    """What the events so far come to. Words carry everything, so it reads without colour."""

    def __init__(self, source: str) -> None:
        self._source = source
        self._start: Event = {}
        self._window: Event | None = None
        self._alarms: dict[str, str] = {}
        self._warnings: list[str] = []
        self._history: deque[str] = deque(maxlen=_HISTORY)
        self._log: deque[str] = deque(maxlen=_LOG_LINES)

    def update(self, event: "Event") -> None:
        if event["event"] == "start":
            self._start = event
        elif event["event"] == "window":
            self._window, level = event, event.get("alertness")
            self._history.append("·" if level is None else _LEVELS[round(level * 7)])
        elif event["event"] == "stall":
            self._window = None
        elif event["event"] == "warning":
            self._warnings.append(event["message"])
        elif event["event"] == "dropout":
            self._log.append(f"{clock(event['onset_s'])} dropout of {event['duration_s']:.1f} s")
        elif event["raised"]:
            self._alarms[event["alarm"]] = event["cause"]
            self._log.append(f"{clock(event['time_s'])} {event['alarm']} alarm: {event['cause']}")
            if event["cause"] in ("lost", "dropouts"):
                self._window = None
        else:
            del self._alarms[event["alarm"]]
            self._log.append(f"{clock(event['time_s'])} {event['alarm']} alarm cleared")

    def render(self) -> "RenderableType":
        from rich.console import Group
        from rich.panel import Panel
        from rich.table import Table
        from rich.text import Text

        grid = Table.grid(padding=(0, 2))
        grid.add_column(style="dim", no_wrap=True)
        grid.add_column(overflow="fold")
        raised = "  ".join(f" {name.upper()}: {cause} " for name, cause in self._alarms.items())
        grid.add_row("alarms", Text(raised, "bold white on red") if raised else Text("none"))
        for title, text in self._lines():
            grid.add_row(title, Text(text, "bold" if title == "state" else ""))
        footer = Text(f"\n{self._start['model']}\n{self._start['notice']} Ctrl-C ends.", "dim")
        heading = Text(f"Wakeful: {self._source}")
        return Panel(Group(grid, footer), title=heading, border_style="red" if raised else "none")

    def _lines(self) -> Iterator[tuple[str, str]]:
        window = self._window
        if window is None:
            yield "state", "none: waiting for signal"
        else:
            yield "time", clock(window["onset_s"] + window["duration_s"])
            yield "state", self._answer(window)
            if window.get("alertness") is not None:
                yield "alertness", _bar(window["alertness"])
            yield (
                "signal",
                window["bad_channels"] or ("doubtful" if window["unfamiliar"] else "good"),
            )
            for title in ("repaired", "unknown", "unfamiliar"):
                if window[title]:
                    yield title, window[title]
            if window["rule"]:
                yield "rule", window["rule"]
            if window["conditions"]:
                yield "strengths", window["conditions"].replace("; ", "\n")
        if set(self._history) - {"·"}:
            yield "history", "".join(self._history)
        for warning in self._warnings:
            yield "warning", warning
        if self._log:
            yield "events", "\n".join(self._log)

    def _answer(self, window: "Event") -> str:
        if window["reason"] == "baseline":
            done_s, total_s = window["baseline_s"], self._start["baseline_s"]
            return f"none: recording the baseline, {done_s:.0f} of {total_s:g} s"
        if window["reason"] == "unknown":
            return "none: inputs that the model needs are unknown"
        if window["reason"]:
            return f"none: bad signal ({window['reason']})"
        if window["unfamiliar"]:
            return f"not to be trusted: {window['unfamiliar']}"
        if window["state"] is None:
            return f"{window['value']:.3g}"
        return f"{window['state']} (confidence {window['confidence']:.2f})"


def _bar(share: float) -> str:
    return f"{'█' * round(share * _BAR_WIDTH):░<{_BAR_WIDTH}} {share:.2f}"
