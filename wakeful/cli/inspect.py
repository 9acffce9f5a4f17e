"""`wakeful inspect`: what a file holds, and how Wakeful reads it."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from wakeful.cli.output import print_first_rows
from wakeful.errors import WakefulError, listed, printable

_MOST_ROWS = 30


def inspect(
    file: Annotated[Path, typer.Argument(help="A recording or a label file.", show_default=False)],
    json_output: Annotated[bool, typer.Option("--json", help="Print all of it as JSON.")] = False,
    cnt_bits: Annotated[
        int | None, typer.Option(help="Read a Neuroscan file as 16 or 32 bit.")
    ] = None,
    unit: Annotated[
        str | None, typer.Option(help="V, mV, uV or nV, for channels that state no unit.")
    ] = None,
    epoch_s: Annotated[
        float | None, typer.Option(help="Seconds for each code of a text hypnogram.")
    ] = None,
    column: Annotated[str | None, typer.Option(help="The label column of a table.")] = None,
    labels: Annotated[
        list[Path] | None,
        typer.Option(help="A label file to place on the recording. Repeat it for each rater."),
    ] = None,
    params: Annotated[
        Path | None,
        typer.Option(help="A params.yaml, or a file with only its reading and labels blocks."),
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(help="Draw the states over a spectrogram, into this PNG, SVG or PDF file."),
    ] = None,
) -> None:
    """Show what a recording or label file holds, and the states that a study would give it.

    It needs no study.

    \b
    Example:
      wakeful inspect night1.edf --labels night1.xml --plot night1.png
    """
    from pydantic import ValidationError

    from wakeful.recordings.description import inspect_file
    from wakeful.recordings.labels import LabelSettings
    from wakeful.recordings.reading import ReadingSettings

    reading, labelling = ReadingSettings(), LabelSettings()
    trials = quality = None
    if params:
        from wakeful.study.ingest.inspection import read_partial_params

        given = read_partial_params(params)
        reading, labelling, quality = given.reading, given.labels, given.quality
        if given.trials:
            trials = (given.trials, given.windows.length_s)
    try:
        reading = reading.overridden(_given(cnt_bits=cnt_bits, unit=unit))
        options = _given(epoch_s=epoch_s, column=column)
        labelling = LabelSettings.model_validate(labelling.model_dump() | options)
    except ValidationError as error:
        first = error.errors()[0]
        option = str(first["loc"][0]).replace("_", "-")
        raise WakefulError(f"--{option} is {first['input']}. {first['msg']}.") from error
    inspection = inspect_file(file, reading, labelling, labels or (), trials)
    found, recording = inspection.found, inspection.recording
    if recording is not None and any(channel.type == "eeg" for channel in recording.channels):
        from wakeful.features.quality.survey import find_bad_electrodes

        found["bad_electrodes"] = find_bad_electrodes(recording, quality).summary()
    if plot:
        from wakeful.reporting.figures.inspection import draw_inspection

        if recording is None:
            raise WakefulError(f"{file}: --plot needs a recording. Give this file as --labels.")
        draw_inspection(recording, found["states"], found["bad_electrodes"], plot)
    if json_output:
        typer.echo(json.dumps(found, indent=2, allow_nan=False))
    else:
        _show(found)
        if plot:
            typer.echo(printable(f"Wrote {plot}."))


def _given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _show(found: dict[str, Any]) -> None:
    channels, segments = found["channels"], found["segments"]
    title = f"{', '.join(found['files'])}: {found['format']}"
    if channels:
        duration_s = sum(segment["duration_s"] for segment in segments)
        title += f", {len(channels)} channels, {duration_s:g} s"
    typer.secho(printable(title), bold=True)
    _table([_channel_row(each) for each in channels], most=len(channels))
    _table([_electrode_row(each) for each in found["bad_electrodes"]])
    if len(segments) > 1:
        _table([_segment_row(number, each) for number, each in enumerate(segments, 1)])
    _table([_label_row(each) for each in found["labels"]])
    minutes = found.get("minutes", {})
    _table([{"state": state, "minutes": f"{n:.1f}"} for state, n in minutes.items()])
    typer.echo("" if found["labels"] or found["timing"] else "\nNo labels in this file.")
    for timing in found["timing"]:
        typer.echo(printable(f"Time: {timing}."))
    if found["timing"] and "share_covered" in found:
        typer.echo(f"Labels cover {found['share_covered']:.0%} of the recording.")
    if ignored := found.get("ignored"):
        typer.echo(printable(f"Ignored: {listed(f'{what} × {n}' for what, n in ignored.items())}."))
    for decision in found["decisions"]:
        typer.echo(printable(f"Decided: {decision}"))
    for warning in found["warnings"]:
        typer.secho(printable(f"Warning: {warning}"), fg="yellow")


def _channel_row(channel: dict[str, Any]) -> dict[str, str]:
    std_uv, at_rails = channel["std_uv"], channel["share_at_rails"]
    return {
        "channel": channel["name"],
        "in the file": channel["original_name"],
        "type": channel["type"],
        "unit": channel["unit"],
        "Hz": f"{channel['sampling_rate_hz']:g}",
        "std µV": "" if std_uv is None else f"{std_uv:.2f}",
        "at rails": f"{at_rails:.1%}" if at_rails >= 5e-4 else "",  # Less would print as 0.0%.
    }


def _electrode_row(electrode: dict[str, Any]) -> dict[str, str]:
    return {
        "bad electrode": electrode["channel"],
        "fault": ", ".join(electrode["faults"]).replace("_", " "),
        "of the time": f"{electrode['share']:.0%}",
        "over time (# mostly, + partly)": electrode["over_time"],
    }


def _segment_row(number: int, segment: dict[str, float]) -> dict[str, Any]:
    return {
        "segment": number,
        "onset s": f"{segment['onset_s']:.3f}",
        "duration s": f"{segment['duration_s']:.3f}",
    }


def _label_row(label: dict[str, Any]) -> dict[str, Any]:
    return {
        "label": label["text"],
        "from": label["source"],
        "count": label["count"],
        "total s": f"{label['duration_s']:g}",
    }


def _table(rows: list[dict[str, Any]], most: int = _MOST_ROWS) -> None:
    if rows:
        print()
        print_first_rows(rows, most)
