"""What a label file's times count from: one decision for the whole file.

Every way to read the times is worked out, and the one that fits the recording is taken.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, datetime

import numpy as np
from numpy.typing import NDArray

from wakeful.recordings.labels.settings import LabelSettings
from wakeful.recordings.labels.tables.cells import TimeCell
from wakeful.recordings.labels.tables.table import LabelTable
from wakeful.recordings.labels.tracks import NeedsSetting, end_of
from wakeful.recordings.recording import Recording

NEARBY_S = 3600.0
"""A row by the clock that lies farther than this from the recording belongs to another.

The hour was chosen by judgement.
"""

_DAY_S = 86_400
_UNIX_ZERO = datetime(1970, 1, 1)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_ZONES_H = sorted((*np.arange(-12, 14.5, 0.5).tolist(), 5.75), key=abs)
# A reading that places this share of the best one's times is its rival. Chosen by judgement.
_RIVAL_SHARE = 0.9

Cells = Sequence[TimeCell | None]


@dataclass(frozen=True)
class TimeReading:
    """One way to read the times of a table."""

    kind: str
    """A value of `labels.time`."""
    words: str
    seconds: NDArray[np.float64]
    """Each cell, from the recording's start; NaN for an empty one."""
    zone_h: float | None = None
    warnings: Sequence[str] = ()


def seconds_of_day(moment: datetime) -> float:
    return moment.hour * 3600 + moment.minute * 60 + moment.second + moment.microsecond / 1e6


@dataclass(frozen=True)
class WrittenTimes:
    """The onsets and ends of a table, alternating, with what is needed to place them."""

    table: LabelTable
    column: int
    cells: Cells
    durations_s: NDArray[np.float64]
    recording: Recording | None
    settings: LabelSettings

    def decide(self) -> TimeReading:
        """Return the one reading that fits, or refuse and name those that remain."""
        given = [cell for cell in self.cells if cell]
        words = set(self.table.keys[self.column].replace("of_day", "clock").split("_"))
        kind: str = self.settings.time
        if kind == "auto" and words & {"elapsed", "relative", "video"}:
            kind = "elapsed"
        elif kind == "auto" and words & {"clock", "uhrzeit"}:
            kind = "by the clock"
        if kind != "elapsed" and min(cell.seconds for cell in given) > 1e8:
            return self._best(list(self._unix()))
        if kind not in ("elapsed", "clock") and any(cell.date for cell in given):
            return self._by_date()
        if kind == "auto" and (any(cell.is_clock for cell in given) or self._passes_midnight()):
            kind = "clock"
        readings = list(self._elapsed()) if kind in ("auto", "elapsed") else []
        if kind != "elapsed":
            readings += self._clock(is_certain=kind != "auto")
        if not readings:
            raise self._refusal("is no time of day. Write hh:mm:ss, or set labels.time to elapsed")
        meant = [one for one in readings if one.kind == self.table.time]
        if any(cell.n_parts for cell in given) and any(map(self._n_inside, meant)):
            return self._best(meant)
        return self._best(readings)

    def _values(self) -> NDArray[np.float64]:
        return np.array([cell.seconds if cell else np.nan for cell in self.cells])

    def _has(self, n_parts: int) -> NDArray[np.bool_]:
        return np.array([cell is not None and cell.n_parts == n_parts for cell in self.cells])

    def _passes_midnight(self) -> bool:
        values = self._values()[self._has(3)]
        falls = (np.diff(values) < -_DAY_S / 2) & (values[:-1] > _DAY_S * 0.75)
        is_long = self.recording is not None and end_of(self.recording) > _DAY_S * 0.75
        return bool(falls.any()) and values.max() < _DAY_S and not is_long

    def _elapsed(self) -> Iterator[TimeReading]:
        values, is_short = self._values(), self._has(2)
        if is_short.any():
            in_minutes = np.where(is_short, values / 60, values)
            yield TimeReading("elapsed", "minutes and seconds from the start", in_minutes)
            yield TimeReading("elapsed", "hours and minutes from the start", values)
        else:
            yield TimeReading("elapsed", "time from the recording's start", values)

    def _clock(self, *, is_certain: bool) -> Iterator[TimeReading]:
        values, on_clock = self._values(), self._has(2) | self._has(3)
        if not on_clock.any():
            form = r"([01]?\d|2[0-3])[.,]([0-5]\d)"
            if is_certain:  # A spreadsheet makes 14.1 of 14.10, and 14 of 14.00.
                form = r"([01]?\d|2[0-3])[.,]?((?<=[.,])[0-5]|[0-5]\d|(?<![.,]))"
            matches = [re.fullmatch(form, cell.text) for cell in self.cells if cell]
            if not all(matches):
                return
            on_clock = ~np.isnan(values)
            values[on_clock] = [
                int(match[1]) * 3600 + int(match[2].ljust(2, "0")) * 60
                for match in filter(None, matches)
            ]
        if values[on_clock].max() > _DAY_S and not is_certain:
            return
        zones: Sequence[float | None] = [None]
        if self.recording is None:
            if not is_certain:
                return
            start_s = values[on_clock][0]
        elif self.recording.start is None:
            if is_certain:
                raise self._no_start()
            return
        else:
            start_s = seconds_of_day(self.recording.start)
            if self.recording.start_is_utc:
                # Some zone would make almost any times fit, so those that look elapsed are left.
                if not is_certain and (values[0] <= 0 or self._has(0).any()):
                    return
                zones = self._zones()
        end_s = end_of(self.recording) if self.recording else _DAY_S
        for zone in zones:
            seconds = values.copy()
            seconds[on_clock] = _since(values[on_clock], start_s + (zone or 0) * 3600, end_s)
            yield TimeReading("clock", "times of day" + _zone_words(zone), seconds, zone)

    def _unix(self) -> Iterator[TimeReading]:
        values = self._values()
        while np.nanmin(values) > 1e11:  # Milliseconds, microseconds or nanoseconds.
            values /= 1000
        is_utc = self.recording is None or self.recording.start_is_utc
        yield from self._from_start("Unix time", values, [None] if is_utc else self._zones(), 1)

    def _by_date(self) -> TimeReading:
        recording = self.recording
        readings = [*self._dated("ymd"), *self._dated("dmy"), *self._dated("mdy")]
        if not readings:
            raise self._refusal("and the dates below it are not all valid. Write them 2021-04-03")
        near = [one for one in readings if self._n_inside(one, NEARBY_S)]
        if recording is None or recording.start is None:
            return min(readings, key=_span_s)
        # MNE and pandas mark local times as UTC, so those that fit as they stand are left so.
        as_written = [one for one in near if one.zone_h == 0 and not recording.start_is_utc]
        if as_written and max(map(self._n_inside, as_written)) == max(map(self._n_inside, near)):
            return self._best(as_written)
        if near:
            return self._best(near)
        # Anonymising sets a date to the first of January, and keeps the time of day.
        first = self.cells[0].date if self.cells[0] else ()
        is_anonymous = recording.start.timetuple().tm_yday == 1 or (
            [part.lstrip("0") for part in first].count("1") > 1
        )
        if min(map(_span_s, readings)) >= max(_DAY_S * 0.75, end_of(recording) + NEARBY_S):
            raise self._refusal(
                f"and the rows below it cover several days, none of them that of "
                f"{recording.path.name}. Keep only the rows of this recording"
            )
        if not is_anonymous:
            raise self._refusal(
                f"and the rows below it are of another day or hour than {recording.path.name}. "
                "Check that the two belong together. If a date was changed to protect the "
                "person, set labels.time to clock in params.yaml"
            )
        warning = f"{self.table.path.name}: a date is anonymous; times of day were used."
        return replace(self._best(list(self._clock(is_certain=True))), warnings=[warning])

    def _dated(self, order: str) -> Iterator[TimeReading]:
        values, written = self._values(), np.zeros(len(self.cells), bool)
        days: dict[tuple[str, ...], int | None] = {}
        current: tuple[str, ...] = next(cell.date for cell in self.cells if cell and cell.date)
        added_days, before_s = 0, 0.0
        for index, cell in enumerate(self.cells):
            if cell is None or not cell.n_parts:
                continue
            if cell.date and cell.date != current:
                current, added_days = cell.date, 0
            elif not cell.is_clock and before_s - cell.seconds > _DAY_S / 2:
                added_days += 1  # A night goes on under the date of its evening.
            if current not in days:
                days[current] = _day_number(current, order)
            if (day := days[current]) is None:
                return
            values[index] += (day + added_days) * _DAY_S
            written[index], before_s = True, cell.seconds
        zones_s = [cell.zone_s if cell else None for cell in self.cells]
        is_utc = self.recording is not None and self.recording.start_is_utc
        zones: Sequence[float | None] = self._zones() if is_utc else [None]
        if is_utc and zones_s[0] is not None:
            values, zones = values - [zone_s or 0 for zone_s in zones_s], [None]
        elif zones_s[0] == 0 and self.recording is not None:
            zones = self._zones()
        words = "dates and times" + {"dmy": ", day first", "mdy": ", month first"}.get(order, "")
        for one in self._from_start(words, values, zones, -1 if is_utc else 1):
            yield replace(one, seconds=np.where(written, one.seconds, values))

    def _from_start(
        self, words: str, stamps_s: NDArray[np.float64], zones: Sequence[float | None], sign: int
    ) -> Iterator[TimeReading]:
        if self.recording is None:
            start_s = float(stamps_s[0])
        elif self.recording.start is None:
            raise self._no_start()
        else:
            start_s = (self.recording.start - _UNIX_ZERO).total_seconds()
        for zone in zones:
            seconds = np.round(stamps_s - start_s + sign * (zone or 0) * 3600, 6)
            yield TimeReading("dated", words + _zone_words(zone), seconds, zone)

    def _zones(self) -> list[float]:
        return _ZONES_H if self.settings.utc_offset_h is None else [self.settings.utc_offset_h]

    def _n_inside(self, reading: TimeReading, margin_s: float = 1.0) -> int:
        if self.recording is None:
            return 1
        points = np.concatenate([reading.seconds, reading.seconds[::2] + self.durations_s])
        return int(np.sum((points >= -margin_s) & (points <= end_of(self.recording) + margin_s)))

    def _best(self, readings: Sequence[TimeReading]) -> TimeReading:
        counts = [self._n_inside(one) for one in readings]
        best, most = readings[int(np.argmax(counts))], max(counts)
        # Of two that nearly fit, the better is right if it also starts with the recording.
        starts_together = abs(np.nanmin(best.seconds)) <= 60
        least = most if starts_together else most * _RIVAL_SHARE
        for rival, count in zip(readings, counts, strict=True):
            agrees = np.allclose(rival.seconds, best.seconds, rtol=0, atol=1e-3, equal_nan=True)
            if count >= least > 0 and not agrees:
                raise self._refusal(
                    f"fits both as {best.words} and as {rival.words}. {_how_to_choose(best, rival)}"
                )
        return best

    def _no_start(self) -> NeedsSetting:
        name = self.recording.path.name if self.recording else "the recording"
        return self._refusal(
            f"is a time of day, but {name} does not say when it started. Write seconds from its "
            "start"
        )

    def _refusal(self, cause: str) -> NeedsSetting:
        first = self.cells[0]
        # A date can identify a person, and messages are stored.
        shown = f"'{first.text[:40]}'" if first and not first.date else "the time"
        return NeedsSetting(f"{self.table.at(self.table.rows[0][0])}: {shown} {cause}.")


def _how_to_choose(one: TimeReading, other: TimeReading) -> str:
    if one.kind != other.kind:
        return f"Set labels.time in params.yaml to {one.kind} or {other.kind}"
    if one.zone_h != other.zone_h:
        return "Set labels.utc_offset_h in params.yaml"
    if one.kind == "dated":
        return "Write the dates year first, as in 2021-04-03"
    return "Write hh:mm:ss, or put (mm:ss) or (hh:mm) in the column's name"


def _zone_words(zone_h: float | None) -> str:
    return "" if zone_h is None else f", with local time at UTC{zone_h:+g}"


def _span_s(reading: TimeReading) -> float:
    return float(np.nanmax(reading.seconds) - np.nanmin(reading.seconds))


def _day_number(parts: Sequence[str], order: str) -> int | None:
    """Return the days since 1970, or None if the parts are no date in that order."""
    order = "ymd" if len(parts[0]) == 4 else order
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    if len(day) > 2 or len(year) not in (2, 4):
        return None
    with suppress(ValueError):
        number = int(month) if month.isdigit() else _MONTHS.index(month[:3]) + 1
        century = 0
        if len(year) == 2:  # EDF's rule for years of two digits.
            century = 1900 if int(year) >= 85 else 2000
        return (date(int(year) + century, number, int(day)) - _UNIX_ZERO.date()).days
    return None


def _since(clock_s: NDArray[np.float64], start_s: float, end_s: float) -> NDArray[np.float64]:
    """Turn times of day into time since `start_s`, going on past midnight."""
    lead_s = max((_DAY_S - end_s) / 2, 60)
    since_s = (clock_s - start_s + lead_s) % _DAY_S - lead_s
    if end_s >= _DAY_S - 120:
        since_s[1:] += _DAY_S * np.cumsum(np.diff(since_s) < -_DAY_S / 2)
    return np.round(since_s, 6)
