"""Peak memory of the train stage on simulated feature tables, written directly.

`python -m benchmarks.training_memory` compares 100,000 windows with 1,000,000. With
`SUBJECTS CHANNELS [FOLDER [dask]]` it trains and reports on one cohort of an hour a subject, and
keeps it in FOLDER. With `dask`, it trains that cohort again on two workers, and kills one midway.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.cohorts import set_params, study_of
from benchmarks.measure import Row, show
from wakeful.files import file_digest, read_json, write_json
from wakeful.recordings.simulation import simulate_cohort
from wakeful.study.params_file import load_params
from wakeful.study.paths import Study
from wakeful.study.services.prefect_server import prefect_server
from wakeful.study.stages.plan import write_plan
from wakeful.study.tables.parquet import write_table
from wakeful.study.tables.store import refresh_store

WINDOWS_AN_HOUR = 1800
SVM = {
    "features": "bands",
    "model": "linear_svm",
    "protocol": {"kind": "grouped_kfold", "n_folds": 3},
}


def simulated_study(folder: Path, n_subjects: int, n_windows: int, n_channels: int) -> Study:
    """One simulated recording gives the tables' shape, and random numbers fill them."""
    manifest = simulate_cohort(
        folder / "cohort",
        n_subjects=1,
        duration_s=120,
        n_channels=n_channels,
        rate_hz=128,
        states=("calm", "drowsy"),
    )
    blocks = {"features": {"bands": {"kind": "band_energy"}}, "experiments": {"svm": SVM}}
    study = study_of(manifest, folder / "study", **blocks)
    first = {}
    for table in ("cohort/windows", "sets/bands"):
        (path,) = (study.features / table).glob("*.parquet")
        first[table] = pq.read_table(path)
        path.unlink()
    names, rng = [f"sim{number:04}" for number in range(n_subjects)], np.random.default_rng(0)
    columns = first["sets/bands"].column_names[3:]
    effect = rng.normal(0, 2 / np.sqrt(len(columns)), (len(columns), 1))
    for name in names:
        is_drowsy = (np.arange(n_windows) + rng.integers(400)) // 200 % 2
        values = rng.standard_normal((len(columns), n_windows), np.float32)
        values += rng.normal(0, 0.5, (len(columns), 1)) + effect * is_drowsy
        place = {"recording": [name] * n_windows, "subject": [name] * n_windows}
        place |= {"window_index": np.arange(n_windows, dtype=np.int32)}
        used = first["cohort/windows"].filter(first["cohort/windows"]["used"])
        windows = used.take(np.zeros(n_windows, int)).to_pydict() | place
        windows |= {
            "onset_s": 2.0 * np.arange(n_windows),
            "state": np.array(["calm", "drowsy"])[is_drowsy],
        }
        write_table(
            study.features / f"cohort/windows/{name}.parquet", pa.table(windows, used.schema)
        )
        features = pa.table(place | dict(zip(columns, values, strict=True)))
        write_table(study.features / f"sets/bands/{name}.parquet", features)
    recordings = pq.read_table(path := study.features / "cohort" / "recordings.parquet")
    rows = [
        recordings.to_pylist()[0]
        | dict.fromkeys(("recording", "subject", "content"), name)
        | {"duration_s": 2.0 * n_windows}
        for name in names
    ]
    write_table(path, pa.Table.from_pylist(rows, recordings.schema))
    index = study.features / "index.json"
    write_json(
        index, read_json(index) | {"stamp": "simulated", "recordings": dict.fromkeys(names, "")}
    )
    refresh_store(study, predictions=False)
    shutil.rmtree(folder / "cohort")
    return study


def stage(study: Study, *words: str, kill_at_gb: float = np.inf) -> tuple[float, float, float]:
    """Processor seconds, and the peak GB of all its processes and of its largest child."""
    before, total, largest = sum(os.times()[2:4]), 0.0, 0.0
    command = [sys.executable, "-m", "wakeful", "stage", *words]
    with subprocess.Popen(command, cwd=study.root) as process:
        while process.poll() is None:
            with suppress(psutil.Error):
                parent = psutil.Process(process.pid)
                children = parent.children(recursive=True)
                sizes = [each.memory_info().rss / 1e9 for each in children]
                if max(sizes, default=0) > kill_at_gb:
                    children[np.argmax(sizes)].kill()
                    kill_at_gb = np.inf
                    print("Killed a worker.", file=sys.stderr)
                total = max(total, parent.memory_info().rss / 1e9 + sum(sizes))
                largest = max([largest, *sizes])
            time.sleep(0.05)
    assert process.returncode == 0
    return sum(os.times()[2:4]) - before, total, largest


def run() -> Iterator[Row]:
    for n_subjects in (100, 1000):
        with tempfile.TemporaryDirectory() as scratch:
            study = simulated_study(Path(scratch), n_subjects, 1000, 32)
            with prefect_server(study):
                seconds, peak_gb, _ = stage(study, "train", "svm")
            os.environ.pop("PREFECT_API_URL", None)
        work = f"Linear SVM, three folds, 160 features, {1000 * n_subjects:,} simulated windows"
        yield Row(work, f"{peak_gb:.2f} GB, {seconds:.0f} s of processor time")


def cohort(folder: Path, n_subjects: int, n_channels: int, executor: str) -> Iterator[Row]:
    study = Study(folder / "study")
    if not study.root.exists():
        simulated_study(folder, n_subjects, WINDOWS_AN_HOUR, n_channels)
    set_params(study, operations={"executor": executor, "workers": 2})
    write_plan(study, load_params(study))
    with prefect_server(study):
        if executor == "threads":
            for words in (["train", "svm"], ["summary"]):
                seconds, peak_gb, _ = stage(study, *words)
                yield Row(words[0], f"{peak_gb:.2f} GB, {seconds:.0f} s of processor time")
            return
        files = [
            study.experiments / "svm" / name for name in ("result.json", "predictions.parquet")
        ]
        on_threads = list(map(file_digest, files))
        _, _, worker_gb = stage(study, "train", "svm", kill_at_gb=0.55)
        assert list(map(file_digest, files)) == on_threads
        yield Row("train on Dask", f"{worker_gb:.2f} GB in the largest worker; the same bytes")


if __name__ == "__main__":
    if sizes := [int(word) for word in sys.argv[1:3]]:
        with tempfile.TemporaryDirectory() as scratch:
            place = Path(sys.argv[3] if sys.argv[3:] else scratch).resolve()
            show(cohort(place, *sizes, (sys.argv[4:] or ["threads"])[0]))
    else:
        show(run())
