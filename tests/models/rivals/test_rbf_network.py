import numpy as np
from sklearn.linear_model import Ridge
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.preprocessing import scale

from wakeful.models.rivals.rbf_network import RBFNetworkRegressor, select_orthogonally


def test_selection_equals_refitting_least_squares_for_every_candidate():
    random = np.random.default_rng(0)
    X = random.normal(size=(80, 12)) @ random.normal(size=(12, 12))
    y = X @ random.normal(size=12)
    expected = []
    for _ in range(6):
        left = [column for column in range(12) if column not in expected]
        expected.append(min(left, key=lambda c: np.linalg.lstsq(X[:, [*expected, c]], y)[1][0]))
    assert select_orthogonally(X.T @ X, X.T @ y, y @ y, 80, most=6) == expected


def test_selection_skips_a_copy_and_stops_when_nothing_is_gained():
    X = np.eye(6)[:, [0, 0, 1, 2]]
    y = np.array([3.0, 2.0, 0.01, 1.0, 0.0, 0.0])
    assert select_orthogonally(X.T @ X, X.T @ y, y @ y, 6, most=4) == [0, 2]


def test_the_output_is_the_ridge_fit_on_the_chosen_units():
    X = np.random.default_rng(0).uniform(-3, 3, (300, 2))
    y = 5 + np.sin(X[:, 0]) * X[:, 1]
    model = RBFNetworkRegressor(max_centres=20, width=0.5, random_state=0).fit(X, y)
    units = rbf_kernel(scale(X), model.centres_, gamma=0.5 / model.width_**2)
    np.testing.assert_allclose(
        model.predict(X), Ridge(1e-3).fit(units, y).predict(units), atol=1e-6
    )
    assert len(model.centres_) <= 20
    assert model.score(X, y) > 0.95
