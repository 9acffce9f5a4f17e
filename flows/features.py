"""The features stage: a task for each new or changed recording."""

from wakeful.flows.fan_out import fan_out, run_as_flow, task_runner
from wakeful.progress import counted, say, warn
from wakeful.study.params import Operations
from wakeful.study.paths import Study
from wakeful.study.stages.cohort import check_labelled, read_set, write_cohort
from wakeful.study.stages.feature_inputs import feature_inputs, gather_outcomes
from wakeful.study.tables.store import refresh_store
from wakeful.tasks.features import compute_recording


def run_features(study: Study, operations: Operations) -> None:
    def features() -> None:
        inputs = feature_inputs(study)
        calls = [(study, card, inputs.plan, inputs.cohort.recipe) for card in inputs.due]
        computed = gather_outcomes(study, inputs, fan_out(compute_recording, calls, "Features"))
        cohort = write_cohort(study, inputs, computed)
        refresh_store(study, predictions=False)
        check_labelled(cohort, computed)
        fresh = sum(outcome.computed for outcome in computed.values())
        reused = sum(not (outcome.computed or outcome.left_out) for outcome in computed.values())
        say(f"Computed features for {counted(fresh, 'recording')}, and reused {reused}.")
        warnings = list(cohort.warnings)
        for name in inputs.plan.settings.features:
            warnings += read_set(study, name).notes
        for warning in dict.fromkeys(warnings):
            warn(warning)

    run_as_flow(study, features, task_runner(operations))
