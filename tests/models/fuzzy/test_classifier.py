import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import balanced_accuracy_score

from wakeful.errors import WakefulError
from wakeful.models import FuzzyRuleClassifier, load_estimator, save_estimator
from wakeful.models._storage import encode
from wakeful.models.fuzzy.pi_sets import PERCENTILES, TERMS, memberships

REGIONS = [["P1", "CP1", "P3", "PO3", "Pz"], ["C2", "FC2", "Cz", "CP2", "C4"]]
RHYTHMS = ["delta", "theta", "alpha", "beta", "gamma"]
NAMES = [f"{rhythm} at {name}" for region in REGIONS for name in region for rhythm in RHYTHMS]
PLANTED = {
    "asleep": [["theta at P3", "high"], ["alpha at Pz", "medium"]],
    "calm": [["alpha at P1", "high"], ["gamma at C2", "low"]],
    "drowsy": [["delta at CP1", "low"], ["beta at C4", "high"]],
    "engaged": [["theta at PO3", "low"], ["delta at Cz", "high"]],
}


def quick(**options):
    small = {"n_runs": 3, "n_generations": 60, "final_population": 40, "random_state": 0}
    return FuzzyRuleClassifier(**small | options)


def named(model):
    return {r.outcome: [[c.feature, c.term] for c in r.conditions] for r in model.rules()}


@pytest.fixture(scope="module")
def planted():
    """Simulated windows, each labelled by the strongest planted rule."""
    X = pd.DataFrame(np.random.default_rng(0).normal(size=(4000, len(NAMES))), columns=NAMES)

    def degree(name, term):
        return memberships(X[name].to_numpy(), np.percentile(X[name], PERCENTILES))[
            TERMS.index(term)
        ]

    strengths = np.array([np.min([degree(*c) for c in rule], axis=0) for rule in PLANTED.values()])
    fired = strengths.max(axis=0) > 0
    return X[fired], np.array(list(PLANTED))[strengths.argmax(axis=0)][fired]


@pytest.fixture(scope="module")
def model(planted):
    return FuzzyRuleClassifier(regions=REGIONS, random_state=0).fit(*planted)


def test_planted_rules_are_recovered(model, planted):
    assert named(model) == PLANTED
    assert model.n_conditions_ == 8
    assert model.score(*planted) > 0.85


def test_the_runs_agree_most_on_the_planted_conditions(model):
    for state, conditions in PLANTED.items():
        commonest = next(row for row in model.agreement_ if row["state"] == state)
        assert [commonest["feature"], commonest["term"]] in conditions
        assert 0.5 < commonest["share"] <= 1


def test_rules_print_as_sentences_with_their_figures(model, planted):
    X, y = planted
    holds, asleep = model.rule_strengths(X)[:, 0] >= 0.5, y == "asleep"
    assert [line.split()[-1] for line in str(model).splitlines()[:6:2]] == [
        "engaged",
        "calm",
        "drowsy",
    ]
    assert str(model).splitlines()[6:8] == [
        "IF theta at P3 is high AND alpha at Pz is medium THEN asleep",
        f"    (coverage {holds[asleep].mean():.0%}, precision {asleep[holds].mean():.0%} "
        f"against {asleep.mean():.0%} by chance, on training windows)",
    ]
    assert str(FuzzyRuleClassifier()) == "FuzzyRuleClassifier()"


def test_a_window_where_nothing_fires_gets_the_stated_fallback(model, planted):
    X, y = planted
    unfired = model.deciding_rule(X) == -1
    (fallback,) = set(model.predict(X[unfired]))
    assert fallback == max(PLANTED, key=lambda state: unfired[y == state].mean())
    assert f"({unfired.mean():.0%} of training windows), the state is {fallback}." in str(model)


def test_the_highest_score_is_the_prediction(model, planted):
    scores = model.predict_proba(planted[0])
    np.testing.assert_array_equal(model.classes_[scores.argmax(axis=1)], model.predict(planted[0]))
    np.testing.assert_allclose(scores.sum(axis=1), 1)


def test_alertness_runs_from_engaged_to_asleep_and_blends_neighbours(model):
    rows = pd.DataFrame(0.0, index=range(3), columns=NAMES)
    rows.loc[0, ["theta at PO3", "delta at Cz"]] = -9, 9
    rows.loc[1:, "theta at P3"] = 9
    rows.loc[1:, "alpha at Pz"] = model.breakpoints_[NAMES.index("alpha at Pz"), 1]
    rows.loc[2, ["delta at CP1", "beta at C4"]] = -9, 9
    np.testing.assert_allclose(model.alertness(rows), [1, 0, 1 / 6], atol=0.01)


def test_alertness_of_other_names_needs_their_order():
    X, y = np.arange(100.0)[:, None], np.arange(100) // 50
    with pytest.raises(WakefulError, match="Set states"):
        quick().fit(X, y).alertness(X)
    assert quick(states=[1, 0]).fit(X, y).alertness([[0], [99]]).tolist() == [0, 1]


def test_a_saved_model_is_the_same_model(model, planted, tmp_path):
    save_estimator(model, tmp_path / "rules.json")
    loaded = load_estimator(tmp_path / "rules.json")
    assert str(loaded) == str(model)
    np.testing.assert_array_equal(loaded.predict_proba(planted[0]), model.predict_proba(planted[0]))


@pytest.mark.parametrize("seed", [lambda: 3, lambda: np.random.RandomState(3)])
def test_runs_made_apart_in_any_order_give_the_same_model(planted, seed):
    fanned = quick(random_state=seed())
    with ThreadPoolExecutor(2) as pool:
        batches = list(pool.map(lambda runs: fanned.search(*planted, runs), [[2], [1, 0]]))
    assert not hasattr(fanned, "classes_")
    runs = pickle.loads(pickle.dumps(batches[0] + batches[1]))
    assert len({run.outcome.n_evaluations for run in runs}) == 3
    assert encode(fanned.fit(*planted, runs)) == encode(quick(random_state=seed()).fit(*planted))


def test_runs_that_are_missing_or_from_other_windows_are_refused(planted):
    X, y = planted
    for runs in (quick().search(X, y, [0, 1]), quick().search(X[1:], y[1:], range(3))):
        with pytest.raises(WakefulError, match="runs 0 to 2"):
            quick().fit(X, y, runs)


def test_only_channels_in_the_regions_are_used(planted):
    rules = quick(regions=[["P3", "Pz"], ["Pz", "C4"]]).fit(*planted).rules()
    conditions = [condition for rule in rules for condition in rule.conditions]
    assert {c.feature.split(" at ")[1] for c in conditions} <= {"P3", "Pz", "C4"}
    assert "beta at C4" in {c.feature for c in conditions}
    assert all(NAMES[c.column] == c.feature for c in conditions)


@pytest.mark.parametrize(
    ("other", "options", "conflict_is_kept"),
    [
        ("theta at P3", {}, False),
        ("theta at P3", {"conflict_penalty": 0}, False),
        ("theta at P3", {"neighbours": {}}, True),
        ("theta at Fp2", {}, True),
        ("theta at Fp2", {"neighbours": {"Fp2": ["P1"]}}, False),
        ("alpha at P3", {}, True),
    ],
)
def test_neighbours_are_never_low_and_high_in_one_rhythm(other, options, conflict_is_kept):
    values = np.random.default_rng(0).normal(size=(1500, 2))
    y = np.where((values[:, 0] > 0.1) & (values[:, 1] < -0.1), "drowsy", "alert")
    fitted = quick(**options).fit(pd.DataFrame(values, columns=["theta at P1", other]), y)
    opposed = [{c.term for c in rule.conditions} == {"low", "high"} for rule in fitted.rules()]
    assert any(opposed) == conflict_is_kept


def test_the_condition_penalty_shortens_the_rules(planted):
    assert quick(condition_penalty=0.08).fit(*planted).n_conditions_ <= 4


def test_a_warm_start_carries_four_states_rules_over_to_three(model, planted):
    X, y = (part[planted[1] != "calm"] for part in planted)
    idle = {"n_generations": 1, "population": 4, "final_population": 4}
    from_names = quick(initial_rules=PLANTED, **idle).fit(X, y)
    from_fit = pickle.loads(pickle.dumps(model)).set_params(warm_start=True, **idle).fit(X, y)
    for warm in (from_names, from_fit):
        assert named(warm) == {state: PLANTED[state] for state in ("asleep", "drowsy", "engaged")}
    assert balanced_accuracy_score(y, quick(**idle).fit(X, y).predict(X)) < 0.7


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"regions": [["PO33"]]}, "Did you mean 'PO3'"),
        ({"regions": [[]]}, "holds no channel"),
        ({"regions": ["P3", "Pz"]}, "regions"),
        ({"population": 3}, "population should be greater than or equal to 4"),
        ({"states": ["calm", "asleep"]}, "most to least alert"),
        ({"initial_rules": {"calm": [["teta at P3", "low"]]}}, "Did you mean 'theta at P3'"),
        ({"initial_rules": {"calm": [["theta at P3", "hi"]]}}, "Did you mean 'high'"),
        ({"initial_rules": {"awake": [["theta at P3", "low"]]}}, "none of the training states"),
    ],
)
def test_a_wrong_option_is_named_with_its_fix(planted, options, message):
    with pytest.raises(WakefulError, match=message):
        quick(**options).fit(*planted)


def test_the_fitness_history_rises_to_the_final_fitness(model):
    history = model.fitness_history_
    assert len(history) == 2 * model.n_generations and (np.diff(history) >= 0).all()
    assert history[0] < history[-1] - 0.1
    assert history[-1] == pytest.approx(model.fitness_, abs=0.01)
