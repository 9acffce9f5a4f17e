"""Labels from any source, as intervals of states and as the label of each window."""

from wakeful.recordings.labels.intervals.windows import label_windows
from wakeful.recordings.labels.labelling import read_labels
from wakeful.recordings.labels.settings import LabelSettings
from wakeful.recordings.labels.sources import check_label_file, read_events
from wakeful.recordings.labels.tracks import Labels

__all__ = [
    "LabelSettings",
    "Labels",
    "check_label_file",
    "label_windows",
    "read_events",
    "read_labels",
]
