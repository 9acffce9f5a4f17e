"""Each subject's labels and held-out predictions over time, as SVG paths for the page."""

import math
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wakeful.reporting.content import ReportedExperiment
from wakeful.reporting.palette import state_colours
from wakeful.spacing import thinned

# All four were chosen by judgement.
MAX_TIMELINES = 24
TIMELINE_STEPS = 400
TIMELINE_HEIGHT = 20
_GAP_SHARE = 0.01


@dataclass(frozen=True)
class SubjectTimeline:
    subject: str
    duration_s: float
    labelled: dict[str, str]
    predicted: dict[str, str]
    """Paths by colour: blocks for states, and a line for a number."""
    marks: str = ""
    alarms: str = ""
    """The paths of its marks and of the time under alarm."""


def subject_timelines(entry: ReportedExperiment) -> list[SubjectTimeline]:
    """Draw the subjects from best to worst; of many, a few at evenly spaced ranks."""
    shown = thinned(list(entry.subject_scores), MAX_TIMELINES)
    table = entry.predictions(shown).fillna({"state": "", "predicted_state": ""})
    by_subject = table.groupby("subject")
    return [_timeline(entry, who, by_subject.get_group(who)) for who in shown]


def _timeline(entry: ReportedExperiment, subject: str, table: pd.DataFrame) -> SubjectTimeline:
    """Draw one subject, whose rows are in time order, one recording after another."""
    rows = {name: table[name].to_numpy() for name in table}
    is_first = np.r_[True, rows["recording"][1:] != rows["recording"][:-1]]
    lengths = np.maximum.reduceat(rows["onset_s"] + rows["duration_s"], np.flatnonzero(is_first))
    gap_s = lengths.sum() * min(_GAP_SHARE, 0.2 / len(lengths))
    starts = np.cumsum([0, *(lengths + gap_s)])
    steps_a_second = TIMELINE_STEPS / (starts[-1] - gap_s)
    offsets = starts[np.cumsum(is_first) - 1]
    centres = (offsets + rows["onset_s"] + rows["duration_s"] / 2) * steps_a_second
    if colours := state_colours(entry.result.states):
        # Sampled, since a majority vote in each step would hide brief errors.
        nearest, covered = _nearest(centres, rows["duration_s"][0] * steps_a_second / 2)
        labelled = _blocks(np.where(covered, rows["state"][nearest], ""), colours)
        predicted = _blocks(np.where(covered, rows["predicted_state"][nearest], ""), colours)
    else:
        stride = math.ceil(len(centres) / TIMELINE_STEPS)
        values = np.column_stack([rows["target"], rows["predicted_target"]])
        low, high = np.nanmin(values), np.nanmax(values)
        heights = TIMELINE_HEIGHT * (1 - (values - low) / (high - low or 1))
        labelled = {"#9aa3af": _line(centres[::stride], heights[::stride, 0])}
        predicted = {"#332288": _line(centres[::stride], heights[::stride, 1])}
    timeline = SubjectTimeline(subject, float(lengths.sum()), labelled, predicted)
    if not entry.result.alarm_curve:
        return timeline

    marks = []
    for recording, start_s in zip(rows["recording"][is_first], starts, strict=False):
        marks += [(start_s + mark_s) * steps_a_second for mark_s in entry.marks.get(recording, ())]
    # Every alarm shows, however brief it is.
    is_up = np.full(TIMELINE_STEPS, "", object)
    ends = (offsets + rows["onset_s"] + rows["duration_s"]) * steps_a_second
    firsts = np.minimum(ends[rows["alarm"]], TIMELINE_STEPS - 1).astype(int)
    for later in range(math.ceil(entry.model.recipe.windows.step_s * steps_a_second)):
        is_up[np.minimum(firsts + later, TIMELINE_STEPS - 1)] = "up"
    return replace(
        timeline,
        marks="".join(f"M{at:.1f} 0v7" for at in marks),
        alarms=_blocks(is_up, {"up": "up"}).get("up", ""),
    )


def _nearest(
    centres: NDArray[np.float64], reach: float
) -> tuple[NDArray[np.intp], NDArray[np.bool_]]:
    """Find each step's nearest window, and whether that window reaches the step."""
    middles = np.arange(TIMELINE_STEPS) + 0.5
    nearest = np.searchsorted((centres[1:] + centres[:-1]) / 2, middles)
    return nearest, np.abs(centres[nearest] - middles) <= max(reach, 0.5)


def _blocks(states: NDArray[np.object_], colours: dict[str, str]) -> dict[str, str]:
    paths: dict[str, str] = {}
    start = 0
    for state, run in groupby(states):
        length = len(list(run))
        if colour := colours.get(state):
            paths[colour] = f"{paths.get(colour, '')}M{start} 0h{length}"
        start += length
    return paths


def _line(across: NDArray[np.float64], heights: NDArray[np.float64]) -> str:
    points = [f"{x:.1f} {y:.1f}" for x, y in zip(across, heights, strict=True) if np.isfinite(y)]
    return "M" + " ".join(points) if points else ""
