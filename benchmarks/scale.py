"""Time, memory and disk of each stage on a simulated cohort of 64 channels and an hour a subject.

`python -m benchmarks.scale SUBJECTS [FOLDS]` runs the fuzzy rules with their full search, leaving
one subject out, or with FOLDS grouped folds. Then it adds one subject.
"""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

from benchmarks.cohorts import set_params
from wakeful.recordings.simulation import simulate_cohort
from wakeful.study.creation import create_study
from wakeful.study.paths import Study
from wakeful.study.services.prefect_server import prefect_server

SIZE = {"duration_s": 3600, "n_channels": 64, "rate_hz": 100}


def memory_gb() -> float:
    """Of every process started from here: the command, its stages and the Prefect server."""
    total = 0
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            total += process.memory_info().rss
    return total / 1e9


def processor_s() -> float:
    """Of the commands that have ended."""
    times = os.times()
    return times.children_user + times.children_system


def print_heading(n_subjects: int) -> None:
    print(f"| {n_subjects} simulated people | time | processor time | peak memory | disk |")
    print("|---|---|---|---|---|")


def disk_gb(study: Study) -> float:
    """Hard links count once."""
    files = (
        Path(folder, name).stat() for folder, _, names in os.walk(study.root) for name in names
    )
    return sum({file.st_ino: file.st_size for file in files}.values()) / 1e9


def measure(study: Study, stage: str, *command: object) -> None:
    start, peak, before = time.perf_counter(), 0.0, disk_gb(study)
    processor_start = processor_s()
    with tempfile.TemporaryFile("w+") as log:
        arguments = [sys.executable, "-m", *map(str, command)]
        process = subprocess.Popen(arguments, cwd=study.root, stdout=log, stderr=log)
        while process.poll() is None:
            peak = max(peak, memory_gb())
            time.sleep(0.25)
        log.seek(0)
        assert process.returncode == 0, log.read()
    times = f"{time.perf_counter() - start:.0f} s | {processor_s() - processor_start:.0f} s"
    print(f"| {stage} | {times} | {peak:.1f} GB | {disk_gb(study) - before:+.2f} GB |", flush=True)


def main(n_subjects: int = 10, n_folds: int = 0) -> None:
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    protocol = {"kind": "grouped_kfold", "n_folds": n_folds} if n_folds else "leave_one_subject_out"
    experiment = {
        "features": "bands",
        "selection": "regions",
        "model": "fuzzy_rules",
        "protocol": protocol,
    }
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        cohort = simulate_cohort(folder / "cohort", n_subjects=n_subjects, **SIZE)
        newcomer = simulate_cohort(
            folder / "new", n_subjects=1, first_subject=n_subjects + 1, **SIZE
        )
        study = create_study(folder / "study")
        set_params(
            study, features={"bands": {"kind": "band_energy"}}, experiments={"rules": experiment}
        )
        print_heading(n_subjects)
        with prefect_server(study):
            measure(study, "intake", "wakeful", "add", cohort)
            for stage in ("features", "train@rules", "summary"):
                measure(study, stage, "dvc", "repro", stage)
            measure(study, "promotion, commit and MLflow", "wakeful", "run")
            measure(study, "intake of one more", "wakeful", "add", newcomer)
            measure(study, "features of one more", "dvc", "repro", "features")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:3]))
