import numpy as np
import pytest
from scipy.optimize import approx_fprime

from wakeful.models._utils.network import error_and_gradient
from wakeful.models.wavelet.perceptron import PerceptronClassifier


@pytest.mark.parametrize("logistic", [True, False])
def test_back_propagation_matches_finite_differences(logistic):
    random = np.random.default_rng(0)
    layers = [random.normal(size=shape) for shape in [(4, 5), (6, 3), (4, 2)]]
    problem = random.normal(size=(9, 3)), random.random((9, 2)), random.random(9), 0.03, logistic
    for depth, gradient in enumerate(error_and_gradient(layers, *problem)[1]):

        def error(values, depth=depth):
            changed = [*layers[:depth], values.reshape(layers[depth].shape), *layers[depth + 1 :]]
            return error_and_gradient(changed, *problem)[0]

        expected = approx_fprime(layers[depth].ravel(), error)
        np.testing.assert_allclose(gradient.ravel(), expected, atol=1e-5)


def test_twelve_features_and_three_states_give_the_published_network():
    X, y = np.random.default_rng(0).normal(50, 20, (60, 12)), np.arange(60) % 3
    model = PerceptronClassifier(n_steps=5, random_state=0).fit(X, y)
    hidden, output = model.layers_
    assert (hidden[:-1].shape, output[:-1].shape) == ((12, 32), (32, 3))
    inputs = (X - X.min(axis=0)) / np.ptp(X, axis=0)
    sums = np.tanh(inputs @ hidden[:-1] + hidden[-1]) @ output[:-1] + output[-1]
    outputs = 1 / (1 + np.exp(-sums))
    np.testing.assert_allclose(model.predict_proba(X), outputs / outputs.sum(axis=1)[:, None])


def test_it_learns_what_no_line_can():
    X = np.random.default_rng(0).uniform(-1, 1, (800, 2))
    y = X[:, 0] * X[:, 1] > 0
    model = PerceptronClassifier(random_state=0).fit(X[:500], y[:500])
    assert model.score(X[500:], y[500:]) > 0.9


def test_a_rare_state_counts_as_much_as_a_common_one():
    y = np.arange(2000) < 200
    X = np.random.default_rng(0).normal(size=(2000, 1)) + y[:, None]
    model = PerceptronClassifier(random_state=0).fit(X, y)
    assert model.predict([[0.2], [0.8]]).tolist() == [False, True]
