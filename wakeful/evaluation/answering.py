"""A table of many recordings through the scorer, a recording at a time.

Models are fitted on prepared windows, so here the scorer's steps are taken in two halves.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from wakeful.columns import Feature
from wakeful.errors import WakefulError
from wakeful.evaluation.dataset import Dataset, Rows, rows_by
from wakeful.evaluation.experiment import Experiment
from wakeful.features.quality.window_check import WindowCheck
from wakeful.scoring.alarm import AlarmRule
from wakeful.scoring.calibration import Baseline, GoodWindows, Grid, find_baselines
from wakeful.scoring.predictor import Predictor
from wakeful.scoring.preparation import Preparation, Preparer
from wakeful.scoring.scorer import Scorer

_PREDICTED = {"state": "predicted_state", "value": "predicted_target"}


def preparation_of(
    experiment: Experiment, columns: Sequence[Feature], selected: Sequence[Feature], grid: Grid
) -> Preparation:
    """Give an experiment's steps from a feature set's `columns`."""
    return Preparation(
        columns=tuple(columns),
        selected=tuple(selected),
        calibration=experiment.calibration,
        are_covariances=experiment.model.takes_covariances,
        context_s=tuple(sorted(set(experiment.context_s))),
        grid=grid,
    )


def prepare(dataset: Dataset, preparation: Preparation) -> Dataset:
    """Give the model's inputs, without the windows that calibration uses up."""
    if preparation.features == dataset.features:
        return dataset
    onsets_s = dataset.windows["onset_s"].to_numpy()
    values = np.empty((len(onsets_s), len(preparation.features)), np.float32)
    kept = np.zeros(len(onsets_s), bool)
    baselines, unusual = baselines_of(dataset, preparation), dataset.unusual
    for name, rows in rows_by(dataset.windows, "recording").items():
        preparer = Preparer(preparation, baselines.get(name))
        own, inputs = preparer.push(onsets_s[rows], dataset.values[rows], unusual[rows])
        kept[rows] = own
        values[rows[own]] = inputs
    sources = preparation.selected * (1 + len(preparation.context_s))
    pairs = zip(sources, preparation.features, strict=True)
    others = frozenset(made.name for source, made in pairs if source.name in dataset.other_signals)
    prepared = replace(
        dataset,
        windows=dataset.windows.assign(origin_row=np.arange(len(onsets_s))),
        values=values,
        features=preparation.features,
        other_signals=others,
        origin=(dataset, preparation),
    )
    return prepared if kept.all() else prepared.take(np.flatnonzero(kept))


def as_in_use(prepared: Dataset, check: WindowCheck | None) -> Dataset:
    """Give some whole subjects' windows as a model with this window check will prepare them.

    Training prepares everyone once, before any fold has a check. In use, the windows that fail it
    stay out of baselines and context. Those that a longer baseline then takes are unknown.
    """
    prepared = prepared.checked(check)
    if check is None or prepared.origin is None:
        return prepared
    whole, preparation = prepared.origin
    rows = np.flatnonzero(whole.windows["subject"].isin(prepared.windows["subject"].unique()))
    own = whole.take(rows).checked(check)
    if not own.unusual.any():
        return prepared
    again = prepare(own, preparation)
    values = pd.DataFrame(again.values, rows[again.windows["origin_row"]], again.names)
    values = values.reindex(index=prepared.windows["origin_row"], columns=prepared.names)
    return replace(prepared, values=values.to_numpy(np.float32))


def baselines_of(dataset: Dataset, preparation: Preparation) -> dict[str, Baseline]:
    """Find each recording's baseline, if the calibration takes one."""
    calibration = preparation.calibration
    baselines: dict[str, Baseline] = {}
    if not calibration.takes_baseline:
        return baselines
    if calibration.kind != "whole_recording" and calibration.seconds < preparation.grid.length_s:
        raise WakefulError(
            f"no usable window for calibration ({calibration.describe()}): a window lasts "
            f"{preparation.grid.length_s:g} s. Raise calibration.seconds."
        )
    for rows in rows_by(dataset.windows, calibration.per).values():
        recordings = rows_by(dataset.windows, "recording", rows)
        windows = [_good_windows(dataset, own) for own in recordings.values()]
        found = find_baselines(windows, calibration, preparation.grid)
        baselines.update(zip(recordings, found, strict=True))
    return baselines


def score_prepared(
    predictor: Predictor, dataset: Dataset, rows: Rows | None = None, alarm: AlarmRule | None = None
) -> pd.DataFrame:
    """Give the windows with the scorer's columns, and `predicted_` before the answer's name.

    `rows` ascend, and are by default all of the prepared `dataset`.
    """
    wanted = set(predictor.columns)
    used = tuple(feature for feature in dataset.features if feature.name in wanted)
    as_they_are = Preparation(columns=dataset.features, selected=used)
    onsets_s = dataset.windows["onset_s"].to_numpy()
    unusual, parts = dataset.unusual, []
    recordings = list(rows_by(dataset.windows, "recording", rows).values())
    recordings = recordings or [np.empty(0, np.intp)]
    for own in recordings:
        scorer = Scorer(Preparer(as_they_are), predictor, dataset.states, alarm)
        answers = scorer.push(onsets_s[own], dataset.values[own], unusual=unusual[own])
        del answers["strengths"], answers["lacks_inputs"]
        if not predictor.has_rules:
            del answers["rule"]
        parts.append(answers)
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    table = (
        pd.DataFrame(columns, np.concatenate(recordings)).sort_index().rename(columns=_PREDICTED)
    )
    windows = dataset.windows.iloc[table.index].set_axis(table.index)
    return pd.concat([windows, table], axis=1)


def _good_windows(dataset: Dataset, rows: Rows) -> GoodWindows:
    states = dataset.column("state", rows) if "state" in dataset.windows else None
    onsets_s = dataset.column("onset_s", rows)
    return GoodWindows(onsets_s, dataset.values[rows], dataset.unusual[rows], states)
