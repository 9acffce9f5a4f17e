"""From features to answers by evaluation's own steps, for files and streams alike."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wakeful.evaluation.calibration import reference_rows
from wakeful.evaluation.context import trailing_mean
from wakeful.evaluation.dataset import Dataset, Rows
from wakeful.evaluation.design import prepare
from wakeful.evaluation.prediction import predict_rows
from wakeful.features.recipe import FAULTS
from wakeful.features.result import OUTSIDE, Extraction
from wakeful.inference.model import ModelFile

FEATURES = "model"
"""The name under which a model's feature set is extracted."""
NO_RULE = "no rule fired"
CALIBRATING = ("baseline", "calibration")
"""The reasons for which a window with good signal has no answer."""

Columns = dict[str, NDArray[Any]]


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
        good = ~extraction.rejected.astype(bool)
        values = extraction.features[FEATURES][good]
        return cls(recording, extraction.onset_s[good], values, np.full(len(values), None, object))

    def take(self, rows: NDArray[Any]) -> "GoodWindows":
        return GoodWindows(self.recording, self.onset_s[rows], self.values[rows], self.state[rows])

    def followed_by(self, later: "GoodWindows") -> "GoodWindows":
        return GoodWindows(
            self.recording,
            np.concatenate([self.onset_s, later.onset_s]),
            np.concatenate([self.values, later.values]),
            np.concatenate([self.state, later.state]),
        )


class Scorer:
    """Answers for one person, calibrated on `reference` if there is one."""

    def __init__(self, model: ModelFile, reference: Sequence[GoodWindows] = ()) -> None:
        self.model = model
        self.reference = list(reference)
        calibration = model.experiment.calibration.model_copy(update={"per": "subject"})
        self._experiment = model.experiment.model_copy(update={"calibration": calibration})
        self._rules = model.rules()
        self._has_alertness = model.ordered and len(model.states) > 1

    def rows(self, extraction: Extraction, good: GoodWindows) -> Columns:
        """A row for each window of `extraction`. `good` ends with its good ones."""
        count, recipe = len(extraction.onset_s), self.model.recipe
        columns: Columns = {
            "onset_s": extraction.onset_s.round(9),
            "duration_s": np.full(count, recipe.windows.length_s),
            "state": np.full(count, None, object),
            **{name: np.full(count, np.nan) for name in self._number_columns()},
            "reason": extraction.rejected.copy(),
            **self._quality(extraction),
            "rule": np.full(count, None, object),
            "conditions": np.full(count, None, object),
        }
        usable = ~extraction.rejected.astype(bool)
        if usable.any():
            onsets_s, answers = self._answers(good, extraction.onset_s[0])
            answered = np.isin(extraction.onset_s, onsets_s)
            for name, values in answers.items():
                columns[name][answered] = values
            spent_on = CALIBRATING[self._experiment.calibration.kind != "baseline"]
            columns["reason"][usable & ~answered] = spent_on
        return columns

    def trim_reference(self) -> None:
        """Keep only the windows that calibration reads, since a stream does so again and again."""
        if not self.reference:
            return
        dataset = self._dataset(self.reference)
        used = np.zeros(len(dataset.windows), bool)
        used[reference_rows(dataset, np.arange(len(used)), self._experiment.calibration)[0]] = True
        edges = np.cumsum([len(part.onset_s) for part in self.reference])[:-1]
        self.reference = [
            part.take(own) for part, own in zip(self.reference, np.split(used, edges), strict=True)
        ]

    def _number_columns(self) -> list[str]:
        if not self.model.states:
            return ["value"]
        return ["confidence", "alertness", *(f"p_{state}" for state in self.model.states)]

    def _dataset(self, parts: Sequence[GoodWindows]) -> Dataset:
        sizes = [len(part.onset_s) for part in parts]
        # Numbers for names, since grouping by them is several times quicker.
        windows = {
            "subject": np.zeros(sum(sizes), int),
            "recording": np.repeat(np.arange(len(parts)), sizes),
            "onset_s": np.concatenate([part.onset_s for part in parts]),
            "duration_s": np.full(sum(sizes), self.model.recipe.windows.length_s),
        }
        if self._experiment.calibration.kind == "labelled":
            windows["state"] = np.concatenate([part.state for part in parts])
        values = np.concatenate([part.values for part in parts])
        return self.model.dataset(pd.DataFrame(windows), values)

    def _answers(self, good: GoodWindows, from_s: float) -> tuple[NDArray[np.float64], Columns]:
        """The onsets from `from_s` on that calibration leaves, and their answers."""
        # A recording that is its own reference must count once, or spent windows would be scored.
        names = [part.recording for part in self.reference]
        is_reference = bool(good.recording) and good.recording in names
        parts = self.reference if is_reference else [*self.reference, good]
        own = names.index(good.recording) if is_reference else len(names)
        dataset = prepare(self._dataset(parts), self._experiment)
        onsets_s, smoothing_s = dataset.windows["onset_s"].to_numpy(), self._experiment.smoothing_s
        rows = np.flatnonzero(
            (dataset.windows["recording"].to_numpy() == own) & (onsets_s >= from_s - smoothing_s)
        )
        wanted = onsets_s[rows] >= from_s
        if not wanted.any():
            return onsets_s[:0], {}
        predicted = predict_rows(self.model.estimator, dataset, rows, smoothing_s)
        answers = {
            name: values[wanted] for name, values in self._outputs(dataset, rows, predicted).items()
        }
        if "rule" in predicted:
            answers |= self._explain(dataset, rows[wanted], predicted["rule"].to_numpy()[wanted])
        return onsets_s[rows[wanted]], answers

    def _outputs(self, dataset: Dataset, rows: Rows, predicted: pd.DataFrame) -> Columns:
        if not self.model.states:
            return {"value": predicted["predicted_target"].to_numpy()}
        shares = {
            name: predicted[name].to_numpy() if name in predicted else np.zeros(len(rows))
            for name in (f"p_{state}" for state in self.model.states)
        }
        outputs = {
            "state": predicted["predicted_state"].to_numpy(),
            "confidence": predicted["confidence"].to_numpy(),
            **shares,
        }
        if self._has_alertness and hasattr(self.model.estimator, "alertness"):
            own = self.model.estimator.alertness(self._inputs(dataset, rows))[:, None]
            outputs["alertness"] = trailing_mean(own, predicted, self._experiment.smoothing_s)[:, 0]
        elif self._has_alertness:
            outputs["alertness"] = np.linspace(1, 0, len(shares)) @ np.array(list(shares.values()))
        return outputs

    def _inputs(self, dataset: Dataset, rows: Rows) -> pd.DataFrame:
        return dataset.frame(rows, list(self.model.estimator.feature_names_in_))

    def _explain(self, dataset: Dataset, rows: Rows, deciding: NDArray[np.intp]) -> Columns:
        strengths = self.model.estimator.condition_strengths(self._inputs(dataset, rows))
        sentences = np.array([*(rule.sentence() for rule in self._rules), NO_RULE], object)
        conditions = np.full(len(rows), None, object)
        for row in np.flatnonzero(deciding >= 0):
            pairs = zip(
                self._rules[deciding[row]].conditions, strengths[deciding[row]][row], strict=True
            )
            conditions[row] = "; ".join(f"{each.text}: {degree:.2f}" for each, degree in pairs)
        return {"rule": sentences[deciding], "conditions": conditions}

    def _quality(self, extraction: Extraction) -> Columns:
        recipe = self.model.recipe
        counted = [fault for fault in FAULTS if fault in recipe.quality.reject]
        faults = np.full((len(extraction.onset_s), len(recipe.channels)), -1, np.int8)
        for number, fault in reversed(list(enumerate(counted))):
            faults[extraction.quality[fault]] = number
        named = np.full(len(faults), None, object)
        for row in np.flatnonzero((faults >= 0).any(axis=1)):
            named[row] = "; ".join(
                f"{recipe.channels[channel].name}: {counted[faults[row, channel]]}"
                for channel in np.flatnonzero(faults[row] >= 0)
            )
        share = np.where(extraction.rejected == OUTSIDE, np.nan, (faults < 0).mean(axis=1))
        return {"signal_quality": share, "bad_channels": named}
