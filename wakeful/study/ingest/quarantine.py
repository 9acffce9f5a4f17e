"""`data/quarantine`: what intake did not take, each with its reason."""

import re
import shutil
from collections.abc import Callable, Collection
from pathlib import Path

from wakeful.errors import WakefulError
from wakeful.files import digest, read_json, remove_tree, write_json, write_text
from wakeful.study.paths import Study

FORMAT_VERSION = 1
REASON = "reason.txt"
_ABOUT = ".about.json"


def set_aside(study: Study, path: Path, reason: str, *, keep_copy: bool, subject: str = "") -> None:
    """Note why a file was not taken. The original stays where it is."""
    release(study, path)
    folder = _folder(study, path)
    write_text(folder / REASON, reason + "\n")
    write_json(folder / _ABOUT, {"format_version": FORMAT_VERSION, "subject": subject})
    if keep_copy and path.is_file() and path.name not in (REASON, _ABOUT):
        shutil.copyfile(path, folder / path.name)


def release(study: Study, path: Path) -> None:
    remove_tree(_folder(study, path))


def release_mended(study: Study, troubled: Collection[Path]) -> None:
    """Release what never got as far as having a subject, unless it is among the `troubled`."""
    kept = {_folder(study, path) for path in troubled}
    for folder in set(study.quarantine.glob("*/")) - kept:
        if _subject(folder) == "":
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
        names = [_subject(folder), *(word for word in words if not word.isdigit())]
        if any(name and is_theirs(name) for name in names):
            remove_tree(folder)


def reasons(study: Study) -> list[str]:
    return [
        path.read_text(encoding="utf-8").strip()
        for path in sorted(study.quarantine.glob(f"*/{REASON}"))
    ]


def _subject(folder: Path) -> str | None:
    try:
        return str(read_json(folder / _ABOUT).get("subject", ""))
    except WakefulError:
        return None


def _folder(study: Study, path: Path) -> Path:
    return study.quarantine / digest(str(path.resolve()))[:12]
