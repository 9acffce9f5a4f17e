"""Label files in a format for recordings, such as an EDF+ hypnogram."""

from dataclasses import replace
from pathlib import Path

from wakeful.errors import WakefulError
from wakeful.recordings.formats.detection import detect_format
from wakeful.recordings.formats.stored import ANONYMOUS_DATE
from wakeful.recordings.formats.text.structure import find_structure
from wakeful.recordings.labels.coded_channels import channel_source, with_marks
from wakeful.recordings.labels.tables.times import seconds_of_day
from wakeful.recordings.labels.tracks import LabelSource, Track, end_of
from wakeful.recordings.reading import open_recording
from wakeful.recordings.recording import Recording


def is_a_recording(path: Path) -> bool:
    """Tell whether a file that is given as labels is in a format for recordings."""
    kind = detect_format(path)
    if kind != "text":
        return kind is not None
    # A table that is named as labels is one, even if its raters are called P1 and P2.
    structure = find_structure(path)
    return bool(structure and structure.device)


def read_annotation_file(path: Path, recording: Recording | None) -> LabelSource:
    """Read the file's annotations, or else its hypnogram channel, on the recording's clock."""
    source = open_recording(path)
    track = Track(path.name, [], only_labels=False, timing="times count from its own start")
    types = [channel.type for channel in source.channels]
    if not source.annotations:
        if "hypnogram" in types:
            stages = channel_source(source, types.index("hypnogram")).tracks[0].items
            source = replace(source, annotations=tuple(stages))
        elif "eeg" in types:
            raise WakefulError(f"{path}: it holds no annotations. Check that it is the right file.")
        else:
            return LabelSource([track])
    warnings = [f"{path.name}: {warning}" for warning in source.warnings]
    shift_s, doubts = _shift_s(source, recording) if recording else (0.0, [])
    warnings += doubts
    if abs(shift_s) >= 1:
        warnings.append(f"{path.name} starts {shift_s:+g} s from the recording, and was shifted.")
    items = [replace(one, onset_s=one.onset_s + shift_s) for one in with_marks(source)]
    return LabelSource([replace(track, items=items)], warnings)


def _shift_s(source: Recording, recording: Recording) -> tuple[float, list[str]]:
    """Return how long after the recording the label file starts, and any warning."""
    if source.start == recording.start:
        return 0.0, []
    unsure = (
        f"{source.path.name} or its recording may have no true start time; they were taken to "
        "start together."
    )
    if not source.start or not recording.start:
        return 0.0, [unsure]
    by_clock_s = seconds_of_day(source.start) - seconds_of_day(recording.start)
    by_clock_s = (by_clock_s + 43_200) % 86_400 - 43_200
    last_s = max(one.onset_s + one.duration_s for one in source.annotations)
    # Midnight on the anonymous date is what writers put for no time at all, but it can be meant.
    if ANONYMOUS_DATE in (source.start, recording.start):
        first_s = source.annotations[0].onset_s
        fits = first_s + by_clock_s >= -1 and last_s + by_clock_s <= end_of(recording) + 1
        if not fits or source.start.date() != recording.start.date():
            return 0.0, [unsure]
    if ANONYMOUS_DATE.date() in (source.start.date(), recording.start.date()):
        return by_clock_s, []
    shift_s = (source.start - recording.start).total_seconds()
    if -last_s <= shift_s <= end_of(recording):
        return shift_s, []
    if abs(by_clock_s) < 1:
        return by_clock_s, [
            f"{source.path.name} has another date than its recording; that was ignored."
        ]
    raise WakefulError(
        f"{source.path}: by its start time, its labels lie wholly outside {recording.path.name}. "
        "Check that the two belong together, and that their start times were anonymised alike."
    )
