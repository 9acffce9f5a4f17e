import numpy as np
import pytest
from sklearn.compose import TransformedTargetRegressor
from sklearn.datasets import make_friedman1
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR

from wakeful.models.rivals.regressors import (
    MeanRegressor,
    PerceptronRegressor,
    SupportVectorRegressor,
)

X, y = make_friedman1(600, 5, noise=0.3, random_state=0)


def test_the_kept_support_vectors_predict_as_scikit_learn_does():
    machine = make_pipeline(StandardScaler(), SVR(C=3.0))
    reference = TransformedTargetRegressor(machine, transformer=StandardScaler())
    expected = reference.fit(X[:300], y[:300]).predict(X[300:])
    found = SupportVectorRegressor(C=3.0).fit(X[:300], y[:300]).predict(X[300:])
    np.testing.assert_allclose(found, expected, atol=0.02)  # The solver stops at a tolerance.


def test_support_vectors_come_from_at_most_max_rows():
    model = SupportVectorRegressor(max_rows=100, epsilon=0.0, random_state=0).fit(X, y)
    assert len(model.centres_) == 100
    assert model.score(X, y) > 0.7


def test_a_tube_that_holds_every_row_gives_a_constant():
    assert np.ptp(SupportVectorRegressor(epsilon=50.0).fit(X, y).predict(X)) == 0


@pytest.mark.parametrize("hidden", [(10, 6, 5), [10, 6, 5, 4, 3, 2]])
def test_both_networks_of_the_thesis_learn_a_curved_function(hidden):
    model = PerceptronRegressor(hidden=hidden, random_state=0).fit(X[:400], y[:400])
    assert [layer.shape[1] for layer in model.layers_] == [*hidden, 1]
    assert model.score(X[400:], y[400:]) > 0.95


def test_the_mean_regressor_predicts_the_mean():
    model = MeanRegressor().fit([[0], [1], [2]], [1.0, 1.0, 4.0])
    assert model.predict([[-5], [9]]).tolist() == [2.0, 2.0]
