"""Labels and events that a recording holds as a channel of codes, or as annotations."""

from collections import defaultdict
from dataclasses import replace
from statistics import median

import numpy as np

from wakeful.errors import WakefulError
from wakeful.recordings.formats.stored import MAX_ANNOTATIONS
from wakeful.recordings.labels.settings import label_key
from wakeful.recordings.labels.tracks import LabelSource, Track
from wakeful.recordings.recording import Annotation, Recording
from wakeful.recordings.signal_summary import blocks

# A code that is usually held for longer is a state. Chosen by judgement.
_LONGEST_PULSE_S = 2.0


def channel_source(recording: Recording, index: int) -> LabelSource:
    """Read the labels of a trigger channel, or of one that holds a state or a scale."""
    channel = recording.channels[index]
    if channel.type == "trigger":
        return read_triggers(recording, index)
    levels = read_levels(recording, index)
    if levels is None:
        raise WakefulError(
            f"{recording.path}: channel '{channel.name}' changes too often to hold labels. "
            "Export its values as a table, with a row for each second or so."
        )
    return LabelSource([Track(channel.name, levels, is_scale="perclos" in channel.name.casefold())])


def with_marks(recording: Recording) -> list[Annotation]:
    """Return the annotations, with no duration for a mark that a converter gave one sample."""
    rate_hz = max((c.sampling_rate_hz for c in recording.channels), default=1000.0)
    longest_s = min(1.5 / rate_hz, 0.05)
    return [
        replace(one, duration_s=0.0) if one.duration_s < longest_s else one
        for one in recording.annotations
    ]


def read_levels(recording: Recording, index: int) -> list[Annotation] | None:
    """List each run of one value in a channel, or return None if there are too many."""
    channel = recording.channels[index]
    runs: list[tuple[int, int, float]] = []
    last = np.nan
    step = 0.0
    if channel.rails:
        step = (channel.rails[1] - channel.rails[0]) / (2**16 - 1)
    for segment, start, block in blocks(recording, [index]):
        values = np.where(np.isfinite(block[0]), block[0], -np.inf)
        # Whole codes come back a little off from a file that scaled them like a signal.
        whole = np.rint(values)
        is_whole = np.isclose(values, whole, rtol=0, atol=min(max(step, 1e-6), 0.25))
        values = whole if channel.type == "hypnogram" else np.where(is_whole, whole, values)
        before = np.concatenate([[last if start else np.nan], values[:-1]])
        runs += [(segment, start + int(i), values[i]) for i in np.flatnonzero(values != before)]
        last = values[-1]
        if len(runs) > MAX_ANNOTATIONS:
            return None
    rate_hz, levels = channel.sampling_rate_hz, []
    for (segment, first, value), following in zip(runs, [*runs[1:], None], strict=True):
        within = recording.segments[segment]
        stop = following[1] if following and following[0] == segment else within.n_samples(rate_hz)
        if np.isfinite(value):
            onset_s = within.onset_s + first / rate_hz
            levels.append(Annotation(onset_s, (stop - first) / rate_hz, label_key(value)))
    return levels


def read_triggers(recording: Recording, index: int) -> LabelSource:
    """Read the codes of a trigger channel: a pulse has no duration, and a held code has its own."""
    channel = recording.channels[index]
    levels = read_levels(recording, index)
    warnings = []
    if levels is None or _is_analogue(levels, channel.n_samples):
        warnings.append(f"Channel '{channel.name}' varies like a signal, so it gives no events.")
        levels = []
    resting = _resting_code(levels)
    codes = [level for level in levels if level.text != resting]
    if codes and median(code.duration_s for code in codes) < _LONGEST_PULSE_S:
        codes = [replace(code, duration_s=0.0) for code in codes]
    return LabelSource([Track(channel.name, codes, only_labels=False)], warnings)


def _is_analogue(levels: list[Annotation], n_samples: int) -> bool:
    return len(levels) > max(n_samples / 2, 20) or len({level.text for level in levels}) > 4096


def _resting_code(levels: list[Annotation]) -> str:
    """Return zero, unless unconnected lines hold the channel at another code between pulses."""
    time_at: defaultdict[str, float] = defaultdict(float)
    for level in levels:
        time_at[level.text] += level.duration_s
    if not time_at:
        return "0"
    usual = max(time_at, key=time_at.__getitem__)
    others = [level.duration_s for level in levels if level.text != usual]
    returns = sum(level.text == usual for level in levels)
    if not others or ("0" not in time_at and returns > 1 and median(others) < _LONGEST_PULSE_S):
        return usual
    return "0"
