"""Which figures each experiment gets."""

from wakeful.reporting.content import Content, ReportedExperiment
from wakeful.reporting.figures import model_figures, scalp_figures, score_figures
from wakeful.reporting.figures.memberships import membership_panels
from wakeful.reporting.figures.scalp_figures import MAPS_A_FIGURE
from wakeful.reporting.figures.sheet import figure_style
from wakeful.reporting.wording import terms

Figures = dict[str, dict[str, bytes]]
"""PNG images, by experiment and by a name that never holds a user's text."""


def draw_figures(content: Content) -> Figures:
    with figure_style():
        figures = {entry.name: _own_figures(entry) for entry in content.entries}
        rivals: dict[str, list[ReportedExperiment]] = {}
        for entry in content.entries:
            if not entry.result.states:
                rivals.setdefault(terms(entry.result), []).append(entry)
        for entries in rivals.values():
            boxes = score_figures.box_figure(entries)
            for entry in entries:
                figures[entry.name]["box_plots"] = boxes
        maps = {name: _component_figures(content, name) for name in content.components}
    for entry in content.entries:
        figures[entry.name] |= maps.get(entry.result.experiment.features, {})
    return figures


def _own_figures(entry: ReportedExperiment) -> dict[str, bytes]:
    result = entry.result
    figures = {"subjects": score_figures.subjects_figure(entry)}
    if result.states:
        figures["confusion"] = score_figures.confusion_figure(entry)
    else:
        figures["predicted"] = score_figures.predicted_figure(entry)
    if result.final.region_scores:
        figures["regions"] = scalp_figures.regions_figure(entry)
    if panels := membership_panels(entry):
        figures["memberships"] = model_figures.memberships_figure(entry, panels)
        if conditions := scalp_figures.conditions_figure(entry):
            figures["conditions"] = conditions
    if result.experiment.selection.kind == "packet_basis":
        figures["packet_bands"] = model_figures.packets_figure(entry)
    if result.alarm_curve:
        figures["alarm_curve"] = score_figures.alarm_figure(entry)
    if result.size_curve:
        figures["size_curve"] = score_figures.size_figure(entry)
    if result.learning_curve:
        figures["learning_curve"] = score_figures.learning_figure(entry)
    return figures


def _component_figures(content: Content, feature_set: str) -> dict[str, bytes]:
    components = content.components[feature_set]
    figures = {}
    for number, start in enumerate(range(0, len(components), MAPS_A_FIGURE), 1):
        shown = components[start : start + MAPS_A_FIGURE]
        png = scalp_figures.components_figure(feature_set, shown, content.simulated)
        figures[f"ica_maps_{number}"] = png
    return figures
