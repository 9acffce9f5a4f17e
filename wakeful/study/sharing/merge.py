"""Joining a colleague's commits to this clone's.

The merge is made in a scratch folder, so that the study never holds a conflict, even after a kill.
"""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from wakeful.errors import WakefulError, check_format_version, listed
from wakeful.files import file_digest, remove_file, remove_tree, write_json
from wakeful.study.ingest import withdrawal
from wakeful.study.paths import Study
from wakeful.study.registry.model_versions import read_history, version_path
from wakeful.study.services import dvc_stores, git
from wakeful.study.sharing.merge_models import merge_models
from wakeful.study.sharing.merge_recordings import merge_recordings
from wakeful.study.sharing.sides import Sides

# Not all of results/, where a user may keep files of their own.
_MADE_AGAIN = ("dvc.lock", *(name for name in git.RECORD if name.startswith("results/")))


def merge_upstream(study: Study) -> None:
    """Bring HEAD, whose record is committed, up to the fetched upstream."""
    theirs = git.upstream(study)
    if not git.is_ancestor(study, "HEAD", theirs):
        theirs = _merged(study, theirs)
    try:
        git.git(study.root, "merge", "--quiet", "--ff-only", theirs)
    except WakefulError as error:
        raise WakefulError(
            f"Your colleagues' commits cannot be taken. Commit or stash your own changes. {error}"
        ) from error
    # A number can now stand for another model. DVC's cache has the files of both.
    history = read_history(study)
    wanted = {version_path(study, each.number): each.checksum for each in history.versions}
    for path in study.models.glob("v*.json"):
        if path in wanted and file_digest(path) != wanted[path]:
            remove_file(path)


def _merged(study: Study, theirs: str) -> str:
    """Make the merge commit, and give it."""
    base = git.git(study.root, "merge-base", "HEAD", theirs, check=False)
    if not base:
        raise WakefulError(
            "The git remote holds another study, with no commit in common with this one. Check "
            "`git remote -v`."
        )
    sides, settings = Sides(study, base, git.head(study), theirs), git.commit_settings(study)
    with _scratch_copy(study) as merged:
        git.git(merged.root, *settings, "merge", "--no-commit", "--no-ff", theirs, check=False)
        if not git.git(merged.root, "rev-parse", "--verify", "--quiet", "MERGE_HEAD", check=False):
            raise WakefulError("git could not begin to merge. `git pull --no-rebase` shows why.")
        _take_theirs(merged, sides)
        _merge_lists(merged.withdrawn, sides, study.withdrawn, withdrawal.FORMAT_VERSION)
        _merge_lists(merged.used_remotes, sides, study.used_remotes, dvc_stores.FORMAT_VERSION)
        merge_recordings(merged, sides)
        merge_models(merged, sides)
        _stage(merged, [merged.withdrawn, merged.used_remotes, merged.raw_pointer, merged.models])
        _check_no_conflict(merged, study)
        git.git(merged.root, *settings, "commit", "--quiet", "--no-verify", "-m", "Join two clones")
        return git.head(merged)


@contextmanager
def _scratch_copy(study: Study) -> Iterator[Study]:
    inside = git.git(study.root, "rev-parse", "--show-prefix")
    with TemporaryDirectory() as folder:
        top = Path(folder) / "merge"
        git.git(study.root, "worktree", "prune")
        git.git(study.root, "worktree", "add", "--quiet", "--detach", str(top), "HEAD")
        try:
            yield Study(top / inside)
        finally:
            remove_tree(top)
            git.git(study.root, "worktree", "prune")


def _take_theirs(merged: Study, sides: Sides) -> None:
    """Take one side's results whole. DVC then sees what is stale, and makes it again."""
    is_newer = git.git(
        merged.root, "diff", "--name-only", sides.base, sides.theirs, "--", *_MADE_AGAIN
    )
    for name in _MADE_AGAIN if is_newer else ():
        if git.git(merged.root, "ls-tree", sides.theirs, "--", name):
            git.git(merged.root, "rm", "-r", "--quiet", "--force", "--ignore-unmatch", "--", name)
            git.git(merged.root, "checkout", sides.theirs, "--", name)


def _merge_lists(target: Path, sides: Sides, path: Path, version: int) -> None:
    """Merge a JSON file of sets: what either side added is in, and what either removed is out."""
    texts = sides.texts(path)
    if not (texts.ours and texts.theirs) or texts.ours == texts.theirs:
        return
    base, ours, theirs = (json.loads(text or "{}") for text in texts)
    check_format_version(path, theirs.get("format_version"), version)
    lists = {}
    for key in (ours | theirs).keys() - {"format_version"}:
        before, own, other = (set(each.get(key, ())) for each in (base, ours, theirs))
        lists[key] = sorted((own & other) | ((own | other) - before))
    write_json(target, {"format_version": version, **dict(sorted(lists.items()))})


def _stage(merged: Study, paths: list[Path]) -> None:
    for path in paths:
        if path.exists():
            git.git(merged.root, "add", "--all", "--force", "--", merged.relative(path))
        else:
            git.git(merged.root, "rm", "--quiet", "--ignore-unmatch", "--", merged.relative(path))


def _check_no_conflict(merged: Study, study: Study) -> None:
    unmerged = "diff", "--name-only", "--relative", "--diff-filter=U"
    if git.git(merged.root, "ls-files", "--unmerged", ":/"):
        names = git.git(merged.root, *unmerged).splitlines() or ["a file outside the study"]
        theirs = git.upstream(study)[:8]
        raise WakefulError(
            f"You and a colleague have changed the same lines of {listed(names)}, so the two "
            f"clones were not joined. `git diff {theirs} -- {names[0]}` shows how. Take theirs "
            f"with `git checkout {theirs} -- {names[0]}` and run again; then make your change anew."
        )
