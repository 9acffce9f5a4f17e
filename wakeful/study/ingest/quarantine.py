"""`data/quarantine`: what intake did not take, each with its reason."""

import shutil
from pathlib import Path

from wakeful.files import digest, remove_tree, write_text
from wakeful.study.paths import Study

REASON = "reason.txt"


def set_aside(study: Study, path: Path, reason: str, *, keep_copy: bool) -> None:
    """Note why a file was not taken. The original stays where it is."""
    release(study, path)
    folder = _folder(study, path)
    write_text(folder / REASON, reason + "\n")
    if keep_copy and path.is_file() and path.name != REASON:
        shutil.copyfile(path, folder / path.name)


def release(study: Study, path: Path) -> None:
    remove_tree(_folder(study, path))


def reasons(study: Study) -> list[str]:
    return [
        path.read_text(encoding="utf-8").strip()
        for path in sorted(study.quarantine.glob(f"*/{REASON}"))
    ]


def _folder(study: Study, path: Path) -> Path:
    return study.quarantine / digest(str(path.resolve()))[:12]
