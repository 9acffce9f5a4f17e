"""Tables of labels: intervals, marks, or a row for each epoch."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path, PureWindowsPath

from wakeful.errors import WakefulError, suggest
from wakeful.recordings.labels.intervals.marks import join_starts_and_stops
from wakeful.recordings.labels.settings import LabelSettings, label_key
from wakeful.recordings.labels.tables import columns
from wakeful.recordings.labels.tables.cells import EMPTY, SECONDS_IN, Numbers, is_time
from wakeful.recordings.labels.tables.epochs import RowSpans
from wakeful.recordings.labels.tables.spans import row_spans
from wakeful.recordings.labels.tables.table import LabelTable
from wakeful.recordings.labels.tracks import LabelSource, NeedsSetting, Track
from wakeful.recordings.recording import Annotation, Recording
from wakeful.recordings.tables import column_key, read_table, without_side_notes

_UNIT = re.compile(r"[\[(][^\[\]()]{0,20}[\])]|[hms:.]{4,12}|[-%#]|epochs?|samples?|bpm")
_TOTAL = re.compile(
    r"(?:(?:grand |sub)?totals?|totale|sum|summe|somme|summary|gesamt|mean|average|count|итого"
    r"|всего)\b.*|(?:合计|总计|合計|總計|平均).*"
)


def read_headed_table(path: Path) -> LabelTable | None:
    """Read the table under a known header, or return None if the file has no such header."""
    table = read_table(path, columns.is_header)
    if table is None:
        return None
    table = without_side_notes(table)
    return _with_units(LabelTable(path, table.names, table.rows, table.delimiter, table.title))


def is_headed_by_a_title(table: LabelTable) -> bool:
    """Tell whether a line of a title, such as `Start: 22:30`, has passed for the header."""
    first, second, *_ = [*table.names, ""]
    return first.endswith(":") or (":" in second and is_time(second))


def own_rows(table: LabelTable, recording: Recording | None) -> LabelTable:
    """Leave out rows of totals, and those of other recordings."""
    table = _without_totals(table)
    column = table.find(*columns.OWNERS)
    if column is None or recording is None:
        return table
    if len({cell.casefold() for cell in table.cells(column) if cell}) < 2:
        return table
    stem = recording.path.stem.casefold()
    rows = [row for row in table.rows if PureWindowsPath(row[1][column]).stem.casefold() == stem]
    if not rows:
        raise WakefulError(
            f"{table.path}: its column '{table.names[column]}' names several recordings, but not "
            f"{recording.path.name}. Add a column 'file' with file names, or split the table."
        )
    return table.keep(rows, "rows of other recordings")


def table_labels(
    table: LabelTable, recording: Recording | None, settings: LabelSettings
) -> LabelSource:
    """Make a track for each rater of the table."""
    settings = settings.model_copy(update={"epoch_s": table.epoch_s or settings.epoch_s})
    if settings.around_events and not table.other_columns():
        # Marks need no name.
        rows = [(line, [*cells, "mark"]) for line, cells in table.rows]
        table = replace(table, names=[*table.names, "event"], rows=rows)
    found = row_spans(table, recording, settings)
    timing = found.timing
    if table.program:
        timing += f" ({table.program}'s export)"
    tracks = []
    for column in label_columns(table, settings):
        for labels in _rows_by_rater(table, column, found):
            items, ignored = join_starts_and_stops(labels)
            has_stops = any(role in ("stop", "end") for _, role in labels)
            track = Track(
                name=table.path.name,
                items=items,
                only_labels=not is_event_file(table.path),
                is_scale="perclos" in table.keys[column],
                timing=f"{timing}, and a STOP row ends each label" if has_stops else timing,
                epoch_s=table.epoch_s,
                ignored=ignored,
                follows_cut_epochs=found.follows_cut_epochs,
            )
            tracks.append(track)
    far = Counter({"rows of another day or hour": found.spans.count(None)})
    return LabelSource(tracks, [*table.warnings, *found.warnings], Counter(table.ignored) + far)


def _rows_by_rater(
    table: LabelTable, column: int, found: RowSpans
) -> Iterable[list[tuple[Annotation, str]]]:
    """Give each rater's labels in one column, each with its role, such as `start`."""
    rater = table.find(*columns.RATER_NAMES)
    remarks = [index for index, key in enumerate(table.keys) if key in columns.REMARKS]
    numbers = Numbers(table, [column])
    by_rater = defaultdict(list)
    for (line, cells), span in zip(table.rows, found.spans, strict=True):
        number = numbers.read(line, cells[column].removesuffix("%").rstrip())
        text = cells[column] if number is None else label_key(number)
        role = ""
        if table.status is not None:
            role = label_key(cells[table.status])
            if role not in columns.ROLES:
                name = table.names[table.status]
                raise table.error(line, f"{name} should be START, STOP or POINT.")
        is_remark = not text and span and not span[1] and any(cells[i] for i in remarks)
        if span is not None and not is_remark:
            who = "" if rater is None or rater == column else cells[rater].casefold()
            by_rater[who].append((Annotation(*span, text), role))
    return by_rater.values()


def table_events(
    table: LabelTable, recording: Recording, settings: LabelSettings
) -> list[Annotation]:
    """Give each row as an event with its code, or with its name where it has no code."""
    table = own_rows(table, recording)
    named = [table.keys.index(key) for key in columns.CODES + columns.LABELS if key in table.keys]
    named = named or table.other_columns()[:1]
    events = []
    spans = row_spans(table, recording, settings).spans
    for (_, cells), span in zip(table.rows, spans, strict=True):
        text = next((cells[i] for i in named if cells[i].casefold() not in EMPTY), None)
        if text and span:
            events.append(Annotation(*span, re.sub(r"^(\d+)[.,]0{1,2}$", r"\1", text)))
    return events


def is_event_file(path: Path) -> bool:
    return path.stem.casefold().endswith("events")


def _with_units(table: LabelTable) -> LabelTable:
    """Join a row of units to the header above it."""
    cells = table.rows[0][1] if table.rows else []
    timed = [i for i, key in enumerate(table.keys) if cells and columns.meaning(key) is not None]
    units = [cells[i].lower() for i in timed if cells[i]] or [
        cell.lower() for cell in cells if cell
    ]
    if not units or not all(unit in SECONDS_IN or _UNIT.fullmatch(unit) for unit in units):
        return table
    if table.onset is None and table.epoch is None:
        return table
    names = list(table.names)
    for index in timed:
        names[index] = f"{names[index]} {cells[index]}".removesuffix("[]").strip()
    return replace(table, names=names, rows=table.rows[1:])


def _without_totals(table: LabelTable) -> LabelTable:
    """Leave out rows of totals, and the summary under the last of the timed rows."""
    column = table.epoch if table.onset is None else table.onset
    timed = [column is None or is_time(cells[column]) for _, cells in table.rows]
    last_timed = max((i for i, is_timed in enumerate(timed) if is_timed), default=len(timed))
    rows = []
    for index, (line, cells) in enumerate(table.rows):
        words = cells
        if timed[index]:  # Of rows with a time, only the last can be a total, by its first cell.
            words = cells[:1] if index == last_timed and len(cells[0]) > 3 else []
        if not any(_TOTAL.fullmatch(cell.casefold()) for cell in words):
            rows.append((line, cells))
        elif index > last_timed:
            break
    return table.keep(rows, "rows of totals")


def label_columns(table: LabelTable, settings: LabelSettings) -> list[int]:
    """Choose the column of labels, or one for each rater."""
    keys, others = table.keys, table.other_columns()
    if settings.column:
        if (column := table.find(column_key(settings.column))) is not None:
            return [column]
        raise NeedsSetting(
            f"{table.path}: it has no column '{settings.column}', which labels.column names. "
            + suggest(settings.column, table.names)
        )
    if not others:
        raise WakefulError(f"{table.path}: it has times but no labels. Add a column 'label'.")
    raters = [i for i in others if columns.RATER.fullmatch(keys[i])]
    if len(raters) > 1 and not set(keys) & set(columns.RATER_NAMES):
        return raters
    scales, labels = columns.SCALES, columns.LABELS
    order = scales + labels if settings.thresholds else labels + scales
    named = [table.find(key) or 0 for key in order if key in keys and keys.index(key) in others]
    filled = [i for i in named if set(map(str.casefold, table.cells(i))) - EMPTY]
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
