"""Small adapters for the text exports of scoring programs.

Each takes a label table, and gives one that the generic reader needs no special case for.
"""

import re
from dataclasses import replace
from datetime import datetime

from wakeful.recordings.formats.stored import ANONYMOUS_DATE
from wakeful.recordings.labels.dialects.luna import with_plain_times
from wakeful.recordings.labels.settings import LabelSettings
from wakeful.recordings.labels.tables import columns
from wakeful.recordings.labels.tables.reader import label_columns
from wakeful.recordings.labels.tables.table import LabelTable
from wakeful.recordings.labels.tracks import end_of
from wakeful.recordings.recording import Recording

# For each program: a pattern for its title or its header's keys, and what it means by hh:mm:ss.
_PROGRAMS = {
    "RemLogic": ("RemLogic|sleep_stage .*time_hh_mm_ss.* event", "clock"),
    "Domino": ("Signal ID:", "clock"),
    "Wonambi": ("Wonambi v", "clock"),
    "Luna": ("class instance (?:channel )?start stop", "clock"),
    "ELAN": ("begin_time_(?:hh_mm_ss_ms|ss_msec|msec)", "elapsed"),
    "BORIS": ("behavioral_category|behavior_type", "elapsed"),
    "Emotiv": ("marker_(?:value|id)", None),
}
_EPOCH_IN_TITLE = re.compile(
    r"(?im)^\W*(?:rate|epoch[ _]?(?:length|duration))\s*[:=]\s*(\d{1,3}) ?s"
)


def adapt_times(table: LabelTable, recording: Recording | None) -> LabelTable:
    """Recognise the program, and apply the adapters that decide where each row lies."""
    text = f"{table.title}\n{' '.join(table.keys)}"
    for name, (mark, time) in _PROGRAMS.items():
        if re.search(mark, text):
            table = replace(table, program=name, time=time)
            break
    if length := _EPOCH_IN_TITLE.search(table.title):
        table = replace(table, epoch_s=float(length[1]) or None)
    if table.program == "Emotiv":
        table = replace(table, onset_key="latency")
    table = _boris(table)
    table = _eeglab(table, recording)
    table = with_plain_times(table)
    return _mne(table, recording)


def adapt_labels(table: LabelTable, settings: LabelSettings) -> LabelTable:
    """Apply the adapters that matter only where the rows are read as labels, not as events."""
    if table.program == "Domino":
        return _domino(table)
    if table.program == "RemLogic":
        return _remlogic(table, settings)
    return table


def _boris(table: LabelTable) -> LabelTable:
    """BORIS writes words where it has no subject, and its `Time offset` ends nothing."""
    if "time_offset_s" in table.keys:
        names = list(table.names)
        names[table.keys.index("time_offset_s")] = "video shift"
        table = replace(table, names=names)
    if not set(table.keys) & set(columns.OWNERS):
        return table
    return _respell(table, "(?i)no focal subject", "")


def _domino(table: LabelTable) -> LabelTable:
    """Domino never writes a header, so that is no cause to warn. Its `A` is an artefact."""
    return replace(_respell(table, "A", "Artefact"), warnings=())


def _eeglab(table: LabelTable, recording: Recording | None) -> LabelTable:
    """EEGLAB's events count samples, unless they were exported in seconds."""
    if "urevent" not in table.keys:
        return table
    latencies = table.cells(table.keys.index("latency")) if "latency" in table.keys else []
    whole = [int(match[0]) for cell in latencies if (match := re.match(r"\d{1,15}", cell))]
    if recording and max(whole, default=0) <= end_of(recording):
        return table
    keys = [key for key in table.keys if key.split("_")[0] in ("latency", "duration")]
    return replace(table, sample_keys=keys)


def _mne(table: LabelTable, recording: Recording | None) -> LabelTable:
    """MNE counts from `orig_time`, which is before the first sample of a cropped recording."""
    written = re.search(r"orig_time\s*:\s*(\d[-\d]+[ T][\d:.]+)", table.title)
    if written is None or recording is None or not table.rows:
        return table
    try:
        origin = datetime.fromisoformat(written[1])
    except ValueError as error:
        raise table.error(1, "its orig_time is no date and time. Correct it.") from error
    if recording.start is None or recording.start == ANONYMOUS_DATE:
        warning = f"{recording.path.name} has no start time; orig_time was taken to be it."
        return replace(table, warnings=[*table.warnings, warning])
    return replace(table, origin_s=(origin - recording.start).total_seconds())


def _remlogic(table: LabelTable, settings: LabelSettings) -> LabelTable:
    """RemLogic writes the stage of the moment beside each event; those rows are no stages."""
    if "event" not in table.keys:
        return table
    column = table.keys.index("event")
    stages = [row for row in table.rows if row[1][column].startswith("SLEEP-")]
    if not stages or label_columns(table, settings) == [column]:
        return table
    return table.keep(stages, "rows of events")


def _respell(table: LabelTable, pattern: str, plain: str) -> LabelTable:
    matches = re.compile(pattern).fullmatch
    rows = []
    for line, cells in table.rows:
        rows.append((line, [plain if matches(cell) else cell for cell in cells]))
    return replace(table, rows=rows)
