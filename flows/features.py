"""The features stage: a task for each recording."""

from wakeful.flows.fan_out import fan_out, run_as_flow, task_runner
from wakeful.progress import counted, say, warn
from wakeful.study.cohort import call_roll, check_labelled, close_roll, read_set
from wakeful.study.layout import Study
from wakeful.study.params import Operations
from wakeful.study.store import refresh_store
from wakeful.tasks.features import compute_recording


def run_features(study: Study, operations: Operations) -> None:
    def features() -> None:
        roll = call_roll(study)
        calls = [(study, card, roll.plan, roll.cohort.recipe) for card in roll.included]
        outcomes = fan_out(compute_recording, calls, "Features")
        computed = {card.id: each for card, each in zip(roll.included, outcomes, strict=True)}
        cohort = close_roll(study, roll, computed)
        refresh_store(study, predictions=False)
        check_labelled(cohort, computed)
        fresh = sum(outcome.computed for outcome in outcomes)
        reused = sum(not (outcome.computed or outcome.left_out) for outcome in outcomes)
        say(f"Computed features for {counted(fresh, 'recording')}, and reused {reused}.")
        notes = [
            note for name in roll.plan.settings.features for note in read_set(study, name).notes
        ]
        for warning in dict.fromkeys([*cohort.warnings, *notes]):
            warn(warning)

    run_as_flow(study, features, task_runner(operations))
