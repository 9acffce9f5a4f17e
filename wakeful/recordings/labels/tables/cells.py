"""Numbers and times in the cells of a table, in any country's spelling."""

import re
import unicodedata
from collections.abc import Iterable
from itertools import chain
from string import ascii_lowercase
from typing import NamedTuple

from wakeful.errors import WakefulError
from wakeful.recordings.tables import Table

EMPTY = frozenset({"", "n/a", "#n/a", "na", "nan", "null", "-", "–", "—", "."})
SECONDS_IN = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds", "sek", "с", "сек", "秒"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "millisecond", "milliseconds", "мс", "毫秒"), 1e-3),
    **dict.fromkeys(("us", "μs", "microseconds"), 1e-6),
    **dict.fromkeys(("min", "mins", "minute", "minutes", "мин", "分", "分钟"), 60.0),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600.0),
}
DATE = re.compile(r"(\d{1,4})[-./ 年](\d{1,2}|[a-z]{3,9})[-./ 月](\d{1,4})[.日]?", re.ASCII)

_DIGITS = re.compile(r"[+-]?[\d.,]{1,40}(?:e[+-]?\d{1,2})?", re.ASCII)
_SIMPLE = re.compile(r"[0-9]{1,15}(?:\.[0-9]{1,20})?")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {
    ".": re.compile(r"[+-]?\d{1,3}(?:,\d{2,3})*,\d{3}(?:\.\d*)?"),
    ",": re.compile(r"[+-]?\d{1,3}(?:\.\d{3})+(?:,\d*)?"),
}
_TIME = re.compile(
    rf"(?:{DATE.pattern},?[-t _]\s*)?"
    r"(?P<first>\d{1,4})(?P<mark>[:.h])(?P<second>[0-5]\d)(?:(?P=mark)(?P<third>[0-5]\d))?"
    r"(?P<fraction>[.,]\d{1,12})?\s*(?:(?P<half>[ap])(?:\.?m\.?)?)?"
    r"(?P<zone>z|utc|[+-]\d\d:?\d\d)?",
    re.ASCII,
)
# Spreadsheets and MNE write elapsed time as a time on their day zero.
_DAY_ZERO = {"1970", "1899", "1900", "1904"}


class TimeCell(NamedTuple):
    """A time as it is written, before it is known what it counts from."""

    text: str
    seconds: float
    """With two parts, such as 12:30, they count as hours and minutes here."""
    n_parts: int = 0
    """0 for a number, 2 for 12:30 and 3 for 12:30:00."""
    is_clock: bool = False
    """Whether it can only be a time of day."""
    date: tuple[str, ...] = ()
    zone_s: float | None = None


def _plain(cell: str) -> str:
    """Remove the spaces and apostrophes that group digits."""
    if _SIMPLE.fullmatch(cell):
        return cell
    text = unicodedata.normalize("NFKC", cell).lower().replace("−", "-").removeprefix("'")
    return re.sub(r"(?<=\d)[\s'’](?=\d{3}(?!\d))", "", text)


class Numbers:
    """Reads the numbers of some columns, taking the decimal mark from all of them together."""

    def __init__(self, table: Table, columns: Iterable[int]) -> None:
        self._table = table
        written = set(chain.from_iterable(map(table.cells, columns)))
        cells = {_plain(cell).rstrip(ascii_lowercase + "μ% ") for cell in written}
        numbers = {cell for cell in cells if _DIGITS.fullmatch(cell) and not parse_time(cell)}
        marks = {_decimal_mark(cell) for cell in numbers} - {None}
        self._mark = marks.pop() if len(marks) == 1 else None
        # Thousands are grouped among whole numbers; three decimals are usually written throughout.
        self._has_whole = any(cell.isdigit() for cell in numbers)

    def read(self, line: int, cell: str) -> float | None:
        """Return the cell's number, or None if it holds something else."""
        if self._mark == "." and _SIMPLE.fullmatch(cell):
            return float(cell)
        text = _plain(cell)
        if not _DIGITS.fullmatch(text):
            return None
        mark = _decimal_mark(text) or self._mark or self._usual_mark(line, text)
        if _GROUPED[mark].fullmatch(text):
            text = text.replace("," if mark == "." else ".", "")
        try:
            return float(text.replace(mark, "."))
        except ValueError:
            return None

    def check_rising(self, column: int) -> None:
        """Refuse a column such as 950, 1.510, 2.143, which is in order only as thousands."""
        if self._mark:
            return
        rows = [(line, _plain(cells[column])) for line, cells in self._table.rows]
        grouped = [(line, text) for line, text in rows if _MAYBE_THOUSANDS.fullmatch(text)]
        n_whole = sum(text.isdecimal() for _, text in rows)
        if not grouped or len(grouped) + n_whole < len(rows):
            return
        as_thousands = [int(re.sub("[.,]", "", text)) for _, text in rows]
        as_decimals = [float(text.replace(",", ".")) for _, text in rows]
        if as_thousands == sorted(as_thousands) and as_decimals != sorted(as_decimals):
            raise self._ambiguous(*grouped[0])

    def _usual_mark(self, line: int, text: str) -> str:
        if not _MAYBE_THOUSANDS.fullmatch(text):
            return "."
        mark, delimiter = text[-4], self._table.delimiter
        is_usual = mark == ("," if delimiter == ";" else ".")
        if is_usual or not (self._has_whole or delimiter == ","):
            return mark
        raise self._ambiguous(line, text)

    def _ambiguous(self, line: int, text: str) -> WakefulError:
        mark = text[-4]
        return self._table.error(
            line,
            f"'{text}' could be {text.replace(mark, '')} or {text.replace(mark, '.')}. Save the "
            "table without thousands separators, and with a point for decimals.",
        )


def _decimal_mark(number: str) -> str | None:
    """Return the decimal mark that one number proves, if any."""
    marks = re.findall(r"[.,]", number)
    if not marks or _MAYBE_THOUSANDS.fullmatch(number):
        return None
    if len(marks) > 1 and len(set(marks)) == 1:
        return "," if marks[0] == "." else "."
    return str(marks[-1])


def parse_time(cell: str) -> TimeCell | None:
    """Parse a cell such as `22:30:15`, `22.30.15` or `3/4/2021 10:30 PM`, or return None."""
    text = cell.lower().replace("\u202f", " ").replace("\xa0", " ").removesuffix(" uhr")
    match = _TIME.fullmatch(text)
    if match is None:
        return None
    is_short = not (match["third"] or match[1] or match["half"])
    if is_short and match["mark"] == ".":
        return None
    first, second, half = int(match["first"]), int(match["second"]), match["half"]
    fraction = float("0." + match["fraction"][1:]) if match["fraction"] else 0.0
    date = match.group(1, 2, 3) if match[1] and not _DAY_ZERO & {match[1], match[3]} else ()
    if is_short and match["mark"] == ":":
        if match["fraction"]:
            return TimeCell(cell, first * 60 + second + fraction)
        return TimeCell(cell, first * 3600 + second * 60, 2)
    hour = first % 12 + 12 * (half == "p") if half else first
    seconds = hour * 3600 + second * 60 + int(match["third"] or 0) + fraction
    if match[1] == "1970":
        return TimeCell(cell, seconds + (int(match[3]) - 1) * 86_400)
    zone_s = _zone_s(match["zone"])
    return TimeCell(cell, seconds, n_parts=3, is_clock=bool(date or half), date=date, zone_s=zone_s)


def _zone_s(zone: str | None) -> float | None:
    if zone is None:
        return None
    if zone in ("z", "utc"):
        return 0
    seconds = int(zone[1:3]) * 3600 + int(zone[-2:]) * 60
    return -seconds if zone[0] == "-" else seconds


def read_times(table: Table, column: int, unit_s: float, numbers: Numbers) -> list[TimeCell | None]:
    """Read a column of numbers or times, with None for an empty cell."""
    words = table.keys[column].split("_")
    times: list[TimeCell | None] = []
    for line, row in table.rows:
        cell = row[column]
        if cell.lower() in EMPTY:
            times.append(None)
        elif time := parse_time(cell):
            if time.n_parts == 2 and "hh" in words:
                time = TimeCell(cell, time.seconds, 3)
            elif time.n_parts == 2 and "ss" in words:
                time = TimeCell(cell, time.seconds / 60)
            times.append(time)
        elif (seconds := _number_s(line, cell.lower(), unit_s, numbers)) is not None:
            times.append(TimeCell(cell, seconds))
        else:
            raise table.error(
                line,
                f"'{cell[:40]}' under {table.names[column]} is no time. Write seconds or hh:mm:ss.",
            )
    return times


def is_time(cell: str) -> bool:
    """Tell whether a cell could be a time, by its look alone."""
    looks = r"[+-]?\d[\d.,' ]{0,40}(?:e[+-]?\d+)?\s*(?:m?s|min)?"
    return bool(re.fullmatch(looks, cell) or parse_time(cell))


def _number_s(line: int, text: str, unit_s: float, numbers: Numbers) -> float | None:
    with_unit = text[-1].isalpha() and re.fullmatch(r"(.{0,40}\d)\s*([^\W\d]+)", text)
    if with_unit and with_unit[2] in SECONDS_IN:
        text, unit_s = with_unit[1], SECONDS_IN[with_unit[2]]
    number = numbers.read(line, text)
    return None if number is None or abs(number) > 1e19 else number * unit_s
