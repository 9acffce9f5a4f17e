"""Where labels and events come from: label files, annotations and channels."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from wakeful.errors import WakefulError, suggest
from wakeful.recordings.channels.names import canonical_name
from wakeful.recordings.formats.detection import WFDB_ANNOTATIONS
from wakeful.recordings.labels.coded_channels import (
    channel_source,
    read_triggers,
    with_marks,
)
from wakeful.recordings.labels.dialects.annotation_files import is_a_recording, read_annotation_file
from wakeful.recordings.labels.dialects.detection import find_label_table, read_label_file
from wakeful.recordings.labels.settings import LabelSettings
from wakeful.recordings.labels.tables.reader import (
    is_event_file,
    table_events,
)
from wakeful.recordings.labels.tracks import LabelSource, NeedsSetting, Track
from wakeful.recordings.labels.vocabulary import is_bookkeeping
from wakeful.recordings.recording import Annotation, Recording


def file_source(path: Path, recording: Recording | None, settings: LabelSettings) -> LabelSource:
    """Read the labels in a file. Without a recording, times stay as they are written."""
    if path.suffix.lower() in WFDB_ANNOTATIONS and path.with_suffix(".hea").is_file():
        path = path.with_suffix(".hea")
    if is_a_recording(path):
        return read_annotation_file(path, recording)
    return read_label_file(path, recording, settings)


def check_label_file(path: Path) -> None:
    """Raise `WakefulError` if no settings could make labels of the file."""
    try:
        file_source(Path(path), None, LabelSettings())
    except NeedsSetting:
        return


def own_sources(recording: Recording, settings: LabelSettings) -> Iterator[LabelSource]:
    """Yield the sources of labels inside a recording, the likeliest first."""
    name = recording.path.name
    if settings.channel:
        yield channel_source(recording, _find_channel(recording, settings.channel))
        return
    if recording.epochs and settings.source == "auto":
        yield LabelSource([Track(name, recording.epochs, timing="each epoch has its event's name")])
    annotations = with_marks(recording)
    order: list[str] = [settings.source]
    if settings.source == "triggers":
        # CNT, BrainVision and EEGLAB files keep their triggers in a table of events.
        order = ["trigger", "annotations"]
    elif settings.source == "auto":
        order = ["hypnogram", "annotations", "trigger"]
        if any(one.duration_s and not is_bookkeeping(one.text) for one in annotations):
            order = ["annotations", "hypnogram", "trigger"]
    for kind in order:
        if kind == "annotations":
            yield LabelSource([Track(name, annotations, only_labels=False)])
        for index, channel in enumerate(recording.channels):
            if channel.type == kind:
                yield channel_source(recording, index)


def read_events(
    recording: Recording, files: Sequence[Path] = (), settings: LabelSettings | None = None
) -> tuple[Annotation, ...]:
    """Read the events in `files` if they hold any, else the recording's, in order of time."""
    events: list[Annotation] = []
    for path in [path for path in files if is_event_file(path)] or files:
        if is_a_recording(path):
            events += read_annotation_file(path, recording).tracks[0].items
        elif (table := find_label_table(path, recording)) and table.onset is not None:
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
                triggers = read_triggers(recording, index).tracks[0].items
                events += [t for t in triggers if (round(t.onset_s * rate_hz), t.text) not in seen]
    events = [one for one in events if not is_bookkeeping(one.text)]
    return tuple(sorted(events, key=lambda event: event.onset_s))


def _find_channel(recording: Recording, name: str) -> int:
    names = [channel.name.casefold() for channel in recording.channels]
    if (wanted := canonical_name(name).casefold()) not in names:
        raise WakefulError(
            f"{recording.path}: it has no channel '{name}', which labels.channel names. "
            + suggest(name, (channel.name for channel in recording.channels))
        )
    return names.index(wanted)
