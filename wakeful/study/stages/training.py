"""The train stage before and after its fan-out: reading the store, and writing the results."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa

from wakeful import __version__
from wakeful.errors import WakefulError
from wakeful.evaluation.alarms import alarm_scores
from wakeful.evaluation.dataset import Dataset
from wakeful.evaluation.design import Design, keep_channels, make_design
from wakeful.evaluation.experiment import Experiment
from wakeful.evaluation.result import Result
from wakeful.evaluation.summary import ExperimentOutput, held_out_predictions, summarise
from wakeful.files import digest, file_digest, read_json, write_text
from wakeful.inference.model import ModelFile
from wakeful.models._storage import encode, save_estimator
from wakeful.study.paths import Study
from wakeful.study.stages.cohort import read_cohort, read_set
from wakeful.study.stages.plan import experiment_plan, experiment_plan_path
from wakeful.study.tables.parquet import write_table
from wakeful.study.tables.store import open_store
from wakeful.study.tables.store_writing import feature_table, quoted

Value = TypeVar("Value")

_PREDICTIONS = pa.schema(
    [
        *((name, pa.string()) for name in ("experiment", "fold", "recording", "subject")),
        ("window_index", pa.int32()),
        *((name, pa.float64()) for name in ("onset_s", "duration_s")),
        *((name, pa.string()) for name in ("state", "predicted_state")),
        *((name, pa.float64()) for name in ("confidence", "target", "predicted_target")),
        ("rule", pa.int32()),
    ]
)
_loading = threading.Lock()


@dataclass(frozen=True)
class Job:
    """A reference to an experiment's data. Tasks pass this; each process loads the data once."""

    root: str
    name: str
    stamp: str

    @classmethod
    def of(cls, study: Study, name: str) -> "Job":
        features = read_json(study.features / "index.json")["stamp"]
        plan = file_digest(experiment_plan_path(study, name))
        return cls(str(study.root), name, digest(features, plan))

    def design(self) -> Design:
        with _loading:
            return _load_design(self)

    def on_fold(self, work: Callable[..., Value], fit: int, *arguments: Any) -> Value:
        """`work(design, design.fits[fit], *arguments)`."""
        design = self.design()
        return work(design, design.fits[fit], *arguments)


@lru_cache(maxsize=1)
def _load_design(job: Job) -> Design:
    study = Study(Path(job.root))
    if not study.root.is_dir():
        raise WakefulError(f"a Dask worker cannot see {job.root}. Mount the study at that path.")
    plan = experiment_plan(study, job.name)
    return make_design(load_dataset(study, plan.experiment), plan.experiment, plan.seed)


def load_dataset(study: Study, experiment: Experiment) -> Dataset:
    cohort, columns = read_cohort(study), read_set(study, experiment.features).columns
    if not (cohort.states or experiment.model.is_regressor):
        raise WakefulError(
            "its model is a classifier, and the labels are numbers without states. Set "
            "labels.thresholds or trials.states, or choose a regressor."
        )
    joined = (
        f"FROM windows w JOIN recordings r USING (recording) "
        f"JOIN {quoted(feature_table(experiment.features))} f USING (recording, window_index) "
        "WHERE w.good_signal ORDER BY w.subject, r.position, recording, w.onset_s, window_index"
    )
    with open_store(study, predictions=False) as store:
        windows = store.sql(
            "SELECT w.subject, session, recording, content, device, window_index, w.onset_s, "
            f"w.duration_s, state, target {joined}"
        ).df()
        values = np.empty((len(windows), len(columns)), dtype=np.float32)
        # A few columns at a time, so that sorting a wide table needs little memory.
        for start in range(0, len(columns), 64):
            names = ", ".join(f"f.{quoted(each.name)}" for each in columns[start : start + 64])
            values[:, start : start + 64] = store.sql(f"SELECT {names} {joined}").df()
    states = () if experiment.model.is_regressor else cohort.states
    dataset = Dataset(windows, values, tuple(columns), states, cohort.ordered)
    types = {channel.name: channel.type for channel in cohort.recipe.channels}
    return keep_channels(dataset, experiment.channels, types)


def write_results(job: Job, findings: ExperimentOutput) -> Result:
    study, design = Study(Path(job.root)), job.design()
    plan, cohort = experiment_plan(study, job.name), read_cohort(study)
    feature_set = read_set(study, plan.experiment.features)
    predictions = held_out_predictions(design, findings)
    result = summarise(job.name, design, findings, predictions)
    if not feature_set.settings.causal:
        others = (
            [] if plan.experiment.calibration.kind == "none" else [result.metrics["calibration"]]
        )
        result.metrics["calibration"] = " + ".join(
            ["ICA on each recording (offline only)", *others]
        )
    if result.states and plan.experiment.protocol.holds_out_subjects and not cohort.trials:
        result.metrics |= alarm_scores(predictions, plan.alarm, cohort.recipe.windows.step_s)
    result.metrics["simulated"] = cohort.simulated
    final = findings.outcomes[-1]
    seen = design.dataset.frame(design.final.train, final.columns)
    by_name = {feature.name: feature for feature in design.dataset.features}
    model = ModelFile(
        name=job.name,
        product_version=__version__,
        data_hash=cohort.data_hash,
        metrics=result.metrics,
        reading=cohort.reading,
        trials=cohort.trials,
        recipe=cohort.recipe,
        feature_set=feature_set.settings,
        experiment=plan.experiment,
        alarm=plan.alarm,
        seed=plan.seed,
        states=result.states,
        ordered=cohort.ordered,
        features=tuple(by_name[name] for name in final.columns),
        feature_means=tuple(seen.mean()),
        feature_deviations=tuple(seen.std(ddof=0)),
        stored_estimator=encode(final.estimator),
    )
    folder = study.experiments / job.name
    write_table(folder / "predictions.parquet", _prediction_table(job.name, predictions))
    model.save(folder / "model.json")
    if rules := model.rules_text():
        write_text(folder / "rules.txt", rules + "\n")
        save_estimator(final.estimator, folder / "rules.json", by_name)
    result.save(folder / "result.json")
    return result


def _prediction_table(name: str, predictions: pd.DataFrame) -> pa.Table:
    absent = {column: None for column in _PREDICTIONS.names if column not in predictions}
    rows = predictions.assign(**absent).assign(experiment=name)[_PREDICTIONS.names]
    return pa.Table.from_pandas(rows, _PREDICTIONS, preserve_index=False)
