"""What a recording or a label file holds, as plain values, without its identifying fields."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from wakeful.errors import WakefulError
from wakeful.recordings.formats.detection import detect_format
from wakeful.recordings.labels.coded_channels import read_levels, read_triggers
from wakeful.recordings.labels.settings import LabelSettings, label_key
from wakeful.recordings.labels.sources import file_tracks
from wakeful.recordings.manifest import is_manifest
from wakeful.recordings.reading import ReadingSettings, open_recording
from wakeful.recordings.recording import Annotation
from wakeful.recordings.sidecars import TABLE_SUFFIXES
from wakeful.recordings.signal_summary import summarise_signal

FORMAT_VERSION = 1


def describe(path: Path, reading: ReadingSettings, labels: LabelSettings) -> dict[str, Any]:
    empty: dict[str, Any] = {"format_version": FORMAT_VERSION, "format": "", "files": [path.name]}
    empty |= {key: [] for key in ("channels", "segments", "annotations", "labels", "decisions")}
    if detect_format(path) is None and path.suffix.lower() in {*TABLE_SUFFIXES, ".xls"}:
        return empty | _label_file(path, labels)
    return empty | _recording(path, reading)


def _label_file(path: Path, settings: LabelSettings) -> dict[str, Any]:
    if is_manifest(path):
        raise WakefulError(
            f"{path}: it is a manifest. Inspect a file that it lists, or pass it to 'wakeful add'."
        )
    warnings: list[str] = []
    tracks = file_tracks(path, None, settings, warnings)
    return {
        "format": "labels",
        "annotations": [asdict(item) for track in tracks for item in track.items],
        "labels": [
            row
            for number, track in enumerate(tracks, 1)
            for row in _count(f"rater {number}" if len(tracks) > 1 else "file", track.items)
        ],
        "warnings": warnings,
    }


def _recording(path: Path, settings: ReadingSettings) -> dict[str, Any]:
    recording = open_recording(path, settings)
    found = summarise_signal(recording)
    warnings = [*recording.warnings, *found.warnings]
    decisions = list(recording.decisions)
    labels = _count("annotations", recording.annotations)
    for index, channel in enumerate(recording.channels):
        if channel.type == "trigger":
            labels += _count(channel.name, read_triggers(recording, index, decisions))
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
    return [
        {
            "source": source,
            "text": same[0].text,
            "count": len(same),
            "duration_s": sum(item.duration_s for item in same),
        }
        for same in sorted(alike.values(), key=len, reverse=True)
    ]
