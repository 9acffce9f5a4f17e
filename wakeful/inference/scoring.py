"""Predicting from a whole recording's features, with the same steps as evaluation."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wakeful.evaluation.context import trailing_mean
from wakeful.evaluation.dataset import Dataset
from wakeful.evaluation.design import prepare
from wakeful.evaluation.prediction import predict_rows
from wakeful.features.result import Extraction
from wakeful.inference.answers import Answers, has_own_alertness
from wakeful.inference.model import ModelFile

FEATURES = "model"
"""The name under which a model's feature set is extracted."""


@dataclass(frozen=True)
class GoodWindows:
    """One recording's windows that were not rejected, in time order."""

    recording: str
    onset_s: NDArray[np.float64]
    values: NDArray[np.float32]
    state: NDArray[np.object_]
    """Labels, which only labelled calibration reads."""

    @classmethod
    def of(cls, extraction: Extraction, recording: str = "") -> Self:
        good = extraction.good
        values = extraction.features[FEATURES][good]
        return cls(recording, extraction.onset_s[good], values, np.full(len(values), None, object))


def one_person(model: ModelFile, parts: Sequence[GoodWindows]) -> Dataset:
    """Each part is a recording, named by its place."""
    windows = {
        "subject": "",
        "recording": np.repeat(np.arange(len(parts)), [len(part.onset_s) for part in parts]),
        "onset_s": np.concatenate([part.onset_s for part in parts]),
        "duration_s": model.recipe.windows.length_s,
        "state": np.concatenate([part.state for part in parts]),
    }
    return model.dataset(pd.DataFrame(windows), np.concatenate([part.values for part in parts]))


def score(model: ModelFile, good: GoodWindows, reference: Sequence[GoodWindows]) -> Answers | None:
    """None if calibration leaves no window. It draws on `reference` first, if there is one."""
    if len(good.onset_s) == 0:
        return None
    # A recording that is its own reference must count once, or spent windows would be scored.
    names = [part.recording for part in reference]
    is_reference = bool(good.recording) and good.recording in names
    own = names.index(good.recording) if is_reference else len(names)
    calibration = model.experiment.calibration.model_copy(update={"per": "subject"})
    dataset = prepare(
        one_person(model, reference if is_reference else [*reference, good]),
        model.experiment.model_copy(update={"calibration": calibration}),
    )
    rows = np.flatnonzero(dataset.windows["recording"] == own)
    if len(rows) == 0:
        return None
    estimator, smoothing_s = model.estimator, model.experiment.smoothing_s
    predicted = predict_rows(estimator, dataset, rows, smoothing_s)
    inputs = dataset.frame(rows, list(estimator.feature_names_in_))
    outputs = (
        [f"p_{state}" for state in estimator.classes_] if model.states else ["predicted_target"]
    )
    alertness, has_rules = None, "rule" in predicted
    if has_own_alertness(model):
        unsmoothed = estimator.alertness(inputs)[:, None]
        alertness = trailing_mean(unsmoothed, predicted, smoothing_s)[:, 0]
    return Answers(
        predicted["onset_s"].to_numpy(),
        predicted[outputs].to_numpy(),
        alertness,
        predicted["rule"].to_numpy() if has_rules else None,
        estimator.condition_strengths(inputs) if has_rules else [],
    )
