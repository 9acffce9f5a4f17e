"""A classifier of your own, for a study to compare with its rules.

Copy this file next to params.yaml, and add an experiment:

    forest:
      features: bands
      model: {kind: sklearn, estimator: own_classifier.BalancedForest, options: {n_trees: 50}}
"""

from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.decomposition import PCA
from sklearn.ensemble import RandomForestClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler


class BalancedForest(ClassifierMixin, BaseEstimator):
    """A random forest on the first principal components, with the states weighted equally."""

    def __init__(self, n_trees=100, n_components=10, random_state=None):
        self.n_trees = n_trees
        self.n_components = n_components
        self.random_state = random_state

    def fit(self, X, y):
        forest = RandomForestClassifier(
            self.n_trees,
            min_samples_leaf=5,
            class_weight="balanced",
            random_state=self.random_state,
        )
        components = PCA(self.n_components, svd_solver="full")
        self.pipeline_ = make_pipeline(StandardScaler(), components, forest).fit(X, y)
        self.classes_ = forest.classes_
        return self

    def predict_proba(self, X):
        return self.pipeline_.predict_proba(X)

    def predict(self, X):
        return self.pipeline_.predict(X)
