"""Where each row of a label table begins and ends."""

import re
from collections import Counter
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from wakeful.errors import WakefulError
from wakeful.recordings.formats.stored import ANONYMOUS_DATE
from wakeful.recordings.labels.settings import LabelSettings
from wakeful.recordings.labels.tables import columns
from wakeful.recordings.labels.tables.cells import DATE, Numbers, TimeCell, read_times
from wakeful.recordings.labels.tables.epochs import USUAL_EPOCHS_S, RowSpans, epoch_spans, run_spans
from wakeful.recordings.labels.tables.table import LabelTable
from wakeful.recordings.labels.tables.times import NEARBY_S, WrittenTimes
from wakeful.recordings.labels.tracks import NeedsSetting, end_of
from wakeful.recordings.recording import Recording


def row_spans(table: LabelTable, recording: Recording | None, settings: LabelSettings) -> RowSpans:
    """Place each row by its time, or else by the number of its epoch."""
    onset, epoch = table.onset, table.epoch
    if not table.rows:
        return RowSpans([], "no rows")
    if onset is None:
        return _by_epoch(table, epoch, recording, settings)
    if table.keys[onset] == "minute" and _counts_rows(table, onset):
        return RowSpans([(60.0 * i, 60.0) for i in range(len(table.rows))], "a row for each minute")
    onsets_are_epochs = settings.time == "epoch" or table.counts_epochs(onset)
    if epoch is None and onsets_are_epochs:
        return _by_epoch(table, onset, recording, settings)
    if epoch is not None and recording is not None:
        is_clock = re.match(r"(?!0?0:).*\d:\d", table.cells(onset)[0])
        if onsets_are_epochs or (is_clock and recording.start in (None, ANONYMOUS_DATE)):
            return _by_epoch(table, epoch, recording, settings)
    return _by_time(table, onset, recording, settings)


def _by_time(
    table: LabelTable, onset: int, recording: Recording | None, settings: LabelSettings
) -> RowSpans:
    bounds = [column for column in (table.duration, table.end) if column is not None]
    numbers = Numbers(table, [onset, *bounds])
    numbers.check_rising(onset)

    def times(column: int | None) -> list[TimeCell | None]:
        if column is None:
            return [None] * len(table.rows)
        return read_times(table, column, _unit_s(table, column, recording, settings), numbers)

    onsets = _with_dates(table, times(onset))
    rows = zip(table.rows, onsets, times(table.duration), times(table.end), strict=True)
    cells: list[TimeCell | None] = []
    durations_s = np.full(len(onsets), np.nan)
    for index, ((line, _), first, length, last) in enumerate(rows):
        if first is None:
            raise table.error(
                line, f"{table.names[onset]} is empty. Fill it in, or remove the row."
            )
        if length and length.n_parts != 2:
            durations_s[index], last = length.seconds, None
        elif length and not last:
            raise table.error(
                line,
                f"'{length.text}' could be hours and minutes, or minutes and seconds. Write "
                f"hh:mm:ss, or name the column '{table.names[bounds[0]]} (mm:ss)' or '(hh:mm)'.",
            )
        elif last and last.text[0] == "+" and first.text[0] != "+":
            durations_s[index], last = last.seconds, None
        cells += [first, last]
    if recording and not bounds and settings.time == "auto":
        _check_for_epoch_numbers(table, onset, recording)
    reading = WrittenTimes(table, onset, cells, durations_s, recording, settings).decide()
    onsets_s = reading.seconds[::2] + table.origin_s
    to_end_s = reading.seconds[1::2] - reading.seconds[::2]
    if reading.kind == "clock":
        to_end_s[to_end_s < -43_200] += 86_400
    durations_s = np.nan_to_num(np.where(np.isnan(durations_s), to_end_s, durations_s))
    if len(backwards := np.flatnonzero(durations_s < 0)):
        line = table.rows[backwards[0]][0]
        raise table.error(line, "the label ends before it begins. Correct its times.")
    _check_placing(table, onsets_s, reading.kind, recording)
    spans: list[tuple[float, float] | None]
    spans = list(zip(onsets_s.tolist(), durations_s.tolist(), strict=True))
    timing = f"'{table.names[onset]}' holds {reading.words}"
    if durations_s.any():
        timing += f", and '{table.names[bounds[0]]}' ends each label"
    if recording is not None and reading.kind != "elapsed":
        is_far = (onsets_s + durations_s < -NEARBY_S) | (onsets_s > end_of(recording) + NEARBY_S)
        # Where no row is near, they stay, to be reported as outside the recording.
        for index in np.flatnonzero(is_far & ~is_far.all()).tolist():
            spans[index] = None
    return RowSpans(spans, timing, reading.warnings)


def _by_epoch(
    table: LabelTable, column: int | None, recording: Recording | None, settings: LabelSettings
) -> RowSpans:
    numbers = range(len(table.rows)) if column is None else _epoch_numbers(table, column)
    first = min(*numbers, 1)
    positions = [number - first for number in numbers]
    steps = [b - a for a, b in pairwise(positions)]
    counts, epoch_s = _epochs_in_durations(table, steps, recording, settings)
    end = table.end
    if not counts and end is not None and (table.counts_epochs(end) or settings.time == "epoch"):
        lasts = [number - first for number in _epoch_numbers(table, end)]
        # A row's last epoch is its own, unless some row ends where the next begins.
        touch = any(a == b for a, b in zip(lasts, positions[1:], strict=False))
        extra = 0 if touch else 1
        counts = [b - a + extra for a, b in zip(positions, lasts, strict=True)]
    if not counts and settings.end == "next_row":
        counts = [*steps, 1]
    skips = sum(step > 1 for step in steps) * 2 > len(steps) and min(steps) > 0
    if counts:
        found = run_spans(table.path, positions, counts, recording, epoch_s)
    elif skips and settings.end == "auto":
        raise NeedsSetting(
            f"{table.path}: most rows skip epochs. Either each label lasts until the next row, or "
            "the epochs between are unscored. Set labels.end in params.yaml to next_row or "
            "one_epoch."
        )
    else:
        found = epoch_spans(table.path, positions, recording, settings)
    if min(numbers) > 1:
        warning = f"{table.path.name}: epochs were taken to be counted from 1."
        return replace(found, warnings=[warning, *found.warnings])
    return found


def _epochs_in_durations(
    table: LabelTable, steps: list[int], recording: Recording | None, settings: LabelSettings
) -> tuple[list[float], float | None]:
    """Return how many epochs each row lasts, if it has a duration, and an epoch's length."""
    column = table.duration
    if column is None:
        return [], settings.epoch_s
    unit_s = 1 if table.counts_epochs(column) else _unit_s(table, column, None, settings)
    cells = read_times(table, column, unit_s, Numbers(table, [column]))
    lengths = [max(cell.seconds, 0) if cell else 0 for cell in cells]
    # Where a row runs up to the next, its duration shows how long an epoch is.
    ratios = Counter(n / step for n, step in zip(lengths, steps, strict=False) if min(n, step) > 0)
    per_epoch = max(ratios, key=lambda one: (ratios[one], one), default=None)
    if table.counts_epochs(column) or (per_epoch == 1 and not table.named_unit_s(column)):
        return lengths, settings.epoch_s
    if not any(lengths):
        return [], settings.epoch_s
    epoch_s = settings.epoch_s or (per_epoch if per_epoch in USUAL_EPOCHS_S else None)
    if epoch_s is None and recording is not None:
        raise NeedsSetting(
            f"{table.path}: its durations do not show how long an epoch is. Set "
            "labels.epoch_s in params.yaml."
        )
    epoch_s = epoch_s or USUAL_EPOCHS_S[0]
    return [length / epoch_s for length in lengths], epoch_s


def _epoch_numbers(table: LabelTable, column: int) -> list[int]:
    numbers = []
    for line, cells in table.rows:
        match = re.fullmatch(r"(\d{1,7})([.,]0{1,2})?", cells[column], re.ASCII)
        if match is None:
            raise table.error(line, f"'{cells[column][:40]}' is no epoch number. Correct it.")
        numbers.append(int(match[1]))
    return numbers


def _unit_s(
    table: LabelTable, column: int, recording: Recording | None, settings: LabelSettings
) -> float:
    """Return the seconds in one unit of a column of numbers."""
    if table.counts_epochs(column):
        return settings.epoch_s or USUAL_EPOCHS_S[0]
    if not table.counts_samples(column):
        # In ss.msec the milliseconds are the decimals.
        return 1.0 if "ss" in table.words(column) else table.named_unit_s(column) or 1
    channels = recording.channels if recording else ()
    rates = {channel.sampling_rate_hz for channel in channels if channel.type == "eeg"}
    if len(rates) != 1:
        raise NeedsSetting(
            f"{table.path}: '{table.names[column]}' counts samples, which needs a recording with "
            "one EEG rate. Give the times in seconds."
        )
    return 1 / rates.pop()


def _check_placing(
    table: LabelTable, onsets_s: NDArray[np.float64], kind: str, recording: Recording | None
) -> None:
    goes_back = np.flatnonzero(np.diff(onsets_s) < 0).tolist() if kind != "dated" else []
    for column, key in enumerate(table.keys):
        if key not in columns.VISITS:
            continue
        visits = table.cells(column)
        if any(visits[at] != visits[at + 1] for at in goes_back):
            raise WakefulError(
                f"{table.path}: its times start again with each '{table.names[column]}', so it "
                "covers several recordings. Add a column with dates or file names, or split it."
            )
    if table.is_inferred and recording and np.mean(onsets_s > end_of(recording)) >= 0.5:
        raise WakefulError(
            f"{table.path}: it has no header, and most of its times lie after the end of "
            f"{recording.path.name}. Give it a header with the unit, such as: onset (ms), label."
        )


def _with_dates(table: LabelTable, onsets: list[TimeCell | None]) -> list[TimeCell | None]:
    """Join a column of dates to the times of day beside it."""
    if table.date is None:
        return onsets
    dated = []
    for time, cell in zip(onsets, table.cells(table.date), strict=True):
        day = DATE.match(cell.lower())
        if time and time.n_parts and day and not time.date:
            time = time._replace(date=day.groups())
        dated.append(time)
    return dated


def _counts_rows(table: LabelTable, column: int) -> bool:
    counted = [str(number) for number in range(len(table.rows) + 1)]
    return table.cells(column) in (counted[:-1], counted[1:])


def _check_for_epoch_numbers(table: LabelTable, onset: int, recording: Recording) -> None:
    if table.named_unit_s(onset) or table.counts_samples(onset):
        return
    # As seconds, such rows would label under a quarter of the recording.
    if 2 < len(table.rows) < end_of(recording) / 4 and _counts_rows(table, onset):
        raise NeedsSetting(
            f"{table.path}: '{table.names[onset]}' could hold seconds or the numbers of epochs. "
            "Set labels.time in params.yaml to elapsed or epoch."
        )
