"""Where each row of a label table begins and ends."""

import re
from datetime import datetime
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from wakeful.errors import WakefulError
from wakeful.recordings.formats.stored import ANONYMOUS_DATE
from wakeful.recordings.labels.settings import LabelSettings
from wakeful.recordings.labels.tables import columns
from wakeful.recordings.labels.tables.cells import DATE, SECONDS_IN, Numbers, TimeCell, read_times
from wakeful.recordings.labels.tables.columns import counts_epochs, unit_of
from wakeful.recordings.labels.tables.epochs import spans_by_epoch
from wakeful.recordings.labels.tables.times import NEARBY_S, WrittenTimes
from wakeful.recordings.labels.tracks import NeedsSetting, RowSpans, end_of
from wakeful.recordings.recording import Recording
from wakeful.recordings.tables import Table


def row_spans(
    table: Table, recording: Recording | None, settings: LabelSettings, warnings: list[str]
) -> RowSpans:
    onset, epoch = columns.onset_column(table), columns.epoch_column(table)
    if not table.rows:
        return RowSpans([], "no rows")
    if onset is not None and table.keys[onset] == "minute" and _counts_rows(table, onset):
        return RowSpans([(60.0 * i, 60.0) for i in range(len(table.rows))], "a row for each minute")
    if epoch is None and onset is not None:
        if settings.time == "epoch" or counts_epochs(table, onset):
            epoch, onset = onset, None
    elif onset is not None and recording is not None:
        has_no_start = recording.start in (None, ANONYMOUS_DATE)
        is_off_the_clock = has_no_start and re.match(r"(?!0?0:).*\d:\d", table.cells(onset)[0])
        if is_off_the_clock or settings.time == "epoch" or counts_epochs(table, onset):
            onset = None
    if onset is None:
        return spans_by_epoch(table, epoch, recording, settings, warnings)
    return _by_time(table, onset, recording, settings, warnings)


def _by_time(
    table: Table,
    onset: int,
    recording: Recording | None,
    settings: LabelSettings,
    warnings: list[str],
) -> RowSpans:
    duration, end = (columns.time_column(table, each) for each in (columns.DURATION, columns.END))
    numbers = Numbers(table, [column for column in (onset, duration, end) if column is not None])

    def times(column: int | None) -> list[TimeCell | None]:
        if column is None:
            return [None] * len(table.rows)
        return read_times(table, column, unit_of(table, column, recording, settings), numbers)

    onsets, lengths, ends = _with_dates(table, times(onset)), times(duration), times(end)
    for index, (line, _) in enumerate(table.rows):
        first, last, length = onsets[index], ends[index], lengths[index]
        if first is None:
            raise table.error(
                line, f"{table.names[onset]} is empty. Fill it in, or remove the row."
            )
        if length and length.n_parts == 2 and not last:
            raise table.error(line, _TWO_PARTS.format(length.text, table.names[duration or 0]))
        if length and length.n_parts != 2:
            ends[index] = None
        elif last and last.text[0] == "+" and first.text[0] != "+":
            lengths[index], ends[index] = last, None
        elif first.text.startswith("e:"):  # The last epoch that Luna names is included.
            epoch_s = int([*first.text.split(":"), "30"][2])
            lengths[index] = TimeCell("", (last or first).seconds - first.seconds + epoch_s)
            ends[index] = None
        else:
            lengths[index] = None
    durations_s = np.array([length.seconds if length else np.nan for length in lengths])
    cells = list(chain.from_iterable(zip(onsets, ends, strict=True)))
    _check_for_epoch_numbers(table, onset, recording, settings, duration is None and end is None)
    reading = WrittenTimes(table, onset, cells, durations_s, recording, settings).decide(warnings)
    onsets_s = reading.seconds[::2] + _origin_s(table, recording, warnings)
    to_end_s = reading.seconds[1::2] - reading.seconds[::2]
    if reading.kind == "clock":
        to_end_s[to_end_s < -43_200] += 86_400
    durations_s = np.nan_to_num(np.where(np.isnan(durations_s), to_end_s, durations_s))
    if len(backwards := np.flatnonzero(durations_s < 0)):
        line = table.rows[backwards[0]][0]
        raise table.error(line, "the label ends before it begins. Correct its times.")
    _check_placing(table, onsets_s, reading.kind, recording)
    found = RowSpans(
        list(zip(onsets_s.tolist(), durations_s.tolist(), strict=True)),
        f"'{table.names[onset]}' holds {reading.words}",
    )
    if durations_s.any():
        given = duration if duration is not None else end
        found.timing += f", and '{table.names[given or onset]}' ends each label"
    if recording is not None and reading.kind != "elapsed":
        is_far = (onsets_s + durations_s < -NEARBY_S) | (onsets_s > end_of(recording) + NEARBY_S)
        # Where no row is near, they stay, to be reported as outside the recording.
        for index in np.flatnonzero(is_far & ~is_far.all()).tolist():
            found.spans[index] = None
            found.ignored["rows of another day or hour"] += 1
    return found


_TWO_PARTS = (
    "'{0}' could be hours and minutes, or minutes and seconds. Write hh:mm:ss, or name the "
    "column '{1} (mm:ss)' or '(hh:mm)'."
)


def _check_placing(
    table: Table, onsets_s: NDArray[np.float64], kind: str, recording: Recording | None
) -> None:
    visits = [i for i, key in enumerate(table.keys) if key in columns.VISITS]
    goes_back = np.flatnonzero(np.diff(onsets_s) < 0).tolist() if kind != "dated" else []
    for column in visits:
        if any(table.rows[at][1][column] != table.rows[at + 1][1][column] for at in goes_back):
            raise WakefulError(
                f"{table.path}: its times start again with each '{table.names[column]}', so it "
                "covers several recordings. Add a column with dates or file names, or split it."
            )
    if table.is_inferred and recording and np.mean(onsets_s > end_of(recording)) >= 0.5:
        raise WakefulError(
            f"{table.path}: it has no header, and most of its times lie after the end of "
            f"{recording.path.name}. Give it a header with the unit, such as: onset (ms), label."
        )


def _with_dates(table: Table, onsets: list[TimeCell | None]) -> list[TimeCell | None]:
    """Joins a column of dates to the times of day beside it."""
    if (column := columns.date_column(table)) is None:
        return onsets
    dates = (DATE.match(cell.lower()) for cell in table.cells(column))
    return [
        time._replace(date=day.groups())
        if time and time.n_parts and day and not time.date
        else time
        for time, day in zip(onsets, dates, strict=True)
    ]


def _origin_s(table: Table, recording: Recording | None, warnings: list[str]) -> float:
    """MNE counts from `orig_time`, which is before the first sample of a cropped recording."""
    stated = re.search(r"orig_time\s*:\s*(\d[-\d]+[ T][\d:.]+)", table.title)
    if stated is None or recording is None:
        return 0.0
    try:
        origin = datetime.fromisoformat(stated[1])
    except ValueError as error:
        raise table.error(1, "its orig_time is no date and time. Correct it.") from error
    if recording.start is None or recording.start == ANONYMOUS_DATE:
        warnings.append(f"{recording.path.name} has no start time; orig_time was taken to be it.")
        return 0.0
    return (origin - recording.start).total_seconds()


def _counts_rows(table: Table, column: int) -> bool:
    cells = table.cells(column)
    return any(cells == [str(first + i) for i in range(len(cells))] for first in (0, 1))


def _check_for_epoch_numbers(
    table: Table, onset: int, recording: Recording | None, settings: LabelSettings, no_ends: bool
) -> None:
    has_unit = set(table.keys[onset].split("_")) & {*SECONDS_IN, *columns.SAMPLES}
    if recording is None or settings.time != "auto" or has_unit or not no_ends:
        return
    if 2 < len(table.rows) < end_of(recording) / 4 and _counts_rows(table, onset):
        raise NeedsSetting(
            f"{table.path}: '{table.names[onset]}' could hold seconds or the numbers of epochs. "
            "Set labels.time in params.yaml to elapsed or epoch."
        )
