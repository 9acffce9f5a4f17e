"""Labels from any source, as intervals of states and as the label of each window."""

from wakeful.recordings.labels.labelling import read_labels
from wakeful.recordings.labels.settings import LabelSettings
from wakeful.recordings.labels.sources import check_label_file, read_event_table, read_events
from wakeful.recordings.labels.tracks import Interval, Labels
from wakeful.recordings.labels.windows import WindowLabels, label_windows

__all__ = [
    "Interval",
    "LabelSettings",
    "Labels",
    "WindowLabels",
    "check_label_file",
    "label_windows",
    "read_event_table",
    "read_events",
    "read_labels",
]
