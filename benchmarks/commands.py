"""The commands as a user times them, and what the platform adds to the library's own time."""

import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import psutil

from benchmarks import plain_run
from benchmarks.cohorts import EEGMAT
from benchmarks.measure import Row, show
from wakeful.study.params_file import load_params
from wakeful.study.paths import Study
from wakeful.study.services.prefect_server import prefect_server
from wakeful.study.stages.training import Job


def wall_seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def python(
    folder: Path, *arguments: object, repeats: int = 1, program: str = sys.executable
) -> float:
    command = [program, *map(str, arguments)]
    return min(
        wall_seconds(lambda: subprocess.run(command, cwd=folder, check=True, capture_output=True))
        for _ in range(repeats)
    )


def within(work: str, spent_s: float, limit_s: float) -> Row:
    return Row(
        work, f"{spent_s:.{2 if limit_s < 10 else 0}f} s", f"under {limit_s:g} s", spent_s < limit_s
    )


def overhead(added: Path) -> Row:
    """The median of three pairs, each on new copies of a study that has only taken eegmat in."""
    pairs = []
    for number in range(3):
        whole, plain = (
            Study(shutil.copytree(added, added.with_name(f"{side}{number}"), symlinks=True))
            for side in ("whole", "plain")
        )
        whole_s = python(whole.root, "-m", "wakeful", "run")
        pairs.append((whole_s, python(Path.cwd(), "-m", "benchmarks.plain_run", plain.root)))
        assert plain.metrics.read_bytes() == whole.metrics.read_bytes()
    more_s = statistics.median(whole_s - plain_s for whole_s, plain_s in pairs)
    each = ", ".join(f"{whole_s:.0f} s against {plain_s:.0f} s" for whole_s, plain_s in pairs)
    work = "`wakeful run` on eegmat, against the same library calls in a plain script"
    return Row(work, f"{more_s:.0f} s more ({each})", "at most 30 s more", more_s <= 30)


def two_cores(study: Study) -> Row:
    """Each side's best of three, in turns, once the data is loaded."""
    times: dict[str, list[float]] = {}
    for name in load_params(study).experiments:
        job, one, two = Job.of(study, name), [], []
        for _ in range(3):
            job.design()
            one.append(wall_seconds(partial(plain_run.fit_design, job.design(), 1)))
            two.append(wall_seconds(partial(plain_run.fit_design, job.design(), 2)))
        times[name] = [min(one), min(two)]
    each = ", ".join(f"{name} {one / two:.2f}×" for name, (one, two) in times.items())
    one_s, two_s = map(sum, zip(*times.values(), strict=True))
    measured = f"{one_s / two_s:.2f}× ({two_s:.0f} s against {one_s:.0f} s; {each})"
    return Row(
        "Training on eegmat with two cores, against one", measured, "1.7×", one_s / two_s >= 1.7
    )


def idle_server(study: Study) -> Row:
    with prefect_server(study):
        children = psutil.Process().children()
        (server,) = (each for each in children if "prefect_process" in " ".join(each.cmdline()))
        time.sleep(3)
        share = server.cpu_percent(interval=5)
    return Row("Prefect's server while it waits", f"{share:.0f}% of a core")


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch).resolve()
        study = Study(folder / "study")

        def wakeful(where: Path, *arguments: object, repeats: int = 1) -> float:
            return python(where, "-m", "wakeful", *arguments, repeats=repeats)

        recording = EEGMAT.with_name("Subject00_2.edf")
        yield within("`wakeful --help`", wakeful(folder, "--help", repeats=5), 0.3)
        yield within(
            "`wakeful inspect`, an EDF", wakeful(folder, "inspect", recording, repeats=3), 2
        )
        setup_s = wakeful(folder, "init", "study") + wakeful(study.root, "add", EEGMAT)
        added = shutil.copytree(study.root, folder / "added", symlinks=True)
        run_s = wakeful(study.root, "run")
        yield within("`init`, `add` and `run` on eegmat", setup_s + run_s, 300)
        yield within("A run with nothing to do", wakeful(study.root, "run", repeats=2), 5)
        yield within(
            "`wakeful predict`, one minute", wakeful(study.root, "predict", recording, repeats=2), 5
        )
        yield overhead(added)
        yield two_cores(study)
        yield idle_server(study)
        yield within("`wakeful demo`", wakeful(folder, "demo", "demo"), 180)


if __name__ == "__main__":
    show(run())
