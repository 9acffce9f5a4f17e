import numpy as np
import pytest
from sklearn.datasets import make_circles, make_classification
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.neighbors import KNeighborsClassifier
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC, LinearSVC

from wakeful.models import SpectralRegression, load_estimator, save_estimator
from wakeful.models.wavelet.projected import ProjectedClassifier

CLASSIFIERS = ["lda", "linear_svm", "knn", "rbf_svm"]


@pytest.mark.parametrize("n_states", [2, 3])
@pytest.mark.parametrize("classifier", CLASSIFIERS)
def test_each_classifier_agrees_with_scikit_learn_on_the_projection(classifier, n_states):
    X, y = make_classification(
        360, 8, n_informative=5, n_classes=n_states, flip_y=0, shuffle=False, random_state=0
    )
    points = SpectralRegression().fit(X[::2], y[::2]).transform(X)
    points = StandardScaler().fit(points[::2]).transform(points)
    train, test = (points[::2], y[::2]), points[1::2]
    found = ProjectedClassifier(classifier=classifier).fit(X[::2], y[::2]).predict_proba(X[1::2])
    if classifier in ("lda", "knn"):
        reference = LinearDiscriminantAnalysis() if classifier == "lda" else KNeighborsClassifier()
        np.testing.assert_allclose(found, reference.fit(*train).predict_proba(test), atol=0.01)
        return
    if classifier == "linear_svm":
        margins = LinearSVC().fit(*train).decision_function(test).reshape(len(test), -1)
    else:
        machines = [SVC().fit(train[0], train[1] == state) for state in range(n_states)]
        margins = np.column_stack([machine.decision_function(test) for machine in machines])
    lead = margins[:, -1] - (margins[:, 0] if n_states > 2 else 0)
    np.testing.assert_allclose(np.log(found[:, -1] / found[:, 0]), lead, atol=0.01)


@pytest.mark.parametrize("classifier", CLASSIFIERS)
def test_the_kernel_separates_rings_also_after_saving(classifier, tmp_path):
    X, y = make_circles(300, noise=0.05, factor=0.5, random_state=0)
    model = ProjectedClassifier(classifier=classifier, kernel="rbf").fit(X[:200], y[:200])
    save_estimator(model, tmp_path / "model.json")
    loaded = load_estimator(tmp_path / "model.json")
    np.testing.assert_array_equal(loaded.predict_proba(X), model.predict_proba(X))
    assert loaded.score(X[200:], y[200:]) > 0.97


@pytest.mark.parametrize("classifier", CLASSIFIERS)
def test_a_rare_state_counts_as_much_as_a_common_one(classifier):
    y = np.arange(1000) < 100
    X = np.random.default_rng(0).normal(size=(1000, 1)) + y[:, None]
    model = ProjectedClassifier(classifier=classifier, n_neighbours=101).fit(X, y)
    assert model.predict([[-0.2], [1.2]]).tolist() == [False, True]


@pytest.mark.parametrize("classifier", CLASSIFIERS)
def test_more_columns_than_rows(classifier):
    y = np.arange(90) % 3
    X = np.random.default_rng(0).normal(size=(90, 600)) + (np.arange(600) % 3 == y[:, None])
    model = ProjectedClassifier(classifier=classifier).fit(X[:45], y[:45])
    assert model.score(X[45:], y[45:]) > 0.95
