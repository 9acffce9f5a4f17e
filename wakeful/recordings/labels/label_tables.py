"""Tables of labels: intervals, marks, or a row for each epoch."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path, PureWindowsPath

from wakeful.errors import WakefulError, suggest
from wakeful.recordings.labels.cells import (
    EMPTY,
    SECONDS_IN,
    Numbers,
    from_recording_start,
    read_seconds,
)
from wakeful.recordings.labels.hypnograms import epoch_length
from wakeful.recordings.labels.settings import LabelSettings, label_key
from wakeful.recordings.labels.tracks import NeedsSetting, Track
from wakeful.recordings.recording import Annotation, Recording
from wakeful.recordings.tables import Table, column_key, read_table

_ONSET = ("onset", "start", "begin", "from", "elapsed", "clock", "timestamp", "t", "")
_DURATION = ("duration", "dur", "length")
_END = ("end", "stop", "offset", "to", "until", "finish")
_SAMPLES = ("sample", "samples")
_FILLERS = {"time", "in", "hh", "mm", "ss", "at", "recording", *_SAMPLES, *SECONDS_IN}
_EPOCH = ("epoch", "epoch_number", "epoch_index", "epoch_no", "epochs")
_NAMED = "label state stage sleep_stage hypnogram class condition trial_type description annotation"
_LABELS = (*_NAMED.split(), "labels", "event", "event_type", "text", "type", "code", "value")
_SCALES = ("kss", "perclos", "sss", "ord", "score", "rating", "level", "drowsiness", "sleepiness")
_CODES = ("value", "code", "event_code", "trigger")
_RATER = re.compile(r"(?:rater|scorer|expert|judge|annotator|observer|coder)(?:_?\w{1,20})?")
_RATER_NAMES = ("rater", "scorer", "expert", "annotator", "observer", "rater_id", "scorer_id")
_ASIDES = {"", "comment", "comments", "note", "notes", "index", "unnamed_0"}
_OWNERS = ("file", "filename", "path", "subject", "subject_id", "participant", "participant_id")


def find_label_table(path: Path) -> Table | None:
    """The file as a table with a header, or None if it is a bare list of codes."""
    return read_table(path, _is_header)


def table_tracks(
    table: Table,
    recording: Recording | None,
    settings: LabelSettings,
    warnings: list[str],
) -> list[Track]:
    """A track for each rater."""
    table = _rows_of(table, recording)
    spans = _spans(table, recording, settings, warnings)
    rater = table.find(*_RATER_NAMES)
    tracks = []
    for column in _label_columns(table, settings):
        numbers = Numbers(table, [column])
        by_rater = defaultdict(list)
        for (line, cells), span in zip(table.rows, spans, strict=True):
            number = numbers.read(line, cells[column].removesuffix("%").rstrip())
            text = cells[column] if number is None else label_key(number)
            who = "" if rater in (None, column) else cells[rater or 0].casefold()
            by_rater[who].append(Annotation(*span, text))
        key = table.keys[column]
        tracks += [
            Track(table.path.name, items, not is_event_file(table.path), "perclos" in key)
            for items in by_rater.values()
        ]
    return tracks


def table_events(table: Table, recording: Recording) -> list[Annotation]:
    """Each row with its code, or with its name where it has no code."""
    table = _rows_of(table, recording)
    columns = [table.keys.index(key) for key in (*_CODES, *_LABELS) if key in table.keys]
    spans = _spans(table, recording, LabelSettings(), [])
    events = []
    for (_, cells), span in zip(table.rows, spans, strict=True):
        texts = (cells[i] for i in columns or _other_columns(table)[:1])
        if text := next((text for text in texts if text.casefold() not in EMPTY), None):
            events.append(Annotation(*span, re.sub(r"^(\d+)[.,]0{1,2}$", r"\1", text)))
    return events


def has_times(table: Table) -> bool:
    return _time_column(table.keys, _ONSET) is not None


def is_event_file(path: Path) -> bool:
    return path.stem.casefold().endswith("events")


def _is_header(keys: Sequence[str]) -> bool:
    named = [key for key in keys if key]
    if _time_column(keys, _ONSET) is not None or set(keys) & set(_EPOCH):
        return len(named) > 1 or named == ["onset"]
    # Without times, a column that is not understood might be the one that holds them.
    labels = [key for key in named if key in _LABELS + _SCALES or _RATER.fullmatch(key)]
    return bool(labels) and set(named) - _ASIDES == set(labels) and len(keys) > 1


def _time_column(keys: Sequence[str], meanings: Sequence[str]) -> int | None:
    found = []
    for index, key in enumerate(keys):
        words = key.split("_")
        rest = [word for word in words if word not in _FILLERS]
        rest = [word for word in rest if word not in ("elapsed", "clock")] or rest
        if key and key not in ("recording", "in", "at") and "_".join(rest) in meanings:
            in_samples = bool(set(words) & set(_SAMPLES))
            found.append((in_samples, meanings.index("_".join(rest)), index))
    return min(found)[2] if found else None


def _spans(
    table: Table, recording: Recording | None, settings: LabelSettings, warnings: list[str]
) -> list[tuple[float, float]]:
    """The onset and duration of each row."""
    onset, duration, end = (_time_column(table.keys, each) for each in (_ONSET, _DURATION, _END))
    if not table.rows:
        return []
    if onset is None or (table.keys[onset] == "minute" and _count_from(table, onset) is not None):
        return _epoch_spans(table, onset, recording, settings, warnings)
    numbers = Numbers(table, [column for column in (onset, duration, end) if column is not None])

    def seconds(column: int) -> list[float | None]:
        return read_seconds(table, column, _unit_s(table, column, recording), numbers)

    written = []
    for (line, _), onset_s in zip(table.rows, seconds(onset), strict=True):
        if onset_s is None:
            raise table.error(
                line, f"{table.names[onset]} is empty. Fill it in, or remove the row."
            )
        written.append(onset_s)
    durations_s = [0.0] * len(written)
    if duration is not None:
        durations_s = [duration_s or 0.0 for duration_s in seconds(duration)]
    elif end is not None:
        durations_s = [
            0.0 if b is None else b - a for a, b in zip(written, seconds(end), strict=True)
        ]
        durations_s = [  # A time of day that ends after midnight.
            length % 86_400 if length < -43_200 and ":" in cells[end] else length
            for length, (_, cells) in zip(durations_s, table.rows, strict=True)
        ]
    for (line, _), duration_s in zip(table.rows, durations_s, strict=True):
        if duration_s < 0:
            raise table.error(line, "the label ends before it begins. Correct its times.")
    onsets_s = from_recording_start(table, onset, written, recording, warnings)
    return list(zip(onsets_s, durations_s, strict=True))


def _unit_s(table: Table, column: int, recording: Recording | None) -> float:
    words = table.keys[column].split("_")
    if not set(words) & set(_SAMPLES):
        return next((SECONDS_IN[word] for word in words if word in SECONDS_IN), 1.0)
    channels = recording.channels if recording else ()
    rates = {c.sampling_rate_hz for c in channels if c.type == "eeg"}
    if len(rates) != 1:
        raise NeedsSetting(
            f"{table.path}: '{table.names[column]}' counts samples, which needs a recording with "
            "one EEG rate. Give the times in seconds."
        )
    return 1 / rates.pop()


def _count_from(table: Table, column: int) -> int | None:
    """0 or 1, if the column counts the rows from there."""
    cells = [row[column] for _, row in table.rows]
    return next((n for n in (0, 1) if cells == [str(n + i) for i in range(len(cells))]), None)


def _epoch_spans(
    table: Table,
    minute: int | None,
    recording: Recording | None,
    settings: LabelSettings,
    warnings: list[str],
) -> list[tuple[float, float]]:
    if minute is not None:
        return [(60.0 * i, 60.0) for i in range(len(table.rows))]
    positions = list(range(len(table.rows)))
    if (column := table.find(*_EPOCH)) is not None:
        for line, cells in table.rows:
            if not re.fullmatch(r"\d{1,7}([.,]0{1,2})?", cells[column], re.ASCII):
                raise table.error(line, f"'{cells[column][:40]}' is no epoch number. Correct it.")
        positions = [int(re.split("[.,]", cells[column])[0]) for _, cells in table.rows]
        if (lowest := min(positions)) > 0:
            positions = [position - 1 for position in positions]
        if lowest > 1:
            warnings.append(f"{table.path.name}: epochs were taken to be counted from 1.")
    epoch_s = epoch_length(table.path, max(positions) + 1, recording, settings, warnings)
    return [(position * epoch_s, epoch_s) for position in positions]


def _other_columns(table: Table) -> list[int]:
    keys = table.keys
    return [
        index
        for index, key in enumerate(keys)
        if key not in (*_ASIDES, *_EPOCH, *_OWNERS)
        and _time_column([key], _ONSET + _DURATION + _END) is None
    ]


def _label_columns(table: Table, settings: LabelSettings) -> list[int]:
    keys, others = table.keys, _other_columns(table)
    if settings.column:
        if (column := table.find(column_key(settings.column))) is None:
            raise NeedsSetting(
                f"{table.path}: it has no column '{settings.column}', which labels.column names. "
                + suggest(settings.column, table.names)
            )
        return [column]
    if not others:
        raise WakefulError(f"{table.path}: it has times but no labels. Add a column 'label'.")
    if len(raters := [i for i in others if _RATER.fullmatch(keys[i])]) > 1 and not (
        set(keys) & set(_RATER_NAMES)
    ):
        return raters
    order = _SCALES + _LABELS if settings.thresholds else _LABELS + _SCALES
    named = [table.find(key) or 0 for key in order if key in keys]
    filled = [i for i in named if any(row[i].casefold() not in EMPTY for _, row in table.rows)]
    known = settings.known_labels

    def n_known(column: int) -> int:
        return len({label_key(cell) for cell in {row[column] for _, row in table.rows}} & known)

    if settings.thresholds and filled:
        return filled[:1]
    best = max(filled + others, key=n_known)
    if filled or len(others) == 1 or n_known(best) or not table.rows:
        return [best]
    raise NeedsSetting(
        f"{table.path}: it is not clear which column holds the labels: "
        f"{', '.join(table.names[i] for i in others)}. Set labels.column in params.yaml."
    )


def _rows_of(table: Table, recording: Recording | None) -> Table:
    """The rows of one recording, from a table that may cover several."""
    column = table.find(*_OWNERS)
    if column is None or recording is None:
        return table
    if len({cells[column].casefold() for _, cells in table.rows}) < 2:
        return table
    stem = recording.path.stem.casefold()
    rows = [row for row in table.rows if PureWindowsPath(row[1][column]).stem.casefold() == stem]
    if not rows:
        raise WakefulError(
            f"{table.path}: its column '{table.names[column]}' names several recordings, but not "
            f"{recording.path.name}. Add a column 'file' with file names, or split the table."
        )
    return replace(table, rows=rows)
