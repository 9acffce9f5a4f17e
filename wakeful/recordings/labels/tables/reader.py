"""Tables of labels: intervals, marks, or a row for each epoch."""

import re
from collections import Counter, defaultdict
from dataclasses import replace
from pathlib import Path, PureWindowsPath

from wakeful.errors import WakefulError, suggest
from wakeful.recordings.labels.dialects.xml_files import read_export
from wakeful.recordings.labels.intervals.marks import join_starts_and_stops
from wakeful.recordings.labels.settings import LabelSettings, label_key
from wakeful.recordings.labels.tables import columns
from wakeful.recordings.labels.tables.cells import EMPTY, SECONDS_IN, Numbers, is_time
from wakeful.recordings.labels.tables.headerless import infer_table
from wakeful.recordings.labels.tables.spans import row_spans
from wakeful.recordings.labels.tracks import NeedsSetting, Track
from wakeful.recordings.recording import Annotation, Recording
from wakeful.recordings.tables import Table, column_key, read_table, without_side_notes

_UNIT = re.compile(r"[\[(][^\[\]()]{0,20}[\])]|[hms:.]{4,12}|[-%#]|epochs?|samples?|bpm")
_TOTAL = re.compile(
    r"(?:(?:grand |sub)?totals?|totale|sum|summe|somme|summary|gesamt|mean|average|count|итого"
    r"|всего)\b.*|(?:合计|总计|合計|總計|平均).*"
)
_STATED_EPOCH = re.compile(r"(?im)^\W*(?:rate|epoch[ _]?(?:length|duration))\s*[:=]\s*(\d{1,3}) ?s")


def find_label_table(path: Path, warnings: list[str]) -> Table | None:
    """The file as a table with a header, or None if it is a bare list of codes."""
    if table := read_export(path):
        return table
    if table := read_table(path, columns.is_header):
        table = _with_units(without_side_notes(table))
        # A line of a title, such as `Start: 22:30`, can pass for a header.
        if not any(name.endswith(":") for name in table.names[:1]) and not _is_title(table):
            return table
    return infer_table(path, warnings) or table


def table_tracks(
    table: Table,
    recording: Recording | None,
    settings: LabelSettings,
    warnings: list[str],
) -> list[Track]:
    """A track for each rater."""
    ignored: Counter[str] = Counter()
    table = _rows_of(_without_totals(table, ignored), recording, ignored)
    stated = _STATED_EPOCH.search(table.title)
    epoch_s = float(stated[1]) or None if stated else None
    settings = settings.model_copy(update={"epoch_s": epoch_s or settings.epoch_s})
    table = _without_events(table, settings, ignored)
    found = row_spans(table, recording, settings, warnings)
    ignored += found.ignored
    program, status = columns.program_of(table), columns.status_column(table)
    rater = table.find(*columns.RATER_NAMES)
    timing = found.timing + (f" ({program.name}'s layout)" if program.name else "")
    remarks = [index for index, key in enumerate(table.keys) if key in columns.REMARKS]
    tracks = []
    for column in _label_columns(table, settings):
        numbers = Numbers(table, [column])
        by_rater: dict[str, list[tuple[Annotation, str]]] = defaultdict(list)
        for (line, cells), span in zip(table.rows, found.spans, strict=True):
            number = numbers.read(line, cells[column].removesuffix("%").rstrip())
            text = cells[column] if number is None else label_key(number)
            who = "" if rater in (None, column) else cells[rater or 0].casefold()
            role = "" if status is None else label_key(cells[status])
            if status is not None and role not in columns.ROLES:
                raise table.error(line, f"{table.names[status]} should be START, STOP or POINT.")
            is_remark = not text and span and not span[1] and any(cells[i] for i in remarks)
            if span is not None and not is_remark:
                by_rater[who].append((Annotation(*span, program.labels.get(text, text)), role))
        for rows in by_rater.values():
            items = join_starts_and_stops(rows, ignored)
            has_stops = any(role in ("stop", "end") for _, role in rows)
            tracks.append(
                Track(
                    table.path.name,
                    items,
                    not is_event_file(table.path),
                    "perclos" in table.keys[column],
                    timing + (", and a STOP row ends each label" if has_stops else ""),
                    epoch_s,
                    dict(ignored),
                )
            )
            ignored.clear()
    return tracks


def table_events(table: Table, recording: Recording, settings: LabelSettings) -> list[Annotation]:
    """Each row with its code, or with its name where it has no code."""
    table = _rows_of(_without_totals(table, Counter()), recording, Counter())
    named = [table.keys.index(key) for key in columns.CODES + columns.LABELS if key in table.keys]
    named = named or columns.other_columns(table)[:1]
    events = []
    spans = row_spans(table, recording, settings, []).spans
    for (_, cells), span in zip(table.rows, spans, strict=True):
        text = next((cells[i] for i in named if cells[i].casefold() not in EMPTY), None)
        if text and span:
            events.append(Annotation(*span, re.sub(r"^(\d+)[.,]0{1,2}$", r"\1", text)))
    return events


def is_event_file(path: Path) -> bool:
    return path.stem.casefold().endswith("events")


def _is_title(table: Table) -> bool:
    return any(is_time(name) and ":" in name for name in table.names[1:2])


def _with_units(table: Table) -> Table:
    """Joins a row of units to the header above it."""
    cells = table.rows[0][1] if table.rows else []
    timed = (
        cell
        for cell, key in zip(cells, table.keys, strict=False)
        if columns.meaning(key) is not None
    )
    units = [cell.lower() for cell in timed if cell] or [cell.lower() for cell in cells if cell]
    if not units or not all(unit in SECONDS_IN or _UNIT.fullmatch(unit) for unit in units):
        return table
    names = [
        f"{name} {unit}".removesuffix("[]").strip() if columns.meaning(key) is not None else name
        for name, key, unit in zip(table.names, table.keys, cells, strict=True)
    ]
    with_units = replace(table, names=names, rows=table.rows[1:])
    has_times = columns.onset_column(table) is not None or columns.epoch_column(table) is not None
    return with_units if has_times else table


def _without_totals(table: Table, ignored: Counter[str]) -> Table:
    """Leaves out rows of totals, and the summary under the last of the timed rows."""
    column = columns.onset_column(table)
    column = columns.epoch_column(table) if column is None else column
    timed = [column is None or is_time(cells[column]) for _, cells in table.rows]
    last_timed = max((i for i, is_timed in enumerate(timed) if is_timed), default=len(timed))
    rows = []
    for index, (line, cells) in enumerate(table.rows):
        words = cells if not timed[index] else [cell for cell in cells[:1] if len(cell) > 3]
        if not any(_TOTAL.fullmatch(cell.casefold()) for cell in words) or (
            timed[index] and index < last_timed
        ):
            rows.append((line, cells))
        elif index > last_timed:
            break
    if len(rows) < len(table.rows):
        ignored["rows of totals"] += len(table.rows) - len(rows)
    return replace(table, rows=rows)


def _without_events(table: Table, settings: LabelSettings, ignored: Counter[str]) -> Table:
    """Leaves out the events of a program that writes the stage of the moment beside each."""
    prefix, event = columns.program_of(table).stages, "event"
    if not prefix or event not in table.keys:
        return table
    column = table.keys.index(event)
    rows = [row for row in table.rows if row[1][column].startswith(prefix)]
    if not rows or _label_columns(table, settings) == [column]:
        return table
    ignored["rows of events"] += len(table.rows) - len(rows)
    return replace(table, rows=rows)


def _label_columns(table: Table, settings: LabelSettings) -> list[int]:
    keys, others = table.keys, columns.other_columns(table)
    if settings.column:
        if (column := table.find(column_key(settings.column))) is not None:
            return [column]
        raise NeedsSetting(
            f"{table.path}: it has no column '{settings.column}', which labels.column names. "
            + suggest(settings.column, table.names)
        )
    if not others:
        raise WakefulError(f"{table.path}: it has times but no labels. Add a column 'label'.")
    if len(raters := [i for i in others if columns.RATER.fullmatch(keys[i])]) > 1 and not (
        set(keys) & set(columns.RATER_NAMES)
    ):
        return raters
    scales, labels = columns.SCALES, columns.LABELS
    order = scales + labels if settings.thresholds else labels + scales
    named = [table.find(key) or 0 for key in order if key in keys and keys.index(key) in others]
    filled = [i for i in named if any(cell.casefold() not in EMPTY for cell in table.cells(i))]
    known = settings.known_labels

    def n_known(column: int) -> int:
        return len({label_key(cell) for cell in set(table.cells(column))} & known)

    if settings.thresholds and filled:
        return filled[:1]
    others = [i for i in others if any(table.cells(i))] or others
    best = max(filled + others, key=n_known)
    if filled or len(others) == 1 or n_known(best) or not table.rows:
        return [best]
    raise NeedsSetting(
        f"{table.path}: it is not clear which column holds the labels: "
        f"{', '.join(table.names[i] for i in others)}. Set labels.column in params.yaml."
    )


def _rows_of(table: Table, recording: Recording | None, ignored: Counter[str]) -> Table:
    """The rows of one recording, from a table that may cover several."""
    column = table.find(*columns.OWNERS)
    if column is None or recording is None:
        return table
    if len({cell.casefold() for cell in table.cells(column)} - {"", "no focal subject"}) < 2:
        return table
    stem = recording.path.stem.casefold()
    rows = [row for row in table.rows if PureWindowsPath(row[1][column]).stem.casefold() == stem]
    if not rows:
        raise WakefulError(
            f"{table.path}: its column '{table.names[column]}' names several recordings, but not "
            f"{recording.path.name}. Add a column 'file' with file names, or split the table."
        )
    ignored["rows of other recordings"] += len(table.rows) - len(rows)
    return replace(table, rows=rows)
