"""The private names of scikit-learn that are used. They are why its version is capped."""

from typing import Any

from wakeful.models._utils.base import Floats


def boosted_trees(booster: Any) -> tuple[Floats, list[Any]]:
    """Read a fitted `HistGradientBoostingClassifier`, whose trees have no public view.

    Returns
    -------
    baseline : ndarray of shape (n_trees_a_round,)
        The scores that the trees add to.
    trees : list of structured ndarray of shape (n_nodes,)
        Round by round. A node has `left`, `right`, `is_leaf`, `depth`, `feature_idx`,
        `num_threshold` and `value`.
    """
    trees = []
    for predictors in booster._predictors:
        trees += [predictor.nodes for predictor in predictors]
    return booster._baseline_prediction.ravel(), trees
