"""An alarm that ignores brief changes, and the rule that says which answers call for it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wakeful.recordings.labels.settings import label_key
from wakeful.scoring.settings import AlarmSettings
from wakeful.scoring.time import TOLERANCE_S


@dataclass(frozen=True)
class AlarmRule:
    """Which answers call for the alertness alarm, and how long they must last."""

    states: tuple[str, ...]
    raise_after_s: float
    clear_after_s: float
    step_s: float
    """The time that one window stands for."""
    threshold: float | None = None
    """The `level` above which it is called for. Without one, a state of `states` must win."""

    @classmethod
    def of(
        cls,
        settings: AlarmSettings,
        states: Sequence[str],
        step_s: float,
        threshold: float | None = None,
    ) -> Self:
        """Give the rule for a model with these `states`."""
        wanted = {label_key(state) for state in settings.states}
        calling = tuple(state for state in states if state in wanted)
        return cls(calling, settings.raise_after_s, settings.clear_after_s, step_s, threshold)

    def level(self, answers: Mapping[str, Any]) -> NDArray[np.float64]:
        """Give the summed probability of its states, or a regressor's value; NaN if unanswered."""
        if not self.states:
            return np.asarray(answers["value"])
        return np.asarray(np.sum([answers[f"p_{state}"] for state in self.states], axis=0))


class Alarm:
    """Rises when a condition has held for a while, and clears when it has long been absent.

    Only answered windows count towards either: each adds the time since the last, up to one step.
    """

    def __init__(self, rule: AlarmRule, *, raised: bool = False) -> None:
        self.raised = raised
        self._rule = rule
        self._condition = raised
        self._lasted_s = 0.0
        self._last_s = -np.inf

    def push(
        self, times_s: ArrayLike, conditions: ArrayLike, answered: NDArray[np.bool_] | None = None
    ) -> NDArray[np.bool_]:
        """Take the next windows, and tell for each whether the alarm is then up."""
        times_s, conditions = np.asarray(times_s, float), np.asarray(conditions, bool)
        if answered is None:
            answered = np.ones(len(times_s), bool)
        # Row 0 stands for the last answered window of the push before.
        times_s = np.append(self._last_s, times_s[answered])
        conditions = np.append(self._condition, conditions[answered])
        rows = np.arange(len(times_s))
        clock_s = np.append(0, np.minimum(np.diff(times_s), self._rule.step_s).cumsum())
        changes = np.append(False, conditions[1:] != conditions[:-1])
        changed_s = np.maximum.accumulate(np.where(changes, clock_s, -self._lasted_s))
        lasted_s = clock_s - changed_s

        wait_s = np.where(conditions, self._rule.raise_after_s, self._rule.clear_after_s)
        deciding = np.maximum.accumulate(np.where(lasted_s >= wait_s - TOLERANCE_S, rows, 0))
        raised = np.where(deciding > 0, conditions[deciding], self.raised)

        self.raised = bool(raised[-1])
        self._condition = bool(conditions[-1])
        self._lasted_s = float(lasted_s[-1])
        self._last_s = float(times_s[-1])
        return np.asarray(raised[answered.cumsum()])
