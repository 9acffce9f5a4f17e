"""Pulling before a run and pushing after it, with every withdrawal honoured in between."""

from functools import partial

from wakeful.errors import TransientError, WakefulError
from wakeful.files import digest
from wakeful.progress import counted, say, warn
from wakeful.study.ingest.examined import migrate_note
from wakeful.study.ingest.purge import plan_purge, purge
from wakeful.study.ingest.raw import read_cards
from wakeful.study.ingest.raw_changes import apply_changes, has_journal
from wakeful.study.ingest.removal import clear_removed, removed_cards
from wakeful.study.ingest.withdrawal import read_withdrawn
from wakeful.study.local_state import read_note, write_note
from wakeful.study.params import Params
from wakeful.study.params_file import load_params
from wakeful.study.paths import Study
from wakeful.study.services import dvc, git
from wakeful.study.services.dvc_push import note_earlier_pushes, push_data
from wakeful.study.services.dvc_stores import Remotes
from wakeful.study.sharing.merge import merge_upstream


def shares_commits(params: Params) -> bool:
    return params.operations.commit and params.operations.push


def check_branch(study: Study, params: Params) -> None:
    if params.operations.commit and not git.branch(study):
        raise WakefulError(
            "git is on no branch (a detached HEAD), so a commit would be neither kept nor pushed. "
            "Go back with `git switch -`, or start a branch with `git switch -c NAME`."
        )


def pull(study: Study) -> None:
    """Take colleagues' commits, recordings and results."""
    if has_journal(study):
        apply_changes(study)
    git.fetch(study)
    if not git.is_behind(study):
        return
    # Before the merge, after which a recording that a colleague corrected would look dropped.
    migrate(study)
    git.commit_record(study, "Record this clone's changes")
    merge_upstream(study)
    apply_changes(study)
    dvc.fetch_results(study)
    say("Took your colleagues' commits.")


def migrate(study: Study) -> None:
    """Put into the record what earlier releases kept elsewhere, or not at all."""
    is_earlier = any(card.format_version == 1 for card in read_cards(study.raw))
    if is_earlier and not study.used_remotes.exists() and load_params(study).operations.push:
        note_earlier_pushes(study)
    migrate_note(study)


def honour_removals(study: Study) -> bool:
    """Delete from this clone's folders what any clone has taken out. Tell whether that is news."""
    apply_changes(study)
    migrate(study)
    withdrawn = read_withdrawn(study)
    stamp = digest(sorted(withdrawn.subjects | withdrawn.purged))
    is_new = (
        bool(withdrawn.subjects | withdrawn.purged)
        and read_note(study, "cleared").get("stamp") != stamp
    )
    if cards := removed_cards(study):
        say(f"Taking out {counted(len(cards), 'recording')}, as data/withdrawn.json says.")
    if is_new or cards:
        clear_removed(study)
        write_note(study, "cleared", {"stamp": stamp})
    return is_new


def push(study: Study, params: Params) -> None:
    """Finish any purge, and push the data and then the commits that name it."""
    _check_pulled(study, params)
    finish_purges(study, params)
    if params.operations.push:
        if push_data(study, partial(_withdrawn_files, study)):
            say("Pushed the data and results to the DVC remote.")
        if _push_record(study, params, "Note the remote that holds the data"):
            say("Pushed the record to the git remote.")
            if not dvc.has_remote(study):
                warn(
                    "The recordings and results were not pushed, since no DVC remote is the "
                    "default. Choose one with `dvc remote default NAME`, or add one."
                )


def finish_purges(study: Study, params: Params) -> None:
    """Delete what is purged from the cache and the remotes. The clone must have just pulled.

    Once one clone has been through every remote, the others search only the one that they push to.
    """
    withdrawn = read_withdrawn(study)
    # A merge can bring commits, and with them files, that an earlier purge did not know of.
    merges = git.git(study.root, "rev-list", "--merges", "--max-count=1", "HEAD")
    stamp = digest(sorted(withdrawn.to_purge), merges)
    is_pending = withdrawn.is_purge_pending
    if not withdrawn.to_purge or (
        not is_pending and read_note(study, "purged").get("stamp") == stamp
    ):
        return
    remotes: Remotes = "default" if params.operations.push else "none"
    if is_pending:
        remotes = "all"
    plans = plan_purge(study, withdrawn.to_purge, remotes)
    if is_pending:
        # The remotes' older lists of recordings go, so the one that stays must be there first.
        if params.operations.push:
            push_data(study, only_raw=True)
        _push_record(study, params, "Take recordings out of the study")
    purge(study, plans, remotes)
    if is_pending:
        withdrawn = read_withdrawn(study)
        withdrawn.pending.clear()
        withdrawn.save(study)
        _push_record(study, params, "Finish a purge")
    write_note(study, "purged", {"stamp": stamp})
    if counts := [f"{counted(len(p.files), 'file')} from {p.name}" for p in plans if p.files]:
        say(f"Deleted {', '.join(counts)}. Commits that had them can no longer be audited.")
    for plan in plans:
        if is_pending and plan.is_empty:
            warn(f"The DVC {plan.name} is empty. If it is not mounted, mount it and purge again.")


def _withdrawn_files(study: Study) -> set[str]:
    """Find the withdrawn subjects' files in the cache. Earlier releases did not note a purge."""
    withdrawn = read_withdrawn(study)
    if not (hashes := withdrawn.subjects | withdrawn.to_purge):
        return set()
    return set(plan_purge(study, hashes, remotes="none")[0].files)


def _check_pulled(study: Study, params: Params) -> None:
    """Push nothing that a withdrawal, of which this clone has not heard, may forbid."""
    if not shares_commits(params):
        return
    try:
        git.fetch(study)
    except TransientError as error:
        raise TransientError(f"Nothing was pushed or purged. {error}") from error
    if git.is_behind(study):
        raise WakefulError(
            "Nothing was pushed, since a colleague has pushed meanwhile. The next run joins both."
        )


def _push_record(study: Study, params: Params, message: str) -> bool:
    if not params.operations.commit:
        return False
    paths = study.raw_pointer, study.withdrawn, study.used_remotes
    git.commit_record(study, message, [study.relative(path) for path in paths])
    return params.operations.push and git.push(study)
