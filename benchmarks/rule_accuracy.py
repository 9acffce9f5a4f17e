"""Tuned rules against ex-fuzzy at 16 conditions: accuracy on held-out subjects, and time.

Both get the same log band powers of real recordings, with no calibration. ex-fuzzy has four rules
of four conditions and its default search. It also runs adjusted, which is faster and more
accurate here: fixed partitions, unweighted rules, a larger population that never stops early, and
windows thinned to equal classes, since it takes no class weights.
"""

import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.metrics import balanced_accuracy_score
from threadpoolctl import threadpool_limits

from benchmarks.cohorts import EEGMAT, Arrays, labelled_arrays, sleep_edf, study_of
from benchmarks.measure import Row, show
from wakeful.models import TunedRuleClassifier
from wakeful.study.params_file import load_params
from wakeful.study.stages.training_data import load_dataset

BANDS = {"rules": {"features": "bands", "model": "tuned_rules"}}


def eegmat() -> Arrays:
    with tempfile.TemporaryDirectory() as folder:
        study = study_of(EEGMAT, Path(folder), features={"bands": "band_energy"}, experiments=BANDS)
        return labelled_arrays(load_dataset(study, load_params(study).experiments["rules"]))


def tuned_rules(X: np.ndarray, y: np.ndarray, subjects: np.ndarray) -> Any:
    return TunedRuleClassifier(random_state=0).fit(X, y, subjects)


def ex_fuzzy(X: np.ndarray, y: np.ndarray, subjects: np.ndarray) -> Any:
    from ex_fuzzy.evolutionary_fit import BaseFuzzyRulesClassifier

    return BaseFuzzyRulesClassifier(nRules=4, nAnts=4).fit(X, y)


def ex_fuzzy_adjusted(X: np.ndarray, y: np.ndarray, subjects: np.ndarray) -> Any:
    from ex_fuzzy import evolutionary_fit, utils

    rng, rarest = np.random.default_rng(0), np.bincount(y).min()
    rows = np.concatenate([rng.permutation(np.flatnonzero(y == k))[:rarest] for k in np.unique(y)])
    model = evolutionary_fit.BaseFuzzyRulesClassifier(
        nRules=4,
        nAnts=4,
        linguistic_variables=utils.construct_partitions(X[rows]),
        ds_mode="unweighted",
        pop_size=50,
        patience=None,
    )
    return model.fit(X[rows], y[rows])


def held_out(fit: Callable[..., Any], data: Arrays, n_folds: int) -> tuple[float, float]:
    """Mean balanced accuracy over subjects, and the mean seconds of one fit."""
    X, y, subjects = data
    scores, times = [], []
    for fold in np.array_split(np.unique(subjects), n_folds):
        train = ~np.isin(subjects, fold)
        with threadpool_limits(1):
            start = time.process_time()
            model = fit(X[train], y[train], subjects[train])
            times.append(time.process_time() - start)
        for subject in fold:
            test = subjects == subject
            scores.append(balanced_accuracy_score(y[test], model.predict(X[test])))
    return float(np.mean(scores)), float(np.mean(times))


def compare(name: str, data: Arrays, n_folds: int) -> Iterator[Row]:
    ours, our_s = held_out(tuned_rules, data, n_folds)
    for peer, fit in (("ex-fuzzy", ex_fuzzy), ("ex-fuzzy adjusted", ex_fuzzy_adjusted)):
        theirs, their_s = held_out(fit, data, n_folds)
        yield Row(
            f"tuned rules against {peer}, {name}: balanced accuracy",
            f"{100 * (ours - theirs):+.1f} points ({ours:.3f} against {theirs:.3f})",
            "+5 points",
            ours - theirs >= 0.05,
        )
        yield Row(
            f"tuned rules against {peer}, {name}: speed of a fit",
            f"{their_s / our_s:.1f}× ({our_s:.2f} s against {their_s:.2f} s)",
            "10×",
            their_s / our_s >= 10,
        )


def run() -> Iterator[Row]:
    yield from compare("sleep-edf, one subject out", labelled_arrays(sleep_edf()), n_folds=7)
    yield from compare("eegmat, 4 folds of subjects", eegmat(), n_folds=4)


if __name__ == "__main__":
    show(run())
