"""Making and committing a study under the git settings that people have."""

import shutil
import subprocess

import pytest

from tests.conftest import require
from wakeful.errors import WakefulError
from wakeful.study.creation import create_study
from wakeful.study.runtime.run_lock import exclusive
from wakeful.study.services import dvc
from wakeful.study.services.git import commit_record, git, record_changed

RECORDED = {"data/raw.dvc", "models/v1.json.dvc", "models/history.json", "results/plan/a.json"}


@pytest.fixture(autouse=True)
def configure(tmp_path, monkeypatch):
    """Sets the user's global git settings."""
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("GIT_CONFIG_GLOBAL", str(tmp_path / ".gitconfig"))
    return lambda key, value: git(tmp_path, "config", "--global", key, str(value))


def commit_a_run(study):
    """Gives the files of the commit."""
    with exclusive(study):
        for name in (
            "data/raw/a/recording.json",
            "models/v1.json",
            "models/history.json",
            "results/plan/a.json",
        ):
            (study.root / name).parent.mkdir(parents=True, exist_ok=True)
            (study.root / name).write_text("{}")
        dvc.add(study, study.raw)
        dvc.add(study, study.models / "v1.json")
        assert commit_record(study, "Train")
    assert not record_changed(study)
    return set(git(study.root, "ls-tree", "-r", "--name-only", "HEAD").splitlines())


@pytest.mark.parametrize(
    ("where", "rules"),
    [
        ("before", "data/\nmodels/\nresults/\n"),
        ("before", "# é\r\n/data/*\r\n*.json\r\n*.edf\r\n.*\r\n"),
        ("before", "*\n"),
        ("after", "data\nmodels/**\n"),
        ("global", "data/\nmodels/\n*.lock\n"),
    ],
)
def test_ignore_rules_hide_the_user_s_files_and_not_the_record(where, rules, tmp_path, configure):
    folder = tmp_path / "study"
    (folder / "data").mkdir(parents=True)
    (folder / "data" / "patient.edf").touch()
    if where == "global":
        configure("core.excludesFile", tmp_path / "ignore")
    if where != "after":
        (folder / ".gitignore" if where == "before" else tmp_path / "ignore").write_bytes(
            rules.encode("cp1252")
        )
    study = create_study(folder)
    if where == "after":
        with (folder / ".gitignore").open("a") as file:
            file.write(rules)
    committed = commit_a_run(study)
    assert RECORDED | {"params.yaml", ".dvc/config"} < committed
    assert not {"models/v1.json", "data/raw/a/recording.json"} & committed
    assert git(folder, "status", "--porcelain", "--untracked-files=all") == ""


def test_a_rule_that_cannot_be_overruled_is_named(tmp_path):
    (tmp_path / "study" / "data").mkdir(parents=True)
    (tmp_path / "study" / "data" / ".gitignore").write_text("*\n")
    with pytest.raises(WakefulError, match=r"data/\.gitignore:1:\*\. Take that line out"):
        create_study(tmp_path / "study")


@pytest.mark.parametrize("has_own_repository", [True, False])
def test_a_study_inside_another_repository(has_own_repository, tmp_path):
    git(tmp_path, "init", "project")
    (tmp_path / "project" / ".gitignore").write_text("data/\n")
    git(tmp_path / "project", "add", ".gitignore")
    study = create_study(tmp_path / "project" / "studies" / "night")
    if not has_own_repository:
        shutil.rmtree(study.root / ".git")
    assert commit_a_run(study) > RECORDED
    assert "A  .gitignore" in git(tmp_path / "project", "status", "--porcelain")


@pytest.mark.parametrize("has_key", [True, False])
def test_commits_are_signed_if_they_can_be(has_key, tmp_path, configure, capsys):
    require(shutil.which("ssh-keygen"), "ssh-keygen is not installed")
    if has_key:
        subprocess.run(
            ["ssh-keygen", "-qt", "ed25519", "-N", "", "-f", tmp_path / "key"], check=True
        )
    configure("commit.gpgSign", "yes")
    configure("gpg.format", "ssh")
    configure("user.signingKey", tmp_path / "key")
    study = create_study(tmp_path / "study")
    assert ("gpgsig" in git(study.root, "cat-file", "commit", "HEAD")) == has_key
    assert ("not signed" in capsys.readouterr().err) != has_key


@pytest.mark.parametrize("existing", [False, True])
def test_a_failed_init_leaves_nothing_and_can_be_tried_again(existing, tmp_path, configure):
    def contents():
        paths = (path for path in tmp_path.rglob("*") if "objects" not in path.parts)
        return {path: path.is_file() and path.read_bytes() for path in paths}

    folder, hook = tmp_path / "lab" / "study", tmp_path / "hooks" / "pre-commit"
    hook.parent.mkdir()
    hook.write_text("#!/bin/sh\necho Not today >&2; exit 1\n")
    hook.chmod(0o755)
    configure("core.hooksPath", hook.parent)
    if existing:
        (folder / "data").mkdir(parents=True)
        (folder / "data" / "night.edf").write_text("signal")
        (folder / ".gitignore").write_text("data/")
        git(folder, "init")
        git(folder, "add", ".gitignore")
    before = contents()
    with pytest.raises(WakefulError, match="Not today"):
        create_study(folder)
    assert contents() == before
    hook.unlink()
    assert not record_changed(create_study(folder))


def test_the_study_s_own_code_is_part_of_the_record(tmp_path):
    study = create_study(tmp_path / "study")
    text = study.pipeline.read_text()
    study.pipeline.write_text(
        text.replace("- .wakeful/product", "- .wakeful/product\n      - own.py")
    )
    for name in ("own.py", "scratch.py"):
        (study.root / name).touch()
    commit_record(study, "Train")
    assert git(study.root, "status", "--porcelain") == "?? scratch.py"
