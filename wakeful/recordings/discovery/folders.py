"""Which of a folder's files are recordings, parts of them, or perhaps labels."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from wakeful.errors import WakefulError, listed
from wakeful.recordings.discovery.manifest import ManifestRow, is_manifest
from wakeful.recordings.discovery.sidecars import (
    LABEL_SUFFIXES,
    is_label_edf,
    is_named_as_labels,
    may_hold_labels,
)
from wakeful.recordings.formats.detection import EXPORT_IT, UNREAD_BY_SUFFIX, detect_format

MAX_FILES = 200_000

_RECORDING_SUFFIXES = {".edf", ".bdf", ".rec", ".cnt", ".vhdr", ".set", ".fif", ".gdf", ".xdf"}
_HEADER_OF_PART = {
    ".eeg": ".vhdr",
    ".vmrk": ".vhdr",
    ".fdt": ".set",
    ".evt": ".cnt",
    ".seg": ".cnt",
    ".dat": ".hea",
    ".st": ".hea",
}
_ARCHIVE_SUFFIXES = {".zip", ".7z", ".rar"}
_UNFINISHED = (".part", ".partial", ".crdownload", ".download", ".tmp", ".filepart", ".bak", "~")
_NOT_RAW_BIDS = {"derivatives", "sourcedata", "code", "stimuli"}


@dataclass
class Found:
    """The recordings that a search found, and what it has to say of other files."""

    entries: list[ManifestRow] = field(default_factory=list)
    problems: list[tuple[Path, str]] = field(default_factory=list)
    """Files that seem meant for the study but cannot be used, each with the reason."""
    notes: list[str] = field(default_factory=list)
    """What was inferred, for the user to check."""

    def __add__(self, other: "Found") -> "Found":
        return Found(
            self.entries + other.entries, self.problems + other.problems, self.notes + other.notes
        )


def is_plainly_a_recording(path: Path) -> bool:
    return path.suffix.lower() in _RECORDING_SUFFIXES and not is_named_as_labels(path)


def sort_out(files: Sequence[Path]) -> tuple[list[Path], list[Path], Found]:
    """Return the recordings, the files that may hold labels, and remarks on the rest."""
    found = Found()
    recordings: list[Path] = []
    label_files: list[Path] = []
    parts, maybe = [], []
    for path in files:
        suffix, kind = path.suffix.lower(), None
        with suppress(WakefulError):
            kind = detect_format(path)
        if (kind == "fif" and _is_later_or_other_fif(path)) or (suffix == ".mat" and not kind):
            continue
        if kind == "text" and path.with_suffix(".vhdr").is_file():
            continue  # BrainVision's samples as text.
        is_edf = kind == "edf" or (not kind and suffix in (".edf", ".bdf"))
        if is_edf and is_label_edf(path):
            label_files.append(path)
        elif suffix in (".mat", ".npy", ".npz") or (kind == "fif" and path.stem.endswith("epo")):
            maybe.append(path)
        elif kind or suffix in _RECORDING_SUFFIXES:
            recordings.append(path)
        elif suffix in LABEL_SUFFIXES:
            if may_hold_labels(path) or is_manifest(path):
                label_files.append(path)
        elif suffix in _HEADER_OF_PART:
            parts.append(path)
        elif suffix in UNREAD_BY_SUFFIX:
            found.notes.append(f"{path.name} is {UNREAD_BY_SUFFIX[suffix]}, {EXPORT_IT}.")
        elif suffix in _ARCHIVE_SUFFIXES:
            found.notes.append(f"{path.name} was left, since it is an archive. Unpack it first.")
    # Beside other recordings, arrays and epochs are most often the results of an analysis.
    if maybe and recordings:
        names = listed(path.name for path in maybe)
        found.notes.append(f"Left, as perhaps derived from others: {names}. Name one to add it.")
    recordings = recordings or maybe
    stems = {(path.parent, path.stem.casefold()) for path in recordings}
    completed = {(path.parent, path.stem.casefold()) for path in parts}
    # A header that was renamed alone still names its part.
    wanting = {
        (path.parent, path.suffix.lower())
        for path in recordings
        if (path.parent, path.stem.casefold()) not in completed
    }
    for path in parts:
        header = _HEADER_OF_PART[path.suffix.lower()]
        has_namesake = (path.parent, path.stem.casefold()) in stems
        is_claimed = has_namesake or (path.parent, header) in wanting
        if path.suffix.lower() in (".eeg", ".fdt") and not is_claimed:
            found.problems.append((path, f"its {header} file is missing. Put it beside it."))
    return recordings, label_files, found


def header_of(part: Path, recordings: Sequence[Path]) -> Path | None:
    name = (part.stem + _HEADER_OF_PART.get(part.suffix.lower(), "/")).casefold()
    return next((path for path in recordings if path.name.casefold() == name), None)


def _is_later_or_other_fif(path: Path) -> bool:
    """Know MNE's names for the later parts of a split recording, and for files that are none."""
    base, _, ending = path.stem.rpartition("-")
    if ending.isdigit() and path.with_stem(base or "x").is_file():
        # The part before names this one at its end; anna-1.fif beside anna.fif may be no part.
        before = path.with_stem(f"{base}-{int(ending) - 1}" if int(ending) > 1 else base)
        with suppress(OSError), before.open("rb") as stream:
            stream.seek(max(before.stat().st_size - 4096, 0))
            return f"-{ending}.fif".encode() in stream.read()
    later_bids_part = re.search(r"_split-(?!0*1_)\d+_", path.name)
    return bool(later_bids_part or re.search(r"[-_](ave|ica|cov|trans|eve)$", path.stem))


def walk(root: Path) -> tuple[list[Path], Found]:
    """List the files under a folder, and report the folders that cannot be read."""
    files: list[Path] = []
    found = Found()

    def report(error: OSError) -> None:
        found.problems.append((Path(error.filename), f"{error.strerror}. Check its permissions."))

    seen, n_files = set(), 0
    for folder, subfolders, names in os.walk(root, onerror=report, followlinks=True):
        here = Path(folder)
        if identity(here) in seen:  # A link back up the tree.
            subfolders.clear()
            continue
        seen.add(identity(here))
        skipped = _NOT_RAW_BIDS if "dataset_description.json" in names else set()
        subfolders[:] = sorted(
            name for name in subfolders if is_wanted(name) and name not in skipped
        )
        n_files += len(names)
        if n_files > MAX_FILES:
            raise WakefulError(f"{root}: it holds over {MAX_FILES:,} files. Name a smaller folder.")
        # Firefox keeps an empty file under the final name while it downloads.
        busy = {name.removesuffix(".part") for name in names if name.endswith(".part")}
        files += [here / name for name in sorted(names) if is_wanted(name) and name not in busy]
    return files, found


def is_wanted(name: str) -> bool:
    is_hidden = name.startswith((".", "~$")) or name == "__MACOSX"
    return not is_hidden and not name.lower().endswith(_UNFINISHED)


def identity(path: Path) -> str:
    return os.path.normcase(os.path.realpath(path))
