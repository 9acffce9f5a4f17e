import tracemalloc

import numpy as np
import pytest
from scipy.linalg import subspace_angles
from scipy.spatial.distance import pdist
from sklearn.datasets import load_wine, make_circles
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.kernel_approximation import Nystroem
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import Ridge
from sklearn.preprocessing import minmax_scale

from wakeful.models import SpectralRegression
from wakeful.models.wavelet.spectral_regression import state_targets

X, y = load_wine(return_X_y=True)
UNIT = minmax_scale(X)


def test_targets_are_orthonormal_centred_and_constant_within_a_state():
    targets = state_targets(y)
    np.testing.assert_allclose(targets.T @ targets, np.eye(2), atol=1e-12)
    np.testing.assert_allclose(targets.sum(axis=0), 0, atol=1e-12)
    assert len(np.unique(targets.round(10), axis=0)) == 3


def test_without_a_ridge_it_spans_the_subspace_of_lda():
    projected = SpectralRegression(alpha=1e-10).fit_transform(X, y)
    expected = LinearDiscriminantAnalysis().fit_transform(X, y)
    assert subspace_angles(projected, expected).max() < 1e-7


@pytest.mark.parametrize("rows", [slice(None), slice(None, None, 20)])
def test_linear_equals_ridge_regression_on_tall_and_wide_tables(rows):
    unit = minmax_scale(X[rows])
    expected = Ridge(0.1).fit(unit, state_targets(y[rows])).predict(unit)
    projected = SpectralRegression().fit_transform(X[rows], y[rows])
    np.testing.assert_allclose(projected, expected, atol=1e-10)


def test_the_kernel_equals_kernel_ridge_regression():
    reference = KernelRidge(alpha=0.001, kernel="rbf", gamma=0.5 / pdist(UNIT).mean() ** 2)
    expected = reference.fit(UNIT, state_targets(y)).predict(UNIT)
    projected = SpectralRegression(kernel="rbf").fit_transform(X, y)
    np.testing.assert_allclose(projected, expected, atol=1e-8)


def test_nystroem_equals_scikit_learns_on_the_same_landmarks():
    model = SpectralRegression(kernel="rbf", max_exact_rows=50, n_landmarks=30, random_state=0)
    projected = model.fit_transform(X, y)
    mapped = Nystroem(gamma=0.5 / model.width_**2, n_components=30).fit(model.centres_)
    features = mapped.transform(UNIT)
    expected = Ridge(0.001, fit_intercept=False).fit(features, state_targets(y)).predict(features)
    np.testing.assert_allclose(projected, expected, atol=1e-8)


def test_many_rows_never_make_a_matrix_of_all_pairs():
    rings, states = make_circles(20_000, noise=0.05, factor=0.5, random_state=0)
    tracemalloc.start()
    model = SpectralRegression(kernel="rbf", n_landmarks=100, random_state=0)
    projected = model.fit_transform(rings, states)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * len(rings) ** 2 / 20
    assert abs(np.corrcoef(projected[:, 0], states)[0, 1]) > 0.95


def test_repeated_rows_and_a_vanishing_ridge_still_project():
    model = SpectralRegression(kernel="rbf", alpha=1e-300)
    projected = model.fit_transform(np.vstack([X, X]), np.tile(y, 2))
    np.testing.assert_allclose(projected, state_targets(np.tile(y, 2)), atol=1e-6)
