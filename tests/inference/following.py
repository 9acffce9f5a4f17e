"""A recording followed as a stream."""

import json
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from wakeful.inference.baselines import read_baseline
from wakeful.inference.live.monitor import Monitor
from wakeful.inference.live.replay import Replay

OF_THE_MONITOR = ["event", "signal_alarm", "rate_hz", "lost_share"]


def in_pieces(chunks, sizes):
    """The chunks, cut again into pieces of these sizes in turn."""
    for chunk in chunks:
        total = chunk.n_samples
        edges = np.cumsum([0, *np.resize(sizes, total)])
        for start, stop in pairwise([*edges[edges < total].tolist(), total]):
            yield replace(
                chunk,
                time_s=chunk.time_s + start / chunk.rate_hz,
                samples_uv=chunk.samples_uv[:, start:stop],
                after_gap=chunk.after_gap and not start,
            )


def chunks_of(recording, sizes=(50,)):
    replay = Replay(recording, recording.channels[0].sampling_rate_hz, speed=0)
    return in_pieces(replay.chunks(), sizes)


def events_of(monitor, chunks):
    events = [monitor.start()]
    for chunk in chunks:
        events += monitor.feed(chunk)
    return json.loads(json.dumps([*events, *monitor.finish()], allow_nan=False))


def follow(model, recording, sizes=(50,), baseline=None):
    calibration = read_baseline(model, model.reader(), baseline).windows
    return events_of(Monitor(model, "made", calibration=calibration), chunks_of(recording, sizes))


def assert_same_as_offline(events, offline):
    live = pd.DataFrame([each for each in events if each["event"] == "window"])
    live = live.drop(columns=OF_THE_MONITOR).astype(offline.dtypes)
    pd.testing.assert_frame_equal(live, offline, atol=1e-5)
