"""Gradient-boosted trees: grown by scikit-learn, kept and run as plain arrays."""

from functools import cache
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field
from sklearn.ensemble import HistGradientBoostingClassifier
from threadpoolctl import ThreadpoolController

from wakeful.models._sklearn import boosted_trees
from wakeful.models._utils.base import Floats, ScoringClassifier, state_probabilities
from wakeful.models._utils.labels import telling_columns
from wakeful.models._utils.options import Count, NonNegative, Positive, TuningGrid
from wakeful.models._utils.validation import rows_to_predict, training_data

_BLOCK_ROWS = 2048


class BoostedTreesClassifier(ScoringClassifier):
    """Histogram gradient boosting with the states weighted equally.

    Parameters
    ----------
    n_rounds : int, default=100
        Each round adds a tree for each state, or one tree for two states.
    max_depth : int, default=3
        Levels of a tree.
    learning_rate : float, default=0.1
        Shrinks each tree.
    min_leaf_rows : int, default=20
        The fewest windows in a leaf.
    l2_penalty : float, default=1.0
        The penalty on the values of the leaves.
    n_bins : int, default=64
        Equally frequent bins in each column, up to 255.
    max_columns : int, default=500
        Of more columns, those whose means differ most between the states are used.
    """

    tuning_grid: ClassVar[TuningGrid] = (
        {"max_depth": 1, "learning_rate": 0.2},
        {"max_depth": 2, "learning_rate": 0.05},
        {"max_depth": 3, "learning_rate": 0.1},
        {"max_depth": 5, "learning_rate": 0.1},
    )

    def __init__(
        self,
        *,
        n_rounds: Count = 100,
        max_depth: Count = 3,
        learning_rate: Positive = 0.1,
        min_leaf_rows: Count = 20,
        l2_penalty: NonNegative = 1.0,
        n_bins: Annotated[int, Field(ge=2, le=255)] = 64,
        max_columns: Count = 500,
    ) -> None:
        self.n_rounds = n_rounds
        self.max_depth = max_depth
        self.learning_rate = learning_rate
        self.min_leaf_rows = min_leaf_rows
        self.l2_penalty = l2_penalty
        self.n_bins = n_bins
        self.max_columns = max_columns

    def fit(self, X: Any, y: Any) -> Self:
        X, states = training_data(self, X, y)
        columns = telling_columns(X, states, self.max_columns)
        cuts, bins = binned(X[:, columns], self.n_bins)
        booster = HistGradientBoostingClassifier(
            max_iter=self.n_rounds,
            max_depth=self.max_depth,
            max_leaf_nodes=None,
            learning_rate=self.learning_rate,
            min_samples_leaf=self.min_leaf_rows,
            l2_regularization=self.l2_penalty,
            max_bins=self.n_bins,
            class_weight="balanced",
            early_stopping=False,
            random_state=0,
        )
        # Folds already run on threads. An OpenMP limit binds the calling thread alone.
        with _thread_pools().limit(limits=1):
            booster.fit(bins, states)

        self.baseline_, trees = boosted_trees(booster)
        sizes = [len(tree) for tree in trees]
        nodes = np.concatenate(trees)
        roots = np.cumsum([0, *sizes[:-1]])
        children = np.column_stack([nodes["left"], nodes["right"]]).astype(np.intp)
        children += np.repeat(roots, sizes)[:, None]
        leaves = np.flatnonzero(nodes["is_leaf"])
        children[leaves] = leaves[:, None]

        self.roots_ = roots.reshape(-1, len(self.baseline_))
        self.children_ = children
        self.split_columns_ = columns[nodes["feature_idx"]]
        self.thresholds_ = cuts[nodes["num_threshold"].astype(np.intp), nodes["feature_idx"]]
        self.values_ = nodes["value"].copy()
        self.depth_ = int(nodes["depth"].max())
        return self

    def predict_proba(self, X: Any) -> Floats:
        """Give the probability of each state, were all states equally common."""
        X = rows_to_predict(self, X)
        scores = [self._scores(X[i : i + _BLOCK_ROWS]) for i in range(0, len(X), _BLOCK_ROWS)]
        return state_probabilities(np.concatenate(scores))

    def _scores(self, X: Floats) -> Floats:
        rows = np.arange(len(X))[:, None, None]
        nodes = np.broadcast_to(self.roots_, (len(X), *self.roots_.shape))
        for _ in range(self.depth_):  # A leaf leads to itself, so shallow branches wait.
            goes_right = X[rows, self.split_columns_[nodes]] > self.thresholds_[nodes]
            nodes = self.children_[nodes, goes_right.astype(np.intp)]
        scores: Floats = self.baseline_ + self.values_[nodes].sum(axis=1)
        return scores


def binned(X: Floats, n_bins: int) -> tuple[Floats, Floats]:
    """Cut each column at equal shares of the rows, and count the cuts below each value.

    scikit-learn can do this itself, but with class weights it takes ten times as long as the trees.
    """
    cuts = np.quantile(X, np.arange(1, n_bins) / n_bins, axis=0)
    bins = [np.searchsorted(edges, values) for edges, values in zip(cuts.T, X.T, strict=True)]
    return cuts, np.array(bins, dtype=np.float64).T


@cache
def _thread_pools() -> Any:
    return ThreadpoolController().select(user_api="openmp")
