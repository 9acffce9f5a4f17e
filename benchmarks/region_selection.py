"""Choosing two regions of 64 channels, against scikit-learn's LinearSVC per region and fold.

The features are simulated: 4,500 windows of ten subjects in four states, with two planted regions.
"""

from collections.abc import Callable, Iterator, Sequence

import mne
import numpy as np
from sklearn.metrics import balanced_accuracy_score

from benchmarks.measure import Row, seconds, show
from wakeful.models._utils.labels import validation_folds
from wakeful.models.rivals.linear import LinearSVMClassifier
from wakeful.models.selection.regions import MOST_FOLDS, candidate_regions, score_regions

N_WINDOWS, N_SUBJECTS, N_STATES, N_RHYTHMS = 4_500, 10, 4, 5
CHANNELS = mne.channels.make_standard_montage("biosemi64").ch_names
REGIONS = candidate_regions(CHANNELS)
COLUMN_CHANNELS = np.repeat(CHANNELS, N_RHYTHMS).tolist()


def simulate() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    rng = np.random.default_rng(0)
    y = rng.integers(N_STATES, size=N_WINDOWS)
    groups = rng.integers(N_SUBJECTS, size=N_WINDOWS)
    X = rng.normal(size=(N_WINDOWS, len(COLUMN_CHANNELS)))
    X += np.tile(rng.normal(size=(N_WINDOWS, N_RHYTHMS)), len(CHANNELS))
    X += 0.3 * rng.normal(size=(N_SUBJECTS, X.shape[1]))[groups]
    planted = np.isin(COLUMN_CHANNELS, REGIONS["P1"] + REGIONS["C2"])
    return X + 0.25 * (planted * rng.normal(size=(N_STATES, X.shape[1])))[y], y, groups


def choose_two(score: Callable[[Sequence[str]], dict[str, float]]) -> tuple[str, str]:
    alone = score([])
    first = max(alone, key=alone.__getitem__)
    added = score(REGIONS[first])
    return first, max(added, key=added.__getitem__)


def run() -> Iterator[Row]:
    X, y, groups = simulate()
    folds = validation_folds(y, groups, MOST_FOLDS)

    def liblinear(channels: Sequence[str]) -> float:
        columns, predicted = X[:, np.isin(COLUMN_CHANNELS, channels)], np.empty_like(y)
        for fold in np.unique(folds):
            model = LinearSVMClassifier().fit(columns[folds != fold], y[folds != fold])
            predicted[folds == fold] = model.predict(columns[folds == fold])
        return float(balanced_accuracy_score(y, predicted))

    def ours(fixed: Sequence[str]) -> dict[str, float]:
        return score_regions(X, y, groups, COLUMN_CHANNELS, fixed, REGIONS)

    def theirs(fixed: Sequence[str]) -> dict[str, float]:
        return {centre: liblinear([*fixed, *region]) for centre, region in REGIONS.items()}

    chosen: list[tuple[str, str]] = []
    our_time = seconds(lambda: chosen.append(choose_two(ours)), repeats=1)
    their_time = seconds(lambda: chosen.append(choose_two(theirs)), repeats=1)
    ratio = their_time / our_time
    yield Row(
        "region selection, 64 simulated channels, against LinearSVC",
        f"{ratio:.1f}× ({our_time:.1f} s against {their_time:.0f} s)",
        "10×",
        ratio >= 10,
    )
    our_score, their_score = (liblinear(REGIONS[a] + REGIONS[b]) for a, b in chosen)
    yield Row(
        "the chosen regions, both scored by LinearSVC",
        f"{'+'.join(chosen[0])} {our_score:.3f} against {'+'.join(chosen[1])} {their_score:.3f}",
        "within 0.005",
        our_score >= their_score - 0.005,
    )


if __name__ == "__main__":
    show(run())
