"""What a recording or a label file holds, as plain values, without its identifying fields."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from wakeful.errors import WakefulError, listed
from wakeful.recordings.discovery.manifest import is_manifest
from wakeful.recordings.discovery.sidecars import LABEL_SUFFIXES, label_files_beside
from wakeful.recordings.formats.detection import detect_format
from wakeful.recordings.formats.text.structure import find_structure
from wakeful.recordings.labels import Labels, read_events, read_labels
from wakeful.recordings.labels.coded_channels import read_levels, read_triggers
from wakeful.recordings.labels.settings import LabelSettings, label_key
from wakeful.recordings.labels.sources import file_source
from wakeful.recordings.labels.summary import left_out, minutes_of_states, share_covered
from wakeful.recordings.labels.tracks import Interval
from wakeful.recordings.reading import ReadingSettings, open_recording
from wakeful.recordings.recording import Annotation, Recording
from wakeful.recordings.signal_summary import summarise_signal
from wakeful.recordings.trials import TrialSettings, find_trials

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Inspection:
    found: dict[str, Any]
    """What `wakeful inspect --json` prints."""
    recording: Recording | None = None


def inspect_file(
    path: Path,
    reading: ReadingSettings,
    labels: LabelSettings,
    label_files: Sequence[Path] = (),
    trials: tuple[TrialSettings, float] | None = None,
) -> Inspection:
    """Report a file's content and states. `trials` comes with the length of a trial's window."""
    found: dict[str, Any] = {"format_version": FORMAT_VERSION, "format": "", "files": [path.name]}
    lists = ("channels", "segments", "annotations", "labels", "states", "timing", "decisions")
    found |= {key: [] for key in (*lists, "bad_electrodes")}
    is_text = detect_format(path) is None and path.suffix.lower() in LABEL_SUFFIXES
    if is_text and not ((label_files or reading.sampling_rate_hz) and find_structure(path)):
        if label_files:
            raise WakefulError(f"{path}: it is no recording. Name the recording before --labels.")
        return Inspection(found | _label_file(path, labels))
    recording = open_recording(path, reading)
    found |= _recording(recording)
    if not label_files and (beside := label_files_beside([path])):
        names = listed(file.name for file in beside)
        found["decisions"].append(f"Not read, but perhaps its labels: {names}. Add --labels FILE.")
    try:
        if trials:
            result = _trial_labels(recording, label_files, labels, *trials)
        else:
            result = read_labels(recording, files=label_files, settings=labels)
    except WakefulError as error:
        if label_files or labels != LabelSettings():
            raise
        result = Labels(warnings=(str(error).removeprefix(f"{path}: "),))
    found["warnings"] += [one for one in result.warnings if one not in found["decisions"]]
    return Inspection(found | _states(result, recording), recording)


def _trial_labels(
    recording: Recording,
    files: Sequence[Path],
    labels: LabelSettings,
    settings: TrialSettings,
    length_s: float,
) -> Labels:
    trials = find_trials(read_events(recording, files, labels), settings, recording.path.name)
    intervals = tuple(
        Interval(onset_s - length_s, length_s, state)
        for onset_s, state in zip(trials.onset_s.tolist(), trials.state, strict=True)
        if state and onset_s >= length_s
    )
    timing = f"the {length_s:g} s before each stimulus have the state of its reaction time"
    return Labels(intervals, warnings=tuple(trials.warnings), timing=(timing,))


def _states(labels: Labels, recording: Recording) -> dict[str, Any]:
    return {
        "states": [
            {"onset_s": one.onset_s, "duration_s": one.duration_s, "state": one.state}
            for one in labels.intervals
            if one.state is not None
        ],
        "timing": list(labels.timing),
        "minutes": minutes_of_states(labels),
        "share_covered": share_covered(labels, recording),
        "ignored": left_out(labels),
    }


def _label_file(path: Path, settings: LabelSettings) -> dict[str, Any]:
    if is_manifest(path):
        raise WakefulError(
            f"{path}: it is a manifest. Inspect a file that it lists, or pass it to 'wakeful add'."
        )
    source = file_source(path, None, settings)
    tracks = source.tracks
    annotations, labels = [], []
    for number, track in enumerate(tracks, 1):
        annotations += [asdict(item) for item in track.items]
        labels += _count(f"rater {number}" if len(tracks) > 1 else "file", track.items)
    return {
        "format": "labels",
        "annotations": annotations,
        "labels": labels,
        "timing": list(dict.fromkeys(track.timing for track in tracks)),
        "warnings": list(source.warnings),
    }


def _recording(recording: Recording) -> dict[str, Any]:
    found = summarise_signal(recording)
    warnings = [*recording.warnings, *found.warnings]
    decisions = list(recording.decisions)
    labels = _count("annotations", recording.annotations)
    for index, channel in enumerate(recording.channels):
        if channel.type == "trigger":
            triggers = read_triggers(recording, index)
            labels += _count(channel.name, triggers.tracks[0].items)
            decisions += triggers.warnings
        elif channel.type == "hypnogram":
            labels += _count(channel.name, read_levels(recording, index) or [])
    if recording.annotations and not any(channel.is_voltage for channel in recording.channels):
        decisions.append("It holds labels and no signal: use it as a recording's label file.")
    elif not any(channel.type == "eeg" for channel in recording.channels):
        warnings.append("It has no EEG channel. If one is typed wrongly, set channel_types.")
    return {
        "format": recording.format,
        "files": [file.name for file in recording.files],
        "channels": [
            {
                "name": channel.name,
                "original_name": channel.original_name,
                "type": channel.type,
                "unit": channel.unit,
                "sampling_rate_hz": channel.sampling_rate_hz,
                "n_samples": channel.n_samples,
                "std_uv": std_uv,
                "share_at_rails": at_rails,
            }
            for channel, std_uv, at_rails in zip(
                recording.channels, found.std_uv, found.at_rails, strict=True
            )
        ],
        "segments": [asdict(segment) for segment in recording.segments],
        "annotations": [asdict(annotation) for annotation in recording.annotations],
        "labels": labels,
        "decisions": decisions,
        "warnings": warnings,
    }


def _count(source: str, items: Sequence[Annotation]) -> list[dict[str, Any]]:
    alike = defaultdict(list)
    for item in items:
        alike[label_key(item.text)].append(item)
    rows = []
    for same in sorted(alike.values(), key=len, reverse=True):
        total_s = sum(item.duration_s for item in same)
        rows.append(
            {"source": source, "text": same[0].text, "count": len(same), "duration_s": total_s}
        )
    return rows
