"""The rows that `predict` and `monitor` give: the scorer's answers, with the signal's condition."""

import numpy as np
from numpy.typing import NDArray

from wakeful.features.quality.diagnosis import BRIDGED
from wakeful.features.quality.faults import ALIAS, DROPOUT, OTHER_REFERENCE, REPAIRED
from wakeful.features.result import OUTSIDE, Extraction
from wakeful.features.sets.portable import HEART_RATE
from wakeful.features.signal.referencing import is_estimated
from wakeful.inference.model import ModelFile
from wakeful.notices import Notice
from wakeful.scoring.alarm import AlarmRule
from wakeful.scoring.calibration import Baseline
from wakeful.scoring.preparation import Preparer
from wakeful.scoring.scorer import Columns, Scorer
from wakeful.scoring.time import Mask

FEATURES = "model"
"""The name under which a model's feature set is extracted."""
NO_RULE = "no rule fired"
LACKS_INPUTS = "needed input unknown"

Texts = NDArray[np.object_]


class RowMaker:
    """Makes the rows of one recording or stream, from its windows in time order."""

    def __init__(
        self, model: ModelFile, baseline: Baseline | None, alarm: AlarmRule | None = None
    ) -> None:
        self._model = model
        self._scorer = Scorer(
            Preparer(model.preparation, baseline),
            model.predictor,
            model.states,
            alarm or model.alarm_rule,
            ordered=model.ordered,
            explain=True,
        )
        self._baseline_onsets_s: list[float] = []
        self._rules = model.deciding_rules()
        self._sentences = np.array([*(rule.sentence() for rule in self._rules), NO_RULE], object)
        self._channels = np.array([channel.name for channel in model.recipe.channels], object)
        self._used = np.isin(self._channels, model.used_channels)
        # A covariance is unknown because one of its channels is, whose variance then is too.
        self._is_single = np.array([len(each.channels) < 2 for each in model.columns])
        self._inputs = np.array([each.channel or each.measure for each in model.columns], object)

    def push(self, extraction: Extraction) -> Columns:
        values, good = extraction.features[FEATURES], extraction.good
        marks = extraction.unfamiliar.copy()
        answers = self._scorer.push(
            extraction.onset_s, values, extraction.rejected, extraction.unusual, marks.astype(bool)
        )
        del answers["untrusted"]
        for row in np.flatnonzero(answers.pop("lacks_inputs")):
            marks[row] = "; ".join(filter(None, [marks[row], LACKS_INPUTS]))
        rule, conditions = self._explain(answers.pop("rule"), answers.pop("strengths"))
        rule[answers["reason"].astype(bool)] = None
        alarm = answers.pop("alarm")
        signal_quality, bad_channels = self._condition(extraction)
        return {
            "onset_s": extraction.onset_s.round(9),
            "duration_s": np.full(len(good), self._model.recipe.windows.length_s),
            **answers,
            "signal_quality": signal_quality,
            "bad_channels": bad_channels,
            "rule": rule,
            "conditions": conditions,
            "repaired": self._repaired(extraction),
            "unknown": _joined(np.isnan(values) & good[:, None] & self._is_single, self._inputs),
            "unfamiliar": marks,
            "alarm": alarm,
            "baseline_s": self._baseline_progress(extraction, answers["reason"] == "baseline"),
        }

    def _baseline_progress(self, extraction: Extraction, is_spent: Mask) -> NDArray[np.float64]:
        """Give, for the windows that the baseline takes, how many seconds of it there are."""
        progress_s = np.full(len(is_spent), np.nan)
        preparation = self._model.preparation
        for row in np.flatnonzero(is_spent):
            if not extraction.unusual[row]:
                self._baseline_onsets_s.append(extraction.onset_s[row])
            signal_s = preparation.grid.signal_s(np.array(self._baseline_onsets_s))
            progress_s[row] = min(round(signal_s, 6), preparation.calibration.seconds)
        return progress_s

    def _explain(self, rules: NDArray[np.intp], strengths: Texts) -> tuple[Texts, Texts]:
        """Give each window's deciding rule in words, and the strength of each condition."""
        conditions = np.full(len(rules), None, object)
        if not self._model.predictor.has_rules:
            return conditions.copy(), conditions
        for row in np.flatnonzero(rules >= 0):
            pairs = zip(self._rules[rules[row]].conditions, strengths[row], strict=True)
            conditions[row] = "; ".join(f"{each.text}: {degree:.2f}" for each, degree in pairs)
        return self._sentences[rules], conditions

    def _condition(self, extraction: Extraction) -> tuple[NDArray[np.float64], Texts]:
        """Give each window's share of good channels, and the faults of the others."""
        faults = channel_faults(self._model, extraction)
        bad = faults.astype(bool) & self._used
        faults[bad] = self._channels[np.nonzero(bad)[1]] + ": " + faults[bad]
        share = 1 - bad.sum(axis=1) / self._used.sum()
        is_bridged = np.array([BRIDGED in (mark or "") for mark in extraction.unfamiliar], bool)
        share[is_bridged & extraction.good] = 0
        share[extraction.rejected == OUTSIDE] = np.nan
        return share, _joined(bad, faults)

    def _repaired(self, extraction: Extraction) -> Texts:
        quality = extraction.quality
        done = [
            quality[REPAIRED],
            quality[DROPOUT].any(axis=1),
            quality[ALIAS].any(axis=1),
            quality[OTHER_REFERENCE].any(axis=1) & is_estimated(extraction.montage),
        ]
        names = np.array([*self._channels, "drop-out", "mains", "reference"], object)
        return _joined(np.column_stack(done) & extraction.good[:, None], names)


def channel_faults(model: ModelFile, extraction: Extraction) -> Texts:
    """Give the faults as windows × channels, with that of an ECG which gives no heart rate."""
    faults = extraction.faults.copy()
    if HEART_RATE in model.columns:
        rates = extraction.features[FEATURES][:, model.columns.index(HEART_RATE)]
        ecg = faults[:, model.recipe.rows("ecg").start]
        ecg[np.isnan(rates) & extraction.good & ~ecg.astype(bool)] = "no heartbeat"
    return faults


def _joined(mask: NDArray[np.bool_], names: Texts) -> Texts:
    """Join the `names` that each row of `mask` picks into one text, or give None."""
    texts = np.full(len(mask), None, object)
    names = np.broadcast_to(names, mask.shape)
    for row in np.flatnonzero(mask.any(axis=1)):
        texts[row] = "; ".join(dict.fromkeys(names[row, mask[row]]))
    return texts


def warn_of_needed_inputs(columns: Columns) -> list[Notice]:
    """Name what is unknown in the first row that is marked for it."""
    for mark, unknown in zip(columns["unfamiliar"], columns["unknown"], strict=True):
        if mark and mark.endswith(LACKS_INPUTS):
            message = (
                f"The model cannot tell its states apart without what is unknown here "
                f"({unknown or 'part of the baseline'}), so those answers are marked. Mend the "
                "electrodes, or train on the channels that work (signal.channels)."
            )
            return [Notice(LACKS_INPUTS, message)]
    return []
