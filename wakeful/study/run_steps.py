"""The steps of `wakeful run` around the pipeline: check for changes, commit and push."""

import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from wakeful.errors import TransientError, WakefulError
from wakeful.files import digest, file_digest
from wakeful.progress import warn
from wakeful.study.ingest.raw import NO_RECORDINGS, cohort_size, joined_spellings, read_cards
from wakeful.study.ingest.sources import Arrivals, new_arrivals
from wakeful.study.installation import link_package
from wakeful.study.local_state import read_note, write_note
from wakeful.study.params import Params
from wakeful.study.params_file import load_params
from wakeful.study.paths import Study
from wakeful.study.services import dvc, git
from wakeful.study.sharing import exchange
from wakeful.study.stages.plan import write_plan
from wakeful.study.tracking.earlier_stores import erase_from_earlier


@dataclass(frozen=True)
class PendingRun:
    params: Params
    arrivals: Arrivals
    due: bool


def looks_due(study: Study) -> bool:
    """Guess from the times of three files, which costs nothing. `pending_run` knows for sure."""
    last_run = study.local / "last-run.json"
    since = last_run.stat().st_mtime if last_run.exists() else 0
    watched = study.params, study.raw_pointer, study.inbox
    return any(path.exists() and path.stat().st_mtime > since for path in watched)


def pending_run(study: Study, extra_source: Path | None = None) -> PendingRun:
    params = load_params(study, tidy=True)
    write_note(study, "webhook", {"url": params.operations.webhook})
    params = take_from_colleagues(study, params)
    arrivals = new_arrivals(study, params, extra_source)
    arrivals.announce(study)
    if not arrivals.entries:
        check_recordings(study)
    link_package(study)
    write_plan(study, params)
    finished = read_note(study, "finished").get("stamp") == _finished_stamp(study, params)
    due = bool(arrivals.entries) or not finished or dvc.is_stale(study)
    return PendingRun(params, arrivals, due)


def take_from_colleagues(study: Study, params: Params) -> Params:
    """Pull, and delete what anyone has removed. Give the params as they then are.

    The erasing comes before the training, which may well fail without those recordings.
    """
    exchange.check_branch(study, params)
    has_pulled = True
    if exchange.shares_commits(params):
        try:
            exchange.pull(study)
        except TransientError as error:
            # The work goes on, and the push at its end fails.
            warn(str(error))
            has_pulled = False
        params = load_params(study, tidy=True)
    if exchange.honour_removals(study):
        erase_from_earlier(study, params)
    if has_pulled:
        with suppress(WakefulError):  # The push tries again, and says why it cannot.
            exchange.finish_purges(study, params)
    return params


def check_backup(study: Study, pending: PendingRun) -> None:
    """With nothing to compute, still see that the remotes hold all they should, and no more."""
    exchange.push(study, pending.params)
    mark_finished(study, pending.params)


def check_recordings(study: Study) -> None:
    if not read_cards(study.raw):
        raise WakefulError(NO_RECORDINGS)


def warn_of_spellings(study: Study) -> None:
    for names in joined_spellings(study):
        warn(
            f"{' and '.join(names)} count as one person. If they are two, drop one's recordings "
            "with `wakeful remove --recording`, and add them under a name that differs more."
        )


def commit(study: Study, params: Params) -> str | None:
    if not params.operations.commit:
        return None
    return git.commit_record(study, f"Train on {cohort_size(read_cards(study.raw))}")


def mark_finished(study: Study, params: Params) -> None:
    write_note(study, "finished", {"stamp": _finished_stamp(study, params)})


def _finished_stamp(study: Study, params: Params) -> str:
    """Make a hash that changes when something is left to promote, commit, track or push."""
    files = study.lock, study.history, *(study.root / ".dvc").glob("config*")
    return digest(
        [str(study.root), git.head(study), git.remote(study)],
        [params.operations.commit and git.record_changed(study)],
        [study.tracking_store.exists(), os.environ.get("MLFLOW_TRACKING_URI")],
        sorted(file_digest(path) for path in files if path.exists()),
    )
