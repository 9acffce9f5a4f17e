import numpy as np
import pytest
from sklearn.linear_model import Ridge
from sklearn.metrics import balanced_accuracy_score
from sklearn.preprocessing import StandardScaler
from sklearn.svm import LinearSVC

from tests.recordings.test_positions import TEN_TWENTY
from wakeful.errors import WakefulError
from wakeful.models._utils.labels import balanced_weights, validation_folds
from wakeful.models.rivals.linear import LinearSVMClassifier
from wakeful.models.selection.newton_svm import svm_coefficients
from wakeful.models.selection.regions import candidate_regions, score_regions, shrunk_region_scores

REGIONS = candidate_regions(TEN_TWENTY)
COLUMNS = np.repeat(TEN_TWENTY, 2).tolist()


def cohort(*planted, n_states=3, n_subjects=6):
    rng = np.random.default_rng(0)
    y, groups = rng.integers(n_states, size=1800), np.arange(1800) % n_subjects
    X = rng.normal(size=(1800, len(COLUMNS)))
    for centre, size in planted:
        effects = size * rng.choice([-1, 1], len(COLUMNS)) * np.isin(COLUMNS, REGIONS[centre])
        X += np.outer(y, effects)
    return X, y, groups


def best(scores):
    return max(scores, key=scores.get)


def test_a_region_is_its_centre_and_then_its_ring():
    assert REGIONS["Cz"] == ("Cz", "Fz", "C3", "Pz", "C4")


@pytest.mark.parametrize(
    ("channels", "regions"),
    [
        (["Cz"], {"Cz": ("Cz",)}),
        (["O1", "O2"], {"O1": ("O1", "O2")}),
        (["Fpz-Cz", "Pz-Oz"], {"Fpz-Cz": ("Fpz-Cz",), "Pz-Oz": ("Pz-Oz",)}),
        (["left", "right"], {"left": ("left",), "right": ("right",)}),
    ],
)
def test_small_caps(channels, regions):
    assert candidate_regions(channels) == regions


def test_planted_regions_are_found_one_after_the_other():
    X, y, groups = cohort(("P3", 0.45), ("F4", 0.35))
    assert best(score_regions(X, y, groups, COLUMNS, [], REGIONS)) == "P3"
    assert best(score_regions(X, y, groups, COLUMNS, REGIONS["P3"], REGIONS)) == "F4"


@pytest.mark.parametrize("n_states", [2, 3])
def test_scores_are_those_of_liblinear_in_any_units(n_states):
    X, y, groups = cohort(("P3", 0.4), n_states=n_states)
    X = 1e4 + X * np.logspace(-4, 4, X.shape[1])
    folds, columns = validation_folds(y, groups, 4), X[:, np.isin(COLUMNS, REGIONS["P3"])]
    predicted = np.empty_like(y)
    for fold in range(4):
        model = LinearSVMClassifier().fit(columns[folds != fold], y[folds != fold])
        predicted[folds == fold] = model.predict(columns[folds == fold])
    score = score_regions(X, y, groups, COLUMNS, [], REGIONS)["P3"]
    assert score == pytest.approx(balanced_accuracy_score(y, predicted), abs=0.004)


def test_the_solver_finds_the_svm_and_not_just_least_squares():
    X, y, _ = cohort(("P3", 0.8), n_states=2)
    X, weights = StandardScaler().fit_transform(X), balanced_weights(y)
    reference = LinearSVC(dual=False, intercept_scaling=100).fit(X, y, sample_weight=weights)
    design = np.column_stack([X, np.ones(len(X))]).astype(np.float32)
    ours = svm_coefficients(design, y, weights)[:, 1]
    np.testing.assert_allclose(ours, [*reference.coef_[0], *reference.intercept_], atol=0.01)


def test_a_score_does_not_depend_on_the_other_candidates():
    X, y, groups = cohort(("P3", 0.3))
    together = score_regions(X, y, groups, COLUMNS, ["O2"], REGIONS)
    for centre in ("P3", "F8"):
        alone = score_regions(X, y, groups, COLUMNS, ["O2"], {centre: REGIONS[centre]})
        assert alone == {centre: together[centre]}


def test_a_column_with_no_channel_is_always_included():
    X, y, groups = cohort(n_states=2, n_subjects=2)
    scores = score_regions(np.column_stack([X, y]), y, groups, [*COLUMNS, None], [], REGIONS)
    assert set(scores.values()) == {1.0}


def test_constant_and_repeated_columns_do_no_harm():
    _, y, groups = cohort(n_states=2)
    X = np.column_stack([y, y, np.ones(len(y))])
    assert score_regions(X, y, groups, ["Cz"] * 3, [], {"Cz": ["Cz"]}) == {"Cz": 1.0}


def test_a_state_that_only_one_group_has_cannot_be_predicted():
    y, groups = np.array([0, 1, 2] * 10 + [0, 1] * 15), np.repeat(["a", "b"], 30)
    scores = score_regions(np.eye(3)[y], y, groups, ["Cz"] * 3, [], {"Cz": ["Cz"]})
    assert scores["Cz"] == pytest.approx(2 / 3)


def test_recognising_the_subject_earns_nothing():
    groups = np.repeat([0, 1], 20)
    assert score_regions(groups[:, None], groups, groups, ["Cz"], [], {"Cz": ["Cz"]}) == {"Cz": 0}


def test_subjects_with_one_state_each_are_spread_over_the_folds():
    groups = np.arange(8)
    folds = validation_folds(groups % 2, groups, 4)
    assert all(sorted(groups[folds == fold] % 2) == [0, 1] for fold in range(4))


def test_one_group_and_missing_values_are_refused():
    X, y, groups = cohort()
    with pytest.raises(WakefulError, match="only one"):
        score_regions(X, y, groups * 0, COLUMNS, [], REGIONS)
    X[3, 0] = np.nan
    with pytest.raises(WakefulError, match=r"Region Fp1.*missing"):
        score_regions(X, y, groups, COLUMNS, [], REGIONS)


def test_the_stable_score_is_the_variance_that_a_ridge_explains_in_any_units():
    X, y, groups = cohort(("P3", 0.4), n_states=2, n_subjects=1)
    X = 1e4 + X * np.logspace(-4, 4, X.shape[1])
    weights, own = balanced_weights(y) / len(y), X[:, np.isin(COLUMNS, REGIONS["P3"] + ("O2",))]
    own, target = StandardScaler().fit(own, sample_weight=weights).transform(own), 2 * y - 1
    fitted = Ridge(alpha=0.15).fit(own, target, sample_weight=weights)
    score = shrunk_region_scores(X, y, groups, COLUMNS, ["O2"], REGIONS)["P3"]
    assert score == pytest.approx(weights @ (fitted.predict(own) * target), abs=1e-5)


def test_two_regions_that_tell_only_together_are_found_together():
    X, y, groups = cohort(("Cz", 0.08), n_states=2)
    front, back = (np.isin(COLUMNS, REGIONS[centre]) for centre in ("Fp1", "O2"))
    # A person's level hides the state in either region, and cancels between them.
    X += 3 * np.outer(np.random.default_rng(1).normal(size=len(y)), front | back)
    X += 0.7 * np.outer(y, front.astype(int) - back)
    first = best(shrunk_region_scores(X, y, groups, COLUMNS, [], REGIONS, list(REGIONS.values())))
    second = best(shrunk_region_scores(X, y, groups, COLUMNS, REGIONS[first], REGIONS))
    chosen = np.isin(COLUMNS, REGIONS[first] + REGIONS[second])
    assert (chosen & front).sum() >= 4 and (chosen & back).sum() >= 4
    paired = shrunk_region_scores(X, y, groups, COLUMNS, [], REGIONS, list(REGIONS.values()))
    assert paired[first] > 3 * max(
        shrunk_region_scores(X, y, groups, COLUMNS, [], REGIONS).values()
    )


def test_a_rare_state_counts_as_much_in_a_regions_score():
    y = (np.arange(4000) % 25 == 0).astype(int)
    X = np.random.default_rng(0).normal(2 * y)[:, None]
    scores = score_regions(X, y, np.arange(4000) // 1000, ["Cz"], [], {"Cz": ["Cz"]})
    # Cut midway, each state is right Φ(1) = 84% of the time.
    assert scores["Cz"] == pytest.approx(0.84, abs=0.04)
