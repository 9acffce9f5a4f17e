"""Reaction times from stimulus and response events, and the states that they imply."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field, model_validator

from wakeful.errors import WakefulError, listed
from wakeful.recordings.recording import Annotation
from wakeful.settings import Settings, as_list

Seconds = NDArray[np.float64]

_WHOLE_NUMBER = re.compile(r"0*(\d+)(?:\.0*)?")
_MOST_CODES_LISTED = 20


Code = Annotated[str, Field(min_length=1, coerce_numbers_to_str=True)]
Codes = Annotated[tuple[Code, ...], BeforeValidator(as_list), Field(min_length=1)]


class TrialSettings(Settings):
    """How events become trials. The default codes are those of Cao et al. 2019."""

    stimulus: Codes = ("251", "252", "deviation_onset_left", "deviation_onset_right")
    """The events that start a trial."""
    response: Codes = ("253", "response_onset")
    """The events that answer one. The first before the next stimulus counts."""
    fastest_s: float = Field(default=0.1, ge=0)
    """A quicker response was under way before the stimulus, and its trial is rejected."""
    slowest_s: float = Field(default=10.0, gt=0)
    """The longest plausible reaction time."""
    too_slow: Literal["clip", "reject"] = "clip"
    """Whether a longer one counts as `slowest_s`, or its trial is rejected."""
    smoothing_s: float = Field(default=0.0, ge=0)
    """Replace each time by the mean over this trial and those of the seconds before it."""
    states: bool = False
    """Also label trials alert or drowsy, against the recording's own alert level."""
    alert_percentile: float = Field(default=5.0, ge=0, le=100)
    """The percentile of the recording's reaction times that is its alert level."""
    alert_below: float = Field(default=1.5, gt=0)
    """A trial is alert when its time and the recent mean are under this many alert levels."""
    drowsy_above: float = Field(default=2.5, gt=0)
    """A trial is drowsy when both are over this many."""
    recent_s: float = Field(default=90.0, gt=0)
    """The recent mean is over the trials of this many seconds before the stimulus."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if both := set(map(_code, self.stimulus)) & set(map(_code, self.response)):
            raise ValueError(f"the code '{min(both)}' cannot be both a stimulus and a response")
        if self.fastest_s >= self.slowest_s:
            raise ValueError("fastest_s must be below slowest_s")
        if self.alert_below > self.drowsy_above:
            raise ValueError("alert_below must not be above drowsy_above")
        return self


@dataclass(frozen=True)
class Trials:
    """One entry for each stimulus, in order of time."""

    onset_s: Seconds
    reaction_time_s: Seconds
    """Clipped and smoothed for a good trial; as measured, or NaN, for a rejected one."""
    state: NDArray[np.object_]
    """`alert`, `drowsy` or None."""
    rejected: NDArray[np.object_]
    """`no_response`, `too_fast`, `too_slow` or None."""
    warnings: list[str]


def find_trials(events: Sequence[Annotation], settings: TrialSettings, source: str) -> Trials:
    """Pair each stimulus with its first response. `source` names the recording in messages."""
    if not events:
        raise WakefulError(
            f"{source}: it has no events, so it gives no reaction times. Name its event table in "
            "the manifest's labels column."
        )
    onsets_s = _times_of(events, settings.stimulus, "stimulus", source)
    responses_s = _times_of(events, settings.response, "response", source)
    first = np.searchsorted(responses_s, onsets_s)
    n_responses = np.diff(first, append=len(responses_s))
    times_s = np.where(n_responses > 0, np.append(responses_s, np.nan)[first] - onsets_s, np.nan)
    # Subtraction leaves rounding errors that would tip a time of exactly 0.1 s either way.
    times_s = times_s.round(9)

    rejected = np.full(len(onsets_s), None, object)
    slow = times_s > settings.slowest_s
    rejected[n_responses == 0] = "no_response"
    rejected[times_s < settings.fastest_s] = "too_fast"
    if settings.too_slow == "reject":
        rejected[slow] = "too_slow"
    good = ~rejected.astype(bool)
    fate = "clipped to that" if settings.too_slow == "clip" else "rejected"
    counts = {
        "have no response and are rejected": n_responses == 0,
        "have several responses, of which the first counts": n_responses > 1,
        f"are quicker than {settings.fastest_s:g} s and are rejected": rejected == "too_fast",
        f"are slower than {settings.slowest_s:g} s and are {fate}": slow,
    }
    warnings = [
        f"{which.sum():,} of its {len(onsets_s):,} trials {what}."
        for what, which in counts.items()
        if which.any()
    ]

    kept_s = np.minimum(times_s[good], settings.slowest_s)
    state = np.full(len(onsets_s), None, object)
    if settings.states and good.any():
        state[good] = _states(onsets_s[good], kept_s, settings)
    if settings.smoothing_s:
        total_s, count = _earlier(onsets_s[good], kept_s, settings.smoothing_s)
        kept_s = (total_s + kept_s) / (count + 1)
    times_s[good] = kept_s
    return Trials(onsets_s, times_s, state, rejected, warnings)


def _code(text: str) -> str:
    """Give one spelling to ` 251`, `251.0` and 251, and for `RT` and `rt`."""
    plain = " ".join(text.casefold().split())
    number = _WHOLE_NUMBER.fullmatch(plain)
    return number[1] if number else plain


def _times_of(events: Sequence[Annotation], codes: Sequence[str], key: str, source: str) -> Seconds:
    wanted = set(map(_code, codes))
    # One event can be logged twice, by a trigger channel and by an annotation.
    times_s = np.unique([float(event.onset_s) for event in events if _code(event.text) in wanted])
    if not len(times_s):
        counts = Counter(event.text.strip() for event in events)
        found = [f"'{text}' ({count:,})" for text, count in counts.most_common()]
        raise WakefulError(
            f"{source}: no event has a {key} code ({', '.join(codes)}). Its codes are "
            f"{listed(found, _MOST_CODES_LISTED)}. List the right ones under trials.{key}."
        )
    return times_s


def _earlier(
    onsets_s: Seconds, times_s: Seconds, span_s: float
) -> tuple[Seconds, NDArray[np.intp]]:
    """Sum and count the reaction times within `span_s` before each trial."""
    oldest = np.searchsorted(onsets_s, onsets_s - span_s)
    sums_s = np.concatenate([[0.0], np.cumsum(times_s)])
    return sums_s[:-1] - sums_s[oldest], np.arange(len(onsets_s)) - oldest


def _states(onsets_s: Seconds, times_s: Seconds, settings: TrialSettings) -> NDArray[np.object_]:
    level_s = np.percentile(times_s, settings.alert_percentile)
    total_s, count = _earlier(onsets_s, times_s, settings.recent_s)
    recent_s = np.divide(total_s, count, out=times_s.copy(), where=count > 0)
    states = np.full(len(times_s), None, object)
    states[np.maximum(times_s, recent_s) < settings.alert_below * level_s] = "alert"
    states[np.minimum(times_s, recent_s) > settings.drowsy_above * level_s] = "drowsy"
    return states
