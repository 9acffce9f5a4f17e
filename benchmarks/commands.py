"""The commands as a user times them, and what the platform adds to the library's own time."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import psutil

from benchmarks import plain_run
from benchmarks.cohorts import EEGMAT
from benchmarks.measure import Row, show
from wakeful.study.layout import Study
from wakeful.study.prefect_server import prefect_server
from wakeful.study.training import Job

_PLAIN = "from benchmarks.plain_run import *; run(Study(Path(__import__('sys').argv[1])))"


def wall_seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def python(folder: Path, *arguments: object, repeats: int = 1) -> float:
    command = [sys.executable, *map(str, arguments)]
    return min(
        wall_seconds(lambda: subprocess.run(command, cwd=folder, check=True, capture_output=True))
        for _ in range(repeats)
    )


def within(work: str, spent_s: float, limit_s: float) -> Row:
    return Row(
        work, f"{spent_s:.{2 if limit_s < 10 else 0}f} s", f"under {limit_s:g} s", spent_s < limit_s
    )


def idle_server(study: Study) -> Row:
    with prefect_server(study):
        (server,) = psutil.Process().children()
        time.sleep(3)
        share = server.cpu_percent(interval=5)
    return Row("Prefect's server while it waits", f"{share:.0f}% of a core")


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch).resolve()
        study, plain = Study(folder / "study"), Study(folder / "plain")

        def wakeful(where: Path, *arguments: object, repeats: int = 1) -> float:
            return python(where, "-m", "wakeful", *arguments, repeats=repeats)

        recording = EEGMAT.with_name("Subject00_2.edf")
        yield within("`wakeful --help`", wakeful(folder, "--help", repeats=5), 0.3)
        yield within(
            "`wakeful inspect`, an EDF", wakeful(folder, "inspect", recording, repeats=3), 2
        )
        setup_s = wakeful(folder, "init", "study") + wakeful(study.root, "add", EEGMAT)
        run_s = wakeful(study.root, "run")
        yield within("`init`, `add` and `run` on eegmat", setup_s + run_s, 300)
        yield within("A run with nothing to do", wakeful(study.root, "run", repeats=2), 5)
        yield within(
            "`wakeful predict`, one minute", wakeful(study.root, "predict", recording, repeats=2), 5
        )

        wakeful(folder, "init", "plain")
        plain_run.add(plain, EEGMAT)
        plain_s = python(Path.cwd(), "-c", _PLAIN, plain.root)
        assert plain.metrics.read_bytes() == study.metrics.read_bytes()
        yield Row(
            "`wakeful run` on eegmat, against the same library calls in a plain script",
            f"{run_s - plain_s:.0f} s more ({run_s:.0f} s against {plain_s:.0f} s)",
            "at most 30 s more",
            run_s - plain_s <= 30,
        )
        design = Job.of(plain, "fuzzy_rules").design()
        one, two = (wall_seconds(lambda n=n: plain_run.fit_design(design, n)) for n in (1, 2))
        yield Row(
            "Training fuzzy rules on two cores, against one",
            f"{one / two:.2f}×",
            "1.7×",
            one / two >= 1.7,
        )
        yield idle_server(study)
        yield within("`wakeful demo`", wakeful(folder, "demo", "demo"), 180)


if __name__ == "__main__":
    show(run())
