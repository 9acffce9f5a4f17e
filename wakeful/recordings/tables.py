"""Tables as people save them: CSV, TSV or xlsx, perhaps with a title above the header."""

import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, time, timedelta
from functools import cached_property
from itertools import chain, islice
from pathlib import Path
from typing import Any

from wakeful.errors import WakefulError
from wakeful.files import write_text
from wakeful.text import read_text

MAX_ROWS = 1_000_000
MAX_COLUMNS = 1000
MAX_LINE_CHARACTERS = 100_000
MAX_UNPACKED_BYTES = 512 << 20
_HEADER_WITHIN_ROWS = 100
_DELIMITERS = "\t;,| "
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060"))

Row = tuple[int, list[str]]
HeaderTest = Callable[[Sequence[str]], bool]


@dataclass(frozen=True)
class Table:
    path: Path
    names: list[str]
    """The header's cells."""
    rows: list[Row]
    """Line numbers and trimmed cells, as many as the header has. Blank rows are left out."""
    delimiter: str
    """Empty for a workbook."""
    title: str = ""
    """Whatever stands above the header."""
    row_word: str = "line"
    """What messages call a row."""

    @cached_property
    def keys(self) -> list[str]:
        return [column_key(name) for name in self.names]

    def find(self, *keys: str) -> int | None:
        """Find the column with the first of `keys` that the table has."""
        have = self.keys
        for key in keys:
            if have.count(key) > 1:
                raise WakefulError(f"{self.path}: it has two columns '{key}'. Remove one.")
            if key in have:
                return have.index(key)
        return None

    def cells(self, column: int) -> list[str]:
        return [row[column] for _, row in self.rows]

    def at(self, line: int) -> str:
        return f"{self.path}, {self.row_word} {line}"

    def error(self, line: int, message: str) -> WakefulError:
        return WakefulError(f"{self.at(line)}: {message}")


def column_key(name: str) -> str:
    """Strip a header cell of its case and punctuation: `Onset (ms)` is `onset_ms`."""
    words = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z]|ID$)", " ", name)
    return "_".join(re.findall(r"[^\W_]+", words.casefold()))


def read_table(path: Path, is_header: HeaderTest) -> Table | None:
    """Read the table under the row whose keys pass `is_header`, or return None if none do."""
    found = []
    for delimiter, rows in readings(path):
        head: list[Row] = []
        fault = None
        try:
            head.extend(islice(rows, _HEADER_WITHIN_ROWS))
        except WakefulError as error:  # The wrong delimiter can make quotes seem unclosed.
            fault = error
        # A title can hold a header's words too, so every such row is weighed.
        for at, (_, cells) in enumerate(head):
            below = head[at + 1 :]
            is_candidate = len(cells) <= MAX_COLUMNS and is_header(list(map(column_key, cells)))
            if is_candidate and _heads(cells, below, delimiter):
                rank = (len(cells) > 1 and delimiter != " ", sum(map(bool, cells)))
                table = Table(path, cells, [], delimiter, join_rows(head[:at], delimiter))
                found.append((rank, table, chain(below, rows), fault))
    if not found:
        return None
    _, table, body, fault = max(found, key=lambda candidate: candidate[0])
    if fault:
        raise fault
    _fill(table, body)
    return table


def join_rows(rows: Iterable[Row], delimiter: str) -> str:
    return "\n".join((delimiter or " ").join(cells) for _, cells in rows)


def write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[str]]) -> Path:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([header, *rows])
    write_text(path, text.getvalue())
    return path


def readings(path: Path) -> Iterator[tuple[str, Iterator[Row]]]:
    """Yield each way to see the file as rows: by each delimiter, or by each sheet."""
    if is_workbook(path):
        for sheet in _sheets(path):
            yield "", iter(sheet)
        return
    text = read_text(path)
    if text.count("\n") > 2 * MAX_ROWS:
        raise _too_long(path)
    if max(map(len, text.split("\n"))) > MAX_LINE_CHARACTERS:
        raise WakefulError(
            f"{path}: it has a line of over {MAX_LINE_CHARACTERS:,} characters, the limit. "
            "Check that it is the right file."
        )
    declared = re.match(r'"?sep=(.)"?\n', text)
    present = [mark for mark in _DELIMITERS if mark in text] or [","]
    for delimiter in declared.groups() if declared else present:
        yield delimiter, _split(path, text, delimiter)


def is_workbook(path: Path) -> bool:
    try:
        with path.open("rb") as stream:
            head = stream.read(4)
    except OSError as error:
        raise WakefulError(f"{path}: {error.strerror}. Check the path.") from error
    if head == b"\xd0\xcf\x11\xe0":
        raise WakefulError(f"{path}: it is an old or locked workbook. Save it as .xlsx or CSV.")
    return head == b"PK\x03\x04"


def trim(cell: str) -> str:
    return cell.strip() if cell.isascii() else cell.translate(_INVISIBLE).strip()


def _heads(header: list[str], below: list[Row], delimiter: str) -> bool:
    """Tell whether the rows below split as the header does."""
    widths = [len(cells) for _, cells in below if any(cells)]
    if delimiter == " ":  # Spaces also part the words of a title or a label.
        return widths.count(len(header)) * 2 > len(widths)
    return len(header) == 1 or sum(width > 1 for width in widths) * 2 >= len(widths)


def _fill(table: Table, rows: Iterable[Row]) -> None:
    width = len(table.names)
    named = [i for i, name in enumerate(table.names) if name]
    for line, cells in rows:
        is_comment = cells[0].startswith("#") and not any(cells[1:])
        if not any(cells) or is_comment or cells == table.names:
            continue
        # An extra cell next to the last is a stray delimiter; one farther off is a note.
        if table.delimiter and any(cells[width : width + 1]):
            raise table.error(
                line,
                f"it has {len(cells)} cells, but the header has {width}. Put quotes around any "
                f"cell that holds '{table.delimiter}', or name the extra column.",
            )
        cells = cells[:width] + [""] * (width - len(cells))
        if any(cells[i] for i in named):
            table.rows.append((line, cells))
        if len(table.rows) > MAX_ROWS:
            raise _too_long(table.path)


def without_side_notes(table: Table) -> Table:
    """Drop the sparse columns that stand to the right of an empty one."""
    empty = (i for i, name in enumerate(table.names) if i > 1 and not (name or any(table.cells(i))))
    gap = next(empty, len(table.names))
    names = list(table.names)
    for index in range(gap, len(names)):
        is_sparse = 2 * sum(map(bool, table.cells(index))) <= len(table.rows)
        if is_sparse or names[index].endswith(":"):
            names[index] = ""
    if names == table.names:
        return table
    named = [i for i, name in enumerate(names) if name]
    rows = [row for row in table.rows if any(row[1][i] for i in named)]
    return replace(table, names=names, rows=rows)


def _split(path: Path, text: str, delimiter: str) -> Iterator[Row]:
    if delimiter == " ":
        text = "\n".join(line.strip(" ") for line in text.split("\n"))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            # An unclosed quote takes in the rest of the file, which would lose those rows unseen.
            if reader.line_num > line and cells[-1].count("\n") and _ends_open(text, cells[-1]):
                raise csv.Error("a quote is never closed")
            yield line, [trim(cell) for cell in cells] or [""]
            line = reader.line_num + 1
    except csv.Error as error:
        raise WakefulError(f"{path}, line {line}: {error}. Check the quotes there.") from error


def _ends_open(text: str, cell: str) -> bool:
    return text.endswith('"' + cell.replace('"', '""'))


def _sheets(path: Path) -> list[list[Row]]:
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise ValueError(f"it unpacks to over {MAX_UNPACKED_BYTES >> 20} MiB")
        with path.open("rb") as stream, warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
            sheets = sorted(book.worksheets, key=lambda sheet: sheet.sheet_state != "visible")
            return [_sheet_rows(sheet) for sheet in sheets]
    except Exception as error:  # openpyxl lets through whatever its parsers raise.
        raise WakefulError(
            f"{path}: it is not a readable xlsx workbook ({error}). Save it again, or as CSV."
        ) from error


def _sheet_rows(sheet: Any) -> list[Row]:
    sheet.reset_dimensions()  # Some writers state a wrong size, which would hide rows.
    rows = []
    for line, cells in enumerate(islice(sheet.iter_rows(), 2 * MAX_ROWS), 1):
        if any(texts := [_cell_text(cell) for cell in cells[:MAX_COLUMNS]]):
            rows.append((line, texts))
    return rows


def _cell_text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(value, datetime | time):
        return str(value)
    if isinstance(value, int | float) and not isinstance(value, bool):
        if re.fullmatch("0{2,}", cell.number_format or "") and value == int(value):
            return str(int(value)).zfill(len(cell.number_format))  # Subject 7, shown as 007.
        return str(int(value)) if value == int(value) else repr(value)
    return "" if value is None else trim(unicodedata.normalize("NFC", str(value)))


def _too_long(path: Path) -> WakefulError:
    return WakefulError(f"{path}: it has more than {MAX_ROWS:,} rows, the limit. Split it.")
