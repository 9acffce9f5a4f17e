"""Predicting the held-out windows, a few subjects at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from wakeful.evaluation.dataset import Dataset, Rows, rows_by
from wakeful.evaluation.design.build import Design
from wakeful.evaluation.design.splits import Fold
from wakeful.evaluation.fitting.fold import FoldOutput
from wakeful.evaluation.scores.metrics import predicted_column
from wakeful.scoring.predictor import Predictor, predict_rows

SIZE, CURVE, CONTROL = "size: ", "training subjects: ", "control: "
"""The prefixes of the columns that hold other models' predictions for the same windows."""


def predict_held_out(design: Design, outputs: Sequence[FoldOutput]) -> Iterator[pd.DataFrame]:
    """Tables of whole subjects, in the data's order. `outputs` are those of `Design.fits`."""
    others = _other_models(design, outputs)
    subjects = {fold.name: set(design.dataset.column("subject", fold.test)) for fold in design.fits}
    for batch in design.batches():
        by_subject = rows_by(batch.windows, "subject")
        by_recording = rows_by(batch.windows, "recording")
        tables: list[pd.DataFrame] = []
        extra: dict[str, list[pd.Series]] = {}
        for fold, output in zip(design.fits[:-1], outputs, strict=False):
            if not (own := [by_subject[name] for name in subjects[fold.name] & set(by_subject)]):
                continue
            shown = _shown_rows(design, fold, batch, np.sort(np.concatenate(own)))
            if len(shown) == 0:
                continue
            # Smoothing draws on every window of a recording, as it will in use.
            whole = [by_recording[name] for name in set(batch.column("recording", shown))]
            rows = np.sort(np.concatenate(whole)) if design.experiment.smooths else shown
            kept = np.searchsorted(rows, shown)
            if any(fold is each for each in design.folds):
                table = predict_rows(output.predictor, batch, rows).iloc[kept]
                tables.append(table.assign(fold=fold.name).set_axis(shown))
            for name, predictor in others[fold.name].items():
                predicted = predict_rows(predictor, batch, rows)[predicted_column(batch.states)]
                extra.setdefault(name, []).append(predicted.iloc[kept].set_axis(shown))
        if tables:
            table = pd.concat(tables).sort_index()
            columns = {name: pd.concat(parts) for name, parts in extra.items()}
            yield table.assign(**columns).reset_index(drop=True)


def _other_models(design: Design, outputs: Sequence[FoldOutput]) -> dict[str, dict[str, Predictor]]:
    """By fold and column name."""
    models: dict[str, dict[str, Predictor]] = {}
    sizes = set.intersection(
        *(set(getattr(each.estimator, "sizes_", ())) for each in outputs[: len(design.folds)])
    )
    remaining = iter(outputs)
    for fold, output in zip(design.folds, remaining, strict=False):
        models[fold.name] = {
            f"{SIZE}{size}": replace(output.predictor, estimator=output.estimator.at_size(size))
            for size in sorted(sizes)
        } | {f"{CONTROL}{name}": predictor for name, predictor in output.controls.items()}
    for size, folds in design.learning_curve.items():
        for fold in folds:
            models[fold.name] = {f"{CURVE}{size}": next(remaining).predictor}
    return models


def _shown_rows(design: Design, fold: Fold, batch: Dataset, own: Rows) -> Rows:
    """The test rows, and the unlabelled rows of the recordings that are held out whole.

    `own` are the rows of the fold's held-out subjects in this batch.
    """
    unlabelled = batch.windows[batch.label_column].iloc[own].isna().to_numpy()
    test = own[~unlabelled] if design.is_sampled else fold.test
    whole = set(batch.column("recording", test))
    if not design.experiment.protocol.holds_out_subjects:
        whole -= set(batch.column("recording", fold.train))
    between = unlabelled & batch.windows["recording"].iloc[own].isin(whole).to_numpy()
    return np.union1d(test, own[between])
