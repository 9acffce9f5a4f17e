"""The scorer. In this order it selects, calibrates, adds context, predicts, smooths and alarms."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wakeful.scoring.alarm import Alarm, AlarmRule
from wakeful.scoring.calibration import Values
from wakeful.scoring.predictor import Floats, Prediction, Predictor
from wakeful.scoring.preparation import Preparer, positions_of
from wakeful.scoring.smoothing import MarkovFilter
from wakeful.scoring.time import Mask, SkippingFilter, Times, TrailingMean

UNKNOWN_INPUTS = "unknown"
CALIBRATING = ("baseline", "calibration")
"""With `UNKNOWN_INPUTS`, the reasons for which a window with good signal has no answer."""

Columns = dict[str, NDArray[Any]]


class Scorer:
    """Answers the windows of one recording or stream, in time order.

    The answers are the same however the windows are divided over pushes, so a file is one push.

    Parameters
    ----------
    preparer : Preparer
        The steps before the model, for this recording.
    predictor : Predictor
        The fitted model.
    states : sequence of str
        The study's states; none for a regressor.
    alarm : AlarmRule, optional
        Without one, the alarm stays down.
    ordered : bool, default=False
        Whether `states` run from most to least alert, so that there is an ``alertness``.
    explain : bool, default=False
        Whether to give ``strengths``, and the estimator's own alertness. They take time.
    """

    def __init__(
        self,
        preparer: Preparer,
        predictor: Predictor,
        states: Sequence[str],
        alarm: AlarmRule | None = None,
        *,
        ordered: bool = False,
        explain: bool = False,
    ) -> None:
        self._preparer = preparer
        self._predictor = predictor
        self._states = list(states)
        self._ordered = ordered
        self._explain = explain
        self._positions = positions_of(predictor.columns, preparer.preparation.features)
        self._smoother = SkippingFilter(TrailingMean(predictor.smoothing_s))
        if predictor.transitions:
            self._smoother = SkippingFilter(MarkovFilter(predictor.transitions))
        self._alertness_mean = SkippingFilter(TrailingMean(predictor.smoothing_s))
        self._rule = alarm or AlarmRule((), 0, 0, 0)
        self._alarm = Alarm(self._rule)

    def push(
        self,
        onsets_s: Times,
        values: Values,
        rejected: NDArray[np.object_] | None = None,
        unusual: Mask | None = None,
        marked: Mask | None = None,
    ) -> Columns:
        """Answer the next windows.

        Parameters
        ----------
        onsets_s : ndarray of shape (n_windows,)
        values : ndarray of shape (n_windows, n_columns)
            The feature set's columns. NaN is unknown.
        rejected : ndarray of shape (n_windows,), optional
            The fault of each window whose signal is bad, and None for the others.
        unusual : ndarray of shape (n_windows,), optional
            The windows that fail the model's window check. They are answered, but bear on no other
            answer and not on the alarm.
        marked : ndarray of shape (n_windows,), optional
            Other windows that are not to bear on the alarm.

        Returns
        -------
        dict of str to ndarray of shape (n_windows,)
            ``state``, ``confidence``, ``alertness`` and ``p_STATE``, or a regressor's ``value``;
            the ``reason`` where there is no answer; the number of the deciding ``rule`` and its
            conditions' ``strengths``; whether the answer ``lacks_inputs`` that carry a state, or
            is ``untrusted`` for any cause; and whether the ``alarm`` is up at the window's end.
        """
        answers = self._no_answers(len(onsets_s))
        reasons = answers["reason"]
        if unusual is None:
            unusual = np.zeros(len(onsets_s), bool)
        if rejected is not None:
            reasons[:] = rejected
        rows = np.flatnonzero(~reasons.astype(bool))

        kept, inputs = self._preparer.push(onsets_s[rows], values[rows], unusual[rows])
        is_baseline = self._preparer.preparation.calibration.uses_start
        reasons[rows[~kept]] = "baseline" if is_baseline else "calibration"
        rows = rows[kept]

        inputs = inputs[:, self._positions]
        prediction = self._predictor.predict(inputs.astype(np.float64), explain=self._explain)
        answered = ~np.isnan(prediction.values).any(axis=1)
        reasons[rows[~answered]] = UNKNOWN_INPUTS
        rows = rows[answered]

        answers["lacks_inputs"][rows] = self._predictor.lacks_needed(inputs[answered])
        skipped = unusual | answers["lacks_inputs"]
        answers["untrusted"] = skipped if marked is None else skipped | marked

        if len(rows):
            prediction = Prediction._make(each[answered] for each in prediction)
            for name, column in self._smoothed(onsets_s[rows], prediction, skipped[rows]).items():
                answers[name][rows] = column
        answers["alarm"] = self._follow_alarm(onsets_s, answers)
        return answers

    def _no_answers(self, count: int) -> Columns:
        numbers = ["value"]
        if self._states:
            numbers = ["confidence", "alertness", *(f"p_{state}" for state in self._states)]
        return {
            "state": np.full(count, None, object),
            **{name: np.full(count, np.nan) for name in numbers},
            "reason": np.full(count, None, object),
            "lacks_inputs": np.zeros(count, bool),
            "rule": np.full(count, -1),
            "strengths": np.full(count, None, object),
        }

    def _smoothed(self, onsets_s: Times, prediction: Prediction, skipped: Mask) -> Columns:
        values = self._smoother.push(onsets_s, prediction.values, skipped)
        columns: Columns = {"rule": prediction.rule, "strengths": prediction.strengths}
        if not self._states:
            return columns | {"value": values[:, 0]}
        classes = self._predictor.classes
        columns["state"] = np.array(classes, object)[values.argmax(axis=1)]
        shares = np.zeros((len(self._states), len(values)))
        # A trailing sum can leave a share a rounding error outside its range.
        shares[[self._states.index(state) for state in classes]] = values.clip(0, 1).T
        columns["confidence"] = shares.max(axis=0)
        for state, share in zip(self._states, shares, strict=True):
            columns[f"p_{state}"] = share
        if self._ordered:
            columns["alertness"] = self._alertness(onsets_s, prediction, shares, skipped).clip(0, 1)
        return columns

    def _alertness(
        self, onsets_s: Times, prediction: Prediction, shares: Floats, skipped: Mask
    ) -> Floats:
        # After a filter over states, alertness follows the filtered shares.
        if self._predictor.transitions or np.isnan(prediction.alertness).all():
            return np.linspace(1, 0, len(shares)) @ shares
        return self._alertness_mean.push(onsets_s, prediction.alertness[:, None], skipped)[:, 0]

    def _follow_alarm(self, onsets_s: Times, answers: Columns) -> NDArray[np.bool_]:
        if self._rule.threshold is None:
            calls = np.isin(answers["state"], self._rule.states)
        else:
            calls = self._rule.level(answers) > self._rule.threshold
        counts = ~answers["reason"].astype(bool) & ~answers["untrusted"]
        return self._alarm.push(onsets_s, calls, counts)
