"""What every estimator in the catalogue must do."""

import inspect
import json
import pydoc
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone, is_classifier, is_regressor
from sklearn.exceptions import NotFittedError
from sklearn.metrics import balanced_accuracy_score, r2_score
from sklearn.utils.estimator_checks import parametrize_with_checks

import wakeful.models
from wakeful.columns import Feature
from wakeful.errors import WakefulError
from wakeful.models import load_estimator, save_estimator
from wakeful.models._catalogue import ESTIMATOR_MODULES, MODELS, estimator_class, model_class
from wakeful.models._utils.options import check_options
from wakeful.models._utils.rules import RuleModel, rules_text

SMALL = {
    "FuzzyRuleClassifier": {
        "n_runs": 2,
        "population": 20,
        "final_population": 20,
        "n_generations": 60,
    },
    "TunedRuleClassifier": {"max_conditions": 4},
    "BoostedTreesClassifier": {"n_rounds": 8, "min_leaf_rows": 3},
    "PerceptronClassifier": {"hidden_units": 6, "n_steps": 20},
    "PerceptronRegressor": {"hidden": (4,), "n_steps": 20},
    "RadialImplicativeClassifier": {"min_hypotheses": 1, "max_hypotheses": 8, "n_steps": 2},
    "SONFINRegressor": {"n_epochs": 4},
}
EVERY = sorted(set(ESTIMATOR_MODULES) - {"ExternalEstimator"})
CLASSIFIERS = [name for name in EVERY if is_classifier(estimator_class(name)())]
REGRESSORS = [name for name in EVERY if is_regressor(estimator_class(name)())]
RULE_MODELS = [name for name in EVERY if issubclass(estimator_class(name), RuleModel)]
# Its columns must be covariances, so it cannot take arbitrary ones.
ANY_COLUMNS = [name for name in EVERY if name != "TangentSpaceClassifier"]
COLUMNS = [f"{band} at {channel}" for channel in ("P3", "O1") for band in ("θ", "alpha", "beta")]


def small(name):
    estimator = estimator_class(name)(**SMALL.get(name, {}))
    if "random_state" in estimator.get_params():
        estimator.set_params(random_state=3)
    return estimator


def table(name, seed=0):
    """Simulated windows of three unequally common states. Each row is also a valid covariance."""
    random = np.random.default_rng(seed)
    states = random.permutation(np.repeat([0, 1, 2], [90, 45, 25]))
    signals = random.normal(size=(len(states), 3, 200)) * (1 + 0.5 * np.eye(3)[states, :, None])
    X = pd.DataFrame((signals @ signals.mT / 200)[:, *np.triu_indices(3)], columns=COLUMNS)
    if name in REGRESSORS:
        return X, 0.5 + 0.4 * states + random.normal(0, 0.05, len(states))
    return X, np.array(["calm", "drowsy", "endormi·e"])[states]


@cache
def fitted(name):
    return small(name).fit(*table(name))


def output(estimator, X):
    methods = ("predict_proba", "predict", "transform")
    return next(getattr(estimator, method)(X) for method in methods if hasattr(estimator, method))


@pytest.mark.filterwarnings("ignore:.*were left out")
@parametrize_with_checks([small(name) for name in ANY_COLUMNS])
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("name", CLASSIFIERS)
def test_a_classifier_learns_and_predicts_its_most_probable_state(name):
    X, y = table(name, seed=1)
    probabilities, predicted = fitted(name).predict_proba(X), fitted(name).predict(X)
    assert balanced_accuracy_score(y, predicted) > 0.8
    assert (predicted == fitted(name).classes_[probabilities.argmax(axis=1)]).all()
    np.testing.assert_allclose(probabilities.sum(axis=1), 1)


@pytest.mark.parametrize("name", sorted(set(REGRESSORS) - {"MeanRegressor"}))
def test_a_regressor_learns(name):
    X, y = table(name, seed=1)
    assert r2_score(y, fitted(name).predict(X)) > 0.8


@pytest.mark.parametrize("name", EVERY)
def test_a_saved_model_predicts_identically_and_saves_the_same_bytes(name, tmp_path):
    X, _ = table(name, seed=1)
    save_estimator(fitted(name), tmp_path / "first.json")
    loaded = load_estimator(tmp_path / "first.json")
    save_estimator(loaded, tmp_path / "second.json")
    np.testing.assert_array_equal(output(loaded, X), output(fitted(name), X))
    assert str(loaded) == str(fitted(name))
    assert (tmp_path / "first.json").read_bytes() == (tmp_path / "second.json").read_bytes()


@pytest.mark.parametrize("name", EVERY)
def test_a_seed_gives_the_same_model_on_any_thread(name):
    X, y = table(name)
    with ThreadPoolExecutor(2) as threads:
        models = list(threads.map(lambda model: model.fit(X, y), [small(name), small(name)]))
    for model in models:
        np.testing.assert_array_equal(output(model, X), output(fitted(name), X))


@pytest.mark.parametrize("name", EVERY)
def test_options_are_keyword_only_and_refused_by_name(name):
    X, y = table(name)
    for option, parameter in inspect.signature(estimator_class(name)).parameters.items():
        assert parameter.kind is parameter.KEYWORD_ONLY
        with pytest.raises(WakefulError, match=f"{name}: {option} .*got"):
            small(name).set_params(**{option: object()}).fit(X, y)


@pytest.mark.parametrize("name", [n for n in EVERY if hasattr(estimator_class(n), "tuning_grid")])
def test_a_tuning_grid_holds_distinct_valid_settings(name):
    grid = estimator_class(name).tuning_grid
    for options in grid:
        check_options(estimator_class(name)(**options))
    assert len({repr(options) for options in grid}) == len(grid) > 1


def test_sonfin_and_its_rivals_have_the_same_tuning_budget():
    kinds = ("sonfin", "svr", "mlp", "rbf_network")
    assert len({len(model_class(kind).tuning_grid) for kind in kinds}) == 1


def test_every_name_in_the_catalogue_is_a_classifier_or_a_regressor():
    assert {model_class(kind).__name__ for kind in MODELS} == {*CLASSIFIERS, *REGRESSORS}


@pytest.mark.parametrize("name", CLASSIFIERS + REGRESSORS)
def test_a_constant_target_is_refused(name):
    X, y = table(name)
    with pytest.raises(WakefulError, match=r"one class, 'calm'|0\.7 in every"):
        small(name).fit(X, np.full(len(y), 0.7 if name in REGRESSORS else "calm"))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ANY_COLUMNS)
def test_a_constant_column_and_far_values_give_finite_output(name):
    X, y = table(name)
    model = small(name).fit(X.assign(flat=0.1).to_numpy(), y)
    far = np.random.default_rng(0).choice([-1e30, -1e3, 0.0, 1e3, 1e30], size=(40, 7))
    assert np.isfinite(output(model, far)).all()


@pytest.mark.parametrize("name", EVERY)
def test_columns_in_another_order_are_refused(name):
    with pytest.raises(ValueError, match="feature names"):
        output(fitted(name), table(name)[0][COLUMNS[::-1]])


def test_the_rule_models_are_those_that_are_meant_to_be():
    kinds = ("fuzzy_rules", "tuned_rules", "radial_rules", "sonfin")
    assert set(RULE_MODELS) == {model_class(kind).__name__ for kind in kinds}


@pytest.mark.parametrize("name", RULE_MODELS)
def test_rules_describe_the_model(name):
    model, (X, _) = fitted(name), table(name)
    rules, deciding = model.rules(), model.deciding_rule(X)
    assert str(model) == rules_text(model)
    assert model.rule_notes()
    assert model.n_conditions_ == sum(len(rule.conditions) for rule in rules) > 0
    assert set(deciding) <= set(range(-1, len(rules)))
    for rule, strengths in zip(rules, model.condition_strengths(X), strict=True):
        assert strengths.shape == (len(X), len(rule.conditions))
        assert ((strengths >= 0) & (strengths <= 1)).all()
        for condition in rule.conditions:
            assert condition.feature == COLUMNS[condition.column]
            assert condition.feature in condition.text
            assert condition.term in ("low", "medium", "high")
            assert condition.span[0] < condition.span[1]


@pytest.mark.parametrize("name", RULE_MODELS)
def test_a_condition_reads_its_own_column_only(name):
    model, (X, _), (other, _) = fitted(name), table(name), table(name, seed=1)
    expected = model.condition_strengths(X)
    for column, label in enumerate(COLUMNS):
        found = model.condition_strengths(other.assign(**{label: X[label]}))
        for number, rule in enumerate(model.rules()):
            own = [condition.column == column for condition in rule.conditions]
            np.testing.assert_allclose(found[number][:, own], expected[number][:, own])


@pytest.mark.parametrize("name", sorted(set(RULE_MODELS) & set(CLASSIFIERS)))
def test_coverage_and_precision_are_those_of_the_windows_that_a_rule_decides(name):
    model, (X, y) = fitted(name), table(name)
    deciding, predicted = model.deciding_rule(X), model.predict(X)
    for number, rule in enumerate(model.rules()):
        decided, has_state = deciding == number, y == rule.outcome
        assert (predicted[decided] == rule.outcome).all()
        assert rule.coverage == pytest.approx(decided[has_state].mean())
        if decided.any():
            assert rule.precision == pytest.approx(has_state[decided].mean())


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", RULE_MODELS)
def test_a_rule_with_an_unknown_input_never_decides(name):
    model, (X, _) = fitted(name), table(name, seed=1)
    for column, label in enumerate(COLUMNS):
        holed = X.assign(**{label: X[label].where(X.index % 2 == 0)})
        blind = [any(c.column == column for c in rule.conditions) for rule in model.rules()]
        assert not set(model.deciding_rule(holed)[1::2]) & set(np.flatnonzero(blind))
        same = np.s_[:: 2 if any(blind) else 1]
        np.testing.assert_array_equal(output(model, holed)[same], output(model, X)[same])
        if name in CLASSIFIERS:
            np.testing.assert_allclose(model.predict_proba(holed).sum(axis=1), 1)
        elif any(blind):
            assert np.isnan(model.predict(holed)[1::2]).all()


@pytest.mark.parametrize("name", RULE_MODELS)
def test_incomplete_training_rows_are_left_out_with_a_warning(name):
    X, y = table(name)
    holed = pd.concat([X, X[:3].assign(**{COLUMNS[1]: np.nan})])
    with pytest.warns(UserWarning, match="3 of 163 training rows"):
        model = small(name).fit(holed, np.r_[y, y[:3]])
    np.testing.assert_allclose(output(model, X), output(fitted(name), X), atol=1e-6)
    with pytest.raises(WakefulError, match="every training row"):
        small(name).fit(X.assign(lost=np.nan), y)


@pytest.mark.parametrize("name", sorted(set(RULE_MODELS) & set(CLASSIFIERS)))
def test_the_figures_beside_a_rule_are_those_of_its_sentence(name):
    model, (X, y) = fitted(name), table(name)
    for rule, degrees in zip(model.rules(), model.condition_strengths(X), strict=True):
        holds, has_state = degrees.min(axis=1) >= 0.5, y == rule.outcome
        assert rule.as_written.coverage == pytest.approx(holds[has_state].mean())
        assert rule.as_written.precision == pytest.approx(has_state[holds].mean())
        assert f"{has_state.mean():.0%} by chance, on training windows" in rule.figures()
        assert not rule.as_written.is_estimate


@pytest.mark.parametrize("name", EVERY)
def test_help_explains_every_option(name):
    estimator = estimator_class(name)
    for option in inspect.signature(estimator).parameters:
        assert f"    {option} : " in estimator.__doc__ or f"\n{option} : " in estimator.__doc__
    if name in wakeful.models.__all__:
        text = pydoc.render_doc(estimator)
        assert "Examples" in text and "FieldInfo" not in text and ".md" not in text


# The published fuzzy rules say only low, medium or high.
@pytest.mark.parametrize("name", sorted(set(RULE_MODELS) - {"FuzzyRuleClassifier"}))
def test_rules_speak_in_the_units_they_are_given(name):
    features = {column: Feature(*column.split(" at "), unit="µV²") for column in COLUMNS}
    assert "µV²" in rules_text(fitted(name), features)


@pytest.mark.parametrize("name", RULE_MODELS)
def test_an_unfitted_rule_model_prints_its_options_and_has_no_rules(name):
    model = clone(fitted(name))
    assert str(model) == repr(model)
    with pytest.raises(NotFittedError):
        model.rules()


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda file: file.update(format_version=99), "Upgrade Wakeful"),
        (lambda file: file.pop("format_version"), "no valid format version"),
        (lambda file: file.pop("estimator"), "damaged"),
        (lambda file: file["estimator"]["learned"].popitem(), "damaged"),
        (lambda file: file["estimator"].update({"class": "Pipeline"}), "damaged"),
        (lambda file: file["estimator"]["options"].update(unknown=1), "damaged"),
        (lambda file: file["estimator"]["learned"].update(predict=1), "damaged"),
        (lambda file: file["estimator"]["learned"]["feature_names_in_"]["array"].pop(), "damaged"),
    ],
)
@pytest.mark.parametrize("name", EVERY)
def test_a_damaged_or_newer_file_is_refused(name, damage, message, tmp_path):
    path = tmp_path / "model.json"
    save_estimator(fitted(name), path)
    document = json.loads(path.read_bytes())
    damage(document)
    path.write_text(json.dumps(document), encoding="utf-8")
    with pytest.raises(WakefulError, match=rf"model\.json.*{message}"):
        load_estimator(path)


def test_a_file_that_was_cut_short_is_refused(tmp_path):
    path = tmp_path / "model.json"
    save_estimator(fitted("MeanRegressor"), path)
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(WakefulError, match=r"model\.json.*damaged"):
        load_estimator(path)
