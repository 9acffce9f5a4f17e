"""A fitted estimator's output for windows, the same in evaluation and in use."""

from typing import Any

import numpy as np
import pandas as pd

from wakeful.evaluation.context import trailing_mean
from wakeful.evaluation.dataset import Dataset, Rows
from wakeful.models._utils.rules import RuleModel


def predict_rows(estimator: Any, dataset: Dataset, rows: Rows, smoothing_s: float) -> pd.DataFrame:
    """The windows, with `predicted_state`, `confidence` and a `p_` column for each state, or with
    `predicted_target`; and for a rule model `rule`, the index of the deciding one or -1."""
    windows = dataset.windows.iloc[rows].reset_index(drop=True)
    inputs = dataset.frame(rows, list(estimator.feature_names_in_))
    outputs: dict[str, Any] = {}
    if dataset.states:
        shares = trailing_mean(estimator.predict_proba(inputs), windows, smoothing_s)
        outputs["predicted_state"] = np.asarray(estimator.classes_)[shares.argmax(axis=1)]
        outputs["confidence"] = shares.max(axis=1)
        outputs |= {f"p_{state}": shares[:, at] for at, state in enumerate(estimator.classes_)}
    else:
        values = np.asarray(estimator.predict(inputs))[:, None]
        outputs["predicted_target"] = trailing_mean(values, windows, smoothing_s)[:, 0]
    if isinstance(estimator, RuleModel):
        outputs["rule"] = estimator.deciding_rule(inputs)
    return windows.assign(**outputs)
