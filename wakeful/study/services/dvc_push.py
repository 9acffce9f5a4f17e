"""Pushing the data of every commit to the DVC remote, so that each can be restored and audited."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from wakeful.study.local_state import read_note, write_note
from wakeful.study.paths import Study
from wakeful.study.services import dvc, git
from wakeful.study.services.dvc_files import parse_yaml
from wakeful.study.services.dvc_stores import (
    LISTING,
    ObjectStore,
    note_use,
    open_cache,
    open_remote,
)


def push_data(
    study: Study, barred: Callable[[], set[str]] = set, *, only_raw: bool = False
) -> bool:
    """Push what the remote lacks, and tell whether there was any.

    `barred` gives the hashes of earlier commits' files that must not be pushed.
    With `only_raw` it pushes the present recordings alone, and nothing of earlier commits.
    """
    if not dvc.has_remote(study):
        return False
    with dvc.repository(study, remote=True) as repo:
        name = repo.config["core"]["remote"]
        if repo.cloud.get_remote(name).fs.version_aware:
            return bool(repo.push())
        cache, remote = open_cache(repo), open_remote(study, repo, name)
        if only_raw:
            n_pushed = _copy(cache, remote, set(_outputs(parse_yaml(study.raw_pointer))), set)
        else:
            n_pushed = _push_history(study, cache, remote, barred) + repo.push()
        note_use(study, remote.url, is_used=not remote.is_empty())
        _note_other_folders(study, repo, name)
    return n_pushed > 0


def _note_other_folders(study: Study, repo: Any, default: str) -> None:
    """Note the disks that were filled by hand, so that a purge notices when one is unmounted."""
    for name, config in repo.config["remote"].items():
        if name != default and Path(config["url"], "files").is_dir():
            store = ObjectStore(name, repo.cloud.get_remote(name).odb, is_remote=True)
            if not store.is_empty():
                note_use(study, store.url, is_used=True)


def note_earlier_pushes(study: Study) -> None:
    """Take the default remote as used, if an earlier release had it in its last run's commit."""
    last_run = git.git(study.root, "log", "-1", "--format=%H", "--", "dvc.lock", check=False)
    config = git.git(study.root, "cat-file", "blob", f"{last_run}:./.dvc/config", check=False)
    with dvc.repository(study, remote=True) as repo:
        name = repo.config["core"].get("remote")
        if last_run and name and f'"{name}"' in config:
            store = ObjectStore(name, repo.cloud.get_remote(name).odb, is_remote=True)
            note_use(study, store.url, is_used=True)


def _push_history(
    study: Study, cache: ObjectStore, remote: ObjectStore, barred: Callable[[], set[str]]
) -> int:
    # The note spares reading old commits, for as long as the remote still has what it names.
    note = read_note(study, "pushed")
    is_valid = note.get("url") == remote.url and not remote.lacks(note["outputs"])
    since = note["commit"] if is_valid and git.is_ancestor(study, note["commit"], "HEAD") else ""
    paths = [study.lock, study.raw_pointer, study.models / "*.dvc"]
    outputs: set[str] = set()
    for text in git.every_version(study, paths, f"{since}..HEAD" if since else "HEAD"):
        outputs.update(_outputs(parse_yaml(text)))
    n_pushed = _copy(cache, remote, outputs, barred)
    outputs -= remote.lacks(outputs)
    outputs.update(note["outputs"] if since else ())
    write_note(
        study, "pushed", {"url": remote.url, "commit": git.head(study), "outputs": sorted(outputs)}
    )
    return n_pushed


def _outputs(document: dict[str, Any]) -> Iterator[str]:
    """Give the hashes in a version of dvc.lock or of a .dvc file, but for the user's own stages."""
    for name, stage in document.get("stages", {"": document}).items():
        if name.partition("@")[0] in ("", "features", "train", "summary"):
            yield from (out["md5"] for out in stage.get("outs", []) if "md5" in out)


def _copy(
    cache: ObjectStore, remote: ObjectStore, outputs: set[str], barred: Callable[[], set[str]]
) -> int:
    """Copy what the cache has of some outputs. What was purged, or never pulled, it has not."""
    wanted = remote.lacks(outputs)
    wanted -= cache.lacks(wanted)
    listings = {key for key in wanted if key.endswith(LISTING)}
    members = {key: {each for _, each in cache.entries(key)} for key in listings}
    files = remote.lacks((wanted - listings).union(*members.values()))
    gone = cache.lacks(files) | (files & barred() if files else set())
    remote.copy_from(cache, files - gone)
    # DVC takes a listing on a remote as proof that all its files are there.
    whole = {key for key in listings if members[key].isdisjoint(gone)}
    remote.copy_from(cache, whole)
    return len(files - gone) + len(whole)
