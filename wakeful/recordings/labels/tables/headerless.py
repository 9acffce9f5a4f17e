"""Label tables with no header that Wakeful knows, read where their cells leave no doubt."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from wakeful.errors import WakefulError
from wakeful.recordings.labels.tables.cells import EMPTY, Numbers, is_time, parse_time, read_times
from wakeful.recordings.labels.tables.columns import ONSET, meaning
from wakeful.recordings.labels.tables.table import LabelTable
from wakeful.recordings.tables import MAX_ROWS, Row, Table, column_key, join_rows, readings

# These limits, and the shares of rows below, were chosen by judgement.
_TITLE_WITHIN_ROWS = 100
_MOST_COLUMNS = 16
_RANGE = re.compile(r"(.{0,12}\d\d:\d\d:\d\d[.,\d]*) ?- ?(.{0,12}\d\d:\d\d:\d\d[.,\d]*)")


def infer_table(path: Path) -> LabelTable | None:
    """Return the rows under a header made for them, or None if their meaning is not clear."""
    for table in timed_rows(path, is_time):
        if len(table.rows) > 1 and (names := _names(table)):
            meanings = ", ".join(
                f"{number} as {name}"
                for number, name in enumerate(names, 1)
                if name.islower() and name.isalpha()
            )
            warning = f"{path.name} has no known header; read column {meanings}."
            return replace(table, names=names, is_inferred=True, warnings=[warning])
    return None


def read_bare_marks(path: Path) -> LabelTable | None:
    """Read a single column of times. Unlike the codes of epochs, they seldom repeat."""
    delimiter, rows = next(readings(path), ("", iter(())))
    lines = list(islice(rows, MAX_ROWS + 1))
    filled = [(line, list(filter(None, cells))) for line, cells in lines if any(cells)]
    body = [(line, cells) for line, cells in filled if not cells[0].startswith("#")]
    heading_line, heading = 0, "onset"
    if body and not is_time(body[0][1][0]):
        heading_line, words = body.pop(0)
        heading = " ".join(words)
    if delimiter == "," and len(body) > 1:
        body = [(line, _with_decimal_comma(cells)) for line, cells in body]
    if len(lines) > MAX_ROWS or not all(len(cells) == 1 and is_time(cells[0]) for _, cells in body):
        return None
    n_distinct = len({cells[0] for _, cells in body})
    if 2 * n_distinct < len(body):
        return None
    table = LabelTable(path, [heading], body, "", "")
    if meaning(column_key(heading)) in ONSET:
        return table
    if n_distinct == len(body) > 1:
        raise table.error(
            heading_line,
            f"'{heading}' does not say that the times below it are seconds. If they are, name "
            "the column onset.",
        )
    return None


def _with_decimal_comma(cells: list[str]) -> list[str]:
    """Put a number together again that its decimal comma has split."""
    if len(cells) == 2 and all(cell.isdecimal() for cell in cells):
        return [",".join(cells)]
    return cells


def timed_rows(path: Path, holds_time: Callable[[str], bool]) -> Iterator[LabelTable]:
    """Yield a table for each way to split the file that gives rows of one width, with times."""
    for delimiter, rows in readings(path):
        with suppress(WakefulError):  # The wrong delimiter can make quotes seem unclosed.
            if table := _unnamed(path, delimiter, list(islice(rows, MAX_ROWS + 1)), holds_time):
                yield table


def _unnamed(
    path: Path, delimiter: str, rows: list[Row], holds_time: Callable[[str], bool]
) -> LabelTable | None:
    """Take the rows from the first that holds a time and is as wide as most."""
    if len(rows) > MAX_ROWS:
        return None
    rows = [(line, _split_range(cells)) for line, cells in rows if any(cells)]
    timed = [row for row in rows if not row[1][0].startswith("#") and any(map(holds_time, row[1]))]
    if not timed:
        return None
    width = Counter(len(cells) for _, cells in timed).most_common(1)[0][0]
    first = next(
        (row for row in timed if len(row[1]) == width and not row[1][0].endswith(":")), None
    )
    if first is None or not 1 < width <= _MOST_COLUMNS:
        return None
    at = rows.index(first)
    body = [row for row in rows[at:] if not row[1][0].startswith("#")]
    if at > _TITLE_WITHIN_ROWS or any(len(cells) != width for _, cells in body):
        return None
    above = rows[at - 1][1] if at else []
    is_header = len(above) == width and all(above) and not above[0].startswith("#")
    names = above if is_header else [""] * width
    return LabelTable(path, names, body, delimiter, join_rows(rows[:at], delimiter))


def _split_range(cells: list[str]) -> list[str]:
    match = _RANGE.fullmatch(cells[0])
    return [*match.groups(), *cells[1:]] if match else cells


def _names(table: Table) -> list[str] | None:
    """Name the column of onsets, those of labels, and one of ends or durations if it has one."""
    indices = range(len(table.names))
    times = {i: seconds for i in indices if (seconds := _seconds(table, i)) is not None}
    # With a slip in a column of times, the next column would be taken for it.
    for index in indices[:-1]:
        if index not in times and np.mean(list(map(is_time, table.cells(index)))) > 0.5:
            return None
    stamped = [i for i in times if parse_time(table.rows[0][1][i])]
    steps = {i: np.diff(times[i]) for i in times}
    for index in stamped:
        steps[index] = np.diff(np.unwrap(times[index], period=86_400))
    rising = [i for i in times if np.mean(steps[i] > 0) > 0.8]
    counters = [i for i in rising if i not in stamped and _counts_rows(times[i])]
    timed = [i for i in rising if i in stamped]
    if not timed and not any(table.names):  # An unknown name could be a unit, such as frames.
        timed = [i for i in rising if i not in counters] or counters
        timed = [i for i in timed if i < indices[-1] or len(times) < len(indices)]
    if not timed:
        return None
    onset = timed[0]
    texts = [i for i in indices if i not in times and set(table.cells(i)) - EMPTY]
    varied = [i for i in texts if len(set(table.cells(i))) > 1] or texts[-1:]
    labels = varied or [max(i for i in indices if i != onset)]
    names = [""] * len(indices)
    for index in labels:
        names[index] = table.names[index] or (f"column {index + 1}" if labels[1:] else "label")
    names[onset] = "epoch" if onset in counters else "onset"
    rest = [i for i in times if i != onset and i not in labels and i not in counters]
    alike = [i for i in rest if (i in stamped) == (onset in stamped)]
    # The same onsets in another form, such as seconds beside times of day.
    rest = alike or [i for i in rest if not np.allclose(steps[i], steps[onset], atol=0.01)]
    if not rest:
        return names
    meanings = _meanings(times[onset], steps[onset], times[rest[0]])
    if len(meanings) != 1 or onset in counters:
        return None
    names[rest[0]] = meanings[0]
    return names


def _seconds(table: Table, column: int) -> NDArray[np.float64] | None:
    with suppress(WakefulError):
        cells = read_times(table, column, 1.0, Numbers(table, [column]))
        if all(cells):
            return np.array([cell.seconds for cell in cells if cell])
    return None


def _counts_rows(values: NDArray[np.float64]) -> bool:
    return values[0] in (0, 1) and bool(np.all(np.diff(values) == 1))


def _meanings(
    onsets_s: NDArray[np.float64], steps_s: NDArray[np.float64], values: NDArray[np.float64]
) -> Sequence[str]:
    """List which of `end` and `duration` a column could be, so that rows seldom overlap."""
    lengths_s = {"end": values - onsets_s, "duration": values}
    lengths_s["end"][lengths_s["end"] < -43_200] += 86_400
    if len(values) > 2 and np.allclose(values[:-1], onsets_s[1:], rtol=0, atol=0.01):
        return ["end"]
    return [
        name
        for name, length_s in lengths_s.items()
        if length_s.min() >= 0
        and np.mean(length_s > 0) > 0.8
        and np.mean(length_s[:-1] <= steps_s + 0.01) > 0.8
    ]
