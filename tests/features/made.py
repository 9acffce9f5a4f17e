"""Recordings and recipes made in memory."""

from pathlib import Path

import numpy as np

from wakeful.features.cohort import plan_cohort
from wakeful.features.montage.resolve import resolve_montage
from wakeful.features.recipe import QualitySettings, SignalSettings, WindowSettings
from wakeful.features.stream import FeatureStream
from wakeful.recordings.recording import Channel, Recording, Segment

NO_REPAIR = {"repair": False}


def channel(name, rate_hz=250.0, **fields):
    kind = next((kind for kind in ("eog", "ecg") if kind in name.lower()), "eeg")
    defaults = {"original_name": name, "type": kind, "n_samples": 0}
    return Channel(name=name, sampling_rate_hz=rate_hz, **defaults | fields)


def layout(names, rate_hz=250.0):
    return [channel(name, rate_hz) for name in names.split()]


def recording(signals, rate_hz=250.0, *, rates=None, segments=None, rails=None):
    """`signals` maps names to µV. `segments` are (onset, duration), and take samples in turn."""
    channels = tuple(channel(n, (rates or {}).get(n, rate_hz), rails=rails) for n in signals)
    rows = [np.asarray(row, float) for row in signals.values()]
    segments = segments or [(0.0, len(rows[0]) / channels[0].sampling_rate_hz)]

    def read(indices, segment, start, stop):
        before_s = sum(duration for _, duration in segments[:segment])
        first = round(before_s * channels[indices[0]].sampling_rate_hz)
        return np.array([rows[index][first + start : first + stop] for index in indices])

    return Recording(Path("made.edf"), "made", channels, tuple(Segment(*s) for s in segments), read)


def plan(layouts, *sets, length_s=5.0, step_s=2.0, quality=None, **signal):
    return plan_cohort(
        layouts,
        signal=SignalSettings(**signal),
        windows=WindowSettings(length_s=length_s, step_s=step_s),
        quality=QualitySettings(**quality or {}),
        feature_sets=sets,
    )


def recipe_for(made, *sets, **options):
    return plan({"made": made.channels}, *sets, **options).recipe


def noise(duration_s, rate_hz=250.0, seed=0, uv=10.0):
    return uv * np.random.default_rng(seed).standard_normal(round(duration_s * rate_hz))


def tone(hz, duration_s, rate_hz=250.0, uv=10.0, phase=0.3):
    return uv * np.sin(2 * np.pi * hz * np.arange(round(duration_s * rate_hz)) / rate_hz + phase)


def chord(duration_s, rate_hz, top_hz=40.0, seed=0):
    """The same 1/f signal at any rate."""
    rng = np.random.default_rng(seed)
    frequencies = rng.uniform(0.7, top_hz, 80)
    return sum(tone(hz, duration_s, rate_hz, 10 / hz**0.5, rng.uniform(0, 6)) for hz in frequencies)


def stream_of(recipe, sets, channels):
    return FeatureStream(resolve_montage(recipe, sets.values(), channels, "made"), sets)
