"""Peak memory for the intake and features of a 10-hour, 64-channel, 500 Hz EDF file.

It takes 4.6 GB of temporary disk. Give a number of hours as the argument for a shorter run.
"""

import multiprocessing
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import edfio
import numpy as np
import psutil
from threadpoolctl import threadpool_limits

from benchmarks.cohorts import study_of
from benchmarks.measure import Row, show
from wakeful.features.cohort import plan_cohort
from wakeful.features.montage.resolve import resolve_montage
from wakeful.features.recipe import QualitySettings, Recipe, SignalSettings, WindowSettings
from wakeful.features.sets.band_energy import BandEnergy
from wakeful.features.stream import FeatureStream
from wakeful.recordings.reading import open_recording
from wakeful.recordings.recording import Recording
from wakeful.recordings.simulation.head import CAP
from wakeful.study.tables.store import run_query

RATE_HZ = 500
LIMIT_GB = 1.5
SETS = {"bands": BandEnergy()}


def write_noise(path: Path, duration_s: int) -> None:
    """A one-second file, lengthened a record at a time so that it is never in memory."""
    signals = [
        edfio.EdfSignal(
            np.zeros(RATE_HZ),
            RATE_HZ,
            label=name,
            physical_dimension="uV",
            physical_range=(-3000, 3000),
        )
        for name in CAP
    ]
    header = bytearray(edfio.Edf(signals).to_bytes()[: 256 * (1 + len(CAP))])
    header[236:244] = f"{duration_s:<8}".encode()
    rng = np.random.default_rng(0)
    with path.open("wb") as stream:
        stream.write(header)
        for _ in range(duration_s):
            stream.write(rng.integers(-500, 500, len(CAP) * RATE_HZ, "<i2").tobytes())


def recipe_for(recording: Recording, signal: SignalSettings) -> Recipe:
    return plan_cohort(
        {"long": recording.channels},
        signal=signal,
        windows=WindowSettings(),
        quality=QualitySettings(),
        feature_sets=SETS.values(),
    ).recipe


def measure(path: Path) -> tuple[np.ndarray, float, float]:
    """The features, the process's peak memory in GB, and its processor seconds."""
    process, done, peak = psutil.Process(), threading.Event(), 0

    def watch() -> None:
        nonlocal peak
        while not done.wait(0.01):
            peak = max(peak, process.memory_info().rss)

    threading.Thread(target=watch, daemon=True).start()
    start = time.process_time()
    with threadpool_limits(1):
        manifest = path.with_name("recordings.csv")
        manifest.write_text(f"path,subject,label\n{path.name},long,calm\n")
        study = study_of(manifest, path.with_name("study"))
        features = run_query(study, "FROM features_bands ORDER BY window_index")
    done.set()
    return features.select_dtypes("float32").to_numpy(), peak / 1e9, time.process_time() - start


def read_whole(path: Path, name: str) -> np.ndarray:
    """One channel's features from a single read. All 64 at once would take 9 GB a copy."""
    recording = open_recording(path)
    index = [channel.name for channel in recording.channels].index(name)
    channel = recording.channels[index]
    recipe = recipe_for(recording, SignalSettings(channels=(name,)))
    stream = FeatureStream(resolve_montage(recipe, SETS.values(), [channel], "stream"), SETS)
    parts = [stream.push(recording.read([index], 0, 0, channel.n_samples)), stream.finish()]
    return np.concatenate([part.features["bands"] for part in parts])


def run(hours: float = 10) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "long.edf"
        write_noise(path, round(3600 * hours))
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            features, peak_gb, spent_s = fresh.submit(measure, path).result()
        first, last = read_whole(path, "Fp1"), read_whole(path, "Iz")
    difference = np.abs(np.hstack([first - features[:, :5], last - features[:, -5:]])).max()
    work = f"intake and the default features of a {hours:g}-hour, 64-channel, 500 Hz EDF file"
    measured = f"{peak_gb:.2f} GB at the peak, {spent_s:.0f} s"
    yield Row(work, measured, f"under {LIMIT_GB} GB", peak_gb < LIMIT_GB)
    work = "the same, against two of its channels read whole"
    yield Row(work, f"largest difference {difference:.1g}", "equal", bool(difference < 1e-6))


if __name__ == "__main__":
    show(run(*map(float, sys.argv[1:2])))
