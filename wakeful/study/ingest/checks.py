"""Checking that a new recording can be read to its end, before the study accepts it."""

from dataclasses import dataclass, field
from pathlib import Path

from wakeful.errors import WakefulError, explain
from wakeful.files import digest
from wakeful.recordings.discovery.duplicates import Peaks, find_peaks
from wakeful.recordings.discovery.manifest import ManifestRow
from wakeful.recordings.labels import LabelSettings, check_label_file, read_labels
from wakeful.recordings.labels.summary import suspect_line
from wakeful.recordings.reading import ReadingSettings, open_recording
from wakeful.recordings.recording import Recording
from wakeful.recordings.signal_summary import SignalSummary, summarise_signal
from wakeful.recordings.simulation.writing import is_simulated


@dataclass(frozen=True)
class Examined:
    entry: ManifestRow
    signature: str
    problem: str | None = None
    files: tuple[Path, ...] = ()
    content: str = ""
    meaning: str = ""
    dead_channels: tuple[int, ...] = ()
    simulated: bool = False
    warnings: tuple[str, ...] = ()
    peaks: Peaks | None = field(default=None, compare=False, repr=False)


def related_files(entry: ManifestRow) -> list[Path]:
    """List the recording, its labels, and whatever shares its name, as companion files do."""
    folder = entry.path.parent
    siblings = folder.iterdir() if folder.is_dir() else ()
    companions = [path for path in siblings if path.stem == entry.path.stem]
    return sorted(path for path in {*companions, *entry.label_files} if path.is_file())


def signature(entry: ManifestRow, reading: ReadingSettings) -> str:
    """Make a hash that changes whenever examining the entry again could give another answer."""
    files = []
    for path in related_files(entry):
        status = path.stat()
        files.append((path.name, status.st_size, status.st_mtime_ns))
    return digest(files, entry.subject, entry.session, entry.label, entry.reading, repr(reading))


def meaning_of(recording: Recording, summary: SignalSummary) -> str:
    """Hash what a file says of its samples: which channel is which, and what happened when."""
    channels = [
        (each.name, each.type, each.marked_bad, each.reference or "", own)
        for each, own in zip(recording.channels, summary.channel_digests, strict=True)
    ]
    times = [(round(a.onset_s, 3), round(a.duration_s, 3), a.text) for a in recording.annotations]
    return digest(sorted(channels), sorted(times), repr(recording.segments))


def examine(
    entry: ManifestRow, reading: ReadingSettings, labels: LabelSettings | None = None
) -> Examined:
    """Read a recording to its end. With `labels`, also warn of labels that look wrong."""
    before = signature(entry, reading)
    try:
        recording = open_recording(entry.path, reading.overridden(entry.reading))
        if not any(channel.is_voltage and channel.n_samples for channel in recording.channels):
            raise WakefulError(
                f"{entry.path}: it holds no signal. If it is a hypnogram or another label file, "
                "name it in the labels column of its recording's row."
            )
        for path in entry.label_files:
            check_label_file(path)
        summary = summarise_signal(recording)
        peaks = find_peaks(recording)
        label_warnings = _label_warnings(entry, recording, labels) if labels else []
    except Exception as error:
        # Whatever one file does to a reader, the others go on.
        problem = (
            explain(error) or f"{entry.path}: it could not be read ({error!r}). Export it again."
        )
        return Examined(entry, before, problem=problem)
    return Examined(
        entry,
        before,
        files=recording.files,
        content=summary.digest,
        meaning=meaning_of(recording, summary),
        dead_channels=tuple(index for index, std in enumerate(summary.std_uv) if std == 0),
        simulated=is_simulated(entry.path),
        warnings=(*recording.warnings, *summary.warnings, *label_warnings),
        peaks=peaks,
    )


def _label_warnings(entry: ManifestRow, recording: Recording, settings: LabelSettings) -> list[str]:
    try:
        labels = read_labels(
            recording, label=entry.label, files=entry.label_files, settings=settings
        )
    except WakefulError as error:  # The recording is taken, since params.yaml may yet mend this.
        return [f"its labels cannot be read yet. {error}"]
    if line := suspect_line(labels, recording):
        return [f"{line} See `wakeful inspect`."]
    return []
