"""Git commands on the study's repository. Only files that Wakeful writes are committed."""

import os
import subprocess
from collections.abc import Sequence
from pathlib import Path

from wakeful.errors import TransientError, WakefulError
from wakeful.study.paths import Study

NETWORK_TIMEOUT_S = 300
RECORD = (
    ".dvc/.gitignore",
    ".dvc/config",
    ".dvcignore",
    ".gitattributes",
    ".gitignore",
    "data/inbox/.gitkeep",
    "data/raw.dvc",
    "data/withdrawn.json",
    "dvc.lock",
    "dvc.yaml",
    "models",
    "params.yaml",
    "results/environment.json",
    "results/metrics.json",
    "results/plan",
    "results/rules.txt",
)


def git(folder: Path, *arguments: str, check: bool = True, timeout: float | None = None) -> str:
    """What the command prints. When it fails and `check` is off, nothing."""
    try:
        done = subprocess.run(
            ["git", *arguments],
            cwd=folder,
            env={**os.environ, "GIT_TERMINAL_PROMPT": "0"},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            timeout=timeout,
        )
    except FileNotFoundError:
        raise WakefulError("git is not on the PATH. Install it, and try again.") from None
    except subprocess.TimeoutExpired:
        raise WakefulError(f"git {arguments[0]} gave no answer in {timeout:g} s.") from None
    if done.returncode and check:
        cause = " ".join((done.stderr or done.stdout).split())
        raise WakefulError(f"git failed in {folder}: {cause}")
    return "" if done.returncode else done.stdout.strip()


def head(study: Study) -> str:
    return git(study.root, "rev-parse", "--verify", "HEAD", check=False)


def record_changed(study: Study) -> bool:
    return bool(git(study.root, "status", "--porcelain", "--", *RECORD))


def commit_record(study: Study, message: str, only: Sequence[str] = RECORD) -> str | None:
    """Commit the record, leaving alone whatever else the user has changed or staged."""
    if not record_changed(study):
        return None
    tracked = git(study.root, "ls-files", "--", *only).splitlines()
    paths = [
        path
        for path in only
        if (study.root / path).exists() or any(name.startswith(path) for name in tracked)
    ]
    git(study.root, "add", "--all", "--", *paths)
    if not (changed := git(study.root, "diff", "--cached", "--name-only", "-z", "--", *paths)):
        return None
    identity = [
        word
        for key, fallback in (("user.name", "Wakeful"), ("user.email", "wakeful@localhost"))
        if not git(study.root, "config", key, check=False)
        for word in ("-c", f"{key}={fallback}")
    ]
    files = changed.strip("\0").split("\0")
    git(study.root, *identity, "commit", "--quiet", "--message", message, "--", *files)
    return head(study)


def remote(study: Study) -> str | None:
    branch = git(study.root, "symbolic-ref", "--short", "HEAD", check=False)
    if not branch:
        return None
    tracked = git(study.root, "config", f"branch.{branch}.remote", check=False)
    return tracked.strip(".") or (
        "origin" if "origin" in git(study.root, "remote").split() else None
    )


def pull(study: Study) -> None:
    """Take colleagues' commits, where that needs no merge."""
    if git(study.root, "rev-parse", "--abbrev-ref", "@{upstream}", check=False):
        _online(study, "pull", "--quiet", "--ff-only", "--no-rebase")


def push(study: Study) -> bool:
    """False where there is no remote, or it is another working copy, which git never pushes to."""
    name = remote(study)
    if name is None or (study.root / git(study.root, "remote", "get-url", name) / ".git").is_dir():
        return False
    _online(study, "push", "--quiet", "--set-upstream", "--", name, "HEAD")
    return True


def _online(study: Study, *arguments: str) -> None:
    try:
        git(study.root, *arguments, timeout=NETWORK_TIMEOUT_S)
    except WakefulError as error:
        raise TransientError(f"{error} Check the git remote; the next run tries again.") from error
