"""A recording followed as a stream."""

import json
from itertools import pairwise

import numpy as np
import pandas as pd

from wakeful.inference.live.monitor import Chunk, Monitor, Trigger
from wakeful.inference.live.replay import Replay
from wakeful.inference.offline import read_reference


def crumbs(replay, sizes):
    """The replay's chunks, cut again into pieces of these sizes in turn."""
    rate_hz = replay.channels[0].sampling_rate_hz
    for chunk in replay.chunks():
        total = chunk.samples_uv.shape[1]
        edges = np.cumsum([0, *np.resize(sizes, total)])
        for start, stop in pairwise([*edges[edges < total].tolist(), total]):
            samples = chunk.samples_uv[:, start:stop]
            yield Chunk(chunk.time_s + start / rate_hz, samples, chunk.after_gap and not start)


def follow(model, recording, sizes=(50,), baseline=None):
    replay = Replay(model, recording, speed=0)
    reference = read_reference(model, baseline).parts
    monitor = Monitor(model, replay.channels, Trigger.of(model, [], None), reference)
    events = list(monitor.follow(crumbs(replay, sizes)))
    return json.loads(json.dumps(events, allow_nan=False))


def assert_same_as_offline(events, offline):
    live = pd.DataFrame([each for each in events if each["event"] == "window"])
    live = live.drop(columns="event").astype(offline.dtypes)
    pd.testing.assert_frame_equal(live, offline, atol=1e-5)
