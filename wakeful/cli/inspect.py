"""`wakeful inspect`: what a file holds, and how Wakeful reads it."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from wakeful.cli.output import print_table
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

    reading, labelling, trials, quality = ReadingSettings(), LabelSettings(), None, None
    if params:
        from wakeful.study.ingest.inspection import read_partial_params

        given = read_partial_params(params)
        reading, labelling, quality = given.reading, given.labels, given.quality
        trials = (given.trials, given.windows.length_s) if given.trials else None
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
    duration_s = sum(segment["duration_s"] for segment in found["segments"])
    signal = f", {len(found['channels'])} channels, {duration_s:g} s" if found["channels"] else ""
    typer.secho(printable(f"{', '.join(found['files'])}: {found['format']}{signal}"), bold=True)
    _table(
        ("channel", "in the file", "type", "unit", "Hz", "std µV", "at rails"),
        [
            (
                channel["name"],
                channel["original_name"],
                channel["type"],
                channel["unit"],
                f"{channel['sampling_rate_hz']:g}",
                "" if channel["std_uv"] is None else f"{channel['std_uv']:.2f}",
                f"{channel['share_at_rails']:.1%}" if channel["share_at_rails"] >= 5e-4 else "",
            )
            for channel in found["channels"]
        ],
        limit=None,
    )
    _table(
        ("bad electrode", "fault", "of the time", "over time (# mostly, + partly)"),
        [
            (
                one["channel"],
                ", ".join(one["faults"]).replace("_", " "),
                f"{one['share']:.0%}",
                one["over_time"],
            )
            for one in found["bad_electrodes"]
        ],
    )
    if len(found["segments"]) > 1:
        _table(
            ("segment", "onset s", "duration s"),
            [
                (str(number), f"{segment['onset_s']:.3f}", f"{segment['duration_s']:.3f}")
                for number, segment in enumerate(found["segments"], 1)
            ],
        )
    _table(
        ("label", "from", "count", "total s"),
        [
            (row["text"], row["source"], str(row["count"]), f"{row['duration_s']:g}")
            for row in found["labels"]
        ],
    )
    minutes = found.get("minutes", {})
    _table(("state", "minutes"), [(state, f"{n:.1f}") for state, n in minutes.items()])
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


def _table(
    header: Sequence[str], rows: Sequence[Sequence[str]], limit: int | None = _MOST_ROWS
) -> None:
    if rows:
        print()
        print_table([dict(zip(header, row, strict=True)) for row in rows[:limit]])
    if limit and len(rows) > limit:
        print(f"... and {len(rows) - limit} more; --json lists all.")
