import numpy as np
import pytest
from pyriemann.geometry.distance import distance_riemann
from pyriemann.geometry.mean import mean_riemann
from pyriemann.tangentspace import TangentSpace
from sklearn.pipeline import make_pipeline

from wakeful.errors import WakefulError
from wakeful.models.rivals.linear import logistic_regression
from wakeful.models.rivals.tangent_space import TangentSpaceClassifier, recentre

pytestmark = pytest.mark.filterwarnings("error")
STATES = (np.arange(120) % 3 == 0).astype(int)


def covariances(n_channels=5, average_reference=False, n_samples=100):
    """Of simulated sources, the first of which is stronger in one state."""
    random = np.random.default_rng(0)
    sources = random.normal(size=(len(STATES), n_channels, n_samples))
    sources[:, 0] *= 1 + STATES[:, None]
    signals = 10 * (np.eye(n_channels) + random.normal(0, 0.3, (n_channels, n_channels))) @ sources
    if average_reference:
        signals -= signals.mean(axis=1, keepdims=True)
    return signals @ signals.mT / n_samples


def flat(matrices):
    return matrices[:, *np.triu_indices(matrices.shape[1])]


def square(X, n_channels=5):
    matrices = np.zeros((len(X), n_channels, n_channels))
    matrices[:, *np.triu_indices(n_channels)] = X
    return matrices + np.triu(matrices, 1).mT


def test_it_equals_pyriemanns_pipeline():
    matrices = covariances()
    reference = make_pipeline(TangentSpace(), logistic_regression(0.1, class_weight="balanced"))
    expected = reference.fit(matrices, STATES).predict_proba(matrices)
    found = TangentSpaceClassifier().fit(flat(matrices), STATES).predict_proba(flat(matrices))
    np.testing.assert_allclose(found, expected, atol=2e-3)


def test_an_average_reference_stored_in_32_bits_equals_dropping_a_channel():
    matrices = covariances(average_reference=True)
    X, full_rank = flat(matrices).astype(np.float32), flat(matrices[:, :4, :4])
    expected = TangentSpaceClassifier().fit(full_rank, STATES).predict_proba(full_rank)
    found = TangentSpaceClassifier().fit(X, STATES).predict_proba(X)
    np.testing.assert_allclose(found, expected, atol=2e-3)


def test_one_channel():
    X = flat(covariances(n_channels=1))
    assert TangentSpaceClassifier().fit(X[:60], STATES[:60]).score(X[60:], STATES[60:]) > 0.95


def test_flat_windows_dead_channels_and_artefacts_in_some_rows():
    matrices = covariances()
    matrices[0] = 0
    matrices[1, 2] = matrices[1, :, 2] = 0
    matrices[2, 4, 4] = 1e12
    X = flat(matrices)
    model = TangentSpaceClassifier().fit(X, STATES)
    assert np.isfinite(model.predict_proba(X)).all()
    assert model.score(X[3:], STATES[3:]) > 0.9


def test_windows_with_fewer_samples_than_channels():
    X = flat(covariances(n_channels=8, n_samples=5))
    assert np.isfinite(TangentSpaceClassifier().fit(X, STATES).predict_proba(X)).all()


@pytest.mark.parametrize("n_columns", [1, 5, 10])
def test_other_features_are_refused(n_columns):
    X = np.random.default_rng(0).normal(size=(len(STATES), n_columns))
    with pytest.raises(WakefulError, match="`covariance` feature set"):
        TangentSpaceClassifier().fit(X, STATES)
    with pytest.raises(WakefulError, match="`covariance` feature set"):
        recentre(X, [0, 1])


def test_a_flat_signal_is_refused():
    with pytest.raises(WakefulError, match="flat"):
        TangentSpaceClassifier().fit(np.zeros((len(STATES), 6)), STATES)


@pytest.mark.parametrize("baseline", [np.arange(30), np.arange(len(STATES)) < 30])
def test_recentring_moves_the_baseline_to_the_identity_and_keeps_distances(baseline):
    before = covariances()
    after = square(recentre(flat(before), baseline))
    np.testing.assert_allclose(mean_riemann(after[:30]), np.eye(5), atol=2e-3)
    assert distance_riemann(after[40], after[90]) == pytest.approx(
        distance_riemann(before[40], before[90])
    )


def test_recentring_removes_a_subjects_gain_under_an_average_reference():
    X = flat(covariances(average_reference=True)).astype(np.float32)
    model = TangentSpaceClassifier().fit(recentre(X, range(30)), STATES)
    assert model.score(recentre(X * 25, range(30)), STATES) > 0.95


@pytest.mark.parametrize("baseline", [[], np.zeros(len(STATES), dtype=bool)])
def test_recentring_needs_a_reference(baseline):
    with pytest.raises(WakefulError, match="no baseline window"):
        recentre(flat(covariances()), baseline)
