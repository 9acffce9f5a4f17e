"""The default run on eegmat and a cold `predict`, in turns with an install of release 0.2.0.

Set `RELEASED_PYTHON` to the Python of that install.
"""

import os
import statistics
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.cohorts import EEGMAT
from benchmarks.commands import python
from benchmarks.measure import Row, show

N_RUNS, N_PREDICTIONS = 2, 9


def compared(work: str, times: list[list[float]], target: float) -> Row:
    now_s, before_s = map(statistics.median, zip(*times, strict=True))
    measured = f"{now_s / before_s:.2f} of its time ({now_s:.1f} s against {before_s:.1f} s)"
    return Row(work, measured, f"{target:g}", now_s <= target * before_s)


def first_run_s(study: Path, program: str) -> float:
    python(study.parent, "-m", "wakeful", "init", study, program=program)
    python(study, "-m", "wakeful", "add", EEGMAT, program=program)
    return python(study, "-m", "wakeful", "run", program=program)


def run() -> Iterator[Row]:
    """Both installs must have made one run before, so that their kernels are compiled."""
    programs = {"now": sys.executable, "before": os.environ["RELEASED_PYTHON"]}
    with tempfile.TemporaryDirectory() as scratch:
        folder, times = Path(scratch), []
        for number in range(N_RUNS):
            times.append([first_run_s(folder / f"{s}{number}", p) for s, p in programs.items()])
        yield compared("`wakeful run` with the default preset on eegmat", times, 0.6)

        command = ["-m", "wakeful", "predict", EEGMAT.with_name("Subject00_1.edf")]
        times = []
        for _ in range(N_PREDICTIONS):
            times.append(
                [python(folder / f"{s}0", *command, program=p) for s, p in programs.items()]
            )
        yield compared("`wakeful predict` of three minutes, in a new process", times, 0.65)


if __name__ == "__main__":
    show(run())
