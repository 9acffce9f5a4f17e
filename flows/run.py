"""A whole run: intake, the champion's test on newcomers, `dvc repro`, and what follows from it."""

from wakeful.errors import WakefulError
from wakeful.flows.fan_out import fan_out, run_as_flow, threads
from wakeful.flows.history import close_abandoned_runs
from wakeful.flows.intake import run_intake
from wakeful.progress import say
from wakeful.study import newcomers, work
from wakeful.study.layout import Study
from wakeful.study.params import Params
from wakeful.study.processes import stop_stages
from wakeful.tasks import run as tasks


def run_study(study: Study, due: work.Work) -> None:
    params = due.params

    def run() -> None:
        if due.offer.entries:
            run_intake(study, params, due.offer.entries)
        work.check_recordings(study)
        _test_champion(study, params)
        _reproduce(study, params)
        if decision := tasks.consider_challenger(study, params):
            say(decision)
        if commit := tasks.commit_record(study, params):
            say(f"Committed the study's record as {commit[:8]}.")
        tasks.publish_tables(study)
        # Neither may keep the other from happening.
        faults = []
        for step in (tasks.track, tasks.push):
            try:
                step(study, params)
            except WakefulError as error:
                faults.append(str(error))
        if faults:
            raise WakefulError(f"The results are saved, but: {' '.join(faults)}")
        work.note_concluded(study, params)

    close_abandoned_runs(study)
    run_as_flow(study, run, threads(params.operations))


def _test_champion(study: Study, params: Params) -> None:
    calls = [(study, params, cards) for cards in newcomers.unseen_subjects(study)]
    if trials := fan_out(tasks.score_newcomer, calls, "Testing the champion on new subjects"):
        say(newcomers.record_trials(study, trials))


def _reproduce(study: Study, params: Params) -> None:
    # On another thread, since DVC ignores Ctrl-C on this one while a stage runs.
    future = tasks.reproduce.submit(study, params)
    try:
        future.result()
    finally:
        stop_stages()
