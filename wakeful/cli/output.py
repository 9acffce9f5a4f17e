"""Printing results."""

import json
import sys
from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Annotated, Any

import typer

from wakeful.errors import printable

JsonFlag = Annotated[bool, typer.Option("--json", help="Print JSON alone.")]
BrowserFlag = Annotated[bool, typer.Option(help="Open a browser, when run from a terminal.")]
PIPED_WIDTH = 1000  # Wide enough that no cell is folded; chosen by judgement.


def print_json(value: Any) -> None:
    print(json.dumps(value, indent=2, default=str))


def print_table(rows: Sequence[Mapping[str, Any]], shared: Sequence[str] = ()) -> None:
    """Print rows. A `shared` column that is the same in every row goes under the table, once."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    columns = list(dict.fromkeys(chain.from_iterable(rows)))
    alike = [name for name in shared if len({row.get(name) for row in rows}) == 1]
    columns = [name for name in columns if name not in alike]
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for column in columns:
        table.add_column(printable(column), overflow="fold")
    for row in rows:
        cells = [row.get(name) for name in columns]
        table.add_row(*("" if cell is None else printable(str(cell)) for cell in cells))
    width = None if sys.stdout.isatty() else PIPED_WIDTH
    Console(markup=False, highlight=False, emoji=False, width=width).print(table)
    if alike:
        print("; ".join(f"{name}: {rows[0][name]}" for name in alike))


def print_first_rows(rows: Sequence[Mapping[str, Any]], most: int) -> None:
    """Print the start of a table that `--json` gives whole."""
    print_table(rows[:most])
    if len(rows) > most:
        print(f"... and {len(rows) - most:,} more; --json lists all.")


def clock(time_s: float) -> str:
    minutes, seconds = divmod(round(max(time_s, 0)), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours}:{minutes:02}:{seconds:02}" if hours else f"{minutes}:{seconds:02}"
