"""Where the header and the rows lie in a text file of samples, and which device wrote it."""

import csv
import re
from dataclasses import dataclass
from pathlib import Path

from wakeful.recordings.channels import types_by_name
from wakeful.text import read_start

_START_BYTES = 1 << 16
_HEADER_WITHIN_LINES = 100
_NUMBER = re.compile(r"(?i)[-+]?(?:\d++[.,]?\d*+|[.,]\d+)(?:e[-+]?\d+)?|nan")
_CLOCK = re.compile(r"(?:[-\d/.]{8,10}[ T])?\d\d?:\d\d:\d\d\S*")
_OF_LABELS = re.compile(r"(?i)(?:onset|duration|start|end|epoch)\b.*")
_DEVICES = {
    "OpenBCI text": r"%OpenBCI",
    "Emotiv CSV": r"(?i)title:.*sampling|EEG\.Counter",
    "Muse CSV": r"(?i)TP9\W+(?:raw_)?(?:AF7|Fp1)\W+(?:raw_)?(?:AF8|Fp2)\W+(?:raw_)?TP10",
}


@dataclass(frozen=True)
class TextLayout:
    encoding: str
    delimiter: str
    n_skipped: int
    above: str
    """The lines before the first row of samples."""
    first_row: list[str]
    decimal: str
    names: list[str]
    """Empty where the file gives none."""

    @property
    def device(self) -> str | None:
        return next((name for name, mark in _DEVICES.items() if re.search(mark, self.above)), None)


def is_signal_text(path: Path) -> bool:
    """Whether a text file shows that it holds EEG. A table of labels never does."""
    layout = find_layout(path)
    return bool(layout and (layout.device or types_by_name(layout.names).count("eeg") > 1))


def find_layout(path: Path) -> TextLayout | None:
    """None unless the file is rows of numbers, perhaps under a title and a header."""
    lines, encoding = read_start(path, _START_BYTES)
    for at, line in enumerate(lines[:_HEADER_WITHIN_LINES]):
        for delimiter in [mark for mark in "\t;,|" if mark in line][:1] or [" "]:
            cells = _cells(line, delimiter)
            n_numbers = sum(bool(_NUMBER.fullmatch(c) or _CLOCK.fullmatch(c)) for c in cells)
            if n_numbers < max(sum(map(bool, cells)) - 1, 1) or cells[0].startswith(("%", "#")):
                continue
            above = [one for one in lines[:at] if one.strip(" \t;,")]
            names = _names(above, delimiter, len(cells))
            if any(map(_OF_LABELS.fullmatch, names)) or not (names or n_numbers * 2 > len(cells)):
                return None
            has_commas = delimiter != "," and any("," in one for one in lines[at:])
            decimal = "," if has_commas else "."
            return TextLayout(encoding, delimiter, at, "\n".join(above), cells, decimal, names)
    return None


def _cells(line: str, delimiter: str) -> list[str]:
    cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip() for cell in cells] or [""]


def _names(above: list[str], delimiter: str, width: int) -> list[str]:
    # Older Emotiv files list their columns inside the line of settings.
    if above and (inside := re.search(r"labels:\s*([^,;\t\"]+)", above[-1])):
        return inside[1].split()
    names = _cells(above[-1].lstrip("# "), delimiter) if above else []
    if len(names) < width - 1 or not names or above[-1].startswith("%"):
        return []
    return [name[1:-1] if name[:1] + name[-1:] == "[]" else name for name in names]
