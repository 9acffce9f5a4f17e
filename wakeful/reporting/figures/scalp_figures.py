"""Scalp maps: of regions, of the rules' conditions, and of independent components."""

from collections import Counter
from collections.abc import Mapping, Sequence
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
    FigureLayout,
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
    scores, placed = final.region_scores[0], _cap(entry)
    in_folds = Counter(centre for fold in folds for centre in fold.regions)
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
    layout = FigureLayout("Regions", entry.name, 3.45, notes)
    axes = draw_head(layout, MARGIN, 0, 3.4)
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
    bar = layout.figure.colorbar(discs, layout.axes(3.7, 0.5, 0.1, 2.4), ticks=MaxNLocator(4))
    bar.set_label(_score_label(entry))
    return layout.png()


def _score_label(entry: ReportedExperiment) -> str:
    selection = entry.result.experiment.selection
    if selection.method == "paper":
        return "validation score of the region alone"
    return "variance explained" + ", with the best partner" * (selection.n_regions > 1)


def _region_list(entry: ReportedExperiment, scores: Mapping[str, float], notes: list[str]) -> bytes:
    """Stands in for the map where positions are unknown, or there is only one region."""
    best = sorted(scores, key=lambda centre: -scores[centre])[:MOST_NAMED_SITES]
    height = max(LINE * len(best), 0.4)
    about = "Too few regions have a known place for a map."
    if len(best) < len(scores):
        about += f" These are the best {len(best)} of {len(scores)}."
    layout = FigureLayout("Regions", entry.name, height + 0.6, [about, *notes])
    axes = layout.axes(1.3, 0.05, 3.1, height)
    colours = [INK if centre in entry.result.final.regions else FAINT for centre in best]
    axes.barh(range(len(best)), [scores[centre] for centre in best], 0.7, color=colours)
    axes.set_yticks(range(len(best)), list(legible_names(best, 14, "region").values()), size=8)
    axes.set(xlim=(0, 1), ylim=(len(best) - 0.3, -0.7), xlabel=_score_label(entry))
    return layout.png()


def conditions_figure(entry: ReportedExperiment) -> bytes | None:
    """A head for each state. None when no condition has a known place."""
    states, placed = entry.result.states, _cap(entry)
    groups: dict[str, dict[Feature, set[str]]] = {state: {} for state in states}
    for rule in entry.rules:
        own = groups.setdefault(rule.outcome if states else "all rules", {})
        for condition in rule.conditions:
            own.setdefault(entry.model.features[condition.column], set()).add(condition.term)
    groups = {outcome: own for outcome, own in groups.items() if own}
    used = {feature.channel for own in groups.values() for feature in own}
    if used.isdisjoint([*placed, *AREA_PATCHES]):
        return None
    heights = [max(1.75, LINE * (min(len(own), MOST_LISTED) + 3.5)) for own in groups.values()]
    notes = ["▼ low, ● medium, ▲ high.", *final_model_notes(entry.result)]
    layout = FigureLayout("Where the rules look", entry.name, sum(heights), notes)
    colours, labels = state_colours(states), legible_names(states, 26, "state")
    for top, (outcome, own) in zip(np.cumsum([0, *heights]), groups.items(), strict=False):
        colour = colours.get(outcome, MUTED)
        channels = dict.fromkeys(feature.channel or "" for feature in own)
        _mark_places(draw_head(layout, 0.05, top, 1.7), placed, list(channels), colour)
        layout.text(2.03, top + 0.25, "■", color=colour, ha="right")
        layout.text(2.1, top + 0.25, labels.get(outcome, outcome), weight="bold")
        listed = [
            ("".join(_MARKS[term] for term in _MARKS if term in found), legible(feature.name, 38))
            for feature, found in own.items()
        ]
        if len(listed) > MOST_LISTED:
            listed[MOST_LISTED:] = [("", f"and {len(listed) - MOST_LISTED} more")]
        for row, (mark, name) in enumerate(listed):
            layout.text(2.02, top + 0.46 + LINE * row, mark, size=7, color=MUTED, ha="right")
            layout.text(2.1, top + 0.46 + LINE * row, name, size=8)
    return layout.png()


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
            _name_site(axes, np.array(centre), name, 6.5, INK, turned=height > width)


def _name_site(
    axes: Axes, point: Point, name: str, size: float, colour: str, turned: bool = False
) -> None:
    label, (across, up) = legible(name, 9), point
    axes.text(
        across, up, label, ha="center", va="center", size=size, color=colour, rotation=90 * turned
    )


def _cap(entry: ReportedExperiment) -> dict[str, Point]:
    return sites(entry.model.recipe.names("eeg"))


def components_figure(feature_set: str, components: Sequence[Component], simulated: bool) -> bytes:
    """At most `MAPS_A_FIGURE` recordings."""
    notes = [
        "Score: the map's correlation with a patch around Oz. Each map has its own scale, with "
        "red positive. Fallback: the occipital electrodes were used.",
        *[SIMULATED] * simulated,
    ]
    height = 1.4 * -(-len(components) // 4)
    layout = FigureLayout("Chosen ICA components", f"feature set {feature_set}", height, notes)
    for place, component in enumerate(components):
        row, column = divmod(place, 4)
        left, top = 0.1 + 1.12 * column, 1.4 * row
        axes = draw_head(layout, left, top, 1.02)
        if component.scalp_map is not None:
            _shade(axes, dict(zip(component.channels, component.scalp_map, strict=True)))
        verdict = "fallback" if component.score is None else f"score {component.score:.2f}"
        layout.text(left + 0.51, top + 1.1, legible(component.recording, 17), size=7, ha="center")
        layout.text(left + 0.51, top + 1.24, verdict, size=7, ha="center", color=MUTED)
    return layout.png()


def _shade(axes: Axes, weights: Mapping[str, float]) -> None:
    from scipy.interpolate import RBFInterpolator

    placed = sites(list(weights))
    if not placed:
        return
    points, values = np.array(list(placed.values())), [weights[name] for name in placed]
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
