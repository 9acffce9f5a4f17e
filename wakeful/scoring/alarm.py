"""An alarm that ignores brief changes, and the rule that says which answers call for it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from wakeful.recordings.labels.settings import label_key
from wakeful.scoring.settings import AlarmSettings
from wakeful.scoring.time import TOLERANCE_S


@dataclass
class Alarm:
    """Rises when a condition has held for a while, and clears when it has long been absent."""

    raise_after_s: float
    clear_after_s: float
    raised: bool = False
    _disagrees_since_s: float | None = None

    def update(self, time_s: float, condition: bool) -> bool:
        """Take the condition at `time_s`, and tell whether the alarm is then up."""
        if condition == self.raised:
            self._disagrees_since_s = None
            return self.raised
        if self._disagrees_since_s is None:
            self._disagrees_since_s = time_s
        wait_s = self.clear_after_s if self.raised else self.raise_after_s
        if time_s - self._disagrees_since_s >= wait_s - TOLERANCE_S:
            self.raised = condition
            self._disagrees_since_s = None
        return self.raised


@dataclass(frozen=True)
class AlarmRule:
    """Which answers call for the alertness alarm, and how long they must last."""

    states: tuple[str, ...]
    raise_after_s: float
    clear_after_s: float
    above: float | None = None
    """For a regressor, the value above which it is called for."""

    @classmethod
    def of(cls, settings: AlarmSettings, states: Sequence[str]) -> Self:
        """The rule for a model with these `states`."""
        wanted = {label_key(state) for state in settings.states}
        calling = tuple(state for state in states if state in wanted)
        return cls(calling, settings.raise_after_s, settings.clear_after_s)

    def new_alarm(self) -> Alarm:
        return Alarm(self.raise_after_s, self.clear_after_s)
