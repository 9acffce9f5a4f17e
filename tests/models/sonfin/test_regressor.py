import re

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import approx_fprime
from sklearn.datasets import make_friedman1
from sklearn.linear_model import LinearRegression
from sklearn.metrics import root_mean_squared_error
from sklearn.svm import SVR

from benchmarks.sonfin import mackey_glass
from wakeful.columns import Feature
from wakeful.models import SONFINRegressor, load_estimator, save_estimator
from wakeful.models.sonfin.sets import error_gradient, grow_rules, overlap


def slowing(n_rows=400, seed=0):
    """Simulated reaction times that lengthen with theta."""
    random = np.random.default_rng(seed)
    X = pd.DataFrame(random.normal(10, 3, (n_rows, 2)), columns=["theta at Oz", "alpha at Oz"])
    return X, 1 + 0.5 * np.tanh((X["theta at Oz"] - 10) / 3) + random.normal(0, 0.05, n_rows)


def grow(X, n_seen=0, share_overlap=0.9):
    return grow_rules(
        np.array(X, dtype=float),
        np.empty((0, 2)),
        np.empty((0, len(X[0])), dtype=np.intp),
        n_seen=n_seen,
        first_width=1.0,
        threshold=0.3,
        width_factor=0.5,
        share_overlap=share_overlap,
        max_rules=9,
    )


@pytest.mark.parametrize("n_terms", [1, 3])
def test_the_gradient_matches_finite_differences(n_terms):
    random = np.random.default_rng(0)
    X, y, sets = random.normal(size=(20, 2)), random.normal(size=20), random.normal(0, 0.5, (5, 2))
    premises, consequents = np.array([[0, 1], [2, 1], [3, 4]]), random.normal(size=(3, n_terms))

    def error(values):
        centres, log_widths = np.moveaxis(values.reshape(5, 2)[premises], -1, 0)
        firing = np.exp(-((X[:, None] - centres) ** 2) / np.exp(log_widths) ** 2).prod(axis=2)
        outputs = np.column_stack([np.ones(20), X])[:, :n_terms] @ consequents.T
        return np.mean(((firing * outputs).sum(axis=1) / firing.sum(axis=1) - y) ** 2)

    found = error_gradient(X, y, sets, premises, consequents)
    np.testing.assert_allclose(found.ravel(), approx_fprime(sets.ravel(), error), atol=1e-6)


def test_only_an_uncovered_row_starts_a_rule_and_it_reuses_a_like_set():
    sets, premises = grow([[0, 0], [0.5, 0.5], [2, 0]])
    assert premises.tolist() == [[0, 1], [2, 1]]
    # The last row fires by exp(-4 / 2) an input, so its width is 0.5 × 2.
    np.testing.assert_allclose(sets, [[0, 0], [0, 0], [2, 0]], atol=1e-12)
    assert grow([[0, 0], [2, 0]], share_overlap=1.0)[1].tolist() == [[0, 1], [2, 3]]


def test_the_threshold_decays():
    assert len(grow([[0], [1.5]])[1]) == 2
    assert len(grow([[0], [1.5]], n_seen=5000)[1]) == 1


def test_overlap_matches_integration():
    x = np.linspace(-20, 20, 4001)
    first, second = np.exp(-(((x - 1) / 2) ** 2)), np.exp(-(((x + 0.5) / 0.7) ** 2))
    expected = first @ second / np.linalg.norm(first) / np.linalg.norm(second)
    assert overlap(np.array([[1, np.log(2)]]), -0.5, np.log(0.7))[0] == pytest.approx(expected)


@pytest.mark.parametrize("problem", [mackey_glass, lambda: make_friedman1(1000, 5, random_state=0)])
def test_a_few_rules_come_near_svr_and_far_ahead_of_a_line(problem):
    X, y = problem()
    model = SONFINRegressor(random_state=0)
    sonfin, svr, line = (
        root_mean_squared_error(y[500:], rival.fit(X[:500], y[:500]).predict(X[500:]))
        for rival in (model, SVR(), LinearRegression())
    )
    assert model.n_rules_ <= 15
    assert sonfin < 1.5 * svr
    assert sonfin < 0.5 * line


def test_it_does_not_learn_noise():
    random = np.random.default_rng(0)
    X, y = random.normal(size=(1300, 9)), random.normal(size=1300)
    assert SONFINRegressor(random_state=0).fit(X[:300], y[:300]).score(X[300:], y[300:]) > -0.15


def test_the_printed_rules_are_the_whole_model():
    X, y = slowing()
    model = SONFINRegressor(random_state=0).fit(X, y)
    firing, values = [], []
    for rule in model.rules():
        sets = np.array(re.findall(r"near (\S+), width (\S+)\)", rule.sentence()), dtype=float)
        firing.append(np.exp(-(((X.to_numpy() - sets[:, 0]) / sets[:, 1]) ** 2)).prod(axis=1))
        values.append(float(rule.outcome))
    np.testing.assert_allclose(model.predict(X), values @ (firing / np.sum(firing, 0)), atol=0.01)
    deciding = np.array([s.prod(axis=1) for s in model.condition_strengths(X)]).argmax(axis=0)
    assert (model.deciding_rule(X) == deciding).all()
    assert [rule.coverage for rule in model.rules()] == pytest.approx(
        np.bincount(deciding, minlength=len(values)) / len(X)
    )


def test_rules_split_into_high_and_low_performance_about_their_mean():
    rules = SONFINRegressor(random_state=0).fit(*slowing()).rules()
    mean = np.mean([float(rule.outcome) for rule in rules])
    for rule in rules:
        assert rule.remark == f"{'low' if float(rule.outcome) > mean else 'high'} performance"
    assert max(rules, key=lambda rule: float(rule.outcome)).conditions[0].term == "high"


def test_linear_consequents_print_in_the_units_of_the_columns():
    X, _ = slowing()
    y = 2 + 0.5 * X["theta at Oz"] - 0.25 * X["alpha at Oz"]
    model = SONFINRegressor(consequents="linear", max_rules=1).fit(X, y)
    (rule,) = model.rules({"theta at Oz": Feature("theta", "Oz", "µV²", log10=True)})
    assert rule.outcome == "2 + 0.5 × log10(theta at Oz) - 0.25 × (alpha at Oz)"


def test_far_from_every_rule_the_nearest_decides():
    X, y = slowing()
    model = SONFINRegressor(random_state=0).fit(X, y)
    far = X.iloc[:2] * np.array([[1e5, 1], [-1e300, 1e300]])
    expected = [float(model.rules()[rule].outcome) for rule in model.deciding_rule(far)]
    assert model.predict(far) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("consequents", ["constant", "linear"])
@pytest.mark.parametrize("step", [1, 60])
def test_partial_fit_learns_from_a_stream(step, consequents):
    X, y = (part.to_numpy() for part in slowing(300))
    model = SONFINRegressor(consequents=consequents, n_epochs=3, random_state=0)
    for start in range(0, 300, step):
        model.partial_fit(X[start : start + step], y[start : start + step])
    assert model.n_rows_seen_ == 300
    assert model.score(*(part.to_numpy() for part in slowing(seed=1))) > 0.9


def test_partial_fit_adds_rules_for_new_ground_and_keeps_the_old(tmp_path):
    X, y = slowing()
    model = SONFINRegressor(max_rules=40, random_state=0).fit(X, y)
    n_rules = model.n_rules_
    save_estimator(model, tmp_path / "model.json")
    loaded = load_estimator(tmp_path / "model.json").partial_fit(X + 40, y + 3)
    model.partial_fit(X + 40, y + 3)
    assert model.n_rules_ > n_rules
    assert model.score(X, y) > 0.95
    assert model.score(X + 40, y + 3) > 0.9
    np.testing.assert_array_equal(loaded.predict(X), model.predict(X))


def test_of_many_columns_it_keeps_those_that_matter_and_says_so():
    X = np.random.default_rng(0).normal(size=(300, 400))
    model = SONFINRegressor(max_inputs=2, max_rules=3, random_state=0).fit(X, X[:, 7] - X[:, 300])
    assert [condition.feature for condition in model.rules()[0].conditions] == ["x7", "x300"]
    assert "2 of the 400 columns" in str(model)
    assert "after max_rules, 3" in str(model)
