"""The train stage before and after its fan-out: reading the store, and writing the results."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path

import pandas as pd
import pyarrow as pa

from wakeful.errors import WakefulError
from wakeful.evaluation.design.build import Design
from wakeful.evaluation.fitting.held_out import predict_held_out
from wakeful.evaluation.fitting.training import ExperimentOutput
from wakeful.evaluation.result import Result
from wakeful.evaluation.scores.alarms import (
    AlarmTrace,
    add_alarm_scores,
    traces_of,
    unanswered_traces,
)
from wakeful.evaluation.scores.rules import add_held_out_figures
from wakeful.evaluation.scores.summary import summarise
from wakeful.files import digest, file_digest, read_json, remove_tree
from wakeful.progress import progress_bar
from wakeful.scoring.alarm import AlarmRule
from wakeful.study.local_state import read_note, write_note
from wakeful.study.paths import Study
from wakeful.study.stages.cohort import read_cohort, read_marks, read_set
from wakeful.study.stages.model_files import write_models
from wakeful.study.stages.plan import experiment_plan, experiment_plan_path
from wakeful.study.stages.smaller_caps import RunAll, in_turn
from wakeful.study.stages.training_data import load_design
from wakeful.study.tables.parquet import table_writer

MAX_TIMINGS = 2000


_PREDICTIONS = pa.schema(
    [
        *((name, pa.string()) for name in ("experiment", "fold", "recording", "subject")),
        ("window_index", pa.int32()),
        *((name, pa.float64()) for name in ("onset_s", "duration_s")),
        *((name, pa.string()) for name in ("state", "predicted_state")),
        *((name, pa.float64()) for name in ("confidence", "target", "predicted_target")),
        ("rule", pa.int32()),
        ("alarm", pa.bool_()),
        ("untrusted", pa.bool_()),
    ]
)
_loading = threading.Lock()


@dataclass(frozen=True)
class Job:
    """The address of an experiment's data. Tasks pass this; each process loads the data once."""

    root: str
    name: str
    stamp: str
    started: float = field(default_factory=time.time, compare=False)

    @classmethod
    def of(cls, study: Study, name: str) -> "Job":
        features = read_json(study.feature_index)["stamp"]
        plan = file_digest(experiment_plan_path(study, name))
        return cls(str(study.root), name, digest(features, plan))

    def design(self) -> Design:
        with _loading:
            return _load_design(self)


@lru_cache(maxsize=1)
def _load_design(job: Job) -> Design:
    study = Study(Path(job.root))
    if not study.root.is_dir():
        raise WakefulError(f"a Dask worker cannot see {job.root}. Mount the study at that path.")
    plan = experiment_plan(study, job.name)
    design = load_design(study, plan.experiment, plan.seed)
    cohort = read_cohort(study)
    alarm = AlarmRule.of(plan.alarm, design.dataset.states, cohort.recipe.windows.step_s)
    if not alarm.states:
        return design
    # Trials leave out the time between them, so they have no false alarms an hour.
    budget = None if cohort.trials else plan.alarm.false_alarms_per_hour
    return replace(design, alarm=alarm, false_alarm_budget=budget)


def write_results(job: Job, output: ExperimentOutput, run_all: RunAll = in_turn) -> Result:
    study, design = Study(Path(job.root)), job.design()
    plan, cohort = experiment_plan(study, job.name), read_cohort(study)
    folder = study.experiments / job.name
    scores_alarm = plan.experiment.protocol.holds_out_subjects and not cohort.trials
    marks = None
    if cohort.around_events and design.alarm and cohort.around_events.state in design.alarm.states:
        marks = read_marks(study)
    traces: list[AlarmTrace] = []
    remove_tree(folder)
    bar: AbstractContextManager[Callable[[], None]] = nullcontext(lambda: None)
    if design.is_sampled:
        n_subjects = design.dataset.windows["subject"].nunique()
        bar = progress_bar(f"{job.name}: scoring every window", n_subjects)
    with table_writer(folder / "predictions.parquet", _PREDICTIONS) as writer, bar as advance:

        def predictions() -> Iterator[pd.DataFrame]:
            for part in predict_held_out(design, output.outcomes):
                writer.write_table(_prediction_table(job.name, part))
                if design.alarm and scores_alarm:
                    traces.extend(traces_of(part, design.alarm, marks))
                for _ in part["subject"].unique():
                    advance()
                yield part

        result = summarise(job.name, design, output, predictions())
    if not read_set(study, plan.experiment.features).settings.causal:
        calibration = "ICA on each recording (offline only)"
        if plan.experiment.calibration.kind != "none":
            calibration += f" + {result.metrics['calibration']}"
        result.metrics["calibration"] = calibration
    if design.alarm and marks and scores_alarm:
        traces += list(unanswered_traces(traces, design.alarm, marks))
    add_alarm_scores(result, traces, plan.alarm.false_alarms_per_hour)
    result.metrics["simulated"] = cohort.simulated
    add_held_out_figures(design, output.outcomes)
    write_models(study, design, result, output.outcomes, run_all)
    result.save(folder / "result.json")
    # Kept apart from the results, whose bytes must not depend on when they were computed.
    timings = read_note(study, "timings")
    timings[file_digest(folder / "result.json")] = [job.started, time.time()]
    write_note(study, "timings", dict(list(timings.items())[-MAX_TIMINGS:]))
    return result


def _prediction_table(name: str, predictions: pd.DataFrame) -> pa.Table:
    absent = {column: None for column in _PREDICTIONS.names if column not in predictions}
    rows = predictions.assign(**absent).assign(experiment=name)[_PREDICTIONS.names]
    return pa.Table.from_pandas(rows, _PREDICTIONS, preserve_index=False)
