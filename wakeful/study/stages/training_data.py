"""Reading an experiment's windows and features from DuckDB, whole or a few subjects at a time."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from wakeful.columns import Feature
from wakeful.errors import WakefulError
from wakeful.evaluation.dataset import Dataset
from wakeful.evaluation.design.build import (
    Design,
    is_too_large,
    make_design,
    sampled_design,
)
from wakeful.evaluation.experiment import Experiment
from wakeful.progress import progress_bar
from wakeful.scoring.preparation import select_features
from wakeful.study.paths import Study
from wakeful.study.stages import own_code
from wakeful.study.stages.cohort import read_cohort, read_set
from wakeful.study.stages.feature_files import MEASURES, table_path
from wakeful.study.tables.store import open_store
from wakeful.study.tables.store_writing import feature_table, quoted

BATCH_VALUES = 4_000_000
_COLUMNS_A_QUERY = 512
_EQUIPMENT = "high_pass_hz low_pass_hz reference bandwidth_hz amplitude_uv common_share"
_BODY_MEASURES = ("blink rate", "heart rate")


def load_design(study: Study, experiment: Experiment, seed: int) -> Design:
    table = _FeatureTable.of(study, experiment)
    if not is_too_large(sum(table.n_windows.values()), experiment):
        return make_design(table.read(list(table.n_windows)), experiment, seed)
    counts = [n_good for n_good, _ in table.usable.values()]
    with progress_bar("Drawing a sample of the windows", 1) as advance:
        design = sampled_design(table.batches, counts, experiment, seed)
        advance()
    return design


def load_dataset(study: Study, experiment: Experiment) -> Dataset:
    table = _FeatureTable.of(study, experiment)
    return table.read(list(table.n_windows))


@dataclass(frozen=True)
class _FeatureTable:
    study: Study
    name: str
    features: tuple[Feature, ...]
    other_signals: frozenset[str]
    states: tuple[str, ...]
    ordered: bool
    n_windows: dict[str, int]
    """The number of windows with good signal, by subject."""
    usable: dict[tuple[str, str], tuple[int, int]]
    equipment: pd.DataFrame
    step_s: float
    checks_windows: bool

    @classmethod
    def of(cls, study: Study, experiment: Experiment) -> "_FeatureTable":
        cohort, columns = read_cohort(study), read_set(study, experiment.features).columns
        if experiment.model.external:
            own_code.make_importable(study, experiment.model.external)
            experiment.check_task()
        if not (cohort.states or experiment.model.is_regressor):
            raise WakefulError(
                "its model is a classifier, and the labels are numbers without states. Set "
                "labels.thresholds or trials.states, or choose a regressor."
            )
        if cohort.trials and experiment.smoothing == "hidden_markov":
            raise WakefulError("hidden_markov needs windows a step apart, not trials. Remove it.")
        types = {channel.name: str(channel.type) for channel in cohort.recipe.channels}
        features = select_features(columns, experiment.channels, types)
        others = {
            feature.name
            for feature in features
            if feature.measure in _BODY_MEASURES
            or any(types.get(channel, "eeg") != "eeg" for channel in feature.channels)
        }
        states = () if experiment.model.is_regressor else cohort.states
        label, group = ("state", "state") if states else ("target", "''")
        with open_store(study, predictions=False) as store:
            n_windows = store.sql(
                "SELECT subject, count(*) FROM windows WHERE good_signal GROUP BY ALL ORDER BY ALL"
            ).fetchall()
            cells = store.sql(
                f"SELECT subject, {group}, count_if(good_signal), count(*) FROM windows "
                f"WHERE {label} IS NOT NULL GROUP BY ALL ORDER BY ALL"
            ).fetchall()
            recordings = store.sql("FROM recordings").df().set_index("recording")
        return cls(
            study,
            feature_table(experiment.features),
            tuple(features),
            frozenset(others),
            states,
            cohort.ordered,
            dict(n_windows),
            {(subject, state): (n_good, n_all) for subject, state, n_good, n_all in cells},
            recordings.filter(_EQUIPMENT.split()),
            math.inf if cohort.trials else cohort.recipe.windows.step_s,
            cohort.recipe.quality.warn_unfamiliar,
        )

    def batches(self) -> Iterator[Dataset]:
        subjects, size = [], 0
        for subject, count in self.n_windows.items():
            subjects.append(subject)
            if (size := size + count) * max(len(self.features), 100) >= BATCH_VALUES:
                yield self.read(subjects)
                subjects, size = [], 0
        if subjects:
            yield self.read(subjects)

    def read(self, subjects: list[str]) -> Dataset:
        """`subjects` follow each other in DuckDB's order, so it can skip the others' rows."""
        joined = (
            "FROM windows w JOIN recordings r USING (recording) "
            f"JOIN {quoted(self.name)} f USING (recording, window_index) "
            "WHERE w.good_signal AND w.subject BETWEEN $1 AND $2 AND f.subject BETWEEN $1 AND $2 "
            "ORDER BY w.subject, r.position, recording, w.onset_s, window_index"
        )
        ends = [subjects[0], subjects[-1]] if subjects else ["", ""]
        # A connection keeps every block that it has read, so each batch has one of its own.
        with open_store(self.study, predictions=False) as store:
            windows = store.execute(
                "SELECT w.subject, session, recording, content, device, window_index, w.onset_s, "
                f"w.duration_s, state, target {joined}",
                ends,
            ).df()
            values = np.empty((len(windows), len(self.features)), dtype=np.float32)
            # Sorting copies the columns, so many rows are read a few columns at a time.
            width = int(np.clip(2 * BATCH_VALUES // max(len(windows), 1), 16, _COLUMNS_A_QUERY))
            for start in range(0, len(self.features), width):
                names = (f"f.{quoted(each.name)}" for each in self.features[start : start + width])
                block = store.execute(f"SELECT {', '.join(names)} {joined}", ends).df()
                values[:, start : start + width] = block
        return Dataset(
            windows,
            values,
            self.features,
            self.states,
            self.ordered,
            other_signals=self.other_signals,
            usable=self.usable,
            equipment=self.equipment,
            step_s=self.step_s,
            measures=self._measures(windows) if self.checks_windows else None,
        )

    def _measures(self, windows: pd.DataFrame) -> pd.DataFrame | None:
        parts = []
        for recording, indices in windows.groupby("recording", sort=False)["window_index"]:
            path = table_path(self.study, MEASURES, str(recording))
            if not path.exists():  # An audit trains on features that an earlier release made.
                return None
            table = pq.read_table(path).drop_columns(["recording", "subject", "window_index"])
            parts.append(table.take(indices.to_numpy()))
        return pa.concat_tables(parts).to_pandas() if parts else None
