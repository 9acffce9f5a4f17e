"""Numbers and times in the cells of a table, in any country's spelling."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from datetime import datetime
from string import ascii_lowercase

from wakeful.recordings.labels.tracks import end_of
from wakeful.recordings.recording import Recording
from wakeful.recordings.tables import Table

EMPTY = frozenset({"", "n/a", "#n/a", "na", "nan", "null", "-", "–", "—"})
SECONDS_IN = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "millisecond", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "μs", "microseconds"), 1e-6),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600.0),
}

_DAY_S = 86_400
_DIGITS = re.compile(r"[+-]?[\d.,]{1,40}(?:e[+-]?\d{1,2})?", re.ASCII)
_SIMPLE = re.compile(r"[0-9]{1,15}(?:\.[0-9]{1,20})?")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {
    ".": re.compile(r"[+-]?\d{1,3}(?:,\d{2,3})*,\d{3}(?:\.\d*)?"),
    ",": re.compile(r"[+-]?\d{1,3}(?:\.\d{3})+(?:,\d*)?"),
}
_TIME = re.compile(
    r"(?:(?P<date>\d{1,4}[-./]\w{1,3}[-./]\d{1,4}),?[t ]\s*)?"
    r"(?P<first>\d{1,4}):(?P<second>[0-5]\d)(?::(?P<third>[0-5]\d))?(?P<fraction>[.,]\d+)?"
    r"\s*(?P<half>[ap])?(?:\.?m\.?)?(?:z|[+-]\d\d:?\d\d)?"
)


def _plain(cell: str) -> str:
    """Without the spaces and apostrophes that group digits."""
    if _SIMPLE.fullmatch(cell):
        return cell
    text = unicodedata.normalize("NFKC", cell).lower().replace("−", "-").removeprefix("'")
    return re.sub(r"(?<=\d)[\s'’](?=\d{3}(?!\d))", "", text)


class Numbers:
    """Reads the numbers of some columns, taking the decimal mark from all of them together."""

    def __init__(self, table: Table, columns: Iterable[int]) -> None:
        self._table = table
        written = {row[i] for i in columns for _, row in table.rows}
        cells = {_plain(cell).rstrip(ascii_lowercase + "μ% ") for cell in written}
        numbers = {cell for cell in cells if _DIGITS.fullmatch(cell)}
        marks = {_decimal_mark(cell) for cell in numbers} - {None}
        self._mark = marks.pop() if len(marks) == 1 else None
        # Thousands are grouped among whole numbers; three decimals are usually written throughout.
        self._has_whole = any(cell.isdigit() for cell in numbers)

    def read(self, line: int, cell: str) -> float | None:
        """The cell's number, or None if it holds something else."""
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

    def _usual_mark(self, line: int, text: str) -> str:
        if not _MAYBE_THOUSANDS.fullmatch(text):
            return "."
        mark, delimiter = text[-4], self._table.delimiter
        is_usual = mark == ("," if delimiter == ";" else ".")
        if is_usual or not (self._has_whole or delimiter == ","):
            return mark
        raise self._table.error(
            line,
            f"'{text}' could be {text.replace(mark, '')} or {text.replace(mark, '.')}. Save the "
            "table without thousands separators, and with a point for decimals.",
        )


def _decimal_mark(number: str) -> str | None:
    """The decimal mark that one number proves, if any."""
    marks = re.findall(r"[.,]", number)
    if not marks or _MAYBE_THOUSANDS.fullmatch(number):
        return None
    if len(marks) > 1 and len(set(marks)) == 1:
        return "," if marks[0] == "." else "."
    return str(marks[-1])


def read_seconds(table: Table, column: int, unit_s: float, numbers: Numbers) -> list[float | None]:
    """A column of numbers or `hh:mm:ss` in seconds, with None for an empty cell."""
    return [_seconds(table, column, line, row[column], unit_s, numbers) for line, row in table.rows]


def _seconds(
    table: Table, column: int, line: int, cell: str, unit_s: float, numbers: Numbers
) -> float | None:
    text = cell.lower()
    if text in EMPTY:
        return None
    if match := _TIME.fullmatch(text):
        return _time_in_seconds(table, column, line, match)
    with_unit = text[-1].isalpha() and re.fullmatch(r"(.{0,40}\d)\s*([a-z]+)", text)
    if with_unit and with_unit[2] in SECONDS_IN:
        text, unit_s = with_unit[1], SECONDS_IN[with_unit[2]]
    number = numbers.read(line, text)
    if number is None or abs(number) > 1e15:
        raise table.error(
            line,
            f"'{cell[:40]}' under {table.names[column]} is no time. Write seconds or hh:mm:ss.",
        )
    return number * unit_s


def _time_in_seconds(table: Table, column: int, line: int, match: re.Match[str]) -> float:
    first, second = int(match["first"]), int(match["second"])
    fraction = float("0." + match["fraction"][1:]) if match["fraction"] else 0.0
    if match["third"] is None and not match["date"] and not match["half"]:
        words = table.keys[column].split("_")
        if match["fraction"] or ("ss" in words and "hh" not in words):
            return first * 60 + second + fraction
        if "hh" not in words:
            raise table.error(
                line,
                f"'{match[0]}' could be hours and minutes, or minutes and seconds. Write "
                f"hh:mm:ss, or name the column '{table.names[column]} (mm:ss)' or '(hh:mm)'.",
            )
    if match["half"]:
        first = first % 12 + 12 * (match["half"] == "p")
    return first * 3600 + second * 60 + int(match["third"] or 0) + fraction


def from_recording_start(
    table: Table,
    column: int,
    onsets_s: Sequence[float],
    recording: Recording | None,
    warnings: list[str],
) -> list[float]:
    """Onsets as elapsed time, where they were written as times of day."""
    matches = [_TIME.fullmatch(row[column].lower()) for _, row in table.rows]
    if not matches or matches[0] is None or not all(matches):
        return list(onsets_s)
    first, line = matches[0], table.rows[0][0]
    # Spreadsheets and MNE write elapsed time as a time on their day zero.
    is_dated = first["date"] and not re.match("1970|1899|190[04]", first["date"])
    is_clock = is_dated or first["half"] or "clock" in table.keys[column]
    if recording is None:
        return _since(onsets_s, onsets_s[0], _DAY_S) if is_clock else list(onsets_s)
    end_s = end_of(recording)
    if recording.start is None:
        if is_clock:
            raise table.error(
                line,
                f"'{first[0]}' is a time of day, but {recording.path.name} does not say when it "
                "started. Write seconds from its start.",
            )
        return list(onsets_s)
    by_clock = _since(onsets_s, seconds_of_day(recording.start), end_s)
    if not is_clock:
        n_elapsed, n_clock = (sum(0 <= t < end_s for t in way) for way in (onsets_s, by_clock))
        if n_elapsed > n_clock or not n_clock or by_clock == list(onsets_s) or min(onsets_s) == 0:
            return list(onsets_s)
        if n_elapsed == n_clock and "elapsed" not in table.keys[column]:
            raise table.error(
                line,
                f"'{first[0]}' fits the recording both as a time of day and as time from its "
                "start. Name the column 'clock time' or 'elapsed time'.",
            )
        if "elapsed" in table.keys[column]:
            return list(onsets_s)
    warnings.append(f"{table.path.name}: times were read as times of day.")
    return by_clock


def seconds_of_day(moment: datetime) -> float:
    return moment.hour * 3600 + moment.minute * 60 + moment.second + moment.microsecond / 1e6


def _since(clock_s: Sequence[float], start_s: float, end_s: float) -> list[float]:
    """Times of day as time since `start_s`, going on past midnight."""
    lead_s = max((_DAY_S - end_s) / 2, 0)
    elapsed: list[float] = []
    for time_s in clock_s:
        since_s = (time_s - start_s + lead_s) % _DAY_S - lead_s
        if end_s >= _DAY_S and elapsed:
            since_s += _DAY_S * max(-((since_s - elapsed[-1] + _DAY_S / 2) // _DAY_S), 0)
        elapsed.append(since_s)
    return elapsed
