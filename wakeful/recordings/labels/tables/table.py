"""A table of labels, and which of its columns holds what."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

from wakeful.recordings.labels.tables import columns
from wakeful.recordings.labels.tables.cells import DATE, EMPTY, SECONDS_IN, parse_time
from wakeful.recordings.tables import Row, Table


@dataclass(frozen=True)
class LabelTable(Table):
    """The fields are all that a dialect can tell the generic reader beside its cells.

    Each property is the index of a column, or None if the table has no such column.
    """

    program: str = ""
    """The scoring program that wrote it, where that is known."""
    time: str | None = None
    """What it means by hh:mm:ss, where that is known: `elapsed` or `clock`."""
    onset_key: str | None = None
    """Its column of onsets, where another column has a more usual name."""
    sample_keys: Sequence[str] = ()
    """The columns that count samples, though their names do not say so."""
    origin_s: float = 0.0
    """The time in the recording from which its onsets count."""
    epoch_s: float | None = None
    """The length of an epoch, where the file gives one."""
    is_inferred: bool = False
    """Whether the names were worked out from the cells."""
    ignored: Mapping[str, int] = field(default_factory=dict)
    """How many rows were left out so far, for each reason."""
    warnings: Sequence[str] = ()

    def keep(self, rows: list[Row], others: str) -> Self:
        """Return the table with only `rows`, and count the rest as `others`."""
        ignored = Counter(self.ignored) + Counter({others: len(self.rows) - len(rows)})
        return replace(self, rows=rows, ignored=ignored)

    @cached_property
    def onset(self) -> int | None:
        if self.onset_key in self.keys:
            return self.keys.index(self.onset_key)
        if (named := self._time_column(columns.ONSET)) is not None:
            return named
        if "latency" in self.keys:
            return self.keys.index("latency")
        for index, key in enumerate(self.keys):
            cells = self.cells(index)
            is_varied = columns.meaning(key) is None and len(set(cells)) > 1
            if is_varied and all(map(_is_full_time, cells)):
                return index
        return None

    @cached_property
    def duration(self) -> int | None:
        return self._time_column(columns.DURATION)

    @cached_property
    def end(self) -> int | None:
        return self._time_column(columns.END)

    @cached_property
    def epoch(self) -> int | None:
        return next((i for i, key in enumerate(self.keys) if columns.numbers_epochs(key)), None)

    @cached_property
    def date(self) -> int | None:
        names = {*columns.DATES, "day"}
        for index in range(len(self.keys)):
            words = set(self.words(index))
            is_named = words & names and words - names <= {"start", "recording"}
            if is_named and any(DATE.match(cell.lower()) for cell in self.cells(index)):
                return index
        return None

    @cached_property
    def status(self) -> int | None:
        """This column says whether a row starts a state, stops it, or is a moment."""
        for index, key in enumerate(self.keys):
            counts = Counter(cell.casefold() for cell in self.cells(index) if cell)
            roles = set(counts) & set(columns.ROLES)
            has_pairs = roles & {"start", "begin"} and roles & {"stop", "end"}
            # The share was chosen by judgement.
            is_mostly = sum(counts[role] for role in roles) > 0.7 * counts.total()
            if "stop" in roles and key in columns.STATUS:
                return index
            if (
                is_mostly
                and (has_pairs or roles & {"point", "state"})
                and key not in columns.LABELS[:5]
            ):
                return index
        return None

    def other_columns(self) -> list[int]:
        """List the columns that could hold labels."""
        taken = (self.onset, self.epoch, self.date, self.status)
        unusable = {*columns.ASIDES, *columns.OWNERS}
        return [
            index
            for index, key in enumerate(self.keys)
            if index not in taken and key not in unusable and columns.meaning(key) is None
        ]

    def words(self, column: int) -> list[str]:
        return self.keys[column].split("_")

    def named_unit_s(self, column: int) -> float | None:
        """Return the seconds in the unit of time that a column's name holds, if it holds one."""
        words = self.words(column)
        return next((SECONDS_IN[word] for word in words if word in SECONDS_IN), None)

    def counts_epochs(self, column: int) -> bool:
        """`Start epoch` and `Duration (epochs)` count epochs, and `Epoch start` is a time."""
        words = self.words(column)
        return len(words) > 1 and words[-1] in columns.EPOCHS

    def counts_samples(self, column: int) -> bool:
        is_named = any(word in columns.SAMPLES for word in self.words(column))
        return is_named or self.keys[column] in self.sample_keys

    def _time_column(self, meanings: Sequence[str]) -> int | None:
        """Find the column with one of `meanings`. Of several, prefer one in seconds."""
        found = []
        for index, key in enumerate(self.keys):
            word = columns.meaning(key)
            if word is None or word not in meanings:
                continue
            cell = next((cell for cell in self.cells(index) if cell.lower() not in EMPTY), "")
            is_counted = bool(set(self.words(index)) & {*columns.SAMPLES, *columns.EPOCHS})
            is_vague = word in ("timestamp", "timestamps", "t", "")
            is_stamp = bool(parse_time(cell) or re.match(r"\d{10}", cell))
            found.append((not cell, is_counted, is_vague, is_stamp, meanings.index(word), index))
        return min(found)[-1] if found else None


def _is_full_time(cell: str) -> bool:
    time = parse_time(cell)
    return time is not None and time.n_parts == 3
