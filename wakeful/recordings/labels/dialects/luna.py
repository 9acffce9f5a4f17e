"""Luna's annotation files, which may have no header and have their own ways to write a time."""

import re
from dataclasses import replace
from itertools import chain
from pathlib import Path

from wakeful.recordings.labels.tables.cells import EMPTY, is_time, parse_time
from wakeful.recordings.labels.tables.headerless import timed_rows
from wakeful.recordings.labels.tables.table import LabelTable

_COLUMNS = {
    3: ["class", "start", "stop"],
    4: ["class", "instance", "start", "stop"],
    6: ["class", "instance", "channel", "start", "stop", "meta"],
}
# The fifth epoch is `e:5`, or `e:5:20` if epochs last 20 s. Elapsed time is `0+00:02:00`.
_EPOCH = re.compile(r"e:(\d{1,7})(?::(\d{1,4}))?")
_OWN_TIME = re.compile(r"(?<![\w:])(?:e:\d|0\+\d+:)")


def read_headerless(path: Path, text: str) -> LabelTable | None:
    """Name the columns of a file that is Luna's by its suffix or its times, or return None."""
    if path.suffix.lower() == ".annot" or _OWN_TIME.search(text):
        for table in timed_rows(path, lambda cell: is_time(_plain_time(cell))):
            if len(table.names) in _COLUMNS:
                return replace(table, names=_COLUMNS[len(table.names)], title="")
    return None


def with_plain_times(table: LabelTable) -> LabelTable:
    """Write Luna's times as seconds, and give each row that names an epoch its end."""
    onset, end = table.onset, table.end
    timed = [column for column in (onset, end) if column is not None]
    has_own = any(cell.startswith(("e:", "0+", "...")) for cell in chain(*map(table.cells, timed)))
    if onset is None or not has_own:
        return table
    names = table.names
    if end is None and any(map(_EPOCH.fullmatch, table.cells(onset))):
        names, end = [*names, "stop"], len(names)
    rows = []
    for line, written in table.rows:
        cells = [*written, ""][: len(names)]
        cells[onset] = _plain_time(written[onset])
        if end is not None:
            cells[end] = _plain_end(written[onset], cells[end])
        rows.append((line, cells))
    return replace(table, names=names, rows=rows)


def _plain_time(cell: str) -> str:
    if cell.startswith("0+") and (time := parse_time(cell[2:])):
        return f"{time.seconds:.15g} s"
    if epoch := _EPOCH.fullmatch(cell):
        return f"{(int(epoch[1]) - 1) * int(epoch[2] or 30)} s"
    return "" if cell == "..." else cell  # Three dots mean "until the next row".


def _plain_end(onset: str, end: str) -> str:
    """Write the end of a row. One that names epochs includes the last of them."""
    first = _EPOCH.fullmatch(onset)
    last = first if end == "..." or end.lower() in EMPTY else _EPOCH.fullmatch(end)
    if first and last:
        return f"{(int(last[1]) - 1) * int(last[2] or 30) + int(first[2] or 30)} s"
    return _plain_time(end)
