"""GUHA's search against a plain NumPy count, and the accuracy of the rules that it leads to."""

from collections.abc import Iterator
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.metrics import balanced_accuracy_score

from benchmarks.cohorts import labelled_arrays, sleep_edf
from benchmarks.measure import Row, seconds, show
from wakeful.models import RadialImplicativeClassifier
from wakeful.models.radial.guha import categorise, cut_points, mine

_MOST = 500


def simulated_spectra(n_columns: int) -> tuple[NDArray[np.float64], NDArray[np.intp]]:
    """As many records of each state as in the paper. The columns share a gain."""
    random = np.random.default_rng(0)
    states = np.repeat([0, 1, 2], [218, 210, 338])
    X = random.normal(size=(3, n_columns))[states] + random.normal(size=(766, n_columns))
    return X + random.normal(size=(766, 1)), states


def plain_count(categories: NDArray[np.intp], states: NDArray[np.intp], base: float) -> list[float]:
    """Each state's best equivalences, from one `bincount` for every four columns."""
    codes, sizes = np.ascontiguousarray(categories.T), np.bincount(states)
    tables = np.array(
        [
            np.bincount(81 * a + 27 * b + 9 * c + 3 * d + states, minlength=243)
            for a, b, c, d in combinations(codes, 4)
        ]
    ).reshape(-1, 3)
    neither = len(states) - sizes - (tables.sum(axis=1, keepdims=True) - tables)
    strengths = (tables + neither) / len(states)
    valid = (tables >= base * len(states)) & (strengths >= 0.5)
    return [s for k in range(3) for s in np.sort(strengths[valid[:, k], k])[::-1][:_MOST]]


def search_speed() -> Iterator[Row]:
    X, states = simulated_spectra(30)
    categories = categorise(X, np.array([cut_points(values, np.ones(766)) for values in X.T]))

    for base in (0.1, 0.01):  # The paper's base, and one that prunes far less.
        search = partial(
            mine,
            categories,
            states,
            np.ones(3),
            length=4,
            base=base,
            min_equivalence=0.5,
            most=_MOST,
        )
        count = partial(plain_count, categories, states, base)
        np.testing.assert_allclose([hypothesis.equivalence for hypothesis in search()], count())
        ours, plain = seconds(search), seconds(count)
        yield Row(
            f"GUHA on 766 simulated records × 30, length 4, base {base}",
            f"{ours:.3f} s, {plain / ours:.0f} × as fast as a NumPy count",
            "under 2 s",
            ours < 2,
        )

    model = RadialImplicativeClassifier(random_state=0)
    wide = seconds(lambda: model.fit(*simulated_spectra(600)), repeats=1)
    bounded = "The search was bounded" in str(model)
    yield Row(
        "Radial rules, a whole fit on 766 × 600", f"{wide:.1f} s", "says it is bounded", bounded
    )


def sleep_edf_accuracy(**options: Any) -> tuple[float, int]:
    """Mean balanced accuracy on W, N1 and N2+N3 over held-out subjects, and the most rules."""
    X, y, subjects = labelled_arrays(sleep_edf())
    accuracies, sizes = [], []
    for subject in np.unique(subjects):
        held_out = subjects == subject
        model = RadialImplicativeClassifier(**options).fit(X[~held_out], y[~held_out])
        accuracies.append(balanced_accuracy_score(y[held_out], model.predict(X[held_out])))
        sizes.append(len(model.rules()))
    return float(np.mean(accuracies)), max(sizes)


def run() -> Iterator[Row]:
    yield from search_speed()
    work = "Radial rules on Sleep-EDF, leave one subject out, no calibration"
    accuracies, sizes = zip(*(sleep_edf_accuracy(random_state=s) for s in range(3)), strict=True)
    yield Row(
        work,
        f"{np.mean(accuracies):.3f} ({min(accuracies):.3f} to {max(accuracies):.3f} over 3 seeds), "
        f"at most {max(sizes)} rules",
        "0.75, at most 12 rules",
        bool(np.mean(accuracies) >= 0.75 and max(sizes) <= 12),
    )
    for option, value in {"ties": "sum", "t_norm": "minimum", "s_shaped": False}.items():
        accuracy, size = sleep_edf_accuracy(random_state=0, **{option: value})
        yield Row(f"The same with {option}={value!r}", f"{accuracy:.3f}, at most {size} rules")


if __name__ == "__main__":
    show(run())
