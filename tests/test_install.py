"""The wheel, installed outside the checkout, and the checkout as a study."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import zipfile
from pathlib import Path

import pytest

from tests.studies import SCRIPTS, call
from wakeful.study.creation import FIXED_FILES, create_study, params_text, template_text

ROOT = Path(__file__).parents[1]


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


@pytest.mark.slow
def test_the_wheel_runs_the_demo_unactivated_with_no_git_user(tmp_path):
    source, home = tmp_path / "source", tmp_path / "Zoë's lab"
    for name in ("wakeful", "flows", "tasks"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    build = "from setuptools.build_meta import build_wheel; build_wheel('dist')"
    subprocess.run([sys.executable, "-c", build], cwd=source, check=True, capture_output=True)
    (wheel,) = (source / "dist").glob("*.whl")
    shipped = set(zipfile.ZipFile(wheel).namelist())
    assert {name.split("/")[0] for name in shipped if ".dist-info" not in name} == {"wakeful"}
    own = {
        path.relative_to(source).as_posix()
        for path in (source / "wakeful").rglob("*")
        if path.is_file()
    }
    assert own <= shipped and "wakeful/flows/run.py" in shipped

    # The dependencies are borrowed from this environment, since no test may use the network.
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", home / "env"], check=True)
    install = [
        SCRIPTS / "uv",
        "pip",
        "install",
        "--offline",
        "--no-deps",
        "--python",
        home / "env",
        wheel,
    ]
    subprocess.run(install, check=True, capture_output=True)
    (packages,) = (home / "env").glob("**/site-packages")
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
