import shutil

import pytest

from tests.studies import new_study, set_params
from tests.study.tracking.stores import rows, track
from wakeful.errors import WakefulError
from wakeful.study.paths import Study
from wakeful.study.services.git import git
from wakeful.study.tracking.identity import study_id

pytestmark = pytest.mark.xdist_group("tracking")


@pytest.fixture
def server(study, monkeypatch, tmp_path):
    """A store that several studies share, in which `study` has logged."""
    track(study)
    database = shutil.copy(study.tracking_store, tmp_path / "shared.db")
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{database}")
    return database


def namesake(tmp_path):
    other = new_study(tmp_path / "other" / "study")
    (other.root / "study-id").write_text("another\n")
    return other


def test_a_namesake_is_refused_until_it_is_renamed_and_a_clone_is_not(study, server, tmp_path):
    other, before = namesake(tmp_path), server.read_bytes()
    with pytest.raises(WakefulError, match="'study' belongs to another study"):
        track(other)
    assert server.read_bytes() == before
    set_params(other, name="ours")
    git(tmp_path, "clone", str(study.root), "clone")
    assert track(Study(tmp_path / "clone"))[1] == track(study)[1] != track(other)[1]


@pytest.mark.slow
def test_a_namesake_cannot_take_the_champion_of_a_renamed_experiment(study, server, tmp_path):
    client, at = track(study)
    client.rename_experiment(at, "renamed")
    with pytest.raises(WakefulError, match="belongs to another study"):
        track(namesake(tmp_path))


def test_runs_of_the_first_release_are_claimed_only_by_their_own_study(study, server, tmp_path):
    for table in ("experiment_tags", "registered_model_tags"):
        rows(server, f"DELETE FROM {table}")
    with pytest.raises(WakefulError, match="belongs to another study"):
        track(namesake(tmp_path))
    client, at = track(study)
    assert client.get_experiment(at).tags["wakeful.study_id"] == study_id(study)


def test_without_the_file_the_identity_is_the_first_commit(study):
    (study.root / "study-id").unlink(missing_ok=True)
    assert study_id(study) == git(study.root, "rev-list", "--max-parents=0", "HEAD")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_file_reads_the_same_however_it_was_saved(tmp_path, encoding):
    (tmp_path / "study-id").write_bytes(" 0a1b \r\n\r\n".encode(encoding))
    assert study_id(Study(tmp_path)) == "0a1b"
    (tmp_path / "study-id").write_bytes("<<<<<<< HEAD\n0a1b\n".encode(encoding))
    with pytest.raises(WakefulError, match="should hold one word"):
        study_id(Study(tmp_path))
