"""Small studies for tests, and the command line as a user calls it."""

import os
import subprocess
import sysconfig
from pathlib import Path

from benchmarks import plain_run
from benchmarks.cohorts import set_params
from wakeful.recordings.simulation import simulate_cohort
from wakeful.study.creation import create_study

SCRIPTS = Path(sysconfig.get_path("scripts"))
QUICK_RULES = {"kind": "fuzzy_rules", "n_runs": 3, "n_generations": 40, "final_population": 40}
QUICK_EXPERIMENTS = {
    "fuzzy_rules": {"features": "bands", "selection": "regions", "model": QUICK_RULES},
    "linear_svm": {"features": "bands", "model": "linear_svm"},
}
SVM_ONLY = {"linear_svm": QUICK_EXPERIMENTS["linear_svm"]}


def new_study(folder, **blocks):
    study = create_study(folder)
    quick = {
        "features": {"bands": {"kind": "band_energy"}},
        "experiments": QUICK_EXPERIMENTS,
        "operations": {"settle_s": 0},
    }
    set_params(study, **(quick | blocks))
    return study


def small_cohort(folder, **options):
    """A manifest of simulated subjects."""
    small = {"n_subjects": 4, "duration_s": 120, "rate_hz": 100, "states": ("calm", "drowsy")}
    return simulate_cohort(folder, **(small | options))


def computed_study(folder, manifest=None, *, summary=False, **blocks):
    """A study with results, made by library calls alone, in seconds."""
    study = new_study(folder / "study", **blocks)
    plain_run.add(study, manifest or small_cohort(folder / "cohort"))
    plain_run.run(study, summary=summary)
    return study


def environment(**variables):
    return {**os.environ, "PATH": f"{SCRIPTS}{os.pathsep}{os.environ['PATH']}", **variables}


def call(folder, program, *arguments, check=True, **variables):
    """Run an installed command, and give the finished process."""
    done = subprocess.run(
        [SCRIPTS / program, *map(str, arguments)],
        cwd=folder,
        env=environment(**variables),
        stdin=subprocess.DEVNULL,
        capture_output=True,
        encoding="utf-8",
        timeout=600,
    )
    assert "Traceback" not in done.stderr, done.stderr
    assert not check or done.returncode == 0, done.stdout + done.stderr
    return done


def wakeful(study, *arguments, **options):
    return call(study.root, "wakeful", *arguments, **options)
