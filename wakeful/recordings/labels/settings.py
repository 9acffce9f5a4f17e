"""The `labels` block of params.yaml."""

import re
import unicodedata
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from wakeful.errors import printable, suggest
from wakeful.recordings.tables import trim
from wakeful.settings import Settings, as_list

Seconds = Annotated[float, Field(gt=0, le=86_400)]

_NUMBER = re.compile(r"[+-]?(?:\d{1,15}(?:\.\d*)?|\.\d+)(?:e[+-]?\d{1,2})?", re.ASCII)


def label_key(label: object) -> str:
    """A label without its case, stray spaces, full stop or number format: `3.0` is `3`."""
    text = printable(unicodedata.normalize("NFKC", str(label)))
    text = " ".join(trim(text).casefold().split())
    text = re.sub(r"(?<=\w)\.$", "", text)
    number = label_number(text)
    return text if number is None else f"{number:.15g}"


def label_number(key: str) -> float | None:
    plain = key if re.fullmatch(r"\d+,\d{3}", key) else key.replace(",", ".")
    return float(plain) + 0.0 if _NUMBER.fullmatch(plain) else None


def _label_keys(labels: Any) -> list[str]:
    return [label_key(label) for label in as_list(labels)]


class SelfReport(Settings):
    """Button presses at regular times, where a long silence means that the person slept."""

    every_s: Seconds = 30.0
    """How often a press is due, and so the longest time that one press labels."""
    asleep_after_s: Seconds = 180.0
    """A silence longer than this is sleep."""
    asleep_state: str = "asleep"
    """The state that such a silence gets."""

    _fold = field_validator("asleep_state")(label_key)


class AroundEvents(Settings):
    """Marks, such as button presses, that tell the state just before them and far from them."""

    names: Annotated[list[str], BeforeValidator(_label_keys)] = Field(default_factory=list)
    """The events that are marks, by their text or trigger code. By default every event is one."""
    before_s: Seconds = 10.0
    """How many seconds before each mark get `state`."""
    state: str = "drowsy"
    """The state before a mark."""
    far_s: Seconds = 120.0
    """Time that is more than this from every mark gets `far_state`. The rest stays unlabelled."""
    far_state: str = "alert"
    """The state far from every mark."""

    _fold = field_validator("state", "far_state")(label_key)

    @model_validator(mode="after")
    def _keeps_the_states_apart(self) -> Self:
        if self.far_s < self.before_s:
            raise ValueError("far_s must be at least before_s, or some time would get both states")
        if not (self.state and self.far_state) or self.state == self.far_state:
            raise ValueError("state and far_state must be two different names")
        return self


class LabelSettings(Settings):
    """How the labels of every recording become states."""

    states: list[str] | Literal["auto"] = "auto"
    """The states, from most to least alert, or `auto` for those that the labels give."""
    map: dict[str, str | None] = Field(default_factory=dict)
    """The state of each label. A label mapped to null leaves its time unlabelled."""
    thresholds: dict[float, str | None] = Field(default_factory=dict)
    """For a numeric scale, the state from each value up to the next."""
    events: Annotated[list[str], BeforeValidator(_label_keys)] = Field(default_factory=list)
    """Labels to pass over, so that they neither are a state nor end one."""
    source: Literal["auto", "annotations", "triggers", "hypnogram"] = "auto"
    """Where in a recording to look, when it has neither a label nor a label file."""
    channel: str | None = None
    """The channel that holds the labels, where the recording has several or types it otherwise."""
    column: str | None = None
    """The column of a label table that holds the labels or the numbers."""
    epoch_s: Seconds | None = None
    """The time that each code of a hypnogram covers. By default, that which fits the recording."""
    time: Literal["auto", "elapsed", "clock", "dated", "epoch"] = "auto"
    """What the times of a label table are, where a file could be read in two ways.

    `elapsed` counts from the recording's start, `clock` is the time of day whatever date stands
    with it, `dated` is a date and time, and `epoch` is the number of an epoch.
    """
    end: Literal["auto", "next_row", "one_epoch"] = "auto"
    """Where a label ends that has no duration. By default, evenly spaced rows last one epoch."""
    utc_offset_h: Annotated[float, Field(ge=-12, le=14)] | None = None
    """The hours by which local time was ahead of UTC, where only one file gives Unix time."""
    marks: Literal["until_next", "since_previous", "ignore"] = "until_next"
    """The time that a label without a duration stands for."""
    mark_limit_s: Seconds | None = None
    """The longest time that such a label covers."""
    self_report: SelfReport | None = None
    """Reads marks as button presses, with the rule for falling asleep."""
    around_events: AroundEvents | None = None
    """Labels the time before each mark, and the time far from all of them."""
    trim_first_state_min: Annotated[float, Field(ge=0)] | None = None
    """Keeps only this many minutes of the first state before and after the other states."""

    @field_validator("states", mode="before")
    @classmethod
    def _fold_states(cls, states: Any) -> Any:
        if not isinstance(states, list | tuple):
            if label_key(states) != "auto":
                raise ValueError("states is auto, or a list such as [alert, drowsy]")
            return "auto"
        keys = [_state_key(state) for state in states]
        if not keys or None in keys or len(set(keys)) < len(keys):
            raise ValueError("name each state once, or write auto")
        return keys

    @field_validator("map", mode="before")
    @classmethod
    def _fold_map(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return {} if given is None else given
        folded: dict[str, str | None] = {}
        for label, state in given.items():
            if folded.setdefault(label_key(label), _state_key(state)) != _state_key(state):
                raise ValueError(f"the label '{label}' is mapped to two states; keep one")
        return folded

    @field_validator("thresholds", mode="before")
    @classmethod
    def _fold_thresholds(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return {} if given is None else given
        return {value: _state_key(state) for value, state in given.items()}

    @model_validator(mode="after")
    def _check_states(self) -> Self:
        if self.around_events and self.self_report:
            raise ValueError("around_events and self_report both read the marks. Keep one")
        if self.states == "auto":
            if self.trim_first_state_min is not None:
                raise ValueError("trim_first_state_min needs the states listed, most alert first")
            return self
        given = [*self.map.values(), *self.thresholds.values()]
        if self.self_report:
            given.append(self.self_report.asleep_state)
        if self.around_events:
            given += [self.around_events.state, self.around_events.far_state]
        for state in given:
            if state is not None and state not in self.states:
                raise ValueError(
                    f"'{state}' is not among the states. {suggest(state, self.states)}"
                )
        return self

    @property
    def known_labels(self) -> frozenset[str]:
        """The labels that the settings name. Empty when every label is its own state."""
        listed = [] if self.states == "auto" else self.states
        return frozenset(filter(None, (*self.map, *self.map.values(), *listed)))


def _state_key(state: Any) -> str | None:
    if isinstance(state, list | dict):
        raise ValueError("a state is one name; write one 'label: state' for each label")
    return None if state is None else label_key(state) or None
