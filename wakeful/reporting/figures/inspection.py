"""A recording's states over its spectrogram, to show whether the labels sit on the right signal."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy.signal import welch

from wakeful.errors import WakefulError
from wakeful.files import replacing
from wakeful.recordings.labels.tracks import end_of
from wakeful.recordings.recording import Recording
from wakeful.reporting.figures.sheet import MUTED, figure_style, legible, legible_names
from wakeful.reporting.figures.time_axis import draw_bar_rows, time_unit
from wakeful.reporting.palette import state_colours

_KINDS = ("png", "svg", "pdf")
# These keep the picture legible and quick to draw, and were chosen by judgement.
_N_COLUMNS = 1200
_MOST_MARKED_INTERVALS = 60
_TOP_HZ = 30
_PIECE_S = 2.0
_MOST_CHANNELS = 16
_MOST_ROWS = 12
_ROW_INCHES = 0.2

Rows = Mapping[str, Sequence[tuple[float, float]]]
"""The onset and duration of each bar, for each named row."""


def draw_inspection(
    recording: Recording,
    states: Sequence[Mapping[str, Any]],
    bad: Sequence[Mapping[str, Any]],
    path: Path,
) -> None:
    kind = path.suffix.lower()[1:]
    if kind not in _KINDS:
        raise WakefulError(f"{path}: --plot writes .png, .svg or .pdf. Give it such an ending.")
    by_state: dict[str, list[tuple[float, float]]] = {}
    for one in states:
        by_state.setdefault(one["state"], []).append((one["onset_s"], one["duration_s"]))
    bad_electrodes = {}
    for one in bad:
        name = f"{one['channel']}: {', '.join(one['faults']).replace('_', ' ')}"
        bad_electrodes[name] = [(span["onset_s"], span["duration_s"]) for span in one["spans"]]
    end_s = end_of(recording)
    unit, unit_s = time_unit(end_s)
    heights = [_height(by_state), 2.6, _height(bad_electrodes)]
    with figure_style():
        figure = Figure(figsize=(10, sum(heights) + 1.4), dpi=130, layout="constrained")
        top, middle, bottom = figure.subplots(3, sharex=True, height_ratios=heights)
        figure.suptitle(legible(recording.path.name, 80), x=0.01, ha="left", weight="bold")
        _bars(top, "States", by_state, state_colours(list(by_state)), unit_s)
        _spectrogram(middle, recording, unit_s)
        _bars(bottom, "Bad electrodes", bad_electrodes, {}, unit_s)
        bottom.set(xlim=(0, end_s / unit_s), xlabel=f"{unit} from the start")
        if len(states) <= _MOST_MARKED_INTERVALS:
            edges_s = {one["onset_s"] for one in states}
            edges_s |= {one["onset_s"] + one["duration_s"] for one in states}
            for edge_s in edges_s:
                middle.axvline(edge_s / unit_s, color="white", linewidth=0.6, linestyle=":")
        with replacing(path) as partial:
            figure.savefig(partial, format=kind)


def _height(rows: Rows) -> float:
    return _ROW_INCHES * min(max(len(rows), 1), _MOST_ROWS)


def _bars(axes: Axes, title: str, rows: Rows, colours: Mapping[str, str], unit_s: float) -> None:
    longest = sorted(rows, key=lambda name: -sum(length for _, length in rows[name]))[:_MOST_ROWS]
    names = [name for name in rows if name in longest]
    labels = legible_names(names, 22, "row")
    shown = [(labels[name], colours.get(name, "#b3261e"), rows[name]) for name in names]
    draw_bar_rows(axes, shown, unit_s)
    if not rows:
        title += ": none"
    elif len(rows) > len(names):
        title += f", the {len(names)} longest of {len(rows)}"
    axes.set_title(title, loc="left", fontsize=9, color=MUTED)


def _spectrogram(axes: Axes, recording: Recording, unit_s: float) -> None:
    eeg = [
        index
        for index, one in enumerate(recording.channels)
        if one.type == "eeg" and one.sampling_rate_hz >= 2
    ]
    if not eeg:
        raise WakefulError(f"{recording.path}: it has no EEG to draw. Set reading.channel_types.")
    rate_hz = max(recording.channels[index].sampling_rate_hz for index in eeg)
    eeg = [index for index in eeg if recording.channels[index].sampling_rate_hz == rate_hz]
    eeg = eeg[:: math.ceil(len(eeg) / _MOST_CHANNELS)]
    power_db = _power_db(recording, eeg, rate_hz)
    known = power_db[np.isfinite(power_db)]
    low, high = np.percentile(known, [2, 99.5]) if len(known) else (0, 1)
    extent = (0, end_of(recording) / unit_s, 0.25, 0.25 + len(power_db) / _PIECE_S)
    image = axes.imshow(
        power_db,
        origin="lower",
        aspect="auto",
        extent=extent,
        vmin=low,
        vmax=high,
        interpolation="nearest",
    )
    axes.set_ylabel("Hz")
    title = f"Spectrogram: the median of {len(eeg)} EEG channels" if eeg[1:] else "Spectrogram"
    axes.set_title(title, loc="left", fontsize=9, color=MUTED)
    axes.figure.colorbar(image, ax=axes, label="dB re 1 µV²/Hz", pad=0.01)


def _power_db(recording: Recording, channels: list[int], rate_hz: float) -> NDArray[np.float64]:
    """Compute power as frequencies × columns of equal time, with NaN where there is no signal."""
    end_s = end_of(recording)
    top_hz = min(_TOP_HZ, rate_hz / 2)
    n_piece = max(round(_PIECE_S * rate_hz), 4)
    n_columns = min(_N_COLUMNS, max(round(end_s * 2), 1))
    step_s = end_s / n_columns
    n_rows = max(int(top_hz * _PIECE_S), 1)
    length = round(np.clip(step_s, 2 * _PIECE_S, 30) * rate_hz)
    power = np.full((n_rows, n_columns), np.nan)
    for index, segment in enumerate(recording.segments):
        n_samples = segment.n_samples(rate_hz)
        if n_samples < 4:
            continue
        first = round(segment.onset_s / step_s)
        stop = round((segment.onset_s + segment.duration_s) / step_s)
        for column in range(first, min(stop, n_columns)):
            middle = round(((column + 0.5) * step_s - segment.onset_s) * rate_hz)
            start = max(min(middle - length // 2, n_samples - length), 0)
            data = recording.read(channels, index, start, min(start + length, n_samples))
            data = data[np.isfinite(data).all(axis=1)]
            if len(data):
                n_used = min(n_piece, data.shape[1])
                _, density = welch(data, rate_hz, nperseg=n_used, nfft=n_piece)
                power[:, column] = np.median(density, axis=0)[1 : n_rows + 1]
    return np.asarray(10 * np.log10(np.where(power > 0, power, np.nan)))
