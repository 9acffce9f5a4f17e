"""Held-out scores on smaller caps: each fold's model on its own test people, less some channels.

Features must be computed again for every layout, so a sample of people and windows stands for all.
"""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
from numpy.typing import NDArray

from wakeful.evaluation.dataset import Dataset, Rows, rows_by
from wakeful.evaluation.design.build import prepare
from wakeful.evaluation.scores import metrics
from wakeful.evaluation.scores.cohort import cohort_score
from wakeful.features.extraction import cut_at
from wakeful.features.montage.matching import find_sources
from wakeful.features.quality.faults import rejections
from wakeful.features.quality.repair import Repairer
from wakeful.inference.model import ModelFile
from wakeful.inference.smaller_caps import LayoutScore, layouts
from wakeful.scoring.calibration import reference_rows
from wakeful.scoring.predictor import Predictor, predict_rows
from wakeful.study.ingest.raw import Card, read_cards
from wakeful.study.paths import Study
from wakeful.study.stages.excerpt_files import spread_out
from wakeful.study.stages.feature_files import WINDOWS, table_path

_MOST_SUBJECTS = 24
_WINDOWS_A_SUBJECT = 40
_FEWEST_RUNS, _LONGEST_RUN = 3, 40
_MARKOV_RUN = 20
_LEAST_ANSWERED = 0.5


def score_layouts(
    study: Study, model: ModelFile, predictors: Mapping[str, Predictor]
) -> tuple[LayoutScore, ...]:
    """`predictors` has, for each subject, a model that was fitted without them."""
    recipe = model.recipe
    kept = layouts(recipe, model.feature_set.signal_types())
    if len(kept) < 2 or not (recipe.quality.repair and recipe.quality.score_layouts):
        return ()
    cards = [
        card
        for card in sorted(read_cards(study.raw), key=lambda card: (card.position, card.id))
        if card.subject in predictors and table_path(study, WINDOWS, card.id).exists()
    ]
    if not (cards and model.feature_set.causal):
        return ()
    subjects = sorted({card.subject for card in cards})
    predictions = []
    for subject in (subjects[at] for at in spread_out(len(subjects), _MOST_SUBJECTS)):
        own = {card.id: card for card in cards if card.subject == subject}
        dataset = _on_layouts(study, model, own, list(kept.values()))
        prepared = prepare(dataset, model.experiment)
        rows = np.arange(len(prepared.windows))
        predictions.append(
            predict_rows(predictors[subject], prepared, rows).assign(subject=subject)
        )
    whole = pd.concat(predictions, ignore_index=True)
    measured = [_score(whole[whole["layout"] == at], model.states) for at in range(len(kept))]
    full, headline = measured[0][0], model.metrics[metrics.headline(model.states)]
    scores = []
    for (name, channels), (score, unanswered) in zip(kept.items(), measured, strict=True):
        change = None if score is None or full is None else round(score - full, 3)
        scores.append(
            LayoutScore(
                name=name,
                channels=channels,
                score=None if change is None else round(min(headline + change, 1), 3),
                change=change,
                unanswered=round(unanswered, 3),
            )
        )
    return tuple(scores)


def _score(predictions: pd.DataFrame, states: Sequence[str]) -> tuple[float | None, float]:
    answered = predictions[metrics.predicted_column(states)].notna()
    subjects = metrics.subject_scores(predictions, states)
    if not subjects or answered.mean() < _LEAST_ANSWERED:
        return None, float((~answered).mean()) if len(answered) else 1.0
    score = cohort_score(subjects, states).score
    return score if math.isfinite(score) else None, float((~answered).mean())


def _on_layouts(
    study: Study, model: ModelFile, cards: Mapping[str, Card], kept: Sequence[Sequence[str]]
) -> Dataset:
    """One person's sampled windows, once for each layout as if of another person."""
    tables = [pq.read_table(table_path(study, WINDOWS, name)).to_pandas() for name in cards]
    windows = pd.concat(tables, ignore_index=True).query("good_signal")
    windows = windows.assign(state=windows["state"].where(windows["state"].isin(model.states)))
    windows = windows.iloc[_sample(model, windows.reset_index(drop=True))].reset_index(drop=True)
    values = np.full((len(kept), len(windows), len(model.columns)), np.nan, np.float32)
    for name, rows in rows_by(windows, "recording").items():
        onsets_s = windows["onset_s"].to_numpy()[rows]
        for at, found in _features(study, model, cards[name], onsets_s, kept):
            values[:, rows[at]] = found
    copies = [
        windows.assign(layout=at, subject=str(at), recording=f"{at} " + windows["recording"])
        for at in range(len(kept))
    ]
    return model.dataset(pd.concat(copies, ignore_index=True), np.vstack(list(values)))


def _sample(model: ModelFile, windows: pd.DataFrame) -> Rows:
    """Evenly spaced runs of windows, as long as the model's memory needs, and its baseline."""
    experiment = model.experiment
    reach_s = max(experiment.context_s, default=0) + experiment.smoothing_s
    run = min(max(1, math.ceil(2 * reach_s / model.recipe.windows.step_s)), _LONGEST_RUN)
    run = max(run, _MARKOV_RUN) if model.transitions else run
    dataset = model.dataset(windows, np.empty((len(windows), 0), np.float32))
    labelled = dataset.labelled()
    n_runs = max(_FEWEST_RUNS, _WINDOWS_A_SUBJECT // run)
    starts = spread_out(max(len(labelled) - run + 1, min(len(labelled), 1)), n_runs)
    chosen = [labelled[:0], *(labelled[start : start + run] for start in starts)]
    if experiment.calibration.kind in ("baseline", "labelled"):
        for rows in rows_by(windows, experiment.calibration.per).values():
            chosen += reference_rows(dataset, rows, experiment.calibration)
    return np.unique(np.concatenate(chosen))


def _features(
    study: Study,
    model: ModelFile,
    card: Card,
    onsets_s: NDArray[np.float64],
    kept: Sequence[Sequence[str]],
) -> Iterator[tuple[Rows, NDArray[np.float32]]]:
    """Positions in `onsets_s`, with their layouts × windows × columns. A rejected window is NaN."""
    recipe, recording = model.recipe, card.open(study, model.reading)
    sources = find_sources(recipe, [model.feature_set], recording.channels, card.id)
    repairer, calculate = Repairer(recipe, sources), model.feature_set.calculator(recipe)
    n_own = len(recipe.channels)
    removed = np.zeros((len(kept), repairer.n_rows), bool)
    removed[:, :n_own] = [[each.name not in names for each in recipe.channels] for names in kept]
    spares = [each.row for each in sources if each.row >= n_own and not each.is_reference]
    removed[1:, spares] = True
    for rows, _, windows in cut_at(recording, recipe, sources, onsets_s, repaired=False):
        samples = np.tile(windows.samples, (len(kept), 1, 1))
        quality = {name: np.tile(each, (len(kept), 1)) for name, each in windows.quality.items()}
        quality["missing"] = removed.repeat(len(rows), axis=0)
        repairer.apply(samples, quality)
        values = np.asarray(calculate(samples[:, :n_own]), np.float32)
        values[rejections({k: v[:, :n_own] for k, v in quality.items()}, recipe).astype(bool)] = (
            np.nan
        )
        yield rows, values.reshape(len(kept), len(rows), -1)
