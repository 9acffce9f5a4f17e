"""`wakeful inspect`: what a file holds, and how Wakeful reads it."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from wakeful.cli.output import print_table
from wakeful.errors import WakefulError, printable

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
) -> None:
    """Show what a recording or label file holds. It needs no study.

    \b
    Example:
      wakeful inspect night1.edf
    """
    from pydantic import ValidationError

    from wakeful.recordings.description import describe
    from wakeful.recordings.labels import LabelSettings
    from wakeful.recordings.reading import ReadingSettings

    try:
        reading = ReadingSettings.model_validate({"cnt_bits": cnt_bits, "unit": unit})
        labels = LabelSettings(epoch_s=epoch_s, column=column)
    except ValidationError as error:
        first = error.errors()[0]
        option = str(first["loc"][0]).replace("_", "-")
        raise WakefulError(f"--{option} is {first['input']}. {first['msg']}.") from error
    found = describe(file, reading, labels)
    if json_output:
        typer.echo(json.dumps(found, indent=2, allow_nan=False))
    else:
        _show(found)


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
    typer.echo("" if found["labels"] else "\nNo labels in this file.")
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
