"""Whether a run has anything to do, and the steps of one that need no fan-out."""

import os
from dataclasses import dataclass
from pathlib import Path

from wakeful.errors import TransientError, WakefulError
from wakeful.files import digest, file_digest
from wakeful.progress import counted, say, warn
from wakeful.study import git, versioning
from wakeful.study.layout import Study
from wakeful.study.local_state import read_note, write_note
from wakeful.study.params import Params
from wakeful.study.params_file import load_params
from wakeful.study.plan import write_plan
from wakeful.study.product import link_product
from wakeful.study.raw import NO_RECORDINGS, read_cards
from wakeful.study.raw_changes import apply_changes
from wakeful.study.sources import Offer, new_arrivals


@dataclass(frozen=True)
class Work:
    params: Params
    offer: Offer
    due: bool


def find_work(study: Study, extra_source: Path | None = None) -> Work:
    params = load_params(study, tidy=True)
    write_note(study, "webhook", {"url": params.operations.webhook})
    if params.operations.commit and params.operations.push:
        params = _pull(study, params)
    apply_changes(study)
    offer = new_arrivals(study, params, extra_source)
    offer.announce(study)
    if not offer.entries:
        check_recordings(study)
    link_product(study)
    write_plan(study, params)
    concluded = read_note(study, "concluded").get("stamp") == _conclusion(study, params)
    due = bool(offer.entries) or not concluded or versioning.is_stale(study)
    return Work(params, offer, due)


def check_recordings(study: Study) -> None:
    if not read_cards(study.raw):
        raise WakefulError(NO_RECORDINGS)


def commit(study: Study, params: Params) -> str | None:
    if not params.operations.commit:
        return None
    cards = read_cards(study.raw)
    subjects = counted(len({card.subject for card in cards}), "subject")
    return git.commit_record(study, f"Train on {counted(len(cards), 'recording')} of {subjects}")


def push(study: Study, params: Params) -> None:
    """Data first, so that no pushed commit names data that the remote lacks."""
    if params.operations.push:
        if versioning.push(study):
            say("Pushed the data and results to the DVC remote.")
        if params.operations.commit and git.push(study):
            say("Pushed the record to the git remote.")


def note_concluded(study: Study, params: Params) -> None:
    write_note(study, "concluded", {"stamp": _conclusion(study, params)})


def _conclusion(study: Study, params: Params) -> str:
    """It changes when something is left to promote, commit, track or push."""
    files = study.lock, study.models / "history.json", *(study.root / ".dvc").glob("config*")
    return digest(
        [str(study.root), git.head(study), git.remote(study)],
        [params.operations.commit and git.record_changed(study)],
        [study.tracking_store.exists(), os.environ.get("MLFLOW_TRACKING_URI")],
        sorted(file_digest(path) for path in files if path.exists()),
    )


def _pull(study: Study, params: Params) -> Params:
    before = git.head(study)
    try:
        git.pull(study)
    except TransientError as error:
        warn(str(error))
    return params if git.head(study) == before else load_params(study, tidy=True)
