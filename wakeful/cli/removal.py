"""The `remove` command."""

import shlex
import sys
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated

import typer

from wakeful.errors import WakefulError, printable
from wakeful.study.paths import Study

if TYPE_CHECKING:
    from wakeful.study.ingest.purge import StorePurge

_NOT_PURGED = """\
  - the DVC cache and remotes: their recordings, features and predictions. To see those files and
    delete them: wakeful remove {subject} --purge
"""
_WHAT_REMAINS = """\
These still hold something of theirs:
{stores}\
  - earlier models, in models/, DVC and MLflow's registry: they were trained on them. Their id and
    scores are in models/history.json and in earlier results and feature indexes.
  - DVC's lists of earlier commits' files, in .dvc and on the remotes: their id, but no signal.
  - an MLflow server: their runs are only marked as deleted until its owner runs `mlflow gc`.
  - a store that only MLFLOW_TRACKING_URI has named: set it again, and repeat this command.
  - manifests in data/inbox and in .wakeful/mirrors: their row. Delete it, also at the source.
  - Prefect's history: {prefect} can hold their id in messages. Delete the folder.
  - git history: their id and scores, but no signal. Only rewriting history removes them.
  - your originals, source folders, data/downloads, copies of the study and exported models.
Other clones delete what they hold at their next `wakeful run`."""


def remove(
    subject: Annotated[str | None, typer.Argument(help="The subject who has withdrawn.")] = None,
    recording: Annotated[
        str | None,
        typer.Option(
            metavar="ID", help="Drop one recording instead, by its id in the recordings table."
        ),
    ] = None,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask first.")] = False,
    purge: Annotated[
        bool,
        typer.Option(
            "--purge",
            help="Also delete the files from the DVC cache and every DVC remote, after "
            "listing them. This cannot be undone.",
        ),
    ] = False,
) -> None:
    """Take a subject out of the data, the tables and all future models.

    \b
    Examples:
      wakeful remove 007 --purge
      wakeful remove --recording 007_rest_1a2b3c4d
    """
    from wakeful.progress import counted
    from wakeful.study.ingest import removal, withdrawal
    from wakeful.study.ingest.raw_changes import apply_changes
    from wakeful.study.registry.model_versions import warn_if_champion_had
    from wakeful.study.runtime.run_lock import exclusive
    from wakeful.study.sharing.exchange import migrate

    if (subject is None) == (recording is None):
        raise WakefulError("Name either a subject or, with --recording, one recording.")
    study = Study.find()
    hashes = (
        {withdrawal.recording_hash(recording)}
        if recording
        else withdrawal.subject_hashes(subject or "")
    )
    with exclusive(study):
        apply_changes(study)
        migrate(study)
        plans = _planned(study, hashes) if purge else []
        found = any(plan.files or plan.kept for plan in plans)
        cards = removal.cards_to_remove(study, subject, recording, is_in_history=found)
        what = counted(len(cards), "recording")
        if subject:
            what += f" of {subject}, and their inbox files,"
        _show(plans)
        if not yes and sys.stdin.isatty():
            typer.confirm(
                "Delete these files for good?" if purge else f"Delete {what} from the study?",
                abort=True,
            )
        elif purge and not yes:
            raise WakefulError("Nothing was deleted. To delete these files for good, add --yes.")
        if recording:
            warn_if_champion_had(study, cards, "removed")
        if purge:
            withdrawal.note_dropped(study, ids=[recording] if recording else [])
            withdrawal.note_purge(study, hashes)
        if removal.remove(study, cards, subject):
            print(
                f"Removed {what} from the data, the features and the tables, and deleted the "
                "results."
            )
        if not (subject or purge):
            print("Run `wakeful run` to retrain without it.")
            return
        try:
            if purge:
                _purge(study)
        finally:
            if subject:
                _erase_from_mlflow(study)
            _print_what_remains(study, subject, plans if purge else None)


def _planned(study: Study, hashes: set[str]) -> list["StorePurge"]:
    from wakeful.progress import warn
    from wakeful.study.ingest.purge import plan_purge

    # Without a colleague's latest commits, their lists of files would pass for another study's.
    with suppress(WakefulError):  # The purge tries again, and says why it cannot.
        _pull(study)
    try:
        return plan_purge(study, hashes)
    except WakefulError as error:
        warn(f"The remotes' files cannot be listed, so the purge would stay pending. {error}")
        return plan_purge(study, hashes, remotes="none")


def _show(plans: list["StorePurge"]) -> None:
    from wakeful.progress import counted

    for plan in plans:
        print(f"To delete from {plan.name}: {counted(len(plan.files), 'file')}")
        for key, name in sorted(plan.files.items(), key=lambda item: item[::-1]):
            print(printable(f"  {key}  {name}"))
        if plan.listings:
            print(f"  and {counted(len(plan.listings), 'list')} of a folder's files that name them")
        if plan.kept:
            print(f"To stay in {plan.name}, as another study, clone or subject has the same file:")
            for path, name in plan.kept.items():
                print(printable(f"  {path}  {name}"))


def _pull(study: Study) -> None:
    from wakeful.study.params_file import load_params
    from wakeful.study.sharing import exchange

    params = load_params(study)
    exchange.check_branch(study, params)
    if exchange.shares_commits(params):
        exchange.pull(study)


def _purge(study: Study) -> None:
    from wakeful.study.params_file import load_params
    from wakeful.study.sharing import exchange

    try:
        _pull(study)
        exchange.honour_removals(study)
        exchange.finish_purges(study, load_params(study))
    except WakefulError as error:
        raise WakefulError(
            "The purge is pending: the DVC cache and remotes still hold the files. `wakeful "
            f"status` shows that until a run has finished it. {error}"
        ) from error


def _erase_from_mlflow(study: Study) -> None:
    from wakeful.progress import warn
    from wakeful.study.params_file import load_params
    from wakeful.study.tracking.runs import track_study

    try:
        track_study(study, load_params(study))
    except WakefulError as error:
        warn(f"MLflow keeps their runs until the next `wakeful run`. {error}")


def _print_what_remains(
    study: Study, subject: str | None, plans: list["StorePurge"] | None
) -> None:
    from wakeful.study.services.prefect_settings import prefect_home

    stores = _NOT_PURGED.format(subject=shlex.quote(subject or ""))
    if plans is not None:
        is_any_kept = any(plan.kept for plan in plans)
        stores = "  - the files listed above as staying.\n" if is_any_kept else ""
    if subject:
        print("Run `wakeful run` to retrain without them; that model replaces the champion.")
    else:
        print("Run `wakeful run` to retrain without it.")
        stores += "  - MLflow's runs that were trained on it: their reports draw its windows.\n"
    print(printable(_WHAT_REMAINS.format(stores=stores, prefect=prefect_home(study))))
