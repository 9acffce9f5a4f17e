"""Git commands on the study's repository. Only files that Wakeful writes are committed."""

import os
import subprocess
from collections.abc import Sequence
from pathlib import Path

from wakeful.errors import TransientError, WakefulError
from wakeful.study.paths import Study
from wakeful.study.services.dvc_files import parse_yaml

# Both were chosen by judgement.
NETWORK_TIMEOUT_S = 300
SIGNING_TIMEOUT_S = 60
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
    "study-id",
)


def git(folder: Path, *arguments: str, check: bool = True, timeout: float | None = None) -> str:
    """Run git, and give what it prints: nothing, if it fails and `check` is off."""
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


def record_paths(study: Study) -> list[str]:
    """List `RECORD`, and the study's own Python files that the plan stage depends on."""
    try:
        needed = parse_yaml(study.pipeline)["stages"]["plan"]["deps"]
    except (OSError, KeyError, TypeError):  # DVC says what is wrong with it.
        needed = []
    return [*RECORD, *(name for name in map(str, needed) if name.endswith(".py"))]


def record_changed(study: Study) -> bool:
    status = "status", "--porcelain", "--untracked-files=normal"
    return bool(git(study.root, *status, "--", *record_paths(study)))


def commit_record(study: Study, message: str, only: Sequence[str] | None = None) -> str | None:
    """Commit the record, leaving alone whatever else the user has changed or staged."""
    only = only or record_paths(study)
    listing = "ls-files", "-z", "--cached", "--others", "--exclude-standard"
    if not (paths := _names(git(study.root, *listing, "--", *only))):
        return None
    git(study.root, "add", "--all", "--force", "--", *paths)
    # Relative, since the study can be a folder inside a larger repository.
    staged = "diff", "--cached", "--name-only", "--no-renames", "--relative", "-z"
    if not (changed := _names(git(study.root, *staged, "--", *only))):
        return None
    settings = []
    for key, fallback in (("user.name", "Wakeful"), ("user.email", "wakeful@localhost")):
        if not git(study.root, "config", key, check=False):
            settings += ["-c", f"{key}={fallback}"]
    if _signing_fails(study, settings):
        settings += ["-c", "commit.gpgSign=false"]
    git(study.root, *settings, "commit", "--quiet", "--message", message, "--", *changed)
    return head(study)


def _names(printed: str) -> list[str]:
    return [name for name in printed.split("\0") if name]


def _signing_fails(study: Study, settings: list[str]) -> bool:
    """Try to sign a commit of nothing, which leaves no lock if it waits for a passphrase."""
    if git(study.root, "config", "--type=bool", "commit.gpgSign", check=False) != "true":
        return False
    trial = "commit-tree", "-S", "-m", "Trial", git(study.root, "mktree")
    try:
        git(study.root, *settings, *trial, timeout=SIGNING_TIMEOUT_S)
    except WakefulError:
        from wakeful.progress import warn

        warn(
            "git is set to sign commits, but its key is missing or locked, so this commit is not "
            "signed. For signed commits, give this account a key that needs no passphrase."
        )
        return True
    return False


def every_version(study: Study, paths: Sequence[Path]) -> list[str]:
    """Read each text that these files have had, on any branch, in a stash or an experiment."""
    log = "log", "--all", "--reflog", "--full-history", "-m", "--root", "--no-show-signature"
    raw = "--format=", "--raw", "--no-abbrev"
    changes = git(study.root, *log, *raw, "--", *map(study.relative, paths)).splitlines()
    blobs = {line.split()[3] for line in changes if line.startswith(":")}
    return [git(study.root, "cat-file", "blob", blob) for blob in sorted(blobs) if blob.strip("0")]


def remote(study: Study) -> str | None:
    branch = git(study.root, "symbolic-ref", "--short", "HEAD", check=False)
    if not branch:
        return None
    tracked = git(study.root, "config", f"branch.{branch}.remote", check=False)
    if tracked.strip("."):  # A dot means this very repository.
        return tracked
    return "origin" if "origin" in git(study.root, "remote").split() else None


def pull(study: Study) -> None:
    """Take colleagues' commits, where that needs no merge."""
    if git(study.root, "rev-parse", "--abbrev-ref", "@{upstream}", check=False):
        _online(study, "pull", "--quiet", "--ff-only", "--no-rebase")


def push(study: Study) -> bool:
    """Push, unless there is no remote or it is another working copy. Tell whether it did."""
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
