from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from sklearn.datasets import load_wine
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import LinearSVC

from wakeful.errors import WakefulError
from wakeful.models.rivals.linear import (
    LinearSVMClassifier,
    LogisticClassifier,
    logistic_regression,
)

X, Y = load_wine(return_X_y=True)
BOTH = pytest.mark.parametrize("model", [LinearSVMClassifier, LogisticClassifier])


@pytest.mark.parametrize("y", [Y, Y == 2], ids=["three states", "two states"])
def test_logistic_probabilities_are_those_of_scikit_learn(y):
    reference = make_pipeline(StandardScaler(), logistic_regression(0.1, class_weight="balanced"))
    ours = LogisticClassifier(C=0.1).fit(X, y)
    np.testing.assert_allclose(
        ours.predict_proba(X), reference.fit(X, y).predict_proba(X), atol=1e-6
    )


def test_svm_margins_are_those_of_scikit_learn():
    reference = make_pipeline(
        StandardScaler(), LinearSVC(class_weight="balanced", dual=False, tol=1e-8)
    )
    ours = LinearSVMClassifier().fit(X, Y == 2)
    expected = reference.fit(X, Y == 2).decision_function(X)
    np.testing.assert_allclose(ours.decision_function(X), expected, atol=1e-6)


@BOTH
def test_a_rare_state_weighs_as_much_as_a_common_one(model):
    y = np.repeat([0, 1], [4000, 200])
    x = np.random.default_rng(0).normal(2 * y - 1)[:, None]
    assert model().fit(x, y).predict([[-0.2], [0.2]]).tolist() == [0, 1]


@BOTH
def test_threads_give_the_same_bytes_even_with_more_columns_than_rows(model):
    wide = np.random.default_rng(0).normal(size=(30, 80))
    with ThreadPoolExecutor(4) as pool:
        fits = pool.map(lambda _: model().fit(wide, np.arange(30) % 3).coef_.tobytes(), range(8))
    assert len(set(fits)) == 1


@BOTH
def test_one_state_is_refused_by_name(model):
    with pytest.raises(WakefulError, match="one class, 'calm'"):
        model().fit(X, ["calm"] * len(X))
