import numpy as np
import pytest
from sklearn.datasets import make_classification
from sklearn.ensemble import HistGradientBoostingClassifier
from threadpoolctl import threadpool_limits

from wakeful.models.rivals.boosting import BoostedTreesClassifier, binned


@pytest.mark.parametrize("shares", [[0.8, 0.2], [0.6, 0.3, 0.1]])
def test_the_kept_trees_predict_as_scikit_learn_does(shares):
    X, y = make_classification(
        2500, 6, n_informative=4, n_classes=len(shares), weights=shares, random_state=0
    )
    X = X.round(1)
    reference = HistGradientBoostingClassifier(
        max_iter=15, max_depth=3, l2_regularization=1.0, max_bins=64, class_weight="balanced"
    )
    model = BoostedTreesClassifier(n_rounds=15).fit(X[:400], y[:400])
    # The added rows lie exactly on thresholds.
    X = np.vstack([X, np.tile(model.thresholds_[:, None], 6)])
    bins = (X[:, None] > binned(X[:400], 64)[0]).sum(axis=1)
    with threadpool_limits(1):
        expected = reference.fit(bins[:400], y[:400]).predict_proba(bins)
    np.testing.assert_allclose(model.predict_proba(X), expected, atol=1e-12)


def test_of_many_columns_each_state_keeps_the_one_that_marks_it():
    random = np.random.default_rng(0)
    y = np.arange(400) % 4
    X = random.normal(size=(400, 500))
    X[:, 100:110] += 9 * (y == 0)[:, None]
    X[:, [250, 499]] += 5 * (y[:, None] == [1, 2])
    model = BoostedTreesClassifier(n_rounds=10, max_columns=4).fit(X[:200], y[:200])
    assert model.score(X[200:], y[200:]) > 0.9
