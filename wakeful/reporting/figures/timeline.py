"""A scored recording over time, as a picture."""

import warnings
from pathlib import Path
from textwrap import fill

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from wakeful.files import replacing
from wakeful.inference.export.events import state_runs
from wakeful.inference.loading import NOTICE, describe
from wakeful.inference.model import ModelFile
from wakeful.reporting.figures.time_axis import BarRow, draw_bar_rows, time_unit
from wakeful.reporting.palette import state_colours
from wakeful.scoring.scorer import CALIBRATING

_INK, _GREY = "#222222", "#9a9a9a"
_UNDATED = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}


def save_timeline(
    path: Path, model: ModelFile, table: pd.DataFrame, title: str, smaller_cap: str | None = None
) -> None:
    kind = path.suffix.lower().lstrip(".")
    # A $ in a user's text must not start mathematics.
    with mpl.rc_context({"text.parse_math": False, "svg.hashsalt": "wakeful", "font.size": 9}):
        figure = timeline(model, table, title, smaller_cap)
        with replacing(path) as partial, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from")
            figure.savefig(partial, format=kind, dpi=150, metadata=_UNDATED.get(kind))


def timeline(
    model: ModelFile, table: pd.DataFrame, title: str, smaller_cap: str | None = None
) -> Figure:
    end_s = (table["onset_s"] + table["duration_s"]).max()
    unit, unit_s = time_unit(end_s)
    rows = _state_rows(model, table)
    heights = [1.8, 0.7]
    if rows:
        heights.insert(0, 0.3 * len(rows) + 0.1)
    figure = Figure(figsize=(10, sum(heights) + 1.4), layout="constrained")
    axes = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    if rows:
        draw_bar_rows(axes[0], rows, unit_s)
    curve, quality = axes[-2:]
    if model.states:
        column = "alertness" if table["alertness"].notna().any() else "confidence"
        curve.set(ylabel=column.capitalize(), ylim=(-0.04, 1.04))
    else:
        column = "value"
        curve.set(ylabel="Reaction time (s)" if model.trials else "Predicted value")
    _draw_curve(curve, table, column, unit_s, model.recipe.windows.step_s)
    if "reaction_time_s" in table:
        times = (table["onset_s"] + table["duration_s"] / 2) / unit_s
        curve.plot(times, table["reaction_time_s"], "x", color=_GREY, label="measured")
        curve.legend(frameon=False)
    _draw_curve(quality, table, "signal_quality", unit_s, model.recipe.windows.step_s)
    quality.set(
        ylabel="Good\nchannels", ylim=(-0.1, 1.1), yticks=[0, 1], yticklabels=["none", "all"]
    )
    quality.set(xlabel=f"Time ({unit})", xlim=(0, max(end_s, 1) / unit_s))
    for each in axes:
        each.spines[["top", "right"]].set_visible(False)
    figure.suptitle(title, x=0.01, ha="left", fontsize=12, fontweight="bold")
    about = f"Model {model.name}. {smaller_cap}" if smaller_cap else f"Model {describe(model)}."
    caption = f"{fill(about, 160)}\n{NOTICE}"
    figure.supxlabel(caption, x=0.01, ha="left", fontsize=8, color="#555555")
    return figure


def _state_rows(model: ModelFile, table: pd.DataFrame) -> list[BarRow]:
    colours = state_colours(model.states)
    runs = state_runs(table)
    rows = [(state, colours[state], runs[runs["state"].isin([state])]) for state in model.states]
    calibrating = runs["reason"].isin(CALIBRATING)
    unanswered = {
        "(calibrating)": calibrating,
        "(bad signal)": runs["reason"].notna() & ~calibrating,
    }
    rows += [(name, _GREY, runs[own]) for name, own in unanswered.items() if own.any()]
    marks = {
        "(alarm)": table["alarm"],
        "(repaired)": table["repaired"].notna(),
        "(do not trust)": table["unfamiliar"].notna(),
    }
    for name, marked in marks.items():
        if marked.any():
            runs = state_runs(table.assign(state=marked.map({True: name}), reason=None))
            rows.append((name, _INK, runs[runs["state"].notna()]))
    return [
        (label, colour, np.column_stack([own["onset_s"], own["end_s"] - own["onset_s"]]))
        for label, colour, own in rows
    ]


def _draw_curve(axes: Axes, table: pd.DataFrame, column: str, unit_s: int, step_s: float) -> None:
    """Draw a dot for each window, joined only where no window is missing between two."""
    times_s = (table["onset_s"] + table["duration_s"] / 2).to_numpy()
    gaps = np.flatnonzero(np.diff(times_s) > 1.5 * step_s) + 1
    axes.plot(
        np.insert(times_s, gaps, np.nan) / unit_s,
        np.insert(table[column].to_numpy(float), gaps, np.nan),
        ".-",
        color=_INK,
        linewidth=0.9,
        markersize=5 if "reaction_time_s" in table else 2,
        label="predicted",
    )
