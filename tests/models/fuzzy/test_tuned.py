import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from sklearn.metrics import balanced_accuracy_score
from sklearn.utils.estimator_checks import check_estimator

from wakeful.columns import Feature
from wakeful.errors import WakefulError
from wakeful.models import FuzzyRuleClassifier, load_estimator, save_estimator
from wakeful.models._storage import encode
from wakeful.models._utils.rules import rules_text
from wakeful.models.fuzzy.tuned_fitness import DECODED, REFUSED, score
from wakeful.models.fuzzy.tuned_sample import Sample, with_new_offsets
from wakeful.models.fuzzy.tuned_search import TunedSearch

NAMES = [
    f"{band} at {site}" for site in ("Fz", "O1") for band in ("delta", "theta", "alpha", "beta")
]
UNITS = {name: Feature(*name.split(" at "), "µV²", log10=True) for name in NAMES}


def quick(**options):
    small = {"n_runs": 3, "population": 20, "n_generations": 200, "random_state": 0}
    return FuzzyRuleClassifier(sets="tuned", **small | options)


def cohort(seed, n_subjects=9):
    """Simulated: drowsy raises theta at Fz, asleep raises delta there. People differ in all."""
    rng = np.random.default_rng(seed)
    groups = np.repeat(np.arange(n_subjects), 150)
    y = rng.choice(["wake", "drowsy", "asleep"], len(groups), p=[0.5, 0.15, 0.35])
    X = rng.normal(1, 0.15, (len(y), 8)) + rng.normal(0, 0.07, (n_subjects, 8))[groups]
    X[:, :2] += 0.4 * (y[:, None] == ["asleep", "drowsy"])
    return pd.DataFrame(X, columns=NAMES), y, groups


@pytest.fixture(scope="module")
def model():
    X, y, groups = cohort(0)
    return quick(n_runs=5).fit(X, y, groups=groups)


def read(text, quantities):
    """Each printed rule's state, where it is true, and its strength, from its words alone."""
    for premise, state in re.findall(r"IF (.*) THEN (.*)", text):
        true, strength = True, 1.0
        for words in premise.replace(" µV²", "").split(" AND "):
            pattern = r"(.+) is (above|below) (\S+) \(log ramp (\S+) to (\S+)\)"
            name, side, *numbers = re.fullmatch(pattern, words).groups()
            threshold, start, end = map(float, numbers)
            true &= (quantities[name] > threshold) == (side == "above")
            strength *= np.clip(np.log(quantities[name] / start) / np.log(end / start), 0, 1)
        yield state, true.to_numpy(), strength


def test_the_printed_rules_are_the_whole_model(model):
    X, y, _ = cohort(1)
    states, _, strengths = zip(*read(rules_text(model, UNITS), 10**X), strict=True)
    assert list(dict.fromkeys(states)) == ["wake", "drowsy", "asleep"]
    assert list(states) == [rule.outcome for rule in model.rules()]
    found = model.rule_strengths(X)
    np.testing.assert_allclose(found, np.transpose(strengths), atol=0.005)
    fired = found.any(axis=1)
    assert (model.predict(X) == np.take(states, found.argmax(axis=1)))[fired].all()
    assert max(len(rule.conditions) for rule in model.rules()) <= 3
    # The best that any model can do here is 0.84.
    assert balanced_accuracy_score(y, model.predict(X)) > 0.8


def test_every_rule_holds_alone_on_new_people_as_well_as_it_says(model):
    X, y, _ = cohort(2, n_subjects=60)
    for rule, (state, true, _) in zip(
        model.rules(), read(rules_text(model, UNITS), 10**X), strict=True
    ):
        recalls = {name: true[y == name].mean() for name in model.classes_}
        assert recalls[state] / sum(recalls.values()) > 0.55
        assert rule.as_written.measured_on == "held-out people"
        assert rule.figures().endswith("by chance, estimated for held-out people")
        assert rule.as_written.precision == pytest.approx(np.mean(y[true] == state), abs=0.12)
        assert rule.as_written.coverage == pytest.approx(recalls[state], abs=0.15)


def test_probabilities_are_calibrated_on_new_people(model):
    X, y, _ = cohort(2, n_subjects=60)
    confidence = model.predict_proba(X).max(axis=1)
    expected = np.mean([confidence[y == state].mean() for state in model.classes_])
    assert expected == pytest.approx(balanced_accuracy_score(y, model.predict(X)), abs=0.05)


def test_a_sharp_planted_rule_is_found_in_its_units():
    X = pd.DataFrame(np.random.default_rng(0).normal(70, 10, (3000, 6))).add_prefix("rate ")
    y = np.where((X["rate 1"] > 75) & (X["rate 4"] < 68), "drowsy", "alert")
    fitted = quick(max_conditions=4, n_generations=600).fit(X, y)
    assert balanced_accuracy_score(y, fitted.predict(X)) > 0.95
    (rule,) = (rule for rule in fitted.rules() if rule.outcome == "drowsy")
    found = re.findall(r"(rate \d is \w+) (\S+)", rule.sentence())
    assert {words: float(value) for words, value in found} == pytest.approx(
        {"rate 1 is above": 75, "rate 4 is below": 68}, abs=4
    )


def test_auto_stays_small_when_little_is_needed_and_grows_when_more_is():
    X, y, groups = cohort(3)
    simple = quick(max_conditions="auto").fit(X, X[NAMES[5]] > 1, groups=groups)
    assert simple.size_ < 12 and simple.n_conditions_ == 2
    y = (X.iloc[:, 4:] - 1).sum(axis=1) > 0
    assert quick(max_conditions="auto").fit(X, y, groups=groups).size_ >= 6


def test_one_long_recording_does_not_set_the_threshold():
    rng = np.random.default_rng(0)
    groups = np.r_[np.zeros(9000, int), np.repeat(np.arange(1, 10), 100)]
    y = rng.integers(2, size=len(groups))
    x = rng.normal(2 * y - 1, 0.5) + 1.5 * (groups == 0)
    fitted = quick(max_conditions=2).fit(x[:, None], y, groups=groups)
    assert fitted.predict([[-0.4], [0.6]]).tolist() == [0, 1]


def test_the_sample_weighs_people_alike_and_hides_their_offsets():
    rng = np.random.default_rng(0)
    groups = np.r_[np.zeros(3000, int), np.repeat([1, 2, 3], 200)]
    X = rng.normal(size=(len(groups), 8)) + 2 * groups[:, None]
    sample = Sample.draw(X, np.arange(len(groups)) % 2, groups, rng)
    assert np.mean(sample.subjects == 0) == pytest.approx(0.3, abs=0.02)
    levels = sample.varied(np.indices(sample.rows.shape)[1], rng)[0]
    assert abs(np.corrcoef(levels.ravel(), sample.subjects.ravel())[0, 1]) < 0.05


def test_a_run_never_sees_the_people_it_is_scored_on():
    X, y, groups = cohort(0)
    training, _ = quick()._prepare(X, y, groups)
    sample, held_out = training.search.sample, training._held_out(0)
    assert set(groups[held_out]).isdisjoint(groups[~held_out]) and held_out.mean() == 1 / 3
    before = training.run(0, np.random.default_rng(0))
    sample.levels[held_out[sample.rows]] = 0
    np.testing.assert_array_equal(training.run(0, np.random.default_rng(0)).history, before.history)


def test_runs_made_apart_and_a_saved_copy_give_the_same_model(tmp_path):
    X, y, groups = cohort(0)
    whole, apart = (
        quick(max_conditions="auto").fit(X, y, groups=groups),
        quick(max_conditions="auto"),
    )
    runs = apart.search(X, y, [2], groups) + apart.search(X, y, [0, 1], groups)
    assert encode(apart.fit(X, y, runs, groups)) == encode(whole)
    with pytest.raises(WakefulError, match="same windows"):
        apart.fit(X, y, runs)
    save_estimator(whole, tmp_path / "rules.json")
    loaded = load_estimator(tmp_path / "rules.json")
    assert str(loaded) == str(whole)
    np.testing.assert_array_equal(loaded.predict_proba(X), whole.predict_proba(X))
    assert len(whole.set_params(sets="fixed").fit(X, y).rule_strengths(X).T) == 3


def test_a_rule_with_an_unknown_input_abstains(model):
    X = cohort(1)[0]
    blind = [NAMES[1] in rule.sentence() for rule in model.rules()]
    strengths = model.rule_strengths(X.assign(**{NAMES[1]: np.nan}))
    assert any(blind)
    np.testing.assert_array_equal(strengths, model.rule_strengths(X) * ~np.array(blind))


def test_regions_and_conflicts_bind_tuned_sets_too():
    values = np.random.default_rng(0).normal(size=(1500, 3))
    X = pd.DataFrame(values, columns=["theta at P1", "theta at P3", "theta at Fz"])
    y = (values[:, 0] > 0) & (values[:, 1] < 0) & (values[:, 2] > 0)
    for rule in quick(regions=[["P1", "P3"]]).fit(X, y).rules():
        assert "Fz" not in rule.sentence()
        assert (
            len(
                {(c.feature, c.term) for c in rule.conditions}
                & {("theta at P1", "high"), ("theta at P3", "low")}
            )
            < 2
        )


@pytest.mark.parametrize("product", [True, False])
def test_the_kernel_gives_the_fitness_of_a_plain_calculation(product):
    rng = np.random.default_rng(0)
    X, y, groups = cohort(0)
    sample = Sample.draw(X.to_numpy(), np.unique(y, return_inverse=True)[1], groups, rng)
    model = quick(conjunction="product" if product else "minimum", condition_penalty=0.004)
    settings = model._prepare(X, y, groups)[0].settings
    search = TunedSearch(sample, np.arange(8), np.zeros((8, 8), bool), settings)
    levels = sample.varied(np.indices(sample.rows.shape)[1], rng)
    space = search.space(levels)
    for _ in range(10):
        genome = np.zeros((6, 3, 3), np.int32)
        genome[..., 0] = [rng.choice(16, 3, replace=False) for _ in range(6)]
        genome[:, 1:, 0][rng.random((6, 2)) < 0.5] = -1
        genome[..., 1], genome[..., 2] = (
            rng.integers(350, 650, (6, 3)),
            rng.choice([64, 128, 256], (6, 3)),
        )
        strengths, penalty = np.zeros((3, *levels.shape[1:])), 0.0
        true = strengths > 0
        for rule, genes in enumerate(genome):
            state, degrees = rule % 3, []
            for row, middle, half in genes[genes[:, 0] >= 0]:
                values = levels[row // 2].astype(float)
                values = 1023 - values if row % 2 else values
                degrees.append(
                    np.clip(values - middle + half, 0, 2 * half) * (65535 // (2 * half)) / 65536
                )
                beyond = np.mean(values >= middle // 16 * 16, axis=1)
                penalty += 0.001 + 0.02 * (beyond[state] < beyond.mean())
                penalty += 0.008 * max(0, 1 - 2 * half / (3 * values[:, :256].std()))
            strength = np.prod(degrees, axis=0) if product else np.min(degrees, axis=0)
            strength = np.floor(strength * 65536) / 65536
            strengths[state] = np.maximum(strengths[state], strength)
            holds = np.min(degrees, axis=0) > 0.5
            penalty += max(0, 1 / 3 + 0.35 * 2 / 3 - holds[state].sum() / (holds.sum() + 1))
            true[state] |= holds
            penalty += max(0, 0.1 - np.mean(strength[state] > 0.5))
        rates, own = true.mean(axis=2), np.eye(3, dtype=bool)
        penalty += 0.05 * (1 - rates[own].mean() + rates[~own].mean())
        passed = [
            strengths[state, state]
            > 2 ** (step / 4) * np.delete(strengths[:, state], state, 0).max(0)
            for state in range(3)
            for step in range(-2, 3)
        ]
        found, _ = score(space, genome, np.zeros((6, DECODED), np.int32), REFUSED, REFUSED)
        assert found == pytest.approx(np.mean(passed) - penalty, abs=0.002)


def test_new_offsets_hide_who_is_who_and_keep_the_states_and_the_spread():
    rng = np.random.default_rng(0)
    subjects = rng.integers(4, size=(2, 6000))
    values = rng.normal(size=(2, 6000, 8)) + rng.normal(0, 2, (4, 8))[subjects]
    values[1] += 3
    moved = with_new_offsets(values, subjects, rng)
    np.testing.assert_allclose(moved.mean(axis=1), values.mean(axis=1), atol=0.15)
    np.testing.assert_allclose(np.cov(moved[0].T), np.cov(values[0].T), atol=0.5)
    assert np.ptp([moved[subjects == each].mean(axis=0) for each in range(4)], axis=0).max() < 0.4


@pytest.mark.filterwarnings("error")
@settings(max_examples=30)
@given(
    arrays(float, (12, 2), elements=st.floats(-1e30, 1e30) | st.sampled_from([0, 1])),
    st.integers(2, 4),
    st.sampled_from([None, np.arange(12) // 6, np.arange(12) % 2]),
)
def test_any_finite_table_gives_a_rule_for_every_state(X, n_states, groups):
    X = np.column_stack([X, np.arange(12)])
    fitted = quick(max_conditions="auto", n_generations=10)
    fitted.fit(X, np.arange(12) % n_states, groups=groups)
    np.testing.assert_allclose(fitted.predict_proba(X).sum(axis=1), 1)
    assert len({rule.outcome for rule in fitted.rules()}) == n_states
    assert str(fitted).count("(ramp") == fitted.n_conditions_ <= fitted.size_


@pytest.mark.filterwarnings("ignore")
def test_scikit_learn_checks():
    check_estimator(quick(n_runs=1, n_generations=60))


def test_mistakes_are_named():
    X, y, groups = cohort(0)
    for options, message in [
        ({"max_conditions": 2}, "3 states needs a condition"),
        ({"max_conditions": "all"}, "max_conditions"),
        ({"initial_rules": {"wake": [[NAMES[0], "low"]]}}, "cannot start from given rules"),
    ]:
        with pytest.raises(WakefulError, match=message):
            quick(**options).fit(X, y)
    with pytest.raises(WakefulError, match="groups=subjects"):
        quick().fit(X, y, groups)
    with pytest.raises(WakefulError, match="every feature is constant"):
        quick().fit(X * 0, y)


def test_on_real_sleep_every_rule_holds_on_other_people(shared_data):
    table = pd.read_parquet(shared_data / "sleep-edf" / "time-features.parquet").query(
        "stage != 'REM'"
    )
    X, y = np.arcsinh(table.filter(regex="_")), table.stage.replace("N3", "N2").to_numpy(str)
    train = table.subject.isin(table.subject.unique()[::2]).to_numpy()
    fitted = quick(n_runs=5, n_generations=600).fit(X[train], y[train], groups=table.subject[train])
    X, y = X[~train], y[~train]
    assert balanced_accuracy_score(y, fitted.predict(X)) > 0.7
    for rule, degrees in zip(fitted.rules(), fitted.condition_strengths(X), strict=True):
        assert np.mean(y[degrees.min(axis=1) >= 0.5] == rule.outcome) > 1.3 * np.mean(
            y == rule.outcome
        )


def test_a_feature_s_last_digit_seldom_changes_the_sample():
    n_same = 0
    for seed in range(10):
        rng = np.random.default_rng(seed)
        subjects, labels = np.repeat(np.arange(20), 100), rng.integers(2, size=2000)
        X = rng.normal(1, 0.2, (2000, 40)) + rng.normal(0, 0.3, (20, 40))[subjects]
        changed = X * (1 + 1e-7 * rng.choice([-1, 1], X.shape))
        one, other = (
            Sample.draw(each, labels, subjects, np.random.default_rng(0)) for each in (X, changed)
        )
        n_same += one.checksum() == other.checksum()
    assert n_same >= 9


def test_one_person_s_windows_keep_their_fine_levels():
    X = np.random.default_rng(0).normal(0, 1, (2000, 2))
    labels = np.arange(2000) % 2
    sample = Sample.draw(X, labels, np.zeros(2000, np.intp), np.random.default_rng(0))
    error = np.abs(sample.origins + sample.steps * sample.levels - X[sample.rows])
    assert np.quantile(error / sample.steps, 0.99) <= 0.5
