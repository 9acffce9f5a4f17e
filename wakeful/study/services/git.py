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
_UNDER_WAY = {
    "MERGE_HEAD": "merge",
    "rebase-merge": "rebase",
    "rebase-apply": "rebase",
    "CHERRY_PICK_HEAD": "cherry-pick",
    "REVERT_HEAD": "revert",
}
RECORD = (
    ".dvc/.gitignore",
    ".dvc/config",
    ".dvcignore",
    ".gitattributes",
    ".gitignore",
    "data/inbox/.gitkeep",
    "data/raw.dvc",
    "data/remotes.json",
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
    git(study.root, *commit_settings(study), "commit", "--quiet", "-m", message, "--", *changed)
    return head(study)


def commit_settings(study: Study) -> list[str]:
    """Give the options with which git can commit, also where it has no user or key."""
    settings = []
    for key, fallback in (("user.name", "Wakeful"), ("user.email", "wakeful@localhost")):
        if not git(study.root, "config", key, check=False):
            settings += ["-c", f"{key}={fallback}"]
    if _signing_fails(study, settings):
        settings += ["-c", "commit.gpgSign=false"]
    return settings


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


def every_version(study: Study, paths: Sequence[Path], commits: str = "") -> list[str]:
    """Read each text that these files have had in some `commits`, or else anywhere."""
    chosen = [commits] if commits else ["--all", "--reflog"]
    log = "log", *chosen, "--full-history", "-m", "--root", "--no-show-signature"
    raw = "--format=", "--raw", "--no-abbrev"
    changes = git(study.root, *log, *raw, "--", *map(study.relative, paths)).splitlines()
    blobs = {line.split()[3] for line in changes if line.startswith(":")}
    return [git(study.root, "cat-file", "blob", blob) for blob in sorted(blobs) if blob.strip("0")]


def is_ancestor(study: Study, commit: str, of: str) -> bool:
    """Tell whether the history of `of` has `commit`."""
    return git(study.root, "rev-list", "--count", f"{of}..{commit}", "--", check=False) == "0"


def check_not_merging(study: Study) -> None:
    """Refuse a study whose files may hold both sides of a conflict."""
    folder = Path(git(study.root, "rev-parse", "--absolute-git-dir"))
    under_way = [command for name, command in _UNDER_WAY.items() if (folder / name).exists()]
    if under_way:
        raise WakefulError(
            f"git is in the middle of a {under_way[0]}, so nothing was touched. Undo it with `git "
            f"{under_way[0]} --abort`, and then `wakeful run` joins your colleagues' recordings "
            "to yours. Choosing one side of data/raw.dvc by hand would lose the other's."
        )
    if unmerged := git(study.root, "diff", "--name-only", "--diff-filter=U").splitlines():
        raise WakefulError(
            f"{unmerged[0]} has a conflict that is not resolved, so nothing was touched. Resolve "
            "it, or undo it with `git reset --merge`."
        )


def branch(study: Study) -> str:
    """Give the present branch, or nothing if HEAD is detached."""
    return git(study.root, "symbolic-ref", "--short", "HEAD", check=False)


def remote(study: Study) -> str | None:
    if not (name := branch(study)):
        return None
    tracked = git(study.root, "config", f"branch.{name}.remote", check=False)
    if tracked.strip("."):  # A dot means this very repository.
        return tracked
    return "origin" if "origin" in git(study.root, "remote").split() else None


def fetch(study: Study) -> None:
    if name := remote(study):
        _online(study, "fetch", "--quiet", "--prune", "--", name)


def upstream(study: Study) -> str:
    """Give the commit that the remote's branch had when last fetched, or nothing."""
    for name in ("@{upstream}", f"refs/remotes/{remote(study)}/{branch(study)}"):
        if commit := git(study.root, "rev-parse", "--verify", "--quiet", name, check=False):
            return commit
    return ""


def is_behind(study: Study) -> bool:
    return bool(theirs := upstream(study)) and not is_ancestor(study, theirs, "HEAD")


def push(study: Study) -> bool:
    """Push, unless there is nothing to, or the remote is a working copy. Tell whether it did."""
    name = remote(study)
    if name is None or (study.root / git(study.root, "remote", "get-url", name) / ".git").is_dir():
        return False
    if head(study) == upstream(study):
        return False
    _online(study, "push", "--quiet", "--set-upstream", "--", name, "HEAD")
    return True


def _online(study: Study, *arguments: str) -> None:
    try:
        git(study.root, *arguments, timeout=NETWORK_TIMEOUT_S)
    except WakefulError as error:
        raise TransientError(f"{error} Check the git remote; the next run tries again.") from error
