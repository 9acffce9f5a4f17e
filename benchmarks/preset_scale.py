"""Time and memory of a preset as it comes, on simulated people, from raw files to MLflow.

`python -m benchmarks.preset_scale default 1000` takes an hour of 8 channels at 100 Hz from each,
and `python -m benchmarks.preset_scale drives 100` a drive of two hours.
"""

import os
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks.scale import measure, print_heading
from wakeful.recordings.simulation import simulate_cohort, simulate_presses
from wakeful.study.creation import create_study
from wakeful.study.params_file import load_params
from wakeful.study.services.prefect_server import prefect_server

HOUR = {"duration_s": 3600, "n_channels": 8, "rate_hz": 100}


def simulate(folder: Path, preset: str, n_subjects: int) -> list[Path]:
    if preset == "drives":
        return [simulate_presses(folder, n_subjects=n_subjects, duration_s=7200)]
    half = n_subjects // 2
    with ProcessPoolExecutor(2) as pool:
        halves = [
            pool.submit(
                simulate_cohort, folder / str(first), n_subjects=count, first_subject=first, **HOUR
            )
            for first, count in ((1, half), (half + 1, n_subjects - half))
        ]
        return [each.result() for each in halves]


def main(preset: str, n_subjects: int) -> None:
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    with tempfile.TemporaryDirectory() as scratch:
        manifests = simulate(Path(scratch) / "cohort", preset, n_subjects)
        study = create_study(Path(scratch) / "study", preset)
        print_heading(n_subjects)
        with prefect_server(study):
            measure(study, "intake", "wakeful", "add", *manifests)
            training = [f"train@{name}" for name in load_params(study).experiments]
            for stage in ("features", *training, "summary"):
                measure(study, stage, "dvc", "repro", stage)
            measure(study, "promotion, commit and MLflow", "wakeful", "run")


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
