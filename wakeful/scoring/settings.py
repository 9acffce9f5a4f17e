"""The `calibration` and `alarm` blocks of `params.yaml`."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from wakeful.settings import Choice, Settings, as_list


class Calibration(Choice):
    kind: Literal["none", "baseline", "whole_recording", "labelled"] = "none"
    """What each person's features are measured against: nothing, their first seconds, the average
    of all their signal (offline only), or a labelled interval of each state."""
    seconds: float = Field(default=60.0, gt=0)
    """The length of the baseline, or of the labelled interval of each state."""
    per: Literal["subject", "recording"] = "subject"
    """Whether a person has one baseline, or one for each recording."""

    def describe(self) -> str:
        scope = " per recording" if self.per == "recording" else ""
        return {
            "none": "none",
            "baseline": f"baseline {self.seconds:g} s{scope}",
            "whole_recording": f"whole_recording{scope} (offline only)",
            "labelled": f"labelled {self.seconds:g} s a state{scope}",
        }[self.kind]


class AlarmSettings(Settings):
    states: Annotated[list[str], BeforeValidator(as_list)] = ["drowsy", "asleep", "microsleep"]
    """The states that call for an alarm."""
    raise_after_s: float = Field(default=4.0, ge=0)
    """How long those states must last before the alarm is raised."""
    clear_after_s: float = Field(default=10.0, ge=0)
    """How long they must be absent before it clears."""
