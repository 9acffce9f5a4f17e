"""Figures of what the final model is made of."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.collections import LineCollection, PolyCollection

from wakeful.models.selection.packet_basis import packet_band
from wakeful.reporting.content import ReportedExperiment
from wakeful.reporting.figures.memberships import MOST_PANELS, Panel
from wakeful.reporting.figures.sheet import (
    FAINT,
    LINE,
    MARGIN,
    MUTED,
    Sheet,
    legible,
    legible_names,
)
from wakeful.reporting.palette import TERM_COLOURS, state_colours
from wakeful.reporting.wording import final_model_notes

MOST_NAMED_CHANNELS = 70
_PANEL_WIDTH, _PANEL_HEIGHT = 2.3, 1.35


def memberships_figure(entry: ReportedExperiment, panels: Sequence[Panel]) -> bytes:
    shown = panels[:MOST_PANELS]
    n_columns = 2 if len(shown) <= 6 else 4
    n_rows = math.ceil(len(shown) / n_columns)
    notes = ["How far each condition holds, from 0 to 1.", *final_model_notes(entry.result)]
    if len(panels) > len(shown):
        notes.append(f"The first {len(shown)} of {len(panels)} features.")
    key = _key(entry)
    top = LINE * math.ceil(len(key) / n_columns) + 0.1
    width, height = _PANEL_WIDTH * n_columns, _PANEL_HEIGHT * n_rows
    sheet = Sheet("Membership curves", entry.name, top + height, notes, width)
    for place, (label, colour) in enumerate(key):
        row, column = divmod(place, n_columns)
        sheet.text(MARGIN + _PANEL_WIDTH * column, LINE * (row + 0.5), "■", color=colour)
        sheet.text(MARGIN + _PANEL_WIDTH * column + 0.16, LINE * (row + 0.5), label)
    # One set of axes, in inches, holds every panel: dozens of their own would take seconds.
    axes = sheet.axes(0, top, width, height)
    axes.set(xlim=(0, width), ylim=(height, 0))
    axes.set_axis_off()
    across, rise = _PANEL_WIDTH - 0.5, 0.6
    guides = []
    for place, panel in enumerate(shown):
        row, column = divmod(place, n_columns)
        left, base = _PANEL_WIDTH * column + 0.25, _PANEL_HEIGHT * row + 0.85
        guides += [[(left, level), (left + across, level)] for level in (base, base - rise)]
        sheet.text(left - 0.13, top + base - 0.76, legible(panel.feature.name, 35), size=8)
        for curve in panel.curves:
            steps = np.linspace(left, left + across, len(curve.strengths))
            style = "--" if curve.dashed else "-"
            axes.plot(steps, base - rise * curve.strengths, style, color=curve.colour)
        small = {"size": 7.5, "color": MUTED, "ha": "center"}
        for share, label in panel.ticks():
            at = left + across * share
            guides.append([(at, base - rise), (at, base + 0.04)])
            sheet.text(at, top + base + 0.12, label, **small)
        sheet.text(left + across / 2, top + base + 0.27, legible(panel.axis_label, 36), **small)
    axes.add_collection(LineCollection(guides, colors=FAINT, linewidths=0.6, zorder=1))
    return sheet.png()


def _key(entry: ReportedExperiment) -> list[tuple[str, str]]:
    if states := entry.result.states:
        labels = legible_names(states, 26, "state")
        return [(labels[state], colour) for state, colour in state_colours(states).items()]
    return list(TERM_COLOURS.items())


def packets_figure(entry: ReportedExperiment) -> bytes:
    bands: dict[str, list[tuple[float, float]]] = {}
    for feature in entry.model.features:
        bands.setdefault(feature.channel or "", []).append(packet_band(feature.name))
    height = max(LINE * min(len(bands), MOST_NAMED_CHANNELS), 0.4)
    notes = [
        f"Each block is one band, chosen by {entry.result.experiment.selection.criterion}. "
        "Narrower bands are darker.",
        *final_model_notes(entry.result),
    ]
    sheet = Sheet("Chosen wavelet-packet bands", entry.name, height + 0.6, notes)
    axes = sheet.axes(1.0, 0.05, 3.4, height)
    blocks, widths_hz = [], []
    for row, own in enumerate(bands.values()):
        top, bottom = row - 0.42, row + 0.42
        for low, high in own:
            blocks.append([(low, top), (high, top), (high, bottom), (low, bottom)])
            widths_hz.append(high - low)
    top_hz = np.array(blocks)[:, :, 0].max()
    depths = np.log2(top_hz / np.array(widths_hz))
    colours = colormaps["Purples"](0.3 + 0.6 * depths / max(depths.max(), 1))
    axes.add_collection(
        PolyCollection(blocks, facecolors=colours, edgecolors="white", linewidths=0.6)
    )
    labels = list(legible_names(list(bands), 10, "channel").values())
    step = math.ceil(len(bands) / MOST_NAMED_CHANNELS)
    axes.set_yticks(range(0, len(bands), step), labels[::step], size=8)
    axes.set(xlim=(0, top_hz), ylim=(len(bands) - 0.4, -0.6), xlabel="frequency (Hz)")
    return sheet.png()
