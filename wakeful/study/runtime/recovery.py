"""Mending what a killed run or a full disk leaves in git's and DVC's files.

Wakeful's own files are replaced whole. Theirs are written in place, or guarded by lock files.
"""

import json
import time
from pathlib import Path

import psutil

from wakeful.errors import WakefulError
from wakeful.files import PARTIAL_SUFFIX, remove_file
from wakeful.study.paths import Study
from wakeful.study.services.dvc_files import parse_yaml
from wakeful.study.services.git import git
from wakeful.study.services.processes import is_alive

ORPHAN_PATIENCE_S = 3  # How long a killed run's git may take to end; chosen by judgement.


def recover(study: Study) -> None:
    _release_dvc(study)
    _release_git(study)
    for folder in ("data", "models", "results"):
        for partial in (study.root / folder).rglob(f".*{PARTIAL_SUFFIX}"):
            if not partial.is_relative_to(study.inbox):
                remove_file(partial)
    if _is_torn(study.lock, "stages"):
        study.lock.unlink()  # Features are reused by their keys, and training by DVC's run cache.
    for pointer in (study.raw_pointer, *study.models.glob("*.dvc")):
        if _is_torn(pointer, "outs"):
            pointer.unlink()  # DVC writes it last, when the files are all in place.
    for entry in (study.root / ".dvc" / "cache" / "runs").glob("*/*/*"):
        if _is_torn(entry, "outs"):
            entry.unlink()


def _is_torn(path: Path, key: str) -> bool:
    if not path.exists():
        return False
    content = path.read_bytes()
    if b"<<<<<<< " in content:
        raise WakefulError(
            f"{path} holds the marks of a git conflict, so nothing was touched. Go back to before "
            "the merge (`git reflog` shows where), and let `wakeful run` join the two clones."
        )
    return not (content.endswith(b"\n") and parse_yaml(path).get(key))


def _release_dvc(study: Study) -> None:
    path = study.root / ".dvc" / "tmp" / "rwlock"
    try:
        locks = json.loads(path.read_text(encoding="utf-8"))
        holders = [*locks.get("write", {}).values()]
        for readers in locks.get("read", {}).values():
            holders += readers
    except FileNotFoundError:
        return
    except ValueError:
        holders = []
    if not any(is_alive(holder["pid"]) for holder in holders):
        path.unlink()


def _release_git(study: Study) -> None:
    folder = Path(git(study.root, "rev-parse", "--absolute-git-dir"))
    locks = [*folder.glob("*.lock"), *folder.glob("refs/**/*.lock")]
    if locks:
        time.sleep(ORPHAN_PATIENCE_S)
        top = Path(git(study.root, "rev-parse", "--show-toplevel"))
        if not any(_is_git_in(process, top) for process in psutil.process_iter(["name", "cwd"])):
            for lock in locks:
                lock.unlink(missing_ok=True)


def _is_git_in(process: psutil.Process, top: Path) -> bool:
    name, folder = process.info["name"] or "", process.info["cwd"]
    return name.startswith("git") and bool(folder) and Path(folder).is_relative_to(top)
