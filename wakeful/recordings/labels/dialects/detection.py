"""Which dialect a label file is in."""

import re
from pathlib import Path

from wakeful.recordings.labels.dialects import luna
from wakeful.recordings.labels.dialects.hypnograms import read_hypnogram
from wakeful.recordings.labels.dialects.json_files import JSON_START, read_json
from wakeful.recordings.labels.dialects.programs import adapt_labels, adapt_times
from wakeful.recordings.labels.dialects.xml_files import read_xml
from wakeful.recordings.labels.settings import LabelSettings
from wakeful.recordings.labels.tables.headerless import infer_table, read_bare_marks
from wakeful.recordings.labels.tables.reader import (
    is_headed_by_a_title,
    own_rows,
    read_headed_table,
    table_labels,
)
from wakeful.recordings.labels.tables.table import LabelTable
from wakeful.recordings.labels.tracks import LabelSource
from wakeful.recordings.recording import Recording
from wakeful.recordings.tables import is_workbook
from wakeful.text import read_text


def read_label_file(
    path: Path, recording: Recording | None, settings: LabelSettings
) -> LabelSource:
    """Read the labels of a text file or a workbook, in any dialect."""
    table = find_label_table(path, recording)
    if table is None and settings.around_events:
        table = read_bare_marks(path)
    if table is None:
        return read_hypnogram(path, recording, settings)
    table = adapt_labels(own_rows(table, recording), settings)
    return table_labels(table, recording, settings)


def find_label_table(path: Path, recording: Recording | None) -> LabelTable | None:
    """Return the file as a table with a header, or None if it is a bare list of codes."""
    text = "" if is_workbook(path) else read_text(path).lstrip()
    table: LabelTable | None
    if re.match(r"<[?!a-zA-Z]", text):
        table = read_xml(path, text)
    elif JSON_START.match(text) or (path.suffix.lower() == ".json" and not is_workbook(path)):
        table = read_json(path, text)
    else:
        table = read_headed_table(path)
        if table is None or is_headed_by_a_title(table):
            table = luna.read_headerless(path, text) or infer_table(path) or table
    return adapt_times(table, recording) if table else None
