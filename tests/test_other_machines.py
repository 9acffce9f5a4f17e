"""Stand-ins for Windows, for disks without links, and for accounts that can write nowhere."""

import ast
import os
import re
import stat
import subprocess
import sys
import tomllib
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest
from packaging.requirements import Requirement

from tests.studies import SVM_ONLY, call, computed_study, small_cohort
from wakeful.study import installation
from wakeful.study.creation import create_study
from wakeful.study.ingest import removal
from wakeful.study.ingest.purge import plan_purge, purge
from wakeful.study.ingest.withdrawal import subject_hashes
from wakeful.study.services import dvc
from wakeful.study.services.prefect_settings import prefect_home

ROOT = Path(__file__).parents[1]


def refuse(*arguments, **options):
    raise PermissionError(1, "Operation not permitted")


def test_remove_deletes_read_only_files_where_the_system_refuses_to(tmp_path, monkeypatch):
    cohort = small_cohort(tmp_path / "cohort", n_subjects=3, duration_s=60, n_channels=2)
    study = computed_study(tmp_path, cohort, experiments=SVM_ONLY)
    with dvc.repository(study) as repo:
        for stage in ("features", "train@linear_svm"):
            repo.commit(stage, force=True)
    refused = []

    def as_on_windows(function, position):
        def checked(*paths, **options):
            path, folder = paths[position], options.get("dir_fd")
            exists = os.access(path, os.F_OK, dir_fd=folder)
            if exists and not os.stat(path, dir_fd=folder).st_mode & stat.S_IWUSR:
                refused.append(path)
                raise PermissionError(13, "Access is denied")
            return function(*paths, **options)

        return checked

    monkeypatch.setattr(os, "unlink", as_on_windows(os.unlink, 0))
    monkeypatch.setattr(os, "replace", as_on_windows(os.replace, 1))
    plans = plan_purge(study, subject_hashes("sim02"))
    removal.remove(study, removal.cards_to_remove(study, "sim02", None), "sim02")
    purge(study, plans)
    assert refused and not list(study.root.rglob("sim02*"))
    assert plans[0].files and not plan_purge(study, subject_hashes("sim02"))[0].files


def test_a_disk_without_links_gets_a_copy_that_follows_an_upgrade(tmp_path, monkeypatch):
    package = tmp_path / "package"
    package.mkdir()
    monkeypatch.setattr(installation, "PACKAGE", package)
    monkeypatch.setattr(installation, "_link_folder", refuse)
    study = create_study(tmp_path / "study")
    (package / "old.py").write_text("1")
    installation.link_package(study)
    (package / "old.py").rename(package / "new.py")
    installation.link_package(study)
    copied = study.local / "product"
    assert not copied.is_symlink()
    assert {path.name: path.read_text() for path in copied.iterdir()} == {"new.py": "1"}


@pytest.mark.parametrize(
    ("system", "options", "stays"),
    [
        ("ext4", "rw", True),
        ("nfs4", "rw", False),
        ("cifs", "rw", False),
        ("NTFS", "rw,remote", False),
    ],
)
def test_prefect_s_database_stays_off_network_shares(system, options, stays, tmp_path, monkeypatch):
    study = create_study(tmp_path / "study")
    disks = [
        SimpleNamespace(mountpoint=tmp_path.anchor, fstype="nfs", opts="rw"),
        SimpleNamespace(mountpoint=str(tmp_path), fstype=system, opts=options),
    ]
    monkeypatch.setattr(psutil, "disk_partitions", lambda all: disks)
    assert prefect_home(study).is_relative_to(study.root) == stays


@pytest.mark.skipif(sys.platform != "linux", reason="it stands in for a container")
def test_a_nameless_user_with_no_home_and_a_read_only_install(tmp_path):
    """A file in place of each cache folder stops even root from writing there."""
    (tmp_path / "kernel.py").write_text(
        "import numba\nadd = numba.njit(cache=True)(lambda x: x + 1)"
    )
    for name in ("__pycache__", "home"):
        (tmp_path / name).touch()
    script = """
import getpass, pwd, numba
pwd.getpwuid = {}.__getitem__
import wakeful, kernel
print(getpass.getuser(), kernel.add(1))
"""
    variables = {"HOME": str(tmp_path / "home"), "TMPDIR": str(tmp_path)}
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=variables)
    assert printed.split() == [b"wakeful", b"2"]
    (folder,) = tmp_path.glob("wakeful-*")
    assert any(folder.rglob("*.nbi")) and stat.S_IMODE(folder.stat().st_mode) == 0o700


def test_a_console_with_a_legacy_code_page_takes_any_name(tmp_path):
    done = call(tmp_path, "wakeful", "init", "θ study", PYTHONIOENCODING="cp1252")
    assert "? study" in done.stdout and (tmp_path / "θ study" / "params.yaml").exists()


def test_a_library_whose_private_parts_are_used_has_an_upper_bound():
    private = {
        "dvc",
        "dvc_data",
        "numba",
        "prefect",
    }  # These promise no stability for what is used.
    for source in (
        path for part in ("wakeful", "flows", "tasks") for path in (ROOT / part).rglob("*.py")
    ):
        if source.stem.endswith("_private"):
            private.add(source.stem.removesuffix("_private"))
        for node in ast.walk(ast.parse(source.read_bytes())):
            if isinstance(node, ast.ImportFrom) and re.search(
                r"[.]_[a-z]", ".".join([node.module or "", *(each.name for each in node.names)])
            ):
                private.add(node.module.partition(".")[0])
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    bounded = {
        requirement.name.replace("-", "_").replace("scikit_learn", "sklearn")
        for requirement in map(Requirement, project["dependencies"])
        if any(bound.operator == "<" for bound in requirement.specifier)
    }
    assert "mlflow" in private and private - {"wakeful"} <= bounded


def test_the_lock_gives_intel_macs_a_numba_that_has_a_wheel_for_them():
    mac = {"sys_platform": "darwin", "platform_machine": "x86_64"}
    locked = map(Requirement, (ROOT / "requirements.lock").read_text("utf-8").splitlines())
    (numba,) = (each for each in locked if each.name == "numba" and each.marker.evaluate(mac))
    assert str(numba.specifier).startswith("==0.62.")
