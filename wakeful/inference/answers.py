"""Formatting predictions as the table that `predict` and `monitor` give."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wakeful.features.quality.diagnosis import BRIDGED
from wakeful.features.quality.faults import (
    ALIAS,
    DROPOUT,
    OTHER_REFERENCE,
    REPAIRED,
    UNKNOWN,
    first_faults,
)
from wakeful.features.result import OUTSIDE, Extraction
from wakeful.features.sets.portable import HEART_RATE
from wakeful.inference.model import ModelFile

FEATURES = "model"
"""The name under which a model's feature set is extracted."""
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
    unknown_onset_s: NDArray[np.float64]
    """The windows that have too many unknown inputs for an answer."""


def has_own_alertness(model: ModelFile) -> bool:
    return model.ordered and hasattr(model.estimator, "alertness")


def used_rows(model: ModelFile) -> NDArray[np.bool_]:
    """Which of the recipe's channels the model's feature set reads."""
    types = {"eeg", *model.feature_set.signal_types()}
    return np.array([channel.type in types for channel in model.recipe.channels])


def beatless(model: ModelFile, extraction: Extraction) -> NDArray[np.bool_]:
    """Windows × channels: true for the ECG where it gives no heart rate."""
    found = np.zeros((len(extraction.onset_s), len(model.recipe.channels)), bool)
    if HEART_RATE in model.columns:
        rates = extraction.features[FEATURES][:, model.columns.index(HEART_RATE)]
        found[:, model.recipe.rows("ecg").start] = np.isnan(rates) & extraction.good
    return found


def _joined(mask: NDArray[np.bool_], names: NDArray[np.object_]) -> NDArray[np.object_]:
    """For each row of `mask`, its `names` in one text, or None."""
    texts, names = np.full(len(mask), None, object), np.broadcast_to(names, mask.shape)
    for row in np.flatnonzero(mask.any(axis=1)):
        texts[row] = "; ".join(dict.fromkeys(names[row, mask[row]]))
    return texts


class AnswerFormatter:
    def __init__(self, model: ModelFile) -> None:
        self.model = model
        self._rules = model.deciding_rules()
        self._sentences = np.array([*(rule.sentence() for rule in self._rules), NO_RULE], object)
        self._channels = np.array([channel.name for channel in model.recipe.channels], object)
        self._used = used_rows(model)
        self._is_single = np.array([len(each.channels) < 2 for each in model.columns])
        self._inputs = np.array([each.channel or each.measure for each in model.columns], object)

    def rows(
        self, extraction: Extraction, answers: Answers | None, unfamiliar: NDArray[np.object_]
    ) -> Columns:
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
            "repaired": self._repaired(extraction),
            "unknown": self._unknown(extraction),
            "unfamiliar": unfamiliar,
        }
        columns["signal_quality"][(unfamiliar == BRIDGED) & extraction.good] = 0
        spent = extraction.good
        if answers is not None:
            unknown = np.searchsorted(extraction.onset_s, answers.unknown_onset_s)
            spent[unknown], columns["reason"][unknown] = False, UNKNOWN
        if answers is not None and len(answers.onset_s):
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
        faults = first_faults(extraction.quality, self.model.recipe)
        faults[beatless(self.model, extraction) & ~faults.astype(bool)] = "no heartbeat"
        bad = faults.astype(bool) & self._used
        faults[bad] = self._channels[np.nonzero(bad)[1]] + ": " + faults[bad]
        share = 1 - bad.sum(axis=1) / self._used.sum()
        return {
            "signal_quality": np.where(extraction.rejected == OUTSIDE, np.nan, share),
            "bad_channels": _joined(bad, faults),
        }

    def _repaired(self, extraction: Extraction) -> NDArray[np.object_]:
        quality = extraction.quality
        restored = quality[OTHER_REFERENCE].any(axis=1) & bool(self.model.profile)
        done = [
            quality[REPAIRED],
            quality[DROPOUT].any(axis=1),
            quality[ALIAS].any(axis=1),
            restored,
        ]
        names = np.array([*self._channels, "drop-out", "mains", "reference"], object)
        return _joined(np.column_stack(done) & extraction.good[:, None], names)

    def _unknown(self, extraction: Extraction) -> NDArray[np.object_]:
        """By channel, area or measure."""
        unknown = np.isnan(extraction.features[FEATURES]) & extraction.good[:, None]
        # A covariance is unknown because one of its channels is, whose variance then is too.
        return _joined(unknown & self._is_single, self._inputs)
