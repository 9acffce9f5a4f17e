"""Predicting from a whole recording's features, with the same steps as evaluation."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wakeful.evaluation.dataset import Dataset
from wakeful.evaluation.design.build import prepare
from wakeful.features.result import Extraction
from wakeful.inference.answers import FEATURES, Answers, has_own_alertness
from wakeful.inference.model import ModelFile
from wakeful.scoring.smoothing import RunningMean


@dataclass(frozen=True)
class GoodWindows:
    """One recording's windows that were not rejected, in time order."""

    onset_s: NDArray[np.float64]
    values: NDArray[np.float32]
    state: NDArray[np.object_]
    """Labels, which only labelled calibration reads."""

    @classmethod
    def of(cls, extraction: Extraction) -> Self:
        good = extraction.good
        values = extraction.features[FEATURES][good]
        return cls(extraction.onset_s[good], values, np.full(len(values), None, object))

    def is_same(self, other: Self) -> bool:
        return np.array_equal(self.values, other.values, equal_nan=True)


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
    own = next((at for at, part in enumerate(reference) if part.is_same(good)), len(reference))
    is_reference = own < len(reference)
    calibration = model.experiment.calibration.model_copy(update={"per": "subject"})
    dataset = prepare(
        one_person(model, reference if is_reference else [*reference, good]),
        model.experiment.model_copy(update={"calibration": calibration}),
    )
    rows = np.flatnonzero(dataset.windows["recording"] == own)
    if len(rows) == 0:
        return None
    inputs = dataset.array(rows, model.predictor.columns)
    return Answerer(model).answers(dataset.column("onset_s", rows), inputs)


class Answerer:
    """For one recording or stream, whose windows it takes in order."""

    def __init__(self, model: ModelFile) -> None:
        self._predictor, self._smoother = model.predictor, model.predictor.smoother()
        # After a filter over states, alertness follows the filtered probabilities instead.
        has_alertness = has_own_alertness(model) and not model.transitions
        self._alertness = RunningMean(model.experiment.smoothing_s) if has_alertness else None

    def answers(self, onsets_s: NDArray[np.float64], inputs: NDArray[np.float64]) -> Answers:
        outputs = self._predictor.outputs(inputs)
        unknown_s = onsets_s[~outputs.answered]
        onsets_s, inputs = onsets_s[outputs.answered], inputs[outputs.answered]
        if len(onsets_s) == 0:
            return Answers(onsets_s, outputs.values, None, None, [], unknown_s)
        alertness = None
        if self._alertness:
            alertness = self._alertness.after(onsets_s, self._predictor.alertness(inputs)[:, None])[
                :, 0
            ]
        return Answers(
            onsets_s,
            self._smoother.after(onsets_s, outputs.values),
            alertness,
            outputs.rule,
            [] if outputs.rule is None else self._predictor.condition_strengths(inputs),
            unknown_s,
        )
