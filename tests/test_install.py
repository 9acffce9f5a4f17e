"""The wheel, in a full and in a small install, and the checkout as a study."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import tarfile
import zipfile
from importlib.metadata import distribution
from pathlib import Path

import pandas as pd
import pytest
from packaging.requirements import Requirement

from tests.studies import SCRIPTS, call
from wakeful.cli import app
from wakeful.study.creation import FIXED_FILES, create_study, params_text, template_text

ROOT = Path(__file__).parents[1]
SMALL_LOCK = ROOT / "requirements-monitor.lock"


def test_the_checkout_is_a_study_from_the_template():
    assert (ROOT / "params.yaml").read_text("utf-8") == params_text("default", "demo", commit=False)
    for path, source in FIXED_FILES.items():
        assert (ROOT / path).read_text("utf-8").endswith(template_text(source)), path


def test_dvc_finds_only_the_study_s_own_stages_in_a_checkout(tmp_path):
    for name in ("wakeful", "flows", "tasks"):
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("__pycache__"))
    create_study(tmp_path)
    stages = call(tmp_path, "dvc", "stage", "list", "--all", "--name-only")
    assert len(stages.stdout.split()) == 7 and stages.stderr == ""


def test_help_imports_nothing_heavy_and_telemetry_is_off():
    script = "import sys, os, wakeful.cli; print(*sys.modules); print(os.environ['DO_NOT_TRACK'])"
    clean = {key: value for key, value in os.environ.items() if key != "DO_NOT_TRACK"}
    modules, flag = subprocess.check_output(
        [sys.executable, "-c", script], text=True, env=clean
    ).splitlines()
    assert not {"numpy", "pydantic", "prefect", "mlflow", "dvc"} & set(modules.split())
    assert flag == "1"


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    source = tmp_path_factory.mktemp("source")
    for name in ("wakeful", "flows", "tasks"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    build = "from setuptools.build_meta import build_wheel; build_wheel('dist')"
    subprocess.run([sys.executable, "-c", build], cwd=source, check=True, capture_output=True)
    (wheel,) = (source / "dist").glob("*.whl")
    return wheel


def new_environment(folder):
    """Make an empty environment, and give the folder of its packages."""
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", folder], check=True)
    (packages,) = folder.glob("**/site-packages")
    return packages


def uv_pip(environment, *arguments):
    call(ROOT, "uv", "pip", *arguments, "--offline", "--python", environment)


@pytest.mark.slow
def test_the_wheel_runs_the_demo_unactivated_with_no_git_user(wheel, tmp_path):
    source, home = wheel.parents[1], tmp_path / "Zoë's lab"
    shipped = set(zipfile.ZipFile(wheel).namelist())
    assert {name.split("/")[0] for name in shipped if ".dist-info" not in name} == {"wakeful"}
    own = {
        path.relative_to(source).as_posix()
        for path in (source / "wakeful").rglob("*")
        if path.is_file()
    }
    assert own <= shipped and "wakeful/flows/run.py" in shipped

    # The dependencies are borrowed from this environment, since no test may use the network.
    packages = new_environment(home / "env")
    uv_pip(home / "env", "install", "--no-deps", wheel)
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))

    bare = {"PATH": os.defpath, "HOME": str(home), "GIT_CONFIG_NOSYSTEM": "1", "LANG": "C.UTF-8"}
    command = [home / "env" / SCRIPTS.name / "wakeful", "demo", "première étude"]
    done = subprocess.run(command, cwd=home, env=bare, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
    study = home / "première étude"
    assert (study / ".wakeful" / "product").resolve() == (packages / "wakeful").resolve()
    metrics = json.loads((study / "results" / "metrics.json").read_text())
    assert set(metrics) == {"tuned_rules", "fuzzy_rules", "linear_svm"}
    assert all(
        each["simulated"] and each["balanced_accuracy"] > each["chance_95"]
        for each in metrics.values()
    )


def test_the_small_lock_is_part_of_the_full_one_without_the_platform():
    def pins(lock):
        return {line.split()[0] for line in lock.read_text("utf-8").splitlines()}

    assert pins(SMALL_LOCK) < pins(ROOT / "requirements.lock")
    names = {Requirement(pin).name for pin in pins(SMALL_LOCK)}
    assert "mne-lsl" in names and not names & {"duckdb", "dvc", "mlflow", "prefect"}


def borrow_locked(packages):
    """Link the small lock's packages from this environment, since no test may use the network."""
    for locked in map(Requirement, SMALL_LOCK.read_text("utf-8").splitlines()):
        if locked.marker and not locked.marker.evaluate():
            continue
        installed = distribution(locked.name)
        for name in {file.parts[0] for file in installed.files} - {"..", "__pycache__"}:
            if name.endswith(".dist-info"):  # uv follows no link to one.
                shutil.copytree(installed.locate_file(name), packages / name)
            elif not (packages / name).exists():
                (packages / name).symlink_to(installed.locate_file(name))


# One process does it all, since each start costs seconds. The study has every kind of model.
IN_THE_SMALL_INSTALL = """
import sys
from pathlib import Path

import mne_lsl.lsl
import numpy as np
import wakeful
from wakeful.cli import app

def command(line):
    try:
        app(line.split(), standalone_mode=False)
    except wakeful.WakefulError as error:
        return str(error)

for path in Path().glob("*/results/experiments/*/model.json"):
    recording = next(path.parents[3].glob("data/raw/sim01*/*.edf"))
    wakeful.load_model(path).predict(recording).to_csv(path.with_name("answers.csv"))
champion = wakeful.load_model("states")
noise = np.random.default_rng(0).normal(0, 20, (len(champion.channels), 3000))
assert len(champion.stream(champion.channels, 100).push(noise))

(file,) = Path().glob("states/data/raw/sim01*/*.edf")
formats = "--out a.csv --out a.tsv --out a.edf --out a.png --out a.svg --out a.pdf"
assert not command(f"predict {file} --model states {formats}")
assert not command(f"monitor --replay {file} --model states/models/v1.json")
assert not command(f"inspect {file} --params states/params.yaml --plot b.png")

before = set(Path().rglob("*"))
parquet = command(f"predict {file} --model states --out c.csv --out c.parquet")
assert "pip install pyarrow" in parquet
for name in sys.argv[1:]:
    assert "pip install ." in command(name), name
try:
    wakeful.open_study("states")
except wakeful.WakefulError as error:
    print(error)
assert set(Path().rglob("*")) == before
Path("states/models/v1.json").unlink()
assert "pip install ." in command(f"predict {file} --model states")
"""


@pytest.mark.slow
def test_the_small_install_scores_and_says_what_the_rest_needs(wheel, tmp_path):
    environment, work = tmp_path / "env", tmp_path / "work"
    borrow_locked(new_environment(environment))
    uv_pip(environment, "check")
    uv_pip(environment, "install", "--no-deps", "-r", SMALL_LOCK, wheel)
    with tarfile.open(ROOT / "tests/released/0.2.0.tar.xz") as archive:
        archive.extractall(work, filter="data")
    scripts = environment / SCRIPTS.name

    refused = call(work, scripts / "wakeful", "init", "new", check=False)
    assert refused.returncode == 1 and not (work / "new").exists()
    assert refused.stderr.count("\n") == 1 and "pip install ." in refused.stderr

    others = {command.callback.__name__ for command in app.registered_commands}
    others -= {"predict", "monitor", "inspect"}
    done = call(work, scripts / "python", "-c", IN_THE_SMALL_INSTALL, *others)
    assert '"event": "window"' in done.stdout
    assert "wakeful.open_study needs the full install" in done.stdout
    answered = list(work.glob("*/results/experiments/*/answers.csv"))
    assert len(answered) == 16
    for path in answered:
        expected = pd.read_parquet(path.with_name("expected.parquet"))
        column = "confidence" if "states" in path.relative_to(work).parts else "value"
        assert list(pd.read_csv(path)[column]) == pytest.approx(
            list(expected[column]), abs=1e-3, nan_ok=True
        ), path
