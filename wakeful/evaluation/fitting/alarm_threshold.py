"""Choosing the alarm's threshold for a budget of false alarms, from training subjects alone."""

from bisect import bisect_left
from collections.abc import Callable

import numpy as np

from wakeful.evaluation.answering import score_prepared
from wakeful.evaluation.design.build import Design
from wakeful.evaluation.design.splits import Fold
from wakeful.evaluation.scores.alarms import alert_levels, false_alarm_rate, traces_of
from wakeful.features.quality.window_check import WindowCheck
from wakeful.scoring.alarm import AlarmRule
from wakeful.scoring.predictor import Predictor

# By judgement: each inner model sees four fifths of the people, so it answers much as the real one.
_INNER_FOLDS = 5


def choose_threshold(
    design: Design,
    fold: Fold,
    rule: AlarmRule,
    budget: float,
    fit: Callable[[Fold], Predictor],
    check: WindowCheck | None,
) -> float | None:
    """Find the lowest threshold that keeps the budget on a fold's training subjects.

    Each of them is answered by a model that `fit` makes without them, since a model is too sure of
    the people it has seen. It gives None if too few of them have two states, or none is alert.
    """
    dataset = design.dataset
    subjects = dataset.windows["subject"]
    names = np.unique(dataset.column("subject", fold.train))
    models = []
    for start in range(min(_INNER_FOLDS, len(names))):
        held_out = names[start::_INNER_FOLDS]
        is_held_out = subjects.isin(held_out).to_numpy()
        train = fold.train[~is_held_out[fold.train]]
        if len(np.unique(dataset.labels(train))) > 1:
            eeg_only = fold.eeg_only[~is_held_out[fold.eeg_only]]
            models.append((held_out, fit(Fold(fold.name, train, train[:0], eeg_only))))

    traces = []
    for batch in design.batches():
        checked = batch.checked(check)
        for held_out, predictor in models:
            rows = np.flatnonzero(batch.windows["subject"].isin(held_out))
            traces += traces_of(score_prepared(predictor, checked, rows), rule)
    levels = np.unique(alert_levels(traces))
    if len(levels) == 0:
        return None
    # A higher threshold gives fewer false alarms, and the highest level gives next to none.
    first = bisect_left(levels, True, key=lambda each: false_alarm_rate(traces, each) <= budget)
    return float(levels[min(first, len(levels) - 1)])
