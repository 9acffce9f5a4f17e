"""Finding what is new in the inbox, in source folders and on DVC remotes."""

import time
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

from wakeful.errors import TransientError, WakefulError
from wakeful.files import digest, remove_file, replacing
from wakeful.progress import counted, say, warn
from wakeful.recordings.discovery.manifest import ManifestRow
from wakeful.recordings.discovery.search import discover
from wakeful.study.ingest import quarantine
from wakeful.study.ingest.checks import related_files, signature
from wakeful.study.ingest.examined import path_key, read_examined
from wakeful.study.ingest.raw import origin_of, read_cards
from wakeful.study.ingest.withdrawal import Withdrawn, read_withdrawn
from wakeful.study.local_state import read_note, write_note
from wakeful.study.params import Params
from wakeful.study.paths import Study
from wakeful.study.services import dvc

REMOTE_PREFIX = "remote://"


@dataclass
class Arrivals:
    entries: list[ManifestRow] = field(default_factory=list)
    problems: list[tuple[Path, str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    unreachable: list[str] = field(default_factory=list)
    searched: list[Path] = field(default_factory=list)

    def add(self, study: Study, source: str, base: Path, subject: str | None = None) -> Path:
        """Add what a source holds, and give where it lies."""
        if source.startswith(REMOTE_PREFIX):
            path = _mirror(study, source)
        else:
            path = base / Path(source).expanduser()
        found = discover(path, subject=subject)
        self.searched.append(path.resolve())
        self.entries += found.entries
        self.problems += found.problems
        self.notes += found.notes
        return path

    def announce(self, study: Study, *, by_hand: bool = False) -> None:
        """Tell what the search found. Its problems replace those that it found last time."""
        search = digest(sorted(map(str, self.searched))) if by_hand else ""
        quarantine.release_searched(study, search)
        for note in dict.fromkeys(self.notes):
            say(note)
        for path, problem in self.problems:
            reason = f"{path}: {problem}"
            quarantine.set_aside(study, path, reason, keep_copy=False, search=search)
            warn(f"set aside: {reason}")


def new_arrivals(study: Study, params: Params, extra_source: Path | None = None) -> Arrivals:
    """Find what has not been examined as it now stands, and is no longer being copied."""
    offer = Arrivals()
    study.inbox.mkdir(parents=True, exist_ok=True)
    offer.add(study, str(study.inbox), study.root)
    sources = list(params.operations.sources)
    if extra_source:
        sources.append(str(extra_source))
    for source in sources:
        try:
            n_before = len(offer.entries) + len(offer.problems)
            path = offer.add(study, source, study.root)
            if len(offer.entries) + len(offer.problems) == n_before:
                _check_unused(study, source, path)
        except WakefulError as error:
            offer.unreachable.append(f"operations.sources: {error}")

    examined = read_examined(study)
    fresh = []
    last_change = 0.0
    for entry in offer.entries:
        current = signature(entry, params.reading)
        if current not in examined.get(path_key(entry.path), ()):
            fresh.append((entry, current))
            # Copying can keep a file's modification time, but not the time of its last change.
            for path in related_files(entry):
                last_change = max(last_change, path.stat().st_ctime)
    unchanged_s = max(time.time() - last_change, 0)
    time.sleep(max(params.operations.settle_s - unchanged_s, 0))
    offer.entries = [entry for entry, before in fresh if signature(entry, params.reading) == before]
    if not offer.entries:
        offer.notes = []
    for entry, _ in fresh:
        if entry not in offer.entries:
            offer.notes.append(
                f"{entry.path.name} is still being copied, and waits for the next run."
            )
    return offer


def _check_unused(study: Study, source: str, path: Path) -> None:
    """Refuse a source that is empty, if recordings have come from it."""
    folder = PurePosixPath(origin_of(study, path.resolve()))
    count = 0
    for card in read_cards(study.raw):
        origins = [card.origin, *(origin for origin, _ in card.outdated)]
        count += any(PurePosixPath(origin).is_relative_to(folder) for origin in origins)
    if count:
        raise WakefulError(
            f"{source} gave {counted(count, 'recording')} and now has none, so its disk or share "
            "is probably not mounted. Mount it; or, if it is no longer used, take it out of "
            "operations.sources or --source. The study keeps its recordings."
        )


def clear_waiting_files(study: Study, folders: Iterable[Path]) -> None:
    """Delete the files of withdrawn subjects from the inbox or from copies of remote sources."""
    withdrawn = read_withdrawn(study)
    for folder in folders if withdrawn.subjects else ():
        own: set[Path] = set()
        others: set[Path] = set()
        for entry in discover(folder).entries if folder.is_dir() else []:
            is_theirs = withdrawn.covers(entry.subject) or _is_listed(study, entry.path, withdrawn)
            (own if is_theirs else others).update(related_files(entry))
        for path in own - others:
            if path.resolve().is_relative_to(folder.resolve()):
                quarantine.release(study, path)
                remove_file(path)
                if folder != study.inbox:
                    withdrawn.files.add(digest(origin_of(study, path)))
    if withdrawn != read_withdrawn(study):
        withdrawn.save(study)


def mirrors(study: Study) -> list[Path]:
    return list((study.local / "mirrors").glob("*/"))


def _is_listed(study: Study, path: Path, withdrawn: Withdrawn) -> bool:
    return digest(origin_of(study, path)) in withdrawn.files


def _mirror(study: Study, source: str) -> Path:
    """Bring the local copy of a plain folder on a DVC remote up to date, and give its path."""
    name, _, folder = source.removeprefix(REMOTE_PREFIX).partition("/")
    if not folder.strip("/"):
        raise WakefulError(f"{source} names no folder. Write it as remote://NAME/FOLDER.")
    mirror = study.local / "mirrors" / digest(source)[:12]
    copied = read_note(study, f"mirror-{mirror.name}")
    withdrawn = read_withdrawn(study)
    with dvc.repository(study, remote=True) as repo:
        remote = repo.cloud.get_remote(name)
        top = remote.fs.join(remote.path, *PurePosixPath(folder).parts)
        if not remote.fs.isdir(top):
            raise TransientError(f"{source}: the remote has no such folder. Check its name.")
        if not (paths := sorted(remote.fs.find(top))):
            _check_unused(study, source, mirror)
        for path in paths:
            parts = remote.fs.relparts(path, top)
            target = mirror.joinpath(*parts)
            if not target.resolve().is_relative_to(mirror.resolve()) or not parts[-1]:
                continue
            if _is_listed(study, target, withdrawn):
                continue
            info = remote.fs.info(path)
            stamp = [str(info.get(key)) for key in ("size", "mtime", "etag", "ETag")]
            if copied.get(digest(path)) != stamp or not target.exists():
                with replacing(target) as partial:
                    remote.fs.get_file(path, str(partial))
                copied[digest(path)] = stamp
    write_note(study, f"mirror-{mirror.name}", copied)
    mirror.mkdir(parents=True, exist_ok=True)
    clear_waiting_files(study, [mirror])
    return mirror
