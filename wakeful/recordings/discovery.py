"""Finding recordings, subjects and label files in folders, manifests and BIDS roots."""

import os
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from wakeful.errors import WakefulError, listed
from wakeful.recordings.formats.detection import EXPORT_IT, UNREAD_BY_SUFFIX, detect_format
from wakeful.recordings.formats.text_layout import find_layout
from wakeful.recordings.labels import check_label_file
from wakeful.recordings.manifest import ManifestRow, is_manifest, read_manifest
from wakeful.recordings.sidecars import (
    LABEL_SUFFIXES,
    TABLE_SUFFIXES,
    is_label_edf,
    is_named_as_labels,
    label_files_beside,
    match_sidecars,
    may_hold_labels,
)
from wakeful.recordings.subjects import find_owners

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
    entries: list[ManifestRow] = field(default_factory=list)
    problems: list[tuple[Path, str]] = field(default_factory=list)
    """Files that seem meant for the study but cannot be used, each with the reason."""
    notes: list[str] = field(default_factory=list)
    """What was inferred, for the user to check."""


def discover(path: Path, *, subject: str | None = None) -> Found:
    """The recordings of a manifest, a single file, a folder or a BIDS root.

    `subject` is given to every recording that no manifest names.
    """
    path = Path(path)
    if path.is_dir():
        return _in_folder(path, subject)
    if not path.is_file():
        raise WakefulError(f"{path}: there is no such file or folder. Check the path.")
    is_table = path.suffix.lower() in {*TABLE_SUFFIXES, ".xls"} and not detect_format(path)
    if is_table and is_manifest(path):
        entries = read_manifest(path)
        return Found(entries, notes=_not_in_the_manifest(entries))
    # The neighbours decide which label files are this recording's, and complete a part.
    beside = sorted(one for one in path.parent.iterdir() if _is_wanted(one.name) and one.is_file())
    # Opening every neighbour would make adding a whole folder file by file slow.
    plain = {one for one in beside if _is_plainly_a_recording(one) and one.stem != path.stem}
    recordings, label_files = _sort_out([one for one in beside if one not in plain], Found())
    recordings = sorted({*recordings, *plain})
    if is_table and not match_sidecars(recordings, [path]):
        if not find_layout(path):
            return Found(read_manifest(path))
        label_files.remove(path)  # Numbers alone are samples, if the user names them so.
    if path in label_files:
        return Found(notes=[f"{path.name} holds only labels; it comes in with its recording."])
    if _header_of(path, recordings):
        return Found(notes=[f"{path.name} is a part of a recording; it comes in with its header."])
    sidecars = match_sidecars(sorted({path, *recordings}), label_files)
    found = Found()
    _add_entries(found, [path], sidecars, path.parent, subject)
    attached = {one for files in sidecars.values() for one in files}
    loose = [
        one
        for one in label_files
        if one not in attached and (len({path, *recordings}) == 1 or one.name.startswith(path.stem))
    ]
    found.notes += _unused(loose)
    return found


def _in_folder(root: Path, subject: str | None) -> Found:
    found = Found()
    files = list(_walk(root, found))
    recordings, label_files = _sort_out(files, found)
    withheld = []
    for table in [path for path in label_files if path.suffix.lower() in TABLE_SUFFIXES]:
        if is_manifest(table):
            label_files.remove(table)
            try:
                found.entries += read_manifest(table)
            except WakefulError as error:
                found.problems.append((table, str(error).removeprefix(f"{table}").lstrip(":, ")))
                withheld.append(table)
    named = {_identity(one) for entry in found.entries for one in (entry.path, *entry.label_files)}
    sidecars = match_sidecars(recordings, [p for p in label_files if _identity(p) not in named])
    unnamed = []
    for path in recordings:
        if _identity(path) in named:
            continue
        # Guessing would put the recording under another subject than the manifest means.
        if broken := next((table for table in withheld if table.parent in path.parents), None):
            found.notes.append(f"{path.name} was left, since {broken.name} cannot be read.")
        else:
            unnamed.append(path)
    _add_entries(found, unnamed, sidecars, root, subject)
    attached = {one for files in sidecars.values() for one in files}
    loose = [one for one in label_files if one not in attached and _identity(one) not in named]
    folders = {path.parent for path in recordings}
    found.notes += _unused(
        [one for one in loose if one.parent in folders or is_named_as_labels(one)]
    )
    found.notes += _not_in_the_manifest([e for e in found.entries if _identity(e.path) in named])
    return found


def _unused(label_files: Sequence[Path]) -> list[str]:
    if not label_files:
        return []
    return [
        f"Not used as labels, since no recording has the name, or it has that scoring in another "
        f"format: {listed(path.name for path in label_files)}. To use one, name it in the labels "
        "column of a manifest."
    ]


def _not_in_the_manifest(entries: Sequence[ManifestRow]) -> list[str]:
    bare = [
        one.path for one in entries if not (one.label or one.label_files) and one.path.is_file()
    ]
    named = {path for entry in entries for path in (entry.path, *entry.label_files)}
    beside = [path.name for path in label_files_beside(bare) if path not in named]
    return [
        f"Not used as labels, since the manifest does not name them: {listed(beside)}. To use "
        "one, put it in the labels column."
    ] * bool(beside)


def _add_entries(
    found: Found,
    recordings: Sequence[Path],
    sidecars: dict[Path, list[Path]],
    root: Path,
    subject: str | None,
) -> None:
    subject = (subject or "").strip()
    examples = defaultdict(list)
    in_manifest = [entry for entry in found.entries if entry.path.is_relative_to(root)]
    owners = find_owners([*recordings, *(entry.path for entry in in_manifest)], root)
    # A manifest may call the person of S01_a.edf "anna", and S01_b.edf must follow.
    aliases = defaultdict(set)
    for entry, owner in zip(in_manifest, owners[len(recordings) :], strict=True):
        aliases[owner.subject].add(entry.subject)
    for path, owner in zip(recordings, owners, strict=False):
        if subject:
            owner = replace(owner, subject=subject, session=owner.session or path.stem)
        elif owner.doubt and not aliases[owner.subject]:
            found.problems.append((path, f"{path.name}: {owner.doubt}"))
            continue
        elif len(aliases[owner.subject]) > 1:
            found.problems.append((path, "its subject cannot be told. Add it to the manifest."))
            continue
        else:
            owner = replace(owner, subject=min(aliases[owner.subject], default=owner.subject))
            examples[owner.evidence].append((path.name, owner.subject))
        label_files = tuple(one for one in sidecars.get(path, ()) if not _is_notes(one, found))
        origin = path.relative_to(root).as_posix()
        found.entries.append(
            ManifestRow(path, owner.subject, owner.session, label_files=label_files, origin=origin)
        )
    for evidence, pairs in examples.items():
        found.notes.append(
            f"Subjects were taken from {evidence}: {pairs[0][0]} is '{pairs[0][1]}' (recordings: "
            f"{len(pairs)}, subjects: {len({name for _, name in pairs})}). If that is wrong, list "
            "the files in a manifest."
        )


def _is_plainly_a_recording(path: Path) -> bool:
    return path.suffix.lower() in _RECORDING_SUFFIXES and not is_named_as_labels(path)


def _is_notes(path: Path, found: Found) -> bool:
    """A plain X.txt or X.json beside X.edf is as likely to hold notes or settings as labels."""
    if path.suffix.lower() not in (".txt", ".json", ".xml", ".xls") or is_named_as_labels(path):
        return False
    try:
        check_label_file(path)
    except WakefulError:
        found.notes.append(f"{path.name} does not read as labels; 'wakeful inspect' says why.")
        return True
    return False


def _sort_out(files: Sequence[Path], found: Found) -> tuple[list[Path], list[Path]]:
    """The recordings, and the files that may hold labels."""
    recordings: list[Path] = []
    label_files: list[Path] = []
    parts, maybe = [], []
    for path in files:
        suffix, kind = path.suffix.lower(), None
        with suppress(WakefulError):
            kind = detect_format(path)
        if (kind == "fif" and _is_later_or_other_fif(path)) or (suffix == ".mat" and not kind):
            continue
        is_edf = kind == "edf" or (not kind and suffix in (".edf", ".bdf"))
        if is_edf and is_label_edf(path):
            label_files.append(path)
        elif suffix in (".mat", ".npy", ".npz") or (kind == "fif" and path.stem.endswith("epo")):
            maybe.append(path)
        elif kind or suffix in _RECORDING_SUFFIXES:
            recordings.append(path)
        elif suffix in LABEL_SUFFIXES:
            label_files += [path] * (may_hold_labels(path) or is_manifest(path))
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
    return recordings, label_files


def _header_of(part: Path, recordings: Sequence[Path]) -> Path | None:
    name = (part.stem + _HEADER_OF_PART.get(part.suffix.lower(), "/")).casefold()
    return next((path for path in recordings if path.name.casefold() == name), None)


def _is_later_or_other_fif(path: Path) -> bool:
    """MNE's names for the later parts of a split recording, and for files that are none."""
    base, _, ending = path.stem.rpartition("-")
    if ending.isdigit() and path.with_stem(base or "x").is_file():
        # The part before names this one at its end; anna-1.fif beside anna.fif may be no part.
        before = path.with_stem(f"{base}-{int(ending) - 1}" if int(ending) > 1 else base)
        with suppress(OSError), before.open("rb") as stream:
            stream.seek(max(before.stat().st_size - 4096, 0))
            return f"-{ending}.fif".encode() in stream.read()
    later_bids_part = re.search(r"_split-(?!0*1_)\d+_", path.name)
    return bool(later_bids_part or re.search(r"[-_](ave|ica|cov|trans|eve)$", path.stem))


def _walk(root: Path, found: Found) -> Iterator[Path]:
    def report(error: OSError) -> None:
        found.problems.append((Path(error.filename), f"{error.strerror}. Check its permissions."))

    seen, n_files = set(), 0
    for folder, subfolders, names in os.walk(root, onerror=report, followlinks=True):
        here = Path(folder)
        if _identity(here) in seen:  # A link back up the tree.
            subfolders.clear()
            continue
        seen.add(_identity(here))
        skipped = _NOT_RAW_BIDS if "dataset_description.json" in names else set()
        subfolders[:] = sorted(
            name for name in subfolders if _is_wanted(name) and name not in skipped
        )
        n_files += len(names)
        if n_files > MAX_FILES:
            raise WakefulError(f"{root}: it holds over {MAX_FILES:,} files. Name a smaller folder.")
        # Firefox keeps an empty file under the final name while it downloads.
        busy = {name.removesuffix(".part") for name in names if name.endswith(".part")}
        yield from (here / name for name in sorted(names) if _is_wanted(name) and name not in busy)


def _is_wanted(name: str) -> bool:
    is_hidden = name.startswith((".", "~$")) or name == "__MACOSX"
    return not is_hidden and not name.lower().endswith(_UNFINISHED)


def _identity(path: Path) -> str:
    return os.path.normcase(os.path.realpath(path))
