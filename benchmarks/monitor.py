"""The monitor's cost for each window at 64 channels, and its memory over replayed hours.

`python -m benchmarks.monitor --hours 10` is the full size. The signal is simulated, and looped.
"""

import argparse
import gc
import json
import tempfile
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np
import psutil
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from benchmarks import plain_run
from benchmarks.cohorts import study_of
from benchmarks.measure import Row, show
from wakeful.inference.files import predict_recording
from wakeful.inference.live.chunk import Chunk
from wakeful.inference.live.monitor import Monitor
from wakeful.inference.live.replay import Replay
from wakeful.inference.live.session import Session
from wakeful.inference.loading import open_model
from wakeful.inference.model import ModelFile
from wakeful.recordings.reading import open_recording
from wakeful.recordings.recording import Recording, Segment
from wakeful.recordings.simulation import simulate_cohort

RATE_HZ, LOOP_S, CHUNK_S = 250, 180, 0.1
TIMED_S = 900
TARGET_MS, FLAT_MB = 20, 5
RULES = {"kind": "fuzzy_rules", "n_runs": 2, "n_generations": 30, "final_population": 30}
IN_TIME = {"calibration": {"kind": "baseline", "seconds": 30}, "context_s": 30, "smoothing_s": 10}
EXPERIMENTS = {
    "rules": {"model": RULES, "selection": "regions"},
    "rules_in_time": {"model": RULES, "selection": "regions", **IN_TIME},
    "linear_svm_in_time": {"model": "linear_svm", "tune": False, **IN_TIME},
}


def run(hours: float = 1.0) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        models = _train(Path(folder))
        recording = open_recording(Path(folder) / "cohort" / "sim01.edf")
        for model in models.values():
            work = f"Monitor, {model.name}, 64 simulated channels at {RATE_HZ} Hz"
            costs_ms = _window_costs_ms(model, _looped(recording, TIMED_S))
            median, worst = np.percentile(costs_ms, [50, 99])
            measured = f"{worst:.1f} ms a window at the 99th percentile, median {median:.1f}"
            yield Row(work, measured, f"under {TARGET_MS} ms", bool(worst < TARGET_MS))
        early, late = _memory_mb(models["rules_in_time"], _looped(recording, hours * 3600))
        yield Row(
            f"Monitor's memory over {hours:g} replayed h, 64 simulated channels",
            f"{early:.1f} MB in the first tenth, and at most {late:.1f} MB after it",
            f"grows under {FLAT_MB} MB",
            late - early < FLAT_MB,
        )


def _train(folder: Path) -> dict[str, ModelFile]:
    experiments = {name: {"features": "bands", **each} for name, each in EXPERIMENTS.items()}
    manifest = simulate_cohort(
        folder / "cohort", n_subjects=2, duration_s=LOOP_S, n_channels=64, rate_hz=RATE_HZ
    )
    features = {"bands": "band_energy"}
    study = study_of(manifest, folder / "study", features=features, experiments=experiments)
    plain_run.run(study, summary=False)
    return {name: open_model(study.experiments / name / "model.json") for name in experiments}


def _looped(recording: Recording, duration_s: float) -> Recording:
    once = recording.read(range(len(recording.channels)), 0, 0, LOOP_S * RATE_HZ)

    def read(channels: Sequence[int], segment: int, start: int, stop: int) -> NDArray[np.float64]:
        return once[np.ix_(channels, np.arange(start, stop) % once.shape[1])]

    return replace(recording, segments=(Segment(0.0, duration_s),), read=read)


def _window_costs_ms(model: ModelFile, recording: Recording) -> list[float]:
    """This thread's processor time for all the chunks of each answered window, up to its JSON."""
    monitor = Monitor(model, "stream")
    gc.freeze()  # As the command does, once its libraries are loaded.
    size, channels = round(CHUNK_S * RATE_HZ), range(len(recording.channels))
    costs_ms, states, spent_s = [], [], 0.0
    for start in range(0, TIMED_S * RATE_HZ, size):
        samples = recording.read(channels, 0, start, start + size)
        chunk = Chunk(start / RATE_HZ, samples, RATE_HZ, recording.channels)
        before = time.thread_time()
        events = list(monitor.feed(chunk))
        json.dumps(events)
        spent_s += time.thread_time() - before
        for window in (event for event in events if event["event"] == "window"):
            states.append(window["state"] or "")
            if window["state"]:
                costs_ms.append(spent_s * 1000)
            spent_s = 0.0
    offline = predict_recording(model, recording).table["state"].fillna("")
    assert states == list(offline), "live and offline states differ"
    return costs_ms


def _memory_mb(model: ModelFile, recording: Recording) -> tuple[float, float]:
    replay, process = Replay(recording, RATE_HZ, speed=0), psutil.Process()
    session = Session(replay, Monitor(model, "stream"))
    peaks, early_s = [0, 0], recording.segments[0].duration_s / 10
    for event in chain.from_iterable(session.follow()):
        if event["event"] == "window":
            is_late = event["onset_s"] > early_s
            peaks[is_late] = max(peaks[is_late], process.memory_info().rss)
    return peaks[0] / 1e6, peaks[1] / 1e6


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=1.0, help="how long the replay lasts")
    show(run(parser.parse_args().hours))
