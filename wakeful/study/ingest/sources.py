"""Finding what is new in the inbox, in source folders and on DVC remotes."""

import time
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

from wakeful.errors import TransientError, WakefulError
from wakeful.files import digest, replacing
from wakeful.progress import say, warn
from wakeful.recordings.discovery.manifest import ManifestRow
from wakeful.recordings.discovery.search import discover
from wakeful.study.ingest import quarantine
from wakeful.study.ingest.checks import related_files, signature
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

    def add(self, study: Study, source: str, base: Path, subject: str | None = None) -> None:
        if source.startswith(REMOTE_PREFIX):
            path = _mirror(study, source)
        else:
            path = base / Path(source).expanduser()
        found = discover(path, subject=subject)
        self.entries += found.entries
        self.problems += found.problems
        self.notes += found.notes

    def announce(self, study: Study) -> None:
        for note in dict.fromkeys(self.notes):
            say(note)
        for path, problem in self.problems:
            quarantine.set_aside(study, path, problem, keep_copy=False)
            warn(f"set aside: {problem}")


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
            offer.add(study, source, study.root)
        except WakefulError as error:
            offer.unreachable.append(f"operations.sources: {error}")
    troubled = [str(path) for path, _ in offer.problems]
    for mended in set(read_note(study, "troubled").get("paths", [])).difference(troubled):
        quarantine.release(study, Path(mended))
    write_note(study, "troubled", {"paths": troubled})

    seen = read_note(study, "intake")
    fresh = []
    last_change = 0.0
    for entry in offer.entries:
        current = signature(entry, params.reading)
        if current != seen.get(str(entry.path.resolve()), {}).get("signature"):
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


def _mirror(study: Study, source: str) -> Path:
    """Bring the local copy of a plain folder on a DVC remote up to date, and give its path."""
    name, _, folder = source.removeprefix(REMOTE_PREFIX).partition("/")
    if not folder.strip("/"):
        raise WakefulError(f"{source} names no folder. Write it as remote://NAME/FOLDER.")
    mirror = study.local / "mirrors" / digest(source)[:12]
    copied = read_note(study, f"mirror-{mirror.name}")
    with dvc.repository(study, remote=True) as repo:
        remote = repo.cloud.get_remote(name)
        top = remote.fs.join(remote.path, *PurePosixPath(folder).parts)
        if not remote.fs.isdir(top):
            raise TransientError(f"{source}: the remote has no such folder. Check its name.")
        for path in sorted(remote.fs.find(top)):
            parts = remote.fs.relparts(path, top)
            target = mirror.joinpath(*parts)
            if not target.resolve().is_relative_to(mirror.resolve()) or not parts[-1]:
                continue
            info = remote.fs.info(path)
            stamp = [str(info.get(key)) for key in ("size", "mtime", "etag", "ETag")]
            if copied.get(path) != stamp or not target.exists():
                with replacing(target) as partial:
                    remote.fs.get_file(path, str(partial))
                copied[path] = stamp
    write_note(study, f"mirror-{mirror.name}", copied)
    mirror.mkdir(parents=True, exist_ok=True)
    return mirror
