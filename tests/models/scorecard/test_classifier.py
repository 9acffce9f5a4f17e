import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.special import expit, softmax
from sklearn.datasets import load_wine
from sklearn.metrics import balanced_accuracy_score

from wakeful.columns import Feature
from wakeful.errors import WakefulError
from wakeful.models import TunedRuleClassifier, load_estimator, save_estimator
from wakeful.models._storage import encode
from wakeful.models._utils.rules import rules_text
from wakeful.models.rivals.linear import LogisticClassifier

NUMBER = r"(-?[\d.]+(?:e[+-]\d+)?)(?: µV²)?"
CONDITION = re.compile(rf"(.+) is (above|below) {NUMBER} \((log )?ramp {NUMBER} to {NUMBER}\)")


def by_hand(text, quantities):
    """Each state's probability, from nothing but the printed table."""
    lines = []
    for row in text.partition("\nFind each")[0].splitlines()[2:]:
        state, worth, what, *marks = re.split(r"\s{2,}", row)
        share = 1.0
        if marks:
            side, name, log = re.fullmatch(r"(high|low) (.+?)( \(µV², log\))?", what).groups()
            scale = np.log if log else np.asarray
            marks = scale([float(mark) for mark in marks])
            assert (side == "high") == (marks[-1] > marks[0])
            np.testing.assert_allclose(np.diff(marks) / (marks[-1] - marks[0]), 0.25, atol=0.003)
            share = np.clip((scale(quantities[name]) - marks[0]) / (marks[-1] - marks[0]), 0, 1)
        if worth == "times":
            lines[-1][1] *= share
        else:
            lines.append([state, float(worth) * share])
    points = [sum(given for own, given in lines if own == state) for state in sorted(dict(lines))]
    return softmax(np.column_stack(np.broadcast_arrays(*points)), axis=1)


def n_printed(model):
    return len(re.findall("  (high|low) ", str(model)))


def simulated(n_subjects, n_windows, *, offset, n_columns=30, seed=0):
    """Two states that differ in three columns, in subjects who each have their own offsets."""
    rng = np.random.default_rng(seed)
    groups = np.repeat(np.arange(n_subjects), n_windows)
    y = rng.integers(2, size=len(groups))
    X = rng.normal(size=(len(y), n_columns))
    X += offset * rng.normal(size=(n_subjects, n_columns))[groups]
    X[:, :3] += y[:, None]
    return X, y, groups


def calibration_error(probability, happened):
    bins = np.minimum(probability * 10, 9).astype(int)
    return np.abs(np.bincount(bins, probability - happened)).sum() / len(bins)


@pytest.fixture(scope="module")
def wine():
    data = load_wine(as_frame=True)
    return data.data, data.target_names[data.target]


@pytest.fixture(scope="module")
def model(wine):
    return TunedRuleClassifier().fit(*wine)


@pytest.mark.parametrize("size", [2, 4, 6, 8, 12, 16])
def test_the_printed_model_is_the_whole_model_at_every_size(model, wine, size):
    smaller = model.at_size(size)
    assert 0 < smaller.n_conditions_ == n_printed(smaller) <= size
    expected = by_hand(str(smaller), wine[0])
    np.testing.assert_allclose(smaller.predict_proba(wine[0]), expected, atol=1e-12)


@pytest.mark.parametrize(("level", "spread"), [(1e6, 0.01), (0, 1e-12), (-3e15, 1e14)])
def test_thresholds_keep_their_digits_in_any_units(level, spread):
    X, y, _ = simulated(1, 400, offset=0, n_columns=3)
    X = pd.DataFrame(level + spread * X, columns=list("abc"))
    fitted = TunedRuleClassifier().fit(X, y)
    assert fitted.score(X, y) > 0.77
    np.testing.assert_allclose(fitted.predict_proba(X), by_hand(str(fitted), X), atol=1e-4)


def test_a_logarithm_prints_as_the_quantity():
    X, y, _ = simulated(1, 600, offset=0, n_columns=3)
    X = pd.DataFrame(1 + X / 3, columns=["theta at P3", "alpha at P3", "beta at P3"])
    fitted = TunedRuleClassifier().fit(X, y)
    text = rules_text(fitted, {name: Feature(*name.split(" at "), "µV²", True) for name in X})
    assert "theta at P3 (µV², log)" in text
    np.testing.assert_allclose(fitted.predict_proba(X), by_hand(text, 10**X), atol=0.005)


def test_a_planted_threshold_is_found_in_its_units():
    X = pd.DataFrame(np.random.default_rng(0).normal(70, 10, (3000, 8))).add_prefix("rate ")
    fitted = TunedRuleClassifier(max_conditions=1).fit(
        X, np.where(X["rate 5"] > 78, "fast", "slow")
    )
    (rule,) = fitted.rules()
    name, side, threshold, *_ = CONDITION.fullmatch(rule.conditions[0].text).groups()
    assert (name, side, rule.outcome) == ("rate 5", "above", "fast")
    assert float(threshold) == pytest.approx(78, abs=3)


@pytest.mark.parametrize("n_states", [2, 3])
def test_an_interaction_becomes_rules_with_and(n_states):
    X = pd.DataFrame(np.random.default_rng(0).normal(size=(3000, 10))).add_prefix("x")
    y = np.where((X.x0 > 0.5) & (n_states == 3), 2, X.x3 * X.x7 > 0)
    fitted = TunedRuleClassifier().fit(X[:2000], y[:2000])
    assert fitted.score(X[2000:], y[2000:]) > 0.9
    assert {"x3", "x7"} in [{c.feature for c in rule.conditions} for rule in fitted.rules()]
    np.testing.assert_allclose(fitted.predict_proba(X), by_hand(str(fitted), X), atol=1e-12)


def test_a_state_in_the_middle_of_a_range_is_found():
    x = np.random.default_rng(0).normal(size=(1500, 4))
    y = np.abs(x[:, 2]) < 0.7
    assert TunedRuleClassifier().fit(x[:1000], y[:1000]).score(x[1000:], y[1000:]) > 0.93


def test_the_few_useful_columns_are_found_among_hundreds():
    X, y, groups = simulated(20, 60, offset=0.3, n_columns=300)
    rules = TunedRuleClassifier().fit(X, y, groups).at_size(4).rules()
    assert {condition.column for rule in rules for condition in rule.conditions} >= {0, 1, 2}


def test_probabilities_are_near_the_true_ones():
    X, y, groups = simulated(10, 300, offset=0, n_columns=6)
    found = TunedRuleClassifier().fit(X, y, groups).predict_proba(X)[:, 1]
    assert np.abs(found - expit(X[:, :3].sum(axis=1) - 1.5)).mean() < 0.04


def test_labels_that_belong_to_subjects_at_random_give_no_confidence():
    X, _, groups = simulated(60, 40, offset=2)
    X, y, train = X[:, 3:], groups % 2, groups < 18
    fitted = TunedRuleClassifier().fit(X[train], y[train], groups[train])
    assert fitted.score(X[train], y[train]) > 0.9
    assert calibration_error(fitted.predict_proba(X[~train])[:, 1], y[~train]) < 0.15


def test_a_rare_state_weighs_as_much_as_a_common_one_also_when_thinned():
    y = np.repeat([0, 1], [6000, 300])
    x = np.random.default_rng(0).normal(2 * y - 1)[:, None]
    for most in (20_000, 800):
        fitted = TunedRuleClassifier(max_windows=most, random_state=0).fit(x, y)
        assert fitted.predict([[-0.4], [0.4]]).tolist() == [0, 1]


def test_only_thinning_is_random():
    X, y, groups = simulated(4, 100, offset=0.2, n_columns=4)

    def learned(**options):
        return encode(TunedRuleClassifier(**options).fit(X, y, groups))["learned"]

    assert learned() == learned(random_state=1)
    thinned = [learned(max_windows=100, random_state=seed) for seed in (1, 1, 3)]
    assert thinned[0] == thinned[1] != thinned[2]


def test_the_deciding_rule_fires_and_speaks_for_the_prediction(model, wine):
    X, y = wine
    deciding, predicted = model.deciding_rule(X), model.predict(X)
    assert (deciding >= 0).all()
    for index, (rule, degrees) in enumerate(
        zip(model.rules(), model.condition_strengths(X), strict=True)
    ):
        decided = deciding == index
        assert (predicted[decided] == rule.outcome).all()
        assert (degrees[decided] > 0).all()
        assert rule.coverage == pytest.approx(decided[y == rule.outcome].mean())


def test_a_smaller_model_is_saved_by_itself_and_leaves_the_larger_alone(model, wine, tmp_path):
    before = encode(model)
    save_estimator(model.at_size(4), tmp_path / "rules.json")
    loaded = load_estimator(tmp_path / "rules.json")
    assert (loaded.sizes_, loaded.max_conditions) == ([2, 4], 4)
    assert str(loaded) == str(model.at_size(4))
    np.testing.assert_array_equal(
        loaded.predict_proba(wine[0]), model.at_size(4).predict_proba(wine[0])
    )
    assert encode(model) == before


def test_constant_columns_give_a_model_with_no_rules():
    fitted = TunedRuleClassifier().fit(np.ones((20, 2)), ["a", "b"] * 10)
    assert fitted.rules() == []
    assert fitted.deciding_rule([[0, 5]]).tolist() == [-1]
    assert fitted.predict_proba([[0, 5]]).tolist() == [[0.5, 0.5]]


def test_a_state_that_one_subject_alone_has_is_still_learned():
    X, y, groups = simulated(3, 100, offset=0, n_columns=4)
    y[:30], X[:30, 3] = 2, X[:30, 3] + 8
    assert (TunedRuleClassifier().fit(X, y, groups).predict(X[:30]) == 2).all()


@settings(max_examples=60)
@given(
    arrays(float, (12, 3), elements=st.floats(-1e30, 1e30) | st.sampled_from([0, 1])),
    st.integers(2, 4),
)
@pytest.mark.filterwarnings("error")
def test_any_finite_table_gives_probabilities(X, n_states):
    fitted = TunedRuleClassifier(max_conditions=3).fit(X, np.arange(12) % n_states)
    np.testing.assert_allclose(fitted.predict_proba(X).sum(axis=1), 1)
    assert n_printed(fitted) == fitted.n_conditions_ <= 3


def test_mistakes_are_named(model, wine):
    with pytest.raises(WakefulError, match="Choose from: 2, 4, 6, 8, 12, 16"):
        model.at_size(5)
    with pytest.raises(WakefulError, match="one subject for each window"):
        TunedRuleClassifier().fit(*wine, groups=[1, 2])
    with pytest.raises(WakefulError, match="up to 5000 features"):
        TunedRuleClassifier().fit(np.zeros((2, 5001)), [0, 1])


def test_on_real_sleep_the_rules_keep_up_with_logistic_regression(shared_data):
    table = pd.read_parquet(shared_data / "sleep-edf" / "band-power.parquet").query(
        "stage != 'REM'"
    )
    X, y = table.filter(regex="^(Fpz|Pz)-"), table.stage.replace("N3", "N2")
    train = table.subject.isin(table.subject.unique()[:4])
    rules = TunedRuleClassifier().fit(X[train], y[train], table.subject[train])
    rival = LogisticClassifier().fit(X[train], y[train])
    ours, theirs = (
        balanced_accuracy_score(y[~train], m.predict(X[~train])) for m in (rules, rival)
    )
    assert ours > theirs - 0.02 > 0.7


def test_thresholds_are_tuned_only_when_that_holds_on_other_subjects():
    X, y, groups = simulated(6, 300, offset=1, n_columns=6)
    assert not TunedRuleClassifier().fit(X, y, groups).flexible_
    assert TunedRuleClassifier().fit(X, np.abs(X[:, 4]) > 1, groups).flexible_


def test_an_unknown_condition_favours_no_state():
    random = np.random.default_rng(0)
    y = np.repeat([0, 1], [1500, 500])
    X = random.normal(size=(2000, 2)) + 1.5 * y[:, None]
    model = TunedRuleClassifier(max_conditions=2).fit(X, y)
    np.testing.assert_allclose(model.predict_proba([[np.nan, np.nan]]), 0.5, atol=0.05)
    predicted = model.predict(X * [1, np.nan])
    # One column alone, cut midway, is right Φ(0.75) = 77% of the time in each state.
    recalls = [np.mean(predicted[y == state] == state) for state in (0, 1)]
    np.testing.assert_allclose(recalls, 0.77, atol=0.05)


def test_it_prints_as_a_scorecard_from_alert_to_drowsy():
    X, y, _ = simulated(1, 600, offset=0, n_columns=3)
    names = np.array(["wake", "asleep"])[y]
    for states, expected in ((None, ["wake", "asleep"]), (["asleep", "wake"], ["asleep", "wake"])):
        text = str(TunedRuleClassifier(states=states).fit(X * [1, -1, 1], names))
        assert text.startswith("Scorecard") and "IF" not in text
        assert list(dict.fromkeys(re.findall(r"^(wake|asleep) ", text, re.M))) == expected


def test_auto_takes_the_smallest_size_that_held_out_subjects_support():
    X, y, groups = simulated(12, 150, offset=0.3)
    fitted = TunedRuleClassifier(max_conditions="auto").fit(X, y, groups)
    assert (fitted.size_, fitted.sizes_[-1]) == (4, 16)
    assert {c.column for rule in fitted.rules() for c in rule.conditions} >= {0, 1, 2}
    assert str(fitted) == str(fitted.at_size(4)) != str(fitted.at_size(16))
