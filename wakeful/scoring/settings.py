"""The `calibration` and `alarm` blocks of `params.yaml`."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from wakeful.settings import Choice, Settings, as_list


class Calibration(Choice):
    kind: Literal["none", "baseline", "whole_recording", "labelled", "running"] = "none"
    """What each person's features are measured against: nothing, their first seconds, the average
    of all their signal (offline only), a labelled interval of each state, or the running median of
    the recording's own past."""
    seconds: float = Field(default=60.0, gt=0)
    """The length of the baseline, of the labelled interval of each state, or of the signal that a
    running median starts from."""
    per: Literal["subject", "recording"] = "subject"
    """Whether a person has one baseline, or one for each recording, as `running` has."""

    def describe(self) -> str:
        scope = " per recording" if self.per == "recording" else ""
        return {
            "none": "none",
            "baseline": f"baseline {self.seconds:g} s{scope}",
            "whole_recording": f"whole_recording{scope} (offline only)",
            "labelled": f"labelled {self.seconds:g} s a state{scope}",
            "running": f"running after {self.seconds:g} s",
        }[self.kind]

    @property
    def takes_baseline(self) -> bool:
        """Whether a recording is measured against a fixed set of windows."""
        return self.kind not in ("none", "running")

    @property
    def uses_start(self) -> bool:
        """Whether a recording's first `seconds` of good signal get no answer."""
        return self.kind in ("baseline", "running")

    @property
    def shares_baseline(self) -> bool:
        """Whether all recordings of one person are measured against the same baseline."""
        return self.takes_baseline and self.per == "subject"


class AlarmSettings(Settings):
    states: Annotated[list[str], BeforeValidator(as_list)] = ["drowsy", "asleep", "microsleep"]
    """The states that call for an alarm."""
    raise_after_s: float = Field(default=4.0, ge=0)
    """How long those states must last before the alarm is raised."""
    clear_after_s: float = Field(default=10.0, ge=0)
    """How long they must be absent before it clears. Time without an answer counts for neither."""
    false_alarms_per_hour: float | None = Field(default=None, gt=0)
    """A budget of false alarms. Training then finds how probable those states must be to keep it.
    Without one, they must be the likeliest."""
