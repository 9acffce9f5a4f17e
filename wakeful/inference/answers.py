"""Formatting predictions as the table that `predict` and `monitor` give."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wakeful.features.result import OUTSIDE, Extraction
from wakeful.inference.model import ModelFile

NO_RULE = "no rule fired"
CALIBRATING = ("baseline", "calibration")
"""The reasons for which a window with good signal has no answer."""

Columns = dict[str, NDArray[Any]]


@dataclass(frozen=True)
class Answers:
    """What the estimator makes of the good windows that calibration leaves, after smoothing."""

    onset_s: NDArray[np.float64]
    outputs: NDArray[np.float64]
    """A column for each of the estimator's classes, or one for a regressor."""
    alertness: NDArray[np.float64] | None
    """The estimator's own, if it has one."""
    rule: NDArray[np.intp] | None
    strengths: list[NDArray[np.float64]]


def has_own_alertness(model: ModelFile) -> bool:
    return model.ordered and hasattr(model.estimator, "alertness")


class AnswerFormatter:
    def __init__(self, model: ModelFile) -> None:
        self.model = model
        self._rules = model.rules()
        self._sentences = np.array([*(rule.sentence() for rule in self._rules), NO_RULE], object)

    def rows(self, extraction: Extraction, answers: Answers | None) -> Columns:
        model, count = self.model, len(extraction.onset_s)
        shares = [f"p_{state}" for state in model.states]
        numbers = ["confidence", "alertness", *shares] if model.states else ["value"]
        columns: Columns = {
            "onset_s": extraction.onset_s.round(9),
            "duration_s": np.full(count, model.recipe.windows.length_s),
            "state": np.full(count, None, object),
            **{name: np.full(count, np.nan) for name in numbers},
            "reason": extraction.rejected.copy(),
            **self._quality(extraction),
            "rule": np.full(count, None, object),
            "conditions": np.full(count, None, object),
        }
        spent = extraction.good
        if answers is not None:
            answered = np.searchsorted(extraction.onset_s, answers.onset_s)
            spent[answered] = False
            for name, values in (self._outputs(answers) | self._explanation(answers)).items():
                columns[name][answered] = values
        is_baseline = model.experiment.calibration.kind == "baseline"
        columns["reason"][spent] = "baseline" if is_baseline else "calibration"
        return columns

    def _outputs(self, answers: Answers) -> Columns:
        states = self.model.states
        if not states:
            return {"value": answers.outputs[:, 0]}
        classes = np.asarray(self.model.estimator.classes_)
        shares = np.zeros((len(states), len(answers.outputs)))
        shares[[states.index(state) for state in classes]] = answers.outputs.T
        columns = {
            "state": classes[answers.outputs.argmax(axis=1)],
            "confidence": answers.outputs.max(axis=1),
            **{f"p_{state}": own for state, own in zip(states, shares, strict=True)},
        }
        if answers.alertness is not None:
            columns["alertness"] = answers.alertness
        elif self.model.ordered:
            columns["alertness"] = np.linspace(1, 0, len(states)) @ shares
        # Running sums can leave a share a rounding error outside its range.
        return {name: v if name == "state" else v.clip(0, 1) for name, v in columns.items()}

    def _explanation(self, answers: Answers) -> Columns:
        if answers.rule is None:
            return {}
        conditions = np.full(len(answers.rule), None, object)
        for row in np.flatnonzero(answers.rule >= 0):
            rule = answers.rule[row]
            pairs = zip(self._rules[rule].conditions, answers.strengths[rule][row], strict=True)
            conditions[row] = "; ".join(f"{each.text}: {degree:.2f}" for each, degree in pairs)
        return {"rule": self._sentences[answers.rule], "conditions": conditions}

    def _quality(self, extraction: Extraction) -> Columns:
        recipe = self.model.recipe
        counted = recipe.quality.counted_faults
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
