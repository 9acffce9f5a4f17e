"""The `monitor` command."""

import json
import sys
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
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
    from wakeful.inference.live.chunk import Event
    from wakeful.inference.live.lsl import LiveStream
    from wakeful.inference.live.outlet import Outlet
    from wakeful.inference.live.recorder import Recorder
    from wakeful.inference.live.replay import Replay
    from wakeful.inference.live.session import Session
    from wakeful.inference.model import ModelFile
    from wakeful.recordings.recording import Recording

_SIGNAL_SUFFIXES = (
    ".edf",
    ".bdf",
    ".xdf",
    ".fif",
    ".set",
    ".vhdr",
    ".vmrk",
    ".eeg",
    ".cnt",
    ".gdf",
)


def monitor(
    name: ModelOption = "champion",
    no_model: Annotated[
        bool, typer.Option("--no-model", help="Only show the signal's condition, as to fit a cap.")
    ] = False,
    stream: Annotated[
        list[str] | None,
        typer.Option(
            help="An LSL stream's name or source id; by default the only EEG. Repeat it to add "
            "another, such as an ECG."
        ),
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
    outlet: Annotated[
        str | None, typer.Option(metavar="NAME", help="Publish scores and alarms as LSL streams.")
    ] = None,
    record: Annotated[
        Path | None, typer.Option(help="Save the signal, markers and alarms as a .vhdr recording.")
    ] = None,
    markers: Annotated[
        str | None,
        typer.Option(metavar="STREAM", help="An LSL stream of markers, such as presses."),
    ] = None,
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
        float, typer.Option(min=0, help="A longer gap in the signal is a dropout, and not bridged.")
    ] = 0.25,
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
      wakeful monitor --no-model
      wakeful monitor --stream BrainAmp --outlet wakeful --markers button --record drive.vhdr
      wakeful monitor --replay drive.edf --speed 10
    """
    if replay and (
        stream or channels or channel_type or markers or record or (network and not outlet)
    ):
        raise WakefulError(
            "--stream, --network, --channels, --channel-type, --markers and --record are for a "
            "live stream. Leave them out of a replay."
        )
    if speed is not None and not replay:
        raise WakefulError("--speed is for a replay. Leave it out, or add --replay FILE.")
    needs_model = outlet or baseline or alarm_on or rename or alarm_above is not None
    if no_model and (needs_model or name != "champion"):
        raise WakefulError(
            "--model, --outlet, --baseline, --rename and the alarm's options need a model. Leave "
            "them out, or leave out --no-model."
        )
    if outlet is not None and not outlet.strip():
        raise WakefulError("--outlet: its name is empty. Give one, such as --outlet wakeful.")
    if out and out.suffix.lower() in _SIGNAL_SUFFIXES:
        raise WakefulError(
            f"{out}: --out writes JSON lines, and no recording. Name it {out.stem}.jsonl, and save "
            f"the signal with --record {out.stem}.vhdr."
        )
    shows_view = sys.stdout.isatty() and not json_output
    if shows_view:
        print("Starting the monitor.", flush=True)

    from wakeful.inference.baselines import BaselineRecordings, read_baseline
    from wakeful.inference.export.destinations import check_destination
    from wakeful.inference.files import open_source
    from wakeful.inference.live.channels import Overrides
    from wakeful.inference.live.lsl import LiveStream
    from wakeful.inference.live.lsl_setup import keep_servers_on_loopback, load_lsl
    from wakeful.inference.live.monitor import Monitor, chosen_alarm
    from wakeful.inference.live.outlet import Outlet
    from wakeful.inference.live.recorder import Recorder, recording_files
    from wakeful.inference.live.session import Session
    from wakeful.inference.streaming import require_causal
    from wakeful.progress import say, warn
    from wakeful.recordings.corrections import Reader
    from wakeful.recordings.reading import ReadingSettings

    if record:
        recording_files(record)
    reading = chosen_reading(unit, force_unit, rate)
    model, alarm, calibration, inputs = None, None, BaselineRecordings(), []
    if no_model:
        reader = Reader.of(ReadingSettings(), (), reading)
    else:
        model_path, model = chosen_model(name, rename, trust)
        require_causal(model)
        alarm = chosen_alarm(model, alarm_on or [], alarm_above)
        if not alarm.states and alarm.threshold is None:
            option = "--alarm-on STATE" if model.states else "--alarm-above VALUE"
            warn(
                f"Nothing that this model predicts raises an alarm. Choose what does with {option}."
            )
        reader = model.reader(reading)
        calibration = read_baseline(model, reader, baseline)
        inputs = [model_path, *calibration.files]
    recording, warnings = open_source(reader, replay) if replay else (None, [])
    if out:
        check_destination(out, [*inputs, *(recording.files if recording else ())])
    for notice in (*calibration.warnings, *warnings):
        warn(str(notice))

    with ExitStack() as stack, suppress(KeyboardInterrupt):
        publisher = None
        if outlet and model:
            publisher = Outlet(load_lsl(network=network), outlet, model.states)
            stack.callback(publisher.close)
            if not (network or keep_servers_on_loopback()):
                warn("On this system the outlet's ports are open to the network. Use a firewall.")
        source: Replay | LiveStream
        if recording:
            source = _replay(model, recording, float(shows_view) if speed is None else speed)
            title = str(recording.path)
        else:
            if shows_view:
                say("Looking for the stream.")
            overrides = Overrides(
                names=[each.strip() for each in channels.split(",")] if channels else (),
                unit=unit and reader.settings.overridden(reader.chosen).unit,
                types=reader.settings.channel_types | _channel_types(channel_type),
                reader=reader,
            )
            source = LiveStream(
                stream or [], markers, overrides, network=network, wait_s=wait_s, gap_s=gap_s
            )
            title = f"Stream '{source.name}'"
            _check_channels(model, source, title)
        recorder = None
        if record:
            recorder = Recorder(record, source, has_markers=bool(markers))
            stack.callback(_close_recording, recorder, record)
        follower = Monitor(model, title, alarm, calibration.windows, checks_electrodes=shows_view)
        session = Session(source, follower, recorder)
        _run(session, out, publisher, source.name if shows_view else None, follower.can_restart)


def _run(
    session: "Session",
    out: Path | None,
    outlet: "Outlet | None",
    title: str | None,
    can_restart: bool,
) -> None:
    """Hand every event to the logs and the outlet, and show a view if there is a `title`."""
    from wakeful.cli.keys import typed_keys
    from wakeful.cli.monitor_view import RESTART_KEY, View, terminal
    from wakeful.progress import warn

    with ExitStack() as stack:
        log = None
        if out:
            out.parent.mkdir(parents=True, exist_ok=True)
            log = stack.enter_context(out.open("a", encoding="utf-8", newline="\n"))
        show: Callable[[Sequence[Event]], None] = _print_warnings
        keys: Callable[[], str] = str
        if title:
            keys = stack.enter_context(typed_keys())
            show = stack.enter_context(terminal(View(title, can_restart=can_restart)))
        for events in session.follow(lambda: RESTART_KEY in keys().lower() and can_restart):
            for event in events:
                if outlet:
                    outlet.send(event)
                if not title:
                    print(json.dumps(event), flush=True)
                try:
                    if log:
                        print(json.dumps(event), file=log, flush=True)
                except OSError as error:
                    # The alarms go on. Closing the file fails again, and sets the exit code.
                    log = None
                    warn(f"{out}: the log has stopped: {error.strerror}. The monitor goes on.")
            show(events)


def _print_warnings(events: Sequence["Event"]) -> None:
    from wakeful.progress import warn

    for event in events:
        if event["event"] == "warning":
            warn(event["message"])


def _replay(model: "ModelFile | None", recording: "Recording", speed: float) -> "Replay":
    from wakeful.inference.live.replay import Replay

    eeg = [channel for channel in recording.channels if channel.type == "eeg"]
    if model:
        eeg = [model.montage_for(recording.channels, str(recording.path)).sources[0].channel]
    if not eeg:
        raise WakefulError(f"{recording.path}: it has no EEG. Replay another recording.")
    return Replay(recording, max(channel.sampling_rate_hz for channel in eeg), speed)


def _check_channels(model: "ModelFile | None", stream: "LiveStream", title: str) -> None:
    """Refuse a stream that cannot be used, before its samples are awaited."""
    from wakeful.features.montage.resolve import MissingChannelsError

    naming = "Name all its channels, in order, with --channels A,B,..."
    if model is None:
        if all(channel.type != "eeg" for channel in stream.channels):
            raise WakefulError(f"{title}: no channel is known as EEG. {naming}")
        return
    try:
        model.montage_for(stream.channels, title)
    except MissingChannelsError as error:
        raise WakefulError(
            f"{error.cause} {naming}, or one with --rename OLD=NEW. Renaming does not re-reference."
        ) from None


def _close_recording(recorder: "Recorder", path: Path) -> None:
    from wakeful.progress import say

    recorder.close()
    if recorder.duration_s:
        say(f"Recorded {clock(recorder.duration_s)} to {path}, with its .vmrk and .eeg.")


def _channel_types(texts: list[str] | None) -> dict[str, Any]:
    from wakeful.recordings.recording import ChannelType

    types = {name: kind.lower() for name, kind in pairs("--channel-type", texts).items()}
    for kind in types.values():
        if kind not in (known := get_args(ChannelType)):
            raise WakefulError(f"--channel-type: there is no type '{kind}'. {suggest(kind, known)}")
    return types
