"""Finding recordings, subjects and label files in folders, manifests and BIDS roots."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path

from wakeful.errors import WakefulError, listed
from wakeful.recordings.discovery.folders import (
    Found,
    header_of,
    identity,
    is_plainly_a_recording,
    is_wanted,
    sort_out,
    walk,
)
from wakeful.recordings.discovery.manifest import ManifestRow, is_manifest, read_manifest
from wakeful.recordings.discovery.sidecars import (
    TABLE_SUFFIXES,
    is_named_as_labels,
    label_files_beside,
    match_sidecars,
)
from wakeful.recordings.discovery.subjects import find_owners
from wakeful.recordings.formats.detection import detect_format
from wakeful.recordings.formats.text.structure import find_structure
from wakeful.recordings.labels import check_label_file


def discover(path: Path, *, subject: str | None = None) -> Found:
    """Find the recordings of a manifest, a single file, a folder or a BIDS root.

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
    beside = sorted(one for one in path.parent.iterdir() if is_wanted(one.name) and one.is_file())
    # Opening every neighbour would make adding a whole folder file by file slow.
    plain = {one for one in beside if is_plainly_a_recording(one) and one.stem != path.stem}
    recordings, label_files, _ = sort_out([one for one in beside if one not in plain])
    recordings = sorted({*recordings, *plain})
    if is_table and not match_sidecars(recordings, [path]):
        if not find_structure(path):
            return Found(read_manifest(path))
        label_files.remove(path)  # Numbers alone are samples, if the user names them so.
    if path in label_files:
        return Found(notes=[f"{path.name} holds only labels; it comes in with its recording."])
    if header_of(path, recordings):
        return Found(notes=[f"{path.name} is a part of a recording; it comes in with its header."])
    sidecars = match_sidecars(sorted({path, *recordings}), label_files)
    found = _infer_entries([path], sidecars, path.parent, subject)
    attached = set(chain.from_iterable(sidecars.values()))
    loose = [
        one
        for one in label_files
        if one not in attached and (len({path, *recordings}) == 1 or one.name.startswith(path.stem))
    ]
    found.notes += _unused(loose)
    return found


def _in_folder(root: Path, subject: str | None) -> Found:
    files, found = walk(root)
    recordings, label_files, remarks = sort_out(files)
    found += remarks
    withheld = []
    for table in [path for path in label_files if path.suffix.lower() in TABLE_SUFFIXES]:
        if is_manifest(table):
            label_files.remove(table)
            try:
                found.entries += read_manifest(table)
            except WakefulError as error:
                found.problems.append((table, str(error).removeprefix(f"{table}").lstrip(":, ")))
                withheld.append(table)
    named = set(map(identity, _files_of(found.entries)))
    sidecars = match_sidecars(recordings, [p for p in label_files if identity(p) not in named])
    unnamed = []
    for path in recordings:
        if identity(path) in named:
            continue
        # Guessing would put the recording under another subject than the manifest means.
        if broken := next((table for table in withheld if table.parent in path.parents), None):
            found.notes.append(f"{path.name} was left, since {broken.name} cannot be read.")
        else:
            unnamed.append(path)
    found += _infer_entries(unnamed, sidecars, root, subject, found.entries)
    attached = set(chain.from_iterable(sidecars.values()))
    loose = [one for one in label_files if one not in attached and identity(one) not in named]
    folders = {path.parent for path in recordings}
    found.notes += _unused(
        [one for one in loose if one.parent in folders or is_named_as_labels(one)]
    )
    found.notes += _not_in_the_manifest([e for e in found.entries if identity(e.path) in named])
    return found


def _files_of(entries: Sequence[ManifestRow]) -> set[Path]:
    return set(chain.from_iterable((entry.path, *entry.label_files) for entry in entries))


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
    named = _files_of(entries)
    beside = [path.name for path in label_files_beside(bare) if path not in named]
    if not beside:
        return []
    return [
        f"Not used as labels, since the manifest does not name them: {listed(beside)}. To use "
        "one, put it in the labels column."
    ]


def _infer_entries(
    recordings: Sequence[Path],
    sidecars: dict[Path, list[Path]],
    root: Path,
    subject: str | None,
    known: Sequence[ManifestRow] = (),
) -> Found:
    """Make an entry for each recording that no manifest names. `known` are the others."""
    found = Found()
    subject = (subject or "").strip()
    examples = defaultdict(list)
    in_manifest = [entry for entry in known if entry.path.is_relative_to(root)]
    owners = find_owners([*recordings, *(entry.path for entry in in_manifest)], root)
    # A manifest may call the person of S01_a.edf "anna", and S01_b.edf must follow.
    names_of = defaultdict(set)
    for entry, owner in zip(in_manifest, owners[len(recordings) :], strict=True):
        names_of[owner.subject].add(entry.subject)
    for path, owner in zip(recordings, owners, strict=False):
        if subject:
            owner = replace(owner, subject=subject, session=owner.session or path.stem)
        elif owner.doubt and not names_of[owner.subject]:
            found.problems.append((path, owner.doubt))
            continue
        elif len(names_of[owner.subject]) > 1:
            found.problems.append((path, "its subject cannot be told. Add it to the manifest."))
            continue
        else:
            owner = replace(owner, subject=min(names_of[owner.subject], default=owner.subject))
            examples[owner.evidence].append((path.name, owner.subject))
        label_files: tuple[Path, ...] = ()
        for file in sidecars.get(path, ()):
            if _is_notes(file):
                found.notes.append(
                    f"{file.name} does not read as labels; 'wakeful inspect' says why."
                )
            else:
                label_files += (file,)
        origin = path.relative_to(root).as_posix()
        found.entries.append(
            ManifestRow(
                path,
                owner.subject,
                owner.session,
                label_files=label_files,
                origin=origin,
                is_inferred=True,
            )
        )
    for evidence, pairs in examples.items():
        found.notes.append(
            f"Subjects were taken from {evidence}: {pairs[0][0]} is '{pairs[0][1]}' (recordings: "
            f"{len(pairs)}, subjects: {len({name for _, name in pairs})}). If that is wrong, list "
            "the files in a manifest."
        )
    return found


def _is_notes(path: Path) -> bool:
    """A plain X.txt or X.json beside X.edf is as likely to hold notes or settings as labels."""
    if path.suffix.lower() not in (".txt", ".json", ".xml", ".xls") or is_named_as_labels(path):
        return False
    try:
        check_label_file(path)
    except WakefulError:
        return True
    return False
