"""Held-out scores on smaller caps: each fold's model on its own test people, less some channels.

Features must be computed again for every cap, so a sample of people and windows stands for all.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
from numpy.typing import NDArray

from wakeful.evaluation.answering import baselines_of, score_prepared
from wakeful.evaluation.dataset import Dataset, Rows, rows_by
from wakeful.evaluation.scores import metrics
from wakeful.evaluation.scores.cohort import cohort_score
from wakeful.features.extraction import cut_at
from wakeful.features.montage.resolve import resolve_montage
from wakeful.features.quality.faults import rejections
from wakeful.features.quality.repair import Repairer
from wakeful.files import digest
from wakeful.inference.model import ModelFile
from wakeful.inference.smaller_caps import CapScore, smaller_caps
from wakeful.scoring.predictor import Predictor
from wakeful.spacing import evenly_spaced, thinned
from wakeful.study.ingest.raw import Card, read_cards
from wakeful.study.paths import Study
from wakeful.study.stages.feature_files import WINDOWS, table_path
from wakeful.study.tables.parquet import read_facts

# These sizes are set by judgement, to keep this to a few seconds.
_MOST_SUBJECTS = 24
_WINDOWS_A_SUBJECT = 40
_FEWEST_RUNS, _LONGEST_RUN = 3, 40
_MARKOV_RUN = 20
_RUNNING_START = 10
_LEAST_ANSWERED = 0.5
_MOST_KEPT = 512

RunAll = Callable[[Sequence[Callable[[], pd.DataFrame]]], list[pd.DataFrame]]
"""Calls each function, perhaps at the same time, and gives their values in order."""

# Experiments with one feature set mostly draw the same sample, so a run computes it once.
_computed: dict[str, NDArray[np.float32]] = {}


def in_turn(works: Sequence[Callable[[], pd.DataFrame]]) -> list[pd.DataFrame]:
    return [work() for work in works]


def score_smaller_caps(
    study: Study, model: ModelFile, predictors: Mapping[str, Predictor], run_all: RunAll
) -> tuple[CapScore, ...]:
    """Estimate the score on each cap. `predictors` has, by subject, a model fitted without them."""
    quality = model.recipe.quality
    caps = smaller_caps(model.recipe, model.feature_set.signal_types())
    if len(caps) < 2 or not (quality.repair and quality.score_layouts and model.feature_set.causal):
        return ()
    cards: dict[str, dict[str, Card]] = {}
    for card in sorted(read_cards(study.raw), key=lambda card: (card.position, card.id)):
        if card.subject in predictors and table_path(study, WINDOWS, card.id).exists():
            cards.setdefault(card.subject, {})[card.id] = card
    if not cards:
        return ()

    kept = list(caps.values())
    works = []
    for subject in thinned(sorted(cards), _MOST_SUBJECTS):
        works.append(partial(_predict, study, model, predictors[subject], cards[subject], kept))
    whole = pd.concat(run_all(works), ignore_index=True)
    measured = [_score(whole[whole["cap"] == at], model.states) for at in range(len(caps))]

    on_full_cap = measured[0][0]
    on_all_windows = model.metrics[metrics.score_name(model.states)]
    scores = []
    for (name, channels), (score, unanswered) in zip(caps.items(), measured, strict=True):
        cap = CapScore(
            name=name, channels=channels, score=None, change=None, unanswered=round(unanswered, 3)
        )
        if score is not None and on_full_cap is not None:
            cap.change = round(score - on_full_cap, 3)
            cap.score = round(min(on_all_windows + cap.change, 1), 3)
        scores.append(cap)
    return tuple(scores)


def _predict(
    study: Study,
    model: ModelFile,
    predictor: Predictor,
    cards: Mapping[str, Card],
    kept: Sequence[Sequence[str]],
) -> pd.DataFrame:
    predictions = score_prepared(predictor, _on_caps(study, model, cards, kept))
    return predictions.assign(subject=next(iter(cards.values())).subject)


def _score(predictions: pd.DataFrame, states: Sequence[str]) -> tuple[float | None, float]:
    answered = predictions[metrics.predicted_column(states)].notna()
    subjects = metrics.subject_scores(predictions, states, recall_only=True)
    if not subjects or answered.mean() < _LEAST_ANSWERED:
        return None, float((~answered).mean()) if len(answered) else 1.0
    score = cohort_score(subjects, states).score
    return score if math.isfinite(score) else None, float((~answered).mean())


def _on_caps(
    study: Study, model: ModelFile, cards: Mapping[str, Card], kept: Sequence[Sequence[str]]
) -> Dataset:
    """Prepare one person's sampled windows, once for each cap as if of another person."""
    tables = [pq.read_table(table_path(study, WINDOWS, name)).to_pandas() for name in cards]
    windows = pd.concat(tables, ignore_index=True).query("good_signal")
    windows = windows.assign(state=windows["state"].where(windows["state"].isin(model.states)))
    windows = windows.iloc[_sample(model, windows.reset_index(drop=True))].reset_index(drop=True)
    values = np.full((len(kept), len(windows), len(model.columns)), np.nan, np.float32)
    for name, rows in rows_by(windows, "recording").items():
        onsets_s = windows["onset_s"].to_numpy()[rows]
        # This key covers the signal, the recipe, the feature set and their code.
        key = read_facts(table_path(study, f"sets/{model.experiment.features}", name))["key"]
        key = digest(key, onsets_s.tolist(), kept)
        if (found := _computed.get(key)) is None:
            found = _features(study, model, cards[name], onsets_s, kept)
            if len(_computed) >= _MOST_KEPT:
                _computed.clear()
            _computed[key] = found
        values[:, rows] = found
    copies = [
        windows.assign(cap=at, subject=str(at), recording=f"{at} " + windows["recording"])
        for at in range(len(kept))
    ]
    return model.prepared(pd.concat(copies, ignore_index=True), np.vstack(list(values)))


def _sample(model: ModelFile, windows: pd.DataFrame) -> Rows:
    """Choose evenly spaced runs of windows, long enough for the context, and the baseline."""
    experiment = model.experiment
    reach_s = max(experiment.context_s, default=0) + experiment.smoothing_s
    run = min(max(1, math.ceil(2 * reach_s / model.recipe.windows.step_s)), _LONGEST_RUN)
    run = max(run, _MARKOV_RUN) if model.transitions else run
    dataset = Dataset(windows, np.empty((len(windows), 0), np.float32), (), model.states)
    labelled = dataset.labelled()
    n_runs = max(_FEWEST_RUNS, _WINDOWS_A_SUBJECT // run)
    starts = evenly_spaced(max(len(labelled) - run + 1, min(len(labelled), 1)), n_runs)
    chosen = [labelled[:0], *(labelled[start : start + run] for start in starts)]
    if experiment.calibration.kind == "running":
        # Its start stands for the past that the sample lacks.
        n_first = max(
            _RUNNING_START, math.ceil(experiment.calibration.seconds / model.recipe.windows.step_s)
        )
        chosen += [rows[:n_first] for rows in rows_by(windows, "recording").values()]
    if experiment.calibration.kind in ("baseline", "labelled"):
        for name, baseline in baselines_of(dataset, model.preparation).items():
            is_spent = (windows["recording"] == name) & windows["onset_s"].isin(baseline.spent_s)
            chosen.append(np.flatnonzero(is_spent))
    return np.unique(np.concatenate(chosen))


def _features(
    study: Study,
    model: ModelFile,
    card: Card,
    onsets_s: NDArray[np.float64],
    kept: Sequence[Sequence[str]],
) -> NDArray[np.float32]:
    """Give caps × windows × columns. A rejected window is NaN."""
    recipe, recording = model.recipe, card.open(study, model.reading)
    montage = resolve_montage(recipe, [model.feature_set], recording.channels, card.id)
    repairer, calculate = Repairer(montage), model.feature_set.calculator(recipe)
    n_own = len(recipe.channels)
    removed = np.array([np.isin(montage.names, names, invert=True) for names in kept])
    # Reference electrodes outside the recipe always stay, and spare ones stay on the full cap.
    removed[0, n_own:] = False
    removed[:, [row for row in montage.reference_electrodes if row >= n_own]] = False
    values = np.full((len(kept), len(onsets_s), len(model.columns)), np.nan, np.float32)
    for rows, windows in cut_at(recording, montage, onsets_s, repaired=False):
        samples = np.tile(windows.samples, (len(kept), 1, 1))
        quality = {name: np.tile(each, (len(kept), 1)) for name, each in windows.quality.items()}
        quality["missing"] = removed.repeat(len(rows), axis=0)
        repairer.apply(samples, quality)
        found = np.asarray(calculate(samples[:, :n_own]), np.float32)
        own_quality = {name: each[:, :n_own] for name, each in quality.items()}
        found[rejections(own_quality, recipe).astype(bool)] = np.nan
        values[:, rows] = found.reshape(len(kept), len(rows), -1)
    return values
