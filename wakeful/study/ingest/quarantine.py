"""`data/quarantine`: what intake did not take, each with its reason."""

import re
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Any

from wakeful.errors import WakefulError, check_format_version
from wakeful.files import digest, read_json, remove_tree, write_json, write_text
from wakeful.study.paths import Study

FORMAT_VERSION = 1
REASON = "reason.txt"
_ABOUT = ".about.json"


def set_aside(
    study: Study, path: Path, reason: str, *, keep_copy: bool, subject: str = "", search: str = ""
) -> None:
    """Note why a file was not taken. The original stays where it is.

    `search` is a hash of the paths that were added by hand, and is empty for a run's own search.
    """
    release(study, path)
    folder = _folder(study, path)
    write_text(folder / REASON, reason + "\n")
    about = {"format_version": FORMAT_VERSION, "subject": subject, "search": search}
    write_json(folder / _ABOUT, about)
    if keep_copy and path.is_file() and path.name not in (REASON, _ABOUT):
        shutil.copyfile(path, folder / path.name)


def release(study: Study, path: Path) -> None:
    remove_tree(_folder(study, path))


def release_searched(study: Study, search: str) -> None:
    """Release what this search set aside last time, before it got as far as having a subject."""
    for folder in study.quarantine.glob("*/"):
        about = _about(folder)
        if about.get("subject") == "" and about.get("search", "") == search:
            remove_tree(folder)


def release_subjects(study: Study, is_theirs: Callable[[str], bool]) -> None:
    """Release some subjects' files, and whatever has a reason that names them.

    Earlier releases noted no subject, and a refusal can name the owner of a duplicate.
    """
    for folder in study.quarantine.glob("*/"):
        reason = (
            (folder / REASON).read_text("utf-8", "replace") if (folder / REASON).exists() else ""
        )
        words = re.findall(r"[^\W_]+(?:-[^\W_]+)?", reason) + re.findall(r"[^\W\d_]+\d+", reason)
        subject = str(_about(folder).get("subject", ""))
        names = [subject, *(word for word in words if not word.isdigit())]
        if any(name and is_theirs(name) for name in names):
            remove_tree(folder)


def subjects(study: Study) -> set[str]:
    return {_about(folder).get("subject", "") for folder in study.quarantine.glob("*/")} - {""}


def reasons(study: Study) -> list[str]:
    return [
        path.read_text(encoding="utf-8").strip()
        for path in sorted(study.quarantine.glob(f"*/{REASON}"))
    ]


def _about(folder: Path) -> dict[str, Any]:
    """Read the note on a file. It is empty if it is damaged, or if its release wrote none."""
    try:
        about = read_json(folder / _ABOUT)
    except WakefulError:
        return {}
    check_format_version(folder / _ABOUT, about.get("format_version"), FORMAT_VERSION)
    return about


def _folder(study: Study, path: Path) -> Path:
    return study.quarantine / digest(str(path.resolve()))[:12]
