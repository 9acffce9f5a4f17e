"""Answering the held-out windows, a few subjects at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from wakeful.evaluation.answering import as_in_use, score_prepared
from wakeful.evaluation.dataset import Dataset, Rows, rows_by
from wakeful.evaluation.design.build import Design
from wakeful.evaluation.design.splits import Fold
from wakeful.evaluation.fitting.controls import TIME_ALONE
from wakeful.evaluation.fitting.fold import FoldOutput
from wakeful.evaluation.scores.metrics import predicted_column
from wakeful.scoring.predictor import Predictor

SIZE, CURVE, CONTROL = "size", "training subjects", "control"


class OtherModel(NamedTuple):
    """The name of a column that holds another model's answers for the same windows."""

    kind: str
    """`SIZE`, `CURVE` or `CONTROL`."""
    name: str | int


def predict_held_out(design: Design, outputs: Sequence[FoldOutput]) -> Iterator[pd.DataFrame]:
    """Give tables of whole subjects, in the data's order. `outputs` are those of `Design.fits`."""
    others = _other_models(design, outputs)
    subjects = [list(set(design.dataset.column("subject", fold.test))) for fold in design.fits]
    predicted = predicted_column(design.dataset.states)
    for batch in design.batches():
        by_subject = rows_by(batch.windows, "subject")
        tables = []
        extra: dict[OtherModel, list[pd.Series]] = {}
        for number, fold in enumerate(design.fits):
            own = [by_subject[name] for name in subjects[number] if name in by_subject]
            if not own:
                continue
            theirs = np.sort(np.concatenate(own))
            rows, shown = _held_out_rows(design, fold, batch, theirs)
            if len(shown) == 0:
                continue
            output = outputs[number]
            people = as_in_use(batch.take(theirs), output.window_check)
            rows, places = np.searchsorted(theirs, rows), np.searchsorted(theirs, shown)
            if number < len(design.folds):
                alarm = design.alarm and replace(design.alarm, threshold=output.alarm_threshold)
                table = score_prepared(output.predictor, people, rows, alarm)
                tables.append(table.loc[places].set_axis(shown).assign(fold=fold.name))
            for name, predictor in others[number].items():
                inputs = people.time_alone() if name.name == TIME_ALONE else people
                answers = score_prepared(predictor, inputs, rows)
                extra.setdefault(name, []).append(answers[predicted].loc[places].set_axis(shown))
        if tables:
            table = pd.concat(tables).sort_index()
            for name, parts in extra.items():
                table[name] = pd.concat(parts)
            yield table.reset_index(drop=True)


def _other_models(
    design: Design, outputs: Sequence[FoldOutput]
) -> list[dict[OtherModel, Predictor]]:
    """For each fit but the final one, the models that are scored beside the experiment's own."""
    n_folds = len(design.folds)
    sizes = set.intersection(
        *(set(getattr(each.estimator, "sizes_", ())) for each in outputs[:n_folds])
    )
    models = []
    for output in outputs[:n_folds]:
        own = {}
        for size in sorted(sizes):
            smaller = output.estimator.at_size(size)
            own[OtherModel(SIZE, size)] = replace(output.predictor, estimator=smaller)
        for name, predictor in output.controls.items():
            own[OtherModel(CONTROL, name)] = predictor
        models.append(own)
    for size, folds in design.learning_curve.items():
        for _ in folds:
            models.append({OtherModel(CURVE, size): outputs[len(models)].predictor})
    return models


def _held_out_rows(design: Design, fold: Fold, batch: Dataset, own: Rows) -> tuple[Rows, Rows]:
    """Of `own`, the rows of a fold's test subjects: those to score, and those to report.

    The test rows are reported, with the unlabelled rows of recordings that are held out whole.
    """
    recordings = batch.windows["recording"].iloc[own]
    unlabelled = batch.windows[batch.label_column].iloc[own].isna().to_numpy()
    test = own[~unlabelled] if design.is_sampled else fold.test
    tested = set(batch.column("recording", test))
    whole = tested
    if not design.experiment.protocol.holds_out_subjects:
        whole = tested - set(batch.column("recording", fold.train))
    shown = np.union1d(test, own[unlabelled & recordings.isin(whole).to_numpy()])
    if design.experiment.smooths:
        # Smoothing draws on every window of a recording, as it will in use.
        return own[recordings.isin(tested).to_numpy()], shown
    return shown, shown
