"""Rule sets scored a second in a whole fit, against per-candidate NumPy and against ex-fuzzy.

The features are simulated: 13,500 windows × 50 features × 4 states.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from benchmarks.measure import Row, seconds, show
from wakeful.models import FuzzyRuleClassifier
from wakeful.models.fuzzy.pi_sets import NONE, memberships

N_WINDOWS, N_STATES = 13_500, 4
REGIONS = [["P1", "CP1", "P3", "PO3", "Pz"], ["C2", "FC2", "Cz", "CP2", "C4"]]
RHYTHMS = ["delta", "theta", "alpha", "beta", "gamma"]
NUMPY_REPEATS = 500


def simulate() -> tuple[pd.DataFrame, np.ndarray]:
    rng = np.random.default_rng(0)
    names = [f"{rhythm} at {name}" for region in REGIONS for name in region for rhythm in RHYTHMS]
    y = rng.integers(N_STATES, size=N_WINDOWS)
    effects = 0.4 * rng.normal(size=(N_STATES, len(names)))
    return pd.DataFrame(effects[y] + rng.normal(size=(N_WINDOWS, len(names))), columns=names), y


def numpy_fitness(model: FuzzyRuleClassifier, table: np.ndarray, y: np.ndarray) -> float:
    """The fitness of the model's rules, from columns × terms × windows of memberships."""
    strengths = np.zeros((N_STATES, len(y)))
    for state, rule in enumerate(model.terms_):
        if (columns := np.flatnonzero(rule != NONE)).size:
            strengths[state] = table[columns, rule[columns]].min(axis=0)
    fired, counts = strengths.max(axis=0) > 0, np.bincount(y)
    recalls = np.bincount(y, fired & (strengths.argmax(axis=0) == y)) / counts
    fallback = model.fallback_credit * (np.bincount(y, ~fired) / counts).max()
    return (recalls.sum() + fallback) / N_STATES - model.condition_penalty * model.n_conditions_


def ex_fuzzy_rate(X: np.ndarray, y: np.ndarray) -> float:
    """Its whole fit on fixed partitions. Every member of every generation counts as scored."""
    from ex_fuzzy import evolutionary_fit, fuzzy_sets, utils

    generations, population = 30, 50

    def fit() -> None:
        evolutionary_fit.BaseFuzzyRulesClassifier(
            nRules=N_STATES,
            nAnts=4,
            linguistic_variables=utils.construct_partitions(X, fuzzy_sets.FUZZY_SETS.t1),
            n_gen=generations,
            pop_size=population,
            patience=None,
        ).fit(X, y)

    return generations * population / seconds(fit, repeats=2)


def run() -> Iterator[Row]:
    X, y = simulate()
    model = FuzzyRuleClassifier(regions=REGIONS, random_state=0)
    fit_s = seconds(lambda: model.fit(X, y))
    rate = model.n_evaluations_ / fit_s

    table = np.array(list(map(memberships, X.to_numpy().T, model.breakpoints_)))
    np.testing.assert_allclose(model.fitness_, numpy_fitness(model, table, y))
    numpy_s = seconds(lambda: [numpy_fitness(model, table, y) for _ in range(NUMPY_REPEATS)])

    peers = [
        ("per-candidate NumPy", NUMPY_REPEATS / numpy_s, 100),
        ("ex-fuzzy", ex_fuzzy_rate(X.to_numpy(), y), 1000),
    ]
    for peer, peer_rate, target in peers:
        yield Row(
            f"rule search, 13,500 × 50 × 4 simulated, against {peer}",
            f"{rate / peer_rate:,.0f}× ({rate:,.0f} against {peer_rate:,.0f} rule sets a second; "
            f"a fit takes {fit_s:.1f} s)",
            f"{target:,}×",
            rate / peer_rate >= target,
        )


if __name__ == "__main__":
    show(run())
