"""Figures of held-out scores."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from wakeful.evaluation.result import CurvePoint
from wakeful.progress import counted
from wakeful.reporting.content import ReportedExperiment
from wakeful.reporting.figures.sheet import (
    FAINT,
    INK,
    LINE,
    MUTED,
    Sheet,
    legible,
    legible_names,
)
from wakeful.reporting.wording import percent, score_name, terms
from wakeful.spacing import thinned

# These keep a figure legible, and were chosen by judgement.
MOST_NAMED_SUBJECTS = 40
MOST_NUMBERED_STATES = 10
MOST_POINTS = 5000


def confusion_figure(entry: ReportedExperiment) -> bytes:
    states = entry.result.states
    counts = np.array(entry.result.confusion)
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    labels = list(legible_names(states, 14, "state").values())
    slanted = max(map(len, labels)) * len(labels) > 36
    side = float(np.clip(0.7 * len(states), 2.0, 3.0))
    notes = ["Shares of each row, pooled over subjects.", terms(entry.result)]
    sheet = Sheet("Confusion matrix", entry.name, side + (1.15 if slanted else 0.6), notes)
    axes = sheet.axes(1.4, 0.05, 3.0, side)
    axes.imshow(shares, cmap="Greys", vmin=0, vmax=1.15, aspect="auto", interpolation="nearest")
    if len(states) <= MOST_NUMBERED_STATES:
        for (row, column), share in np.ndenumerate(shares):
            count = f"\n{counts[row, column]:,}" if len(states) <= 5 else ""
            axes.text(
                column,
                row,
                percent(share) + count if counts[row].any() else "–",
                ha="center",
                va="center",
                size=8.5 if count else 6.5,
                color="white" if share > 0.62 else INK,
            )
    places = range(len(states))
    if slanted:
        axes.set_xticks(places, labels, rotation=45, ha="right")
    else:
        axes.set_xticks(places, labels)
    axes.set_yticks(places, labels)
    axes.tick_params(length=0)
    axes.set(xlabel="predicted", ylabel="labelled")
    axes.spines[:].set(visible=True, color=FAINT)
    return sheet.png()


def subjects_figure(entry: ReportedExperiment) -> bytes:
    scores = entry.subject_scores
    metrics = entry.result.metrics
    named = len(scores) <= MOST_NAMED_SUBJECTS
    height = max(LINE * len(scores), 0.6) if named else 3.2
    key = f"The mean, {entry.score:.3f}, in its 95% interval. Dashed: chance."
    sheet = Sheet("Score by subject", entry.name, height + 0.6, [key, terms(entry.result)])
    axes = sheet.axes(1.4, 0.05, 3.0, height)
    axes.axvspan(metrics["ci_low"], metrics["ci_high"], color=FAINT, alpha=0.6, linewidth=0)
    axes.axvline(entry.score, color=MUTED, linewidth=1)
    axes.axvline(entry.chance, color=MUTED, linewidth=0.8, linestyle="--")
    ranks = np.arange(1, len(scores) + 1)
    axes.plot(list(scores.values()), ranks, "o", color=INK, markersize=4 if named else 2)
    lowest = min(entry.chance, metrics["ci_low"], *scores.values())
    axes.set(xlim=(lowest - 0.05, 1.03), ylim=(len(scores) + 0.7, 0.3))
    axes.set_xlabel(score_name(entry.result))
    if named:
        labels = legible_names(sorted(scores), 16, "subject")
        axes.set_yticks([])  # Plain text is several times quicker than ticks.
        for rank, who in enumerate(scores):
            middle = 0.05 + height * (rank + 0.7) / (len(scores) + 0.4)
            sheet.text(1.33, middle, labels[who], size=8, color=MUTED, ha="right")
    else:
        axes.set_ylabel(f"{counted(len(scores), 'subject')}, by rank")
    return sheet.png()


def size_figure(entry: ReportedExperiment) -> bytes:
    points = entry.result.size_curve
    notes = ["A size picked from this curve scores a little too well on it.", terms(entry.result)]
    return _curve_figure(entry, points, "Score against size", "most conditions allowed", notes)


def learning_figure(entry: ReportedExperiment) -> bytes:
    # This curve has folds of its own, whatever the experiment's protocol.
    points = entry.result.learning_curve
    notes = [terms(entry.result, "grouped_kfold")]
    return _curve_figure(entry, points, "Learning curve", "subjects trained on", notes)


def alarm_figure(entry: ReportedExperiment) -> bytes:
    metrics = entry.result.metrics
    notes = [
        "Line: one threshold for all held-out people. A point picked from it flatters a little.",
        "Dot: the alarm as trained, with 95% intervals over people. Cross: chance.",
        terms(entry.result),
    ]
    sheet = Sheet("Episodes caught against false alarms", entry.name, 2.6, notes)
    axes = sheet.axes(0.7, 0.1, 3.7, 1.95)
    points = entry.result.alarm_curve
    rates = [point.false_alarms_per_hour for point in points]
    axes.plot(rates, [100 * point.share_detected for point in points], color=MUTED, linewidth=1)
    rate, share = metrics["false_alarms_per_hour"], 100 * metrics["share_detected"]
    lowest, highest = (
        metrics["false_alarms_per_hour_ci_low"],
        metrics["false_alarms_per_hour_ci_high"],
    )
    axes.hlines(share, lowest, highest, color=FAINT, linewidth=4)
    shares = 100 * metrics["share_detected_ci_low"], 100 * metrics["share_detected_ci_high"]
    axes.vlines(rate, *shares, color=FAINT, linewidth=4)
    axes.plot(rate, share, "o", color=INK, markersize=5, clip_on=False)
    by_chance = 100 * metrics["episodes_detected_by_chance"] / metrics["episodes"]
    axes.plot(rate, by_chance, "x", color=INK, markersize=5, clip_on=False)
    axes.set(xlabel="false alarms an hour", ylabel="episodes caught (%)")
    axes.set(xlim=(0, max(12, 1.1 * highest)), ylim=(0, 102))
    axes.grid(axis="y")
    return sheet.png()


def _curve_figure(
    entry: ReportedExperiment,
    points: Sequence[CurvePoint],
    title: str,
    across: str,
    notes: list[str],
) -> bytes:
    key = "Held-out mean and 95% interval. Dashed: chance."
    sheet = Sheet(title, entry.name, 2.6, [key, *notes])
    axes = sheet.axes(0.7, 0.1, 3.7, 1.95)
    sizes = [point.size for point in points]
    low, high = zip(*(point.interval for point in points), strict=True)
    axes.vlines(sizes, low, high, color=FAINT, linewidth=4)
    axes.plot(sizes, [point.score for point in points], "o-", color=INK, markersize=4, linewidth=1)
    axes.axhline(entry.chance, color=MUTED, linewidth=0.8, linestyle="--")
    axes.xaxis.set_major_locator(MaxNLocator(9, steps=[1, 2, 5, 10], integer=True))
    axes.set(xlabel=across, ylabel=score_name(entry.result), xlim=(0, max(sizes) * 1.05 + 0.5))
    axes.grid(axis="y")
    return sheet.png()


def predicted_figure(entry: ReportedExperiment) -> bytes:
    subjects = thinned(list(entry.subject_scores), 60)
    rows = entry.predictions(subjects).dropna(subset=["target", "predicted_target"])
    shown = rows.iloc[:: math.ceil(len(rows) / MOST_POINTS)]
    metrics = entry.result.metrics
    unit = entry.target_unit
    notes = [
        f"Means over subjects: r {entry.score:.3f}, RMSE {metrics['rmse_s']:.3g} {unit}",
        f"{len(shown):,} of {counted(metrics['n_windows'], 'window')} are shown. Dashed: no error.",
        terms(entry.result),
    ]
    sheet = Sheet("Predicted against recorded", entry.name, 3.5, notes)
    axes = sheet.axes(0.9, 0.05, 2.9, 2.9)
    opacity = float(np.clip(150 / len(shown), 0.12, 0.6))
    points = shown[["target", "predicted_target"]].to_numpy()
    axes.plot(*points.T, "o", color=INK, markersize=3, markeredgewidth=0, alpha=opacity)
    margin = 0.04 * np.ptp(points) or 0.5
    ends = points.min() - margin, points.max() + margin
    axes.plot(ends, ends, color=MUTED, linewidth=0.8, linestyle="--")
    quantity = f"reaction time ({unit})" if unit else "value"
    axes.set(xlim=ends, ylim=ends, xlabel=f"recorded {quantity}", ylabel=f"predicted {quantity}")
    return sheet.png()


def box_figure(entries: Sequence[ReportedExperiment]) -> bytes:
    """Draw box plots for regressors that share a protocol and a calibration."""
    height = 0.32 * len(entries) + 0.1
    unit = entries[0].target_unit
    notes = ["Median, quartiles and range over subjects.", terms(entries[0].result)]
    sheet = Sheet("Scores over subjects", counted(len(entries), "regressor"), height + 0.6, notes)
    tables = [pd.DataFrame(entry.result.subjects.values()) for entry in entries]
    panels = {"pearson_r": "Pearson r", "rmse_s": f"RMSE ({unit})" if unit else "RMSE"}
    for place, (score, label) in enumerate(panels.items()):
        axes = sheet.axes(1.3 + 1.65 * place, 0.05, 1.45, height)
        axes.boxplot(
            [table[score] for table in tables],
            orientation="horizontal",
            whis=(0, 100),
            widths=0.55,
            tick_labels=["" if place else legible(entry.name, 16) for entry in entries],
            patch_artist=True,
            boxprops={"facecolor": FAINT, "edgecolor": MUTED},
            medianprops={"color": INK, "linewidth": 1.5},
        )
        axes.invert_yaxis()
        axes.xaxis.set_major_locator(MaxNLocator(3))
        axes.set_xlabel(label)
        axes.grid(axis="x")
    return sheet.png()
