"""A recording followed as a stream."""

import json
from itertools import pairwise

import numpy as np
import pandas as pd

from wakeful.inference.baselines import read_baseline
from wakeful.inference.live.monitor import Chunk, Monitor
from wakeful.inference.live.replay import Replay


def in_pieces(replay, rate_hz, sizes):
    """The replay's chunks, cut again into pieces of these sizes in turn."""
    for chunk in replay.chunks():
        total = chunk.samples_uv.shape[1]
        edges = np.cumsum([0, *np.resize(sizes, total)])
        for start, stop in pairwise([*edges[edges < total].tolist(), total]):
            samples = chunk.samples_uv[:, start:stop]
            yield Chunk(chunk.time_s + start / rate_hz, samples, chunk.after_gap and not start)


def follow(model, recording, sizes=(50,), baseline=None):
    montage = model.montage_for(recording.channels, "made")
    replay = Replay(recording, montage, speed=0)
    calibration = read_baseline(model, model.reader(), baseline).windows
    monitor = Monitor(model, montage, calibration=calibration)
    events = list(monitor.follow(in_pieces(replay, recording.channels[0].sampling_rate_hz, sizes)))
    return json.loads(json.dumps(events, allow_nan=False))


def assert_same_as_offline(events, offline):
    live = pd.DataFrame([each for each in events if each["event"] == "window"])
    live = live.drop(columns="event").astype(offline.dtypes)
    pd.testing.assert_frame_equal(live, offline, atol=1e-5)


def monitor_of(model, recording):
    return Monitor(model, model.montage_for(recording.channels, "made"))
