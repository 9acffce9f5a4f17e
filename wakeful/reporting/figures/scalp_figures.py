"""Scalp maps: of regions, of the rules' conditions, and of independent components."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle, Ellipse
from matplotlib.ticker import MaxNLocator

from wakeful.columns import Feature
from wakeful.progress import counted
from wakeful.reporting.content import Component, ReportedExperiment
from wakeful.reporting.figures.head import AREA_PATCHES, Point, draw_head, sites
from wakeful.reporting.figures.sheet import (
    FAINT,
    INK,
    LINE,
    MARGIN,
    MUTED,
    Sheet,
    legible,
    legible_names,
)
from wakeful.reporting.palette import state_colours
from wakeful.reporting.wording import SIMULATED, final_model_notes, terms

MOST_NAMED_SITES = 32
MOST_LISTED = 14
MAPS_A_FIGURE = 24
_MARKS = {"low": "▼", "medium": "●", "high": "▲"}


def regions_figure(entry: ReportedExperiment) -> bytes:
    final, folds = entry.result.final, entry.result.folds
    scores = final.region_scores[0]
    placed = _cap(entry)
    in_folds = Counter(chain.from_iterable(fold.regions for fold in folds))
    chosen = ", ".join(
        f"{centre} (and in {in_folds[centre]} of {counted(len(folds), 'fold')})"
        for centre in final.regions
    )
    notes = [
        f"Chosen for the final model: {chosen}.",
        "These scores guide the choice, and are no estimate of accuracy.",
        terms(entry.result),
    ]
    mapped = [centre for centre in scores if centre in placed]
    if len(mapped) < 2:
        return _region_list(entry, scores, notes)
    if unplaced := [centre for centre in scores if centre not in placed]:
        notes.insert(1, f"Not on the map: {', '.join(unplaced)}.")
    sheet = Sheet("Regions", entry.name, 3.45, notes)
    axes = draw_head(sheet, MARGIN, 0, 3.4)
    for centre, channels in final.regions.items():
        for channel in channels:
            if centre in placed and channel in placed:
                axes.plot(*np.transpose([placed[centre], placed[channel]]), color=INK, zorder=2)
    axes.plot(*np.transpose(list(placed.values())), ".", color=MUTED, markersize=3, zorder=2)
    values = np.array([scores[centre] for centre in mapped])
    low, high = values.min() - 0.005, values.max() + 0.005
    few = len(placed) <= MOST_NAMED_SITES
    across, up = np.transpose([placed[centre] for centre in mapped])
    discs = axes.scatter(
        across,
        up,
        s=min(1300, 8000 / len(placed)) if few else min(170, 11000 / len(placed)),
        c=values,
        cmap="Purples",
        vmin=low,
        vmax=high,
        edgecolors=[INK if centre in final.regions else FAINT for centre in mapped],
        linewidths=[2.2 if centre in final.regions else 0.6 for centre in mapped],
        zorder=3,
    )
    for centre, value in zip(mapped, values, strict=True):
        if few or centre in final.regions:
            colour = "white" if value - low > 0.6 * (high - low) else INK
            _name_site(axes, placed[centre], centre, 7 if few else 5, colour)
    bar = sheet.figure.colorbar(discs, sheet.axes(3.7, 0.5, 0.1, 2.4), ticks=MaxNLocator(4))
    bar.set_label(_score_label(entry))
    return sheet.png()


def _score_label(entry: ReportedExperiment) -> str:
    selection = entry.result.experiment.selection
    if selection.method == "paper":
        return "validation score of the region alone"
    if selection.n_regions > 1:
        return "variance explained, with the best partner"
    return "variance explained"


def _region_list(entry: ReportedExperiment, scores: Mapping[str, float], notes: list[str]) -> bytes:
    """Draw bars in place of the map, where positions are unknown or there is only one region."""
    best = sorted(scores, key=lambda centre: -scores[centre])[:MOST_NAMED_SITES]
    height = max(LINE * len(best), 0.4)
    about = "Too few regions have a known place for a map."
    if len(best) < len(scores):
        about += f" These are the best {len(best)} of {len(scores)}."
    sheet = Sheet("Regions", entry.name, height + 0.6, [about, *notes])
    axes = sheet.axes(1.3, 0.05, 3.1, height)
    colours = [INK if centre in entry.result.final.regions else FAINT for centre in best]
    axes.barh(range(len(best)), [scores[centre] for centre in best], 0.7, color=colours)
    axes.set_yticks(range(len(best)), list(legible_names(best, 14, "region").values()), size=8)
    axes.set(xlim=(0, 1), ylim=(len(best) - 0.3, -0.7), xlabel=_score_label(entry))
    return sheet.png()


def conditions_figure(entry: ReportedExperiment) -> bytes | None:
    """Draw a head for each state. Give None when no condition has a known place."""
    states = entry.result.states
    placed = _cap(entry)
    groups: dict[str, dict[Feature, set[str]]] = {state: {} for state in states}
    for rule in entry.rules:
        own = groups.setdefault(rule.outcome if states else "all rules", {})
        for condition in rule.conditions:
            own.setdefault(entry.model.features[condition.column], set()).add(condition.term)
    groups = {outcome: own for outcome, own in groups.items() if own}
    used = {feature.channel for feature in chain(*groups.values())}
    if used.isdisjoint([*placed, *AREA_PATCHES]):
        return None
    heights = [max(1.75, LINE * (min(len(own), MOST_LISTED) + 3.5)) for own in groups.values()]
    notes = ["▼ low, ● medium, ▲ high.", *final_model_notes(entry.result)]
    sheet = Sheet("Where the rules look", entry.name, sum(heights), notes)
    colours, labels = state_colours(states), legible_names(states, 26, "state")
    for top, (outcome, own) in zip(np.cumsum([0, *heights]), groups.items(), strict=False):
        colour = colours.get(outcome, MUTED)
        channels = dict.fromkeys(feature.channel or "" for feature in own)
        _mark_places(draw_head(sheet, 0.05, top, 1.7), placed, list(channels), colour)
        sheet.text(2.03, top + 0.25, "■", color=colour, ha="right")
        sheet.text(2.1, top + 0.25, labels.get(outcome, outcome), weight="bold")
        listed = []
        for feature, found in own.items():
            marks = "".join(mark for term, mark in _MARKS.items() if term in found)
            listed.append((marks, legible(feature.name, 38)))
        if len(listed) > MOST_LISTED:
            listed[MOST_LISTED:] = [("", f"and {len(listed) - MOST_LISTED} more")]
        for row, (mark, name) in enumerate(listed):
            sheet.text(2.02, top + 0.46 + LINE * row, mark, size=7, color=MUTED, ha="right")
            sheet.text(2.1, top + 0.46 + LINE * row, name, size=8)
    return sheet.png()


def _mark_places(axes: Axes, placed: Mapping[str, Point], used: list[str], colour: str) -> None:
    if placed:
        axes.plot(*np.transpose(list(placed.values())), ".", color=FAINT, markersize=3, zorder=1)
    tint: dict[str, Any] = {"facecolor": (colour, 0.3), "edgecolor": colour, "linewidth": 0.9}
    for name in used:
        if name in placed:
            axes.add_artist(Circle(tuple(placed[name]), 0.165, zorder=2, **tint))
            _name_site(axes, placed[name], name, 6.5, INK)
        for centre, width, height in AREA_PATCHES.get(name, []):
            axes.add_artist(Ellipse(centre, width, height, zorder=2, **tint))
            _name_site(axes, np.array(centre), name, 6.5, INK, rotation=90 if height > width else 0)


def _name_site(
    axes: Axes, point: Point, name: str, size: float, colour: str, rotation: int = 0
) -> None:
    across, up = point
    label = legible(name, 9)
    axes.text(
        across, up, label, ha="center", va="center", size=size, color=colour, rotation=rotation
    )


def _cap(entry: ReportedExperiment) -> dict[str, Point]:
    return sites(entry.model.recipe.names("eeg"))


def components_figure(feature_set: str, components: Sequence[Component], simulated: bool) -> bytes:
    """Draw the chosen component of each of at most `MAPS_A_FIGURE` recordings."""
    notes = [
        "Score: the map's correlation with a patch around Oz. Each map has its own scale, with "
        "red positive. Fallback: the occipital electrodes were used.",
    ]
    if simulated:
        notes.append(SIMULATED)
    height = 1.4 * math.ceil(len(components) / 4)
    sheet = Sheet("Chosen ICA components", f"feature set {feature_set}", height, notes)
    for place, component in enumerate(components):
        row, column = divmod(place, 4)
        left, top = 0.1 + 1.12 * column, 1.4 * row
        axes = draw_head(sheet, left, top, 1.02)
        if component.scalp_map is not None:
            _shade(axes, dict(zip(component.channels, component.scalp_map, strict=True)))
        verdict = "fallback" if component.score is None else f"score {component.score:.2f}"
        sheet.text(left + 0.51, top + 1.1, legible(component.recording, 17), size=7, ha="center")
        sheet.text(left + 0.51, top + 1.24, verdict, size=7, ha="center", color=MUTED)
    return sheet.png()


def _shade(axes: Axes, weights: Mapping[str, float]) -> None:
    from scipy.interpolate import RBFInterpolator

    placed = sites(list(weights))
    if not placed:
        return
    points = np.array(list(placed.values()))
    values = [weights[name] for name in placed]
    steps = np.linspace(-1, 1, 40)
    grid = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
    # A little smoothing keeps two names for one place from making the system singular.
    surface = RBFInterpolator(points, values, kernel="linear", smoothing=1e-3)(grid)
    peak = np.abs(values).max() or 1.0
    image = axes.imshow(
        surface.reshape(len(steps), -1),
        extent=(-1, 1, -1, 1),
        origin="lower",
        cmap="RdBu_r",
        vmin=-peak,
        vmax=peak,
        interpolation="bilinear",
    )
    image.set_clip_path(Circle((0, 0), 1, transform=axes.transData))
    axes.plot(*points.T, ".", color=INK, markersize=0.8)
