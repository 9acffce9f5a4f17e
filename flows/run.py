"""The flow of `wakeful run`: intake, scoring new subjects, `dvc repro`, promotion and push."""

from functools import partial

from wakeful.errors import WakefulError
from wakeful.flows.fan_out import fan_out, run_as_flow, threads
from wakeful.flows.history import close_abandoned_runs
from wakeful.flows.intake import run_intake
from wakeful.flows.stages import run_stage
from wakeful.progress import say
from wakeful.study import run_steps
from wakeful.study.params import Params
from wakeful.study.paths import Study
from wakeful.study.registry import new_subjects
from wakeful.study.services.dvc import reproduce
from wakeful.tasks import run as tasks


def run_study(study: Study, due: run_steps.PendingRun) -> None:
    params = due.params

    def run() -> None:
        if due.arrivals.entries:
            run_intake(study, params, due.arrivals.entries, by_hand=False)
        run_steps.check_recordings(study)
        run_steps.warn_of_spellings(study)
        _test_champion(study, params)
        reproduce(study, partial(run_stage, study, params.operations))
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
        run_steps.mark_finished(study, params)

    close_abandoned_runs(study)
    run_as_flow(study, run, threads(params.operations))


def _test_champion(study: Study, params: Params) -> None:
    calls = [(study, params, cards) for cards in new_subjects.unseen_subjects(study)]
    if tested := fan_out(tasks.score_new_subject, calls, "Testing the champion on new subjects"):
        say(new_subjects.record_scores(study, tested))
