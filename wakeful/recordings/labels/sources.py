"""Where labels and events come from: label files, annotations and channels."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from wakeful.errors import WakefulError, suggest
from wakeful.recordings.channels.names import canonical_name
from wakeful.recordings.formats.detection import WFDB_ANNOTATIONS, detect_format
from wakeful.recordings.formats.stored import ANONYMOUS_DATE
from wakeful.recordings.formats.text.structure import find_layout
from wakeful.recordings.labels.coded_channels import read_levels, read_triggers
from wakeful.recordings.labels.dialects.hypnograms import read_hypnogram
from wakeful.recordings.labels.intervals.states import is_bookkeeping
from wakeful.recordings.labels.settings import LabelSettings
from wakeful.recordings.labels.tables.columns import onset_column
from wakeful.recordings.labels.tables.reader import (
    find_label_table,
    is_event_file,
    table_events,
    table_tracks,
)
from wakeful.recordings.labels.tables.times import seconds_of_day
from wakeful.recordings.labels.tracks import NeedsSetting, Track, end_of
from wakeful.recordings.reading import open_recording
from wakeful.recordings.recording import Annotation, Recording


def file_tracks(
    path: Path, recording: Recording | None, settings: LabelSettings, warnings: list[str]
) -> list[Track]:
    """The labels in a file, a track for each rater. Without a recording, times stay as written."""
    if path.suffix.lower() in WFDB_ANNOTATIONS and path.with_suffix(".hea").is_file():
        path = path.with_suffix(".hea")
    if _is_a_recording(path):
        items = _annotation_file(path, recording, warnings)
        return [Track(path.name, items, only_labels=False, timing="times count from its own start")]
    if (table := find_label_table(path, warnings)) is not None:
        return table_tracks(table, recording, settings, warnings)
    return [read_hypnogram(path, recording, settings, warnings)]


def check_label_file(path: Path) -> None:
    """Raise `WakefulError` if no settings could make labels of the file."""
    try:
        file_tracks(Path(path), None, LabelSettings(), [])
    except NeedsSetting:
        return


def own_tracks(
    recording: Recording, settings: LabelSettings, warnings: list[str]
) -> Iterator[Track]:
    """The sources of labels inside a recording, the likeliest first."""
    if settings.channel:
        yield _channel_track(recording, _find_channel(recording, settings.channel), warnings)
        return
    if recording.epochs and settings.source == "auto":
        yield Track(recording.path.name, recording.epochs, timing="each epoch has its event's name")
    annotations = Track(recording.path.name, _with_marks(recording), only_labels=False)
    spans = any(one.duration_s and not is_bookkeeping(one.text) for one in annotations.items)
    order = {
        "auto": ("annotations", "hypnogram", "trigger")
        if spans
        else ("hypnogram", "annotations", "trigger"),
        "annotations": ("annotations",),
        "hypnogram": ("hypnogram",),
        # CNT, BrainVision and EEGLAB files keep their triggers in a table of events.
        "triggers": ("trigger", "annotations"),
    }
    for source in order[settings.source]:
        if source == "annotations":
            yield annotations
        for index, channel in enumerate(recording.channels):
            if channel.type == source:
                yield _channel_track(recording, index, warnings)


def read_events(
    recording: Recording, files: Sequence[Path] = (), settings: LabelSettings | None = None
) -> tuple[Annotation, ...]:
    """The events in `files` if they hold any, else those of the recording, in order of time."""
    events: list[Annotation] = []
    for path in [path for path in files if is_event_file(path)] or files:
        if _is_a_recording(path):
            events += _annotation_file(path, recording, [])
        elif (table := find_label_table(path, [])) and onset_column(table) is not None:
            events += table_events(table, recording, settings or LabelSettings())
        else:
            check_label_file(path)
    if not events:
        events += recording.annotations
        for index, channel in enumerate(recording.channels):
            if channel.type == "trigger":
                # Converters often keep each event both as an annotation and in the channel.
                rate_hz = channel.sampling_rate_hz
                seen = {(round(one.onset_s * rate_hz), one.text) for one in events}
                triggers = read_triggers(recording, index, [])
                events += [t for t in triggers if (round(t.onset_s * rate_hz), t.text) not in seen]
    events = [one for one in events if not is_bookkeeping(one.text)]
    return tuple(sorted(events, key=lambda event: event.onset_s))


def _is_a_recording(path: Path) -> bool:
    """A table that is named as labels is one, even if its raters are called P1 and P2."""
    kind = detect_format(path)
    return bool((layout := find_layout(path)) and layout.device) if kind == "text" else bool(kind)


def _with_marks(recording: Recording) -> list[Annotation]:
    """Converters give a mark the length of one sample."""
    rate_hz = max((c.sampling_rate_hz for c in recording.channels), default=1000.0)
    longest_s = min(1.5 / rate_hz, 0.05)
    return [
        replace(one, duration_s=0.0) if one.duration_s < longest_s else one
        for one in recording.annotations
    ]


def _find_channel(recording: Recording, name: str) -> int:
    names = [channel.name.casefold() for channel in recording.channels]
    if (wanted := canonical_name(name).casefold()) not in names:
        raise WakefulError(
            f"{recording.path}: it has no channel '{name}', which labels.channel names. "
            + suggest(name, (channel.name for channel in recording.channels))
        )
    return names.index(wanted)


def _channel_track(recording: Recording, index: int, warnings: list[str]) -> Track:
    channel = recording.channels[index]
    if channel.type == "trigger":
        return Track(channel.name, read_triggers(recording, index, warnings), only_labels=False)
    levels = read_levels(recording, index)
    if levels is None:
        raise WakefulError(
            f"{recording.path}: channel '{channel.name}' changes too often to hold labels. "
            "Export its values as a table, with a row for each second or so."
        )
    return Track(channel.name, levels, is_scale="perclos" in channel.name.casefold())


def _annotation_file(
    path: Path, recording: Recording | None, warnings: list[str]
) -> list[Annotation]:
    source = open_recording(path)
    if not source.annotations:
        stages = next((i for i, c in enumerate(source.channels) if c.type == "hypnogram"), None)
        if stages is None and any(channel.type == "eeg" for channel in source.channels):
            raise WakefulError(f"{path}: it holds no annotations. Check that it is the right file.")
        if stages is None:
            return []
        source = replace(source, annotations=tuple(_channel_track(source, stages, warnings).items))
    warnings += [f"{path.name}: {warning}" for warning in source.warnings]
    shift_s = _shift_s(source, recording, warnings) if recording else 0.0
    if abs(shift_s) >= 1:
        warnings.append(f"{path.name} starts {shift_s:+g} s from the recording, and was shifted.")
    return [replace(one, onset_s=one.onset_s + shift_s) for one in _with_marks(source)]


def _shift_s(source: Recording, recording: Recording, warnings: list[str]) -> float:
    """How long after the recording the label file starts."""
    if source.start == recording.start:
        return 0.0
    unsure = f"{source.path.name} or its recording may have no true start time"
    if not source.start or not recording.start:
        warnings.append(f"{unsure}; they were taken to start together.")
        return 0.0
    by_clock_s = seconds_of_day(source.start) - seconds_of_day(recording.start)
    by_clock_s = (by_clock_s + 43_200) % 86_400 - 43_200
    last_s = max(one.onset_s + one.duration_s for one in source.annotations)
    # Midnight on the anonymous date is what writers put for no time at all, but it can be meant.
    if ANONYMOUS_DATE in (source.start, recording.start):
        first_s = source.annotations[0].onset_s
        fits = first_s + by_clock_s >= -1 and last_s + by_clock_s <= end_of(recording) + 1
        if not fits or source.start.date() != recording.start.date():
            warnings.append(f"{unsure}; they were taken to start together.")
            return 0.0
    if ANONYMOUS_DATE.date() in (source.start.date(), recording.start.date()):
        return by_clock_s
    shift_s = (source.start - recording.start).total_seconds()
    if -last_s <= shift_s <= end_of(recording):
        return shift_s
    if abs(by_clock_s) < 1:
        warnings.append(
            f"{source.path.name} has another date than its recording; that was ignored."
        )
        return by_clock_s
    raise WakefulError(
        f"{source.path}: by its start time, its labels lie wholly outside {recording.path.name}. "
        "Check that the two belong together, and that their start times were anonymised alike."
    )
