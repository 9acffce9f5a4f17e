"""Two clones, a withdrawal and a backup, with real git and DVC."""

import json
import random
import shutil

import pytest

from tests.studies import SVM_ONLY, set_params, small_cohort, wakeful
from tests.study.sharing.lab import add, clone, files_with, first_clone, held, night, write_edf
from wakeful.errors import WakefulError
from wakeful.files import digest
from wakeful.study import run_steps
from wakeful.study.ingest import removal
from wakeful.study.ingest.raw import read_cards
from wakeful.study.ingest.withdrawal import note_purge, read_withdrawn, subject_hashes
from wakeful.study.params_file import load_params
from wakeful.study.registry.model_versions import read_history, version_file
from wakeful.study.runtime.run_lock import last_run
from wakeful.study.services import dvc
from wakeful.study.services.dvc_push import push_data
from wakeful.study.services.git import commit_record, git


@pytest.fixture
def lab(tmp_path):
    for number in range(1, 5):
        write_edf(tmp_path / "in" / f"{number}.edf", number)
    a = first_clone(tmp_path)
    add(a, tmp_path / "in", "1.edf,anna,,calm", "2.edf,ben,,calm")
    night(a)
    night(b := clone(tmp_path, "b"))
    return a, b, tmp_path / "in"


def signal_of(path):
    return path.read_bytes()[-3000:]


def test_both_add_and_correct_and_both_end_with_all(lab):
    a, b, files = lab
    add(a, files, "3.edf,S3,,calm", "1.edf,anna,,drowsy")
    add(b, files, "4.edf,S03,two,calm")
    removal.remove(b, removal.cards_to_remove(b, "ben", None), None)
    for study, name in ((a, "results/rules.txt"), (b, "results/notes.md")):
        study.results.mkdir(exist_ok=True)
        (study.root / name).write_text(name)
        commit_record(study, "Results", [name])
    for study in (a, b, a):
        night(study)
    assert (a.results / "notes.md").exists() and b.rules.exists()
    expected = [("S03", "", "calm"), ("S03", "two", "calm"), ("anna", "", "drowsy")]
    assert held(a) == held(b) == expected
    assert git(b.root, "status", "--porcelain") == "" and not dvc.is_stale(b, b.raw_pointer)


def test_true_conflicts_stop_with_a_way_out_that_works(lab):
    a, b, files = lab
    add(a, files, "3.edf,cat,,calm")
    add(b, files, "3.edf,cat,,drowsy", "4.edf,dan,,calm")
    set_params(a, seed=1)
    set_params(b, seed=2)
    night(a)
    with pytest.raises(WakefulError, match=r"each added or corrected 3\.edf.*remove --recording"):
        night(b)
    removal.remove(b, removal.cards_to_remove(b, "cat", None), None)
    with pytest.raises(WakefulError, match=r"same lines of params\.yaml") as refusal:
        night(b)
    git(b.root, *str(refusal.value).split("`")[3].split()[1:])
    night(b)
    assert [each[0] for each in held(b)] == ["anna", "ben", "dan"]


def test_nothing_is_touched_during_a_merge_or_on_a_detached_head(lab):
    a, b, files = lab
    add(a, files, "3.edf,cat,,calm")
    add(b, files, "4.edf,dan,,calm")
    night(a)
    commit_record(b, "Mine")
    git(b.root, "-c", "user.name=b", "-c", "user.email=b@b", "pull", "--no-rebase", check=False)
    (b.local / "unfinished").touch()
    conflict = b.raw_pointer.read_text()
    with pytest.raises(WakefulError, match="git merge --abort"):
        night(b)
    assert last_run(b)["status"] == "failed"
    assert "<<<<" in conflict and b.raw_pointer.read_text() == conflict
    git(b.root, "merge", "--abort")
    night(b)
    assert len(held(b)) == 4
    git(b.root, "checkout", "--detach")
    with pytest.raises(WakefulError, match="detached HEAD"):
        night(b)
    assert "detached HEAD" in wakeful(b, "promote", "--rollback", check=False).stderr


def test_a_purge_stays_pending_and_no_clone_brings_the_person_back(lab, tmp_path):
    a, b, files = lab
    # Their file was first added under another name, and an unreadable one is in quarantine.
    (files / "cut.edf").write_bytes(b"?" + signal_of(files / "1.edf"))
    add(a, files, "3.edf,wrong,,calm", "cut.edf,anna,,calm")
    night(a)
    removal.remove(a, removal.cards_to_remove(a, "wrong", None), None)
    add(a, files, "3.edf,anna,two,calm")
    night(a)
    add(b, files, "4.edf,dan,,calm")
    commit_record(b, "Not pushed")

    (tmp_path / "origin.git").rename(tmp_path / "down")
    done = wakeful(a, "remove", "anna", "--purge", "--yes", check=False)
    assert done.returncode == 1 and "purge is pending" in done.stderr
    assert json.loads(wakeful(a, "status", "--json").stdout)["purge_pending"]
    with pytest.raises(WakefulError, match="Nothing was pushed"):
        night(b)
    assert not files_with(signal_of(files / "4.edf"), tmp_path / "backup")
    (tmp_path / "down").rename(tmp_path / "origin.git")
    for study in (a, b, a):
        night(study)

    assert not json.loads(wakeful(a, "status", "--json").stdout)["purge_pending"]
    assert held(a) == held(b) == [("ben", "", "calm"), ("dan", "", "calm")]
    places = a.root, b.root, tmp_path / "backup", tmp_path / "origin.git"
    assert [files_with(signal_of(files / f"{n}.edf"), *places) for n in (1, 3)] == [[], []]
    assert {path.suffix for path in files_with(b"anna", *places)} <= {".dir"}
    night(restored := clone(tmp_path, "restored"))
    assert held(restored) == held(a)


def test_a_run_purges_before_it_trains_also_what_only_its_own_list_kept(lab, tmp_path):
    a, b, files = lab
    add(b, files, "4.edf,dan,,calm")
    commit_record(b, "Its data gets pushed, and it does not")
    push_data(b)
    note_purge(a, subject_hashes("anna"))
    removal.remove(a, removal.cards_to_remove(a, "anna", None), "anna")
    for study in (a, b):
        run_steps.take_from_colleagues(study, load_params(study))
        assert not read_withdrawn(study).is_purge_pending
    assert not files_with(signal_of(files / "1.edf"), a.root, b.root, tmp_path / "backup")
    assert [each[0] for each in held(b)] == ["ben", "dan"]


def test_one_recording_can_be_purged_after_it_was_dropped(lab, tmp_path):
    a, _, files = lab
    card = read_cards(a.raw)[0]
    removal.remove(a, [card], None)
    night(a)
    wakeful(a, "remove", "--recording", card.id, "--purge", "--yes")
    assert not files_with(signal_of(files / "1.edf"), a.root, tmp_path / "backup")


def test_a_withdrawn_file_on_a_remote_source_is_not_downloaded_again(lab, tmp_path):
    a = lab[0]
    for name, seed in (("s07", 7), ("s08", 8)):
        theirs = write_edf(tmp_path / "backup" / "incoming" / f"{name}.edf", seed)
    set_params(a, operations={"settle_s": 0, "sources": ["remote://lab/incoming"]})
    night(a)
    wakeful(a, "remove", "s08", "--purge", "--yes")
    night(a)
    assert not files_with(signal_of(theirs), a.root) and len(held(a)) == 3


def test_an_unmounted_backup_fails_and_gets_every_commit_s_data_when_it_is_back(lab, tmp_path):
    a, _, files = lab
    backup = tmp_path / "backup"
    backup.rename(tmp_path / "unmounted")
    backup.mkdir()
    shutil.rmtree(a.local)
    for seed in (5, 6):
        write_edf(files / "x.edf", seed)
        add(a, files, "x.edf,eve,,calm")
        with pytest.raises(WakefulError, match="now absent or empty"):
            night(a)
    assert wakeful(a, "remove", "ben", "--purge", "--yes", check=False).returncode == 1
    assert not any(backup.iterdir())
    backup.rmdir()
    (tmp_path / "unmounted").rename(backup)
    night(a)
    for seed, is_there in ((5, True), (6, True), (2, False)):
        signal = signal_of(write_edf(tmp_path / "y.edf", seed))
        assert bool(files_with(signal, backup)) == is_there


def test_a_push_of_the_record_alone_says_so(lab, capsys):
    with dvc.repository(lab[0]) as repo, repo.config.edit() as config:
        del config["core"]["remote"]
    night(lab[0])
    assert "no DVC remote is the default" in " ".join(capsys.readouterr().err.split())


def test_a_missing_plug_in_is_named_without_colours(lab):
    error = Exception("\x1b[31ms3 is supported, but requires 'dvc-s3' to be installed\x1b[39m")
    with pytest.raises(WakefulError, match="extra `server`") as refusal:
        dvc.cause_of(error)
    assert "again" not in str(refusal.value)
    assert dvc.cause_of(Exception("see <\x1b[36mhere\x1b[39m>.")) == "see <here>"


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_any_sequence_of_changes_gives_what_a_plain_model_says(tmp_path, seed):
    """Each clone changes only recordings that it owns, so that no two changes conflict."""
    rng, files = random.Random(seed), tmp_path / "in"
    clones, model, owners = [first_clone(tmp_path)], {}, {}
    for step in range(24):
        study = rng.choice(clones)
        own = [name for name in model if owners[name] == study]
        action = rng.choice(["add", "add", "correct", "remove", "run", "clone", "forget"])
        if action == "add" or (action == "correct" and own):
            name = f"p{step}x" if action == "add" else rng.choice(own)
            if action == "add" or rng.random() < 0.5:
                write_edf(files / f"{name}.edf", step)
            model[name], owners[name] = f"label{step}", study
            add(study, files, f"{name}.edf,{name},,{model[name]}")
        elif action == "remove" and own:
            del model[name := rng.choice(own)]
            removal.remove(
                study, removal.cards_to_remove(study, name, None), rng.choice([name, None])
            )
        elif action == "clone" and len(clones) < 3:
            clones.append(clone(tmp_path, f"clone{step}"))
        elif action == "forget":
            shutil.rmtree(study.local, ignore_errors=True)
        else:
            night(study)
    for study in (*clones, *clones):
        night(study)
    for study in clones:
        assert held(study) == sorted((name, "", label) for name, label in model.items())
        for card in read_cards(study.raw):
            assert (study.raw / card.id / card.file).read_bytes() == (
                files / card.file
            ).read_bytes()


@pytest.mark.slow
def test_two_people_train_and_both_end_with_every_subject_and_version(tmp_path):
    def cohort(first, count):
        folder = tmp_path / f"from{first}"
        return small_cohort(
            folder, n_subjects=count, first_subject=first, duration_s=60, n_channels=2
        )

    a = first_clone(tmp_path)
    set_params(a, experiments=SVM_ONLY)
    shutil.copytree(cohort(1, 2).parent, a.inbox / "first")
    wakeful(a, "run")
    b = clone(tmp_path, "b")
    shutil.copytree(cohort(3, 1).parent, a.inbox / "second")
    shutil.copytree(cohort(4, 1).parent, b.inbox / "third")
    (tmp_path / "origin.git").rename(tmp_path / "down")
    assert "Nothing was pushed" in wakeful(b, "run", check=False).stderr
    (tmp_path / "down").rename(tmp_path / "origin.git")
    wakeful(a, "run")
    assert "version 2 of this clone is now version 3" in wakeful(b, "run").stderr
    assert "Computed features" not in wakeful(a, "run").stderr
    for study in (a, b):
        history = read_history(study)
        assert [len(each.subjects) for each in history.versions] == [2, 3, 3, 4]
        assert all(version_file(study, each).exists() for each in history.versions)
        assert json.loads(study.metrics.read_text())["linear_svm"]["n_subjects"] == 4
    assert git(a.root, "rev-parse", "HEAD") == git(b.root, "rev-parse", "HEAD")


def test_two_inboxes_with_one_file_name_give_both_visits(lab):
    a, b, _ = lab
    for study, seed in ((a, 11), (b, 12)):
        write_edf(study.inbox / "s01.edf", seed)
    for study in (a, b, a, b):
        night(study)
    assert held(a) == held(b) and [each[0] for each in held(a)].count("s01") == 2


def test_a_drop_outranks_a_colleague_s_new_session(lab):
    a, b, files = lab
    removal.remove(a, removal.cards_to_remove(a, "anna", None), None)
    add(b, files, "1.edf,anna,two,calm")
    for study in (a, b, a):
        night(study)
    assert held(a) == held(b) == [("ben", "", "calm")]


def test_an_earlier_release_s_withdrawal_covers_its_spelling_and_is_not_pushed_back(lab, tmp_path):
    a, _, files = lab
    add(a, files, "3.edf,S1,,calm")
    commit_record(a, "Not pushed")
    a.withdrawn.write_text(json.dumps({"format_version": 1, "subjects": [digest("s1")]}))
    night(a)
    assert not files_with(signal_of(files / "3.edf"), tmp_path / "backup")
    assert add(a, files, "4.edf,sub-01,,calm") == ["taken"]


def test_a_purge_finds_their_file_in_the_inbox_under_another_name(lab):
    a, b, files = lab
    shutil.copy(files / "1.edf", a.inbox / "s09.edf")
    add(b, files, "4.edf,dan,,calm")
    night(b)  # A list of files that `a` has not pulled must not pass for another study's.
    assert "To stay" not in wakeful(a, "remove", "anna", "--purge", "--yes").stdout
    assert not files_with(signal_of(files / "1.edf"), a.root)
