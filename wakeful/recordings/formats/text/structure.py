"""Where the header and the rows lie in a text file of samples, and which device wrote it."""

import csv
import re
from dataclasses import dataclass
from pathlib import Path

from wakeful.recordings.channels.names import types_by_name
from wakeful.recordings.channels.units import voltage_unit
from wakeful.text import read_start

_START_BYTES = 1 << 16
_HEADER_WITHIN_LINES = 100
_NUMBER = re.compile(r"(?i)[-+]?(?:\d++[.,]?\d*+|[.,]\d+)(?:e[-+]?\d+)?|nan")
_CLOCK = re.compile(r"(?:[-\d/.]{6,10}[ T])?\d\d?:\d\d:\d\d\S*")
_OF_LABELS = re.compile(r"(?i)(?:onset|duration|start|end|epoch)\b.*")
_DEVICES = {
    "OpenBCI text": r"%OpenBCI",
    "Emotiv CSV": r"(?i)title:.*sampling|EEG\.Counter",
    "Muse CSV": r"(?i)TP9\W+(?:raw_)?(?:AF7|Fp1)\W+(?:raw_)?(?:AF8|Fp2)\W+(?:raw_)?TP10",
}


@dataclass(frozen=True)
class TextStructure:
    """How a text file of samples is written."""

    encoding: str
    delimiter: str
    n_skipped: int
    above: str
    """The lines before the first row of samples."""
    usual_row: list[str]
    decimal: str
    names: list[str]
    """The columns' names; empty where the file gives none."""

    @property
    def device(self) -> str | None:
        return next((name for name, mark in _DEVICES.items() if re.search(mark, self.above)), None)


def is_signal_text(path: Path) -> bool:
    """Tell whether a text file shows that it holds EEG. A table of labels never does."""
    structure = find_structure(path)
    return bool(structure and (structure.device or types_by_name(structure.names).count("eeg") > 1))


def find_structure(path: Path) -> TextStructure | None:
    """Return None unless the file is rows of numbers, perhaps under a title and a header."""
    lines, encoding = read_start(path, _START_BYTES)
    filled = [line for line in lines if line.strip(" \t;,|")]
    # The body shows the delimiter better than a title does, and its last row may be cut short.
    body = filled[-4:-1] if len(filled) > 5 else filled[-1:]
    delimiter = next((mark for mark in "\t;,|" if body and all(mark in one for one in body)), " ")
    rows = [_cells(line, delimiter) for line in lines[:_HEADER_WITHIN_LINES]]
    usual = [cells for line in body if _is_numbers(cells := _cells(line, delimiter))]
    if not usual:
        return None
    width = max(sum(map(bool, cells)) for cells in usual)
    first = next(
        (at for at, row in enumerate(rows) if _is_numbers(row) and len(row) >= width), None
    )
    if first is None:
        return None
    above = "\n".join(lines[:first])
    headers = [
        at for at in range(first) if sum(map(bool, rows[at])) >= width and lines[at][0] != "%"
    ]
    names: list[str] = []
    # Older Emotiv files list their columns inside the line of settings.
    if inside := re.search(r'labels:\s*([^,;\t"\n]+)', above):
        names = inside[1].split()
    elif headers:
        header = max(reversed(headers), key=lambda at: sum(map(bool, types_by_name(rows[at]))))
        names = [re.sub(r"^#\s*|^\[(.*)\]$", r"\1", name) for name in rows[header]]
        first = header + 1
        if first < len(rows) and any(map(voltage_unit, rows[first])):
            for index, cell in enumerate(rows[first][: len(names)]):
                unit = cell.strip("[]()")
                if voltage_unit(unit) or unit == "ms":
                    names[index] += f" ({unit})"
            first += 1
        elif first < len(rows) and any(rows[first]) and not re.search(r"\d", lines[first]):
            first += 1  # Some other row of units.
    if any(map(_OF_LABELS.fullmatch, names)):
        return None
    decimal = "," if delimiter != "," and any("," in line for line in lines[first:]) else "."
    return TextStructure(
        encoding=encoding,
        delimiter=delimiter,
        n_skipped=first,
        above=above,
        usual_row=usual[0],
        decimal=decimal,
        names=names,
    )


def _is_numbers(cells: list[str]) -> bool:
    """Accept mostly numbers; or a time and one word, as Mind Monitor writes an event."""
    n_numbers = sum(bool(_NUMBER.fullmatch(cell) or _CLOCK.fullmatch(cell)) for cell in cells)
    n_filled = sum(map(bool, cells))
    is_event = n_filled == 2 < len(cells) and bool(_CLOCK.fullmatch(cells[0]))
    return not cells[0].startswith(("%", "#")) and (n_numbers * 2 > n_filled or is_event)


def _cells(line: str, delimiter: str) -> list[str]:
    cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip() for cell in cells] or [""]
