"""A purge deletes the withdrawn subject's files from every DVC store, and no other file."""

import hashlib
import shutil

import pytest

from benchmarks import plain_run
from tests.studies import SVM_ONLY, new_study, small_cohort, wakeful
from wakeful.errors import WakefulError
from wakeful.study.ingest import removal
from wakeful.study.ingest.purge import plan_purge, purge
from wakeful.study.ingest.withdrawal import subject_hashes
from wakeful.study.paths import Study
from wakeful.study.services import dvc, dvc_stores
from wakeful.study.services.git import commit_record, git

pytestmark = pytest.mark.xdist_group("purge")
SMALL = {"duration_s": 60, "n_channels": 2}


def md5s(*paths):
    return {hashlib.md5(path.read_bytes()).hexdigest() for path in paths}


def stored(folder):
    files = (folder / "files" / "md5").glob("*/*")
    return {path.parent.name + path.name for path in files if path.suffix != ".dir"}


def with_remotes(study, *names):
    with dvc.repository(study) as repo, repo.config.edit() as config:
        config["remote"] = {name: {"url": f"../{name}"} for name in names}
        config["core"]["remote"] = names[0]
    return study


def push(study):
    with dvc.repository(study) as repo:
        for name in repo.config["remote"]:
            repo.push(remote=name)


def compute_and_push(study):
    """Gives the hashes of sim02's files, found by their names."""
    plain_run.run(study, summary=False)
    study.report.write_text(f"<p>{sorted(path.name for path in study.raw.iterdir())}</p>")
    for path in (
        study.environment,
        study.rules,
        study.metrics,
        study.figures / "a",
        study.plots / "a",
    ):
        path.parent.mkdir(exist_ok=True)
        path.write_text("{}")  # In place of the summary stage, which takes seconds.
    with dvc.repository(study) as repo:
        repo.commit("features", force=True)
        repo.commit("train@linear_svm", force=True)
        repo.commit("summary", force=True)
    commit_record(study, "Train")
    push(study)
    return md5s(
        *(path for path in study.raw.glob("sim02*/**/*") if path.is_file()),
        *study.features.rglob("sim02*"),
        *study.features.rglob("recordings.parquet"),
        *study.experiments.rglob("predictions.parquet"),
        study.report,
    )


@pytest.fixture(scope="module")
def prepared(tmp_path_factory):
    """Two studies on one remote. Each has a sim02, who is another person."""
    folder = tmp_path_factory.mktemp("purge")
    study = with_remotes(new_study(folder / "study", experiments=SVM_ONLY), "shared", "backup")
    plain_run.add(study, small_cohort(folder / "first", n_subjects=3, **SMALL))
    theirs = compute_and_push(study)
    # Another signal at the same path replaces sim02's recording, which only history then holds.
    shutil.rmtree(folder / "first")
    plain_run.add(
        study, small_cohort(folder / "first", n_subjects=1, first_subject=2, seed=1, **SMALL)
    )
    theirs |= compute_and_push(study)
    other = with_remotes(new_study(folder / "other"), "shared")
    plain_run.add(other, small_cohort(folder / "second", n_subjects=2, seed=2, **SMALL))
    push(other)
    return folder, theirs


@pytest.fixture
def lab(prepared, tmp_path):
    folder = shutil.copytree(prepared[0], tmp_path / "lab", symlinks=True)
    stores = [folder / "study" / ".dvc" / "cache", folder / "shared", folder / "backup"]
    return Study(folder / "study"), stores, prepared[1]


def test_the_command_shows_the_files_and_then_deletes_exactly_those(lab):
    study, stores, theirs = lab
    before = [stored(store) for store in stores]
    assert len(theirs) >= 18 and all(theirs < each for each in before)

    shown = wakeful(study, "remove", "SIM02", "--purge", check=False)
    assert shown.returncode == 1 and "add --yes" in shown.stderr
    assert all(shown.stdout.count(key) == 3 for key in theirs)
    assert [stored(store) for store in stores] == before and any(study.raw.glob("sim02*"))

    done = wakeful(study, "remove", "SIM02", "--purge", "--yes")
    assert [stored(store) for store in stores] == [each - theirs for each in before]
    assert "dvc gc" not in done.stdout

    # The machine could be lost now, before the next run.
    git(study.root.parent, "clone", "study", "clone")
    clone = Study(study.root.with_name("clone"))
    dvc.restore(clone, clone.raw_pointer)
    assert sorted(path.name[:5] for path in clone.raw.iterdir()) == ["sim01", "sim03"]


def test_a_recording_that_another_study_has_too_stays_on_the_shared_remote(lab):
    study, (cache, shared, backup), _ = lab
    other = Study(study.root.with_name("other"))
    plain_run.add(other, study.root.parent / "first" / "recordings.csv")
    push(other)
    (signal,) = md5s(*study.raw.glob("sim02*/*.edf"))
    plans = plan_purge(study, subject_hashes("sim02"))
    purge(study, plans)
    assert [signal in stored(store) for store in (cache, shared, backup)] == [False, True, False]
    assert any(path.endswith(signal[2:]) for plan in plans for path in plan.kept)


def test_a_fresh_clone_can_purge_and_a_purge_cut_short_can_be_repeated(lab, monkeypatch):
    study, (_, *remotes), theirs = lab
    before = [stored(store) for store in remotes]
    git(study.root.parent, "clone", "study", "clone")
    clone, deleted = Study(study.root.with_name("clone")), []

    def failing(path):
        if len(deleted) == 25:
            raise OSError(5, "Input/output error")
        deleted.append(path.unlink())

    with monkeypatch.context() as patch, pytest.raises(WakefulError, match="Input/output"):
        patch.setattr(dvc_stores, "remove_file", failing)
        purge(clone, plan_purge(clone, subject_hashes("sim02")))
    purge(clone, plan_purge(clone, subject_hashes("sim02")))
    assert [stored(store) for store in remotes] == [each - theirs for each in before]


def test_a_remote_that_is_not_plugged_in_stops_the_purge(lab):
    study, (_, _, backup), _ = lab
    shutil.rmtree(backup)
    with pytest.raises(WakefulError, match=r"remote backup cannot be searched.*Connect it"):
        plan_purge(study, subject_hashes("sim02"))


def test_what_a_pull_leaves_of_someone_withdrawn_is_cleared(lab):
    study = lab[0]
    old_store = study.store.read_bytes()
    removal.remove(study, removal.cards_to_remove(study, "sim02", None), "sim02")
    study.store.write_bytes(old_store)
    removal.clear_removed(study)
    assert study.store.read_bytes() != old_store
    study.report.write_text("sim02")
    shutil.rmtree(study.features)
    removal.clear_removed(study)
    assert not (study.report.exists() or study.store.exists())


def test_removing_twice_spares_the_results_made_in_between(lab):
    study = lab[0]
    assert removal.remove(study, removal.cards_to_remove(study, "sim02", None), "sim02")
    plain_run.run(study, summary=False)
    assert not removal.remove(study, removal.cards_to_remove(study, "sim02", None), "sim02")
    assert (study.experiments / "linear_svm" / "model.json").exists()
