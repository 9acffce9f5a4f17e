"""Keeping the study's record in git's sight, whatever the user's ignore files say."""

from collections.abc import Sequence
from pathlib import PurePosixPath

from wakeful.errors import WakefulError
from wakeful.study.paths import Study
from wakeful.study.services.git import RECORD, git

_HEADING = "# Wakeful's record belongs in git: settings, hashes and scores, and no recording."
_PATTERNS = (
    *(name for name in RECORD if name not in ("models", "results/plan")),
    "models/history.json",
    "models/*.dvc",
    "results/plan/*.json",
    "results/plan/experiments/*.json",
)


def unignore_record(study: Study) -> None:
    """Add exceptions to .gitignore where it takes any. All else that was ignored stays so.

    `git add --force` would not do, since DVC refuses to write a file that git ignores.
    """
    if not (hidden := _ignored(study, _PATTERNS)):
        return
    parents: set[str] = set()
    for name in hidden:
        parents.update(map(str, PurePosixPath(name).parents[:-1]))
    folders = _ignored(study, [f"{name}/" for name in sorted(parents)])
    lines = []
    for folder in folders:
        lines += [f"!/{folder}", f"/{folder}*"]
    lines += [f"!/{name}" for name in hidden]
    path = study.root / ".gitignore"
    before = path.read_bytes() if path.exists() else b""
    path.write_bytes(before + "\n".join(["", _HEADING, *lines, ""]).encode())
    if hidden := _ignored(study, _PATTERNS):
        path.write_bytes(before)
        rule = git(study.root, "check-ignore", "--no-index", "--verbose", hidden[0]).split("\t")[0]
        raise WakefulError(
            f"git ignores {hidden[0]}, which is part of the study's record, because of the line "
            f"{rule}. Take that line out."
        )


def _ignored(study: Study, names: Sequence[str]) -> list[str]:
    if not names:
        return []
    return git(study.root, "check-ignore", "--no-index", "--", *names, check=False).splitlines()
