"""Simple models without the EEG, which show how much of a score the EEG can claim."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

from wakeful.evaluation.dataset import Dataset, Rows
from wakeful.models._catalogue import model_class

EEG_ALONE, OTHER_SIGNALS_ALONE, TIME_ALONE = "eeg_alone", "other_signals_alone", "time_alone"
_TIME_TREE = {"max_leaf_nodes": 8, "min_weight_fraction_leaf": 0.02, "random_state": 0}


def fit_controls(dataset: Dataset, rows: Rows, other_columns: list[str]) -> dict[str, Any]:
    """A small tree on the time in the recording, and a linear model on any ECG and EOG columns."""
    if dataset.states:
        tree = DecisionTreeClassifier(class_weight="balanced", **_TIME_TREE)
        linear = model_class("logistic")()
    else:
        tree, linear = DecisionTreeRegressor(**_TIME_TREE), _StandardisedRidge()
    labels = dataset.labels(rows)
    time = dataset.time_alone()
    controls = {TIME_ALONE: tree.fit(time.frame(rows, time.names), labels)}
    if other_columns:
        controls[OTHER_SIGNALS_ALONE] = linear.fit(dataset.frame(rows, other_columns), labels)
    return controls


class _StandardisedRidge(BaseEstimator):  # type: ignore[misc]
    def fit(self, X: pd.DataFrame, y: Any) -> "_StandardisedRidge":
        self.feature_names_in_ = X.columns.to_numpy()
        self.pipeline_ = make_pipeline(StandardScaler(), Ridge()).fit(X.to_numpy(), y)
        return self

    def predict(self, X: Any) -> Any:
        return self.pipeline_.predict(np.asarray(X))
