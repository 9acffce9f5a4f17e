"""Where each row of a label table begins and ends."""

import re
from collections import Counter
from dataclasses import dataclass, field
from datetime import datetime
from itertools import chain, pairwise

import numpy as np
from numpy.typing import NDArray

from wakeful.errors import WakefulError
from wakeful.recordings.formats.stored import ANONYMOUS_DATE
from wakeful.recordings.labels import columns
from wakeful.recordings.labels.cells import DATE, SECONDS_IN, Numbers, TimeCell, read_times
from wakeful.recordings.labels.hypnograms import USUAL_EPOCHS_S, epoch_length, epoch_spans
from wakeful.recordings.labels.settings import LabelSettings
from wakeful.recordings.labels.times import NEARBY_S, WrittenTimes
from wakeful.recordings.labels.tracks import NeedsSetting, end_of
from wakeful.recordings.recording import Recording
from wakeful.recordings.tables import Table

Span = tuple[float, float]


@dataclass
class RowSpans:
    spans: list[Span | None]
    """The onset and duration of each row; None for one that is not of this recording."""
    timing: str
    ignored: Counter[str] = field(default_factory=Counter)


def row_spans(
    table: Table, recording: Recording | None, settings: LabelSettings, warnings: list[str]
) -> RowSpans:
    onset, epoch = columns.onset_column(table), columns.epoch_column(table)
    if not table.rows:
        return RowSpans([], "no rows")
    if onset is not None and table.keys[onset] == "minute" and _counts_rows(table, onset):
        return RowSpans([(60.0 * i, 60.0) for i in range(len(table.rows))], "a row for each minute")
    if epoch is None and onset is not None:
        if settings.time == "epoch" or _counts_epochs(table, onset):
            epoch, onset = onset, None
    elif onset is not None and recording is not None:
        has_no_start = recording.start in (None, ANONYMOUS_DATE)
        is_off_the_clock = has_no_start and re.match(r"(?!0?0:).*\d:\d", table.cells(onset)[0])
        if is_off_the_clock or settings.time == "epoch" or _counts_epochs(table, onset):
            onset = None
    if onset is None:
        return _by_epoch(table, epoch, recording, settings, warnings)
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
        return read_times(table, column, _unit_s(table, column, recording, settings), numbers)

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


def _unit_s(
    table: Table, column: int, recording: Recording | None, settings: LabelSettings
) -> float:
    words = table.keys[column].split("_")
    if _counts_epochs(table, column):
        return settings.epoch_s or USUAL_EPOCHS_S[0]
    # EEGLAB's tables of events count samples, under names that do not say so.
    is_eeglab = "urevent" in table.keys and words[0] in ("latency", "duration")
    if is_eeglab and recording:
        latencies = table.cells(table.keys.index("latency")) if "latency" in table.keys else []
        whole = [int(match[0]) for cell in latencies if (match := re.match(r"\d{1,15}", cell))]
        is_eeglab = max(whole, default=0) > end_of(recording)
    if not (is_eeglab or set(words) & set(columns.SAMPLES)):
        # In ss.msec the milliseconds are the decimals.
        return 1.0 if "ss" in words else next((SECONDS_IN[w] for w in words if w in SECONDS_IN), 1)
    channels = recording.channels if recording else ()
    rates = {c.sampling_rate_hz for c in channels if c.type == "eeg"}
    if len(rates) != 1:
        raise NeedsSetting(
            f"{table.path}: '{table.names[column]}' counts samples, which needs a recording with "
            "one EEG rate. Give the times in seconds."
        )
    return 1 / rates.pop()


def _counts_epochs(table: Table, column: int) -> bool:
    """`Start epoch` and `Duration (epochs)` do, and `Epoch start` is a time."""
    words = table.keys[column].split("_")
    return len(words) > 1 and words[-1] in columns.EPOCHS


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


def _by_epoch(
    table: Table,
    column: int | None,
    recording: Recording | None,
    settings: LabelSettings,
    warnings: list[str],
) -> RowSpans:
    numbers = list(range(len(table.rows))) if column is None else _epoch_numbers(table, column)
    first = min(*numbers, 1)
    if min(numbers) > 1:
        warnings.append(f"{table.path.name}: epochs were taken to be counted from 1.")
    positions = [number - first for number in numbers]
    steps = [b - a for a, b in pairwise(positions)]
    duration, end = (columns.time_column(table, each) for each in (columns.DURATION, columns.END))
    if duration is not None:
        unit_s = 1 if _counts_epochs(table, duration) else _unit_s(table, duration, None, settings)
        cells = read_times(table, duration, unit_s, Numbers(table, [duration]))
        lengths = [max(cell.seconds, 0) if cell else 0 for cell in cells]
        # Where a row runs up to the next, its duration shows how long an epoch is.
        ratios = Counter(n / step for n, step in zip(lengths, steps, strict=False) if step > 0 < n)
        per_epoch = max(ratios, key=lambda one: (ratios[one], one), default=None)
        has_unit = bool(set(table.keys[duration].split("_")) & set(SECONDS_IN))
        if _counts_epochs(table, duration) or (per_epoch == 1 and not has_unit):
            return _runs(table, positions, lengths, recording, settings, warnings)
        if any(lengths):
            epoch_s = settings.epoch_s or (per_epoch if per_epoch in USUAL_EPOCHS_S else None)
            if epoch_s is None and recording is not None:
                raise NeedsSetting(
                    f"{table.path}: its durations do not show how long an epoch is. Set "
                    "labels.epoch_s in params.yaml."
                )
            settings = settings.model_copy(update={"epoch_s": epoch_s or USUAL_EPOCHS_S[0]})
            counts = [length / (settings.epoch_s or 1) for length in lengths]
            return _runs(table, positions, counts, recording, settings, warnings)
    if end is not None and (_counts_epochs(table, end) or settings.time == "epoch"):
        lasts = [number - first for number in _epoch_numbers(table, end)]
        is_included = not any(a == b for a, b in zip(lasts, positions[1:], strict=False))
        counts = [max(b - a + is_included, 0) for a, b in zip(positions, lasts, strict=True)]
        return _runs(table, positions, counts, recording, settings, warnings)
    skips = sum(step > 1 for step in steps) * 2 > len(steps) and min(steps) > 0
    if skips and settings.end == "auto":
        raise NeedsSetting(
            f"{table.path}: most rows skip epochs. Either each label lasts until the next row, or "
            "the epochs between are unscored. Set labels.end in params.yaml to next_row or "
            "one_epoch."
        )
    if settings.end == "next_row":
        return _runs(table, positions, [*steps, 1], recording, settings, warnings)
    spans, timing = epoch_spans(table.path, positions, recording, settings, warnings)
    return RowSpans(list(spans), timing)


def _runs(
    table: Table,
    positions: list[int],
    counts: list[float] | list[int],
    recording: Recording | None,
    settings: LabelSettings,
    warnings: list[str],
) -> RowSpans:
    """Rows that each stand for `counts` epochs."""
    runs = [(at, count if count > 0 else 1) for at, count in zip(positions, counts, strict=True)]
    n_epochs = max(round(max(at + count for at, count in runs)), 1)
    epoch_s = epoch_length(table.path, n_epochs, recording, settings, warnings)
    spans: list[Span | None] = [(at * epoch_s, count * epoch_s) for at, count in runs]
    return RowSpans(spans, f"runs of epochs of {epoch_s:g} s from the recording's start")


def _epoch_numbers(table: Table, column: int) -> list[int]:
    for line, cells in table.rows:
        if not re.fullmatch(r"\d{1,7}([.,]0{1,2})?", cells[column], re.ASCII):
            raise table.error(line, f"'{cells[column][:40]}' is no epoch number. Correct it.")
    return [int(re.split("[.,]", cell)[0]) for cell in table.cells(column)]
