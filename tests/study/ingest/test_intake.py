import shutil
import threading
import time
from pathlib import Path

import pytest

from benchmarks import plain_run
from tests.studies import call, new_study, set_params, small_cohort
from wakeful.errors import WakefulError
from wakeful.recordings.discovery.manifest import ManifestRow
from wakeful.recordings.labels import LabelSettings
from wakeful.recordings.reading import ReadingSettings
from wakeful.study.ingest import quarantine, raw_changes, removal
from wakeful.study.ingest.checks import examine
from wakeful.study.ingest.raw import read_cards, verify
from wakeful.study.ingest.sources import Arrivals, new_arrivals
from wakeful.study.params_file import load_params
from wakeful.study.services import dvc


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder = small_cohort(tmp_path_factory.mktemp("cohort"), n_subjects=2, duration_s=30).parent
    return sorted(folder.glob("*.edf"))


@pytest.fixture
def study(tmp_path):
    return new_study(tmp_path / "study")


@pytest.fixture
def offer(study, tmp_path, originals):
    shutil.copy(originals[0], tmp_path / "a.edf")
    shutil.copy(originals[1], tmp_path / "b.edf")

    def offer(*rows):
        manifest = tmp_path / "recordings.csv"
        manifest.write_text("\n".join(["path,subject,label", *rows]), encoding="utf-8")
        return plain_run.add(study, manifest)

    return offer


def fates(decisions):
    return [decision.fate for decision in decisions]


def test_originals_are_copied_and_left_as_they_were(study, offer, tmp_path):
    before = (tmp_path / "a.edf").stat()
    assert fates(offer("a.edf,007,calm", "b.edf,../x; drop,")) == ["taken", "taken"]
    after = (tmp_path / "a.edf").stat()
    assert (after.st_mtime_ns, after.st_mode, after.st_nlink) == (
        before.st_mtime_ns,
        before.st_mode,
        1,
    )
    odd, plain = read_cards(study.raw)
    assert (odd.subject, plain.subject, plain.simulated) == ("../x; drop", "007", True)
    assert (study.raw / plain.id / "a.edf").read_bytes() == (tmp_path / "a.edf").read_bytes()
    assert not dvc.is_stale(study, study.raw_pointer)


def test_one_signal_is_taken_once_and_never_under_two_subjects(study, offer, tmp_path):
    anonymised = bytearray((tmp_path / "a.edf").read_bytes())
    anonymised[8:12] = b"ZZZZ"
    (tmp_path / "copy.edf").write_bytes(anonymised)
    assert fates(offer("a.edf,s1,calm", "copy.edf,S1,Calm")) == ["taken", "already here"]
    (refusal,) = offer("copy.edf,s2,calm")
    assert refusal.fate == "refused" and "a.edf of subject s1" in refusal.reason
    assert fates(offer("a.edf,s1,calm", "copy.edf,s1,drowsy")) == ["already here", "refused"]
    assert [(card.subject, card.label) for card in read_cards(study.raw)] == [("s1", "calm")]


def test_a_corrected_label_or_file_replaces_the_old(study, offer, tmp_path):
    offer("a.edf,s1,calm")
    assert fates(offer("a.edf,s1,drowsy")) == ["updated"]
    shutil.copy(tmp_path / "b.edf", tmp_path / "a.edf")
    assert fates(offer("a.edf,s1,drowsy")) == ["updated"]
    (card,) = read_cards(study.raw)
    assert card.label == "drowsy"
    assert (study.raw / card.id / "a.edf").read_bytes() == (tmp_path / "b.edf").read_bytes()


def test_unreadable_files_are_set_aside_until_mended(study, offer, tmp_path):
    (tmp_path / "bad.edf").write_bytes(b"not a recording")
    assert fates(offer("bad.edf,s1,", "gone.edf,s2,", "a.edf,s3,")) == [
        "set aside",
        "set aside",
        "taken",
    ]
    assert sum("bad.edf" in reason for reason in quarantine.reasons(study)) == 1
    assert any("recordings.csv, line 3" in reason for reason in quarantine.reasons(study))
    shutil.copy(tmp_path / "b.edf", tmp_path / "bad.edf")
    assert fates(offer("bad.edf,s1,")) == ["taken"]
    assert len(quarantine.reasons(study)) == 1


def search(study, folder=None):
    """The names in quarantine after a folder is added by hand, or else after a run's search."""
    found = Arrivals() if folder else new_arrivals(study, load_params(study))
    if folder:
        found.add(study, str(folder), study.root)
    found.announce(study, by_hand=bool(folder))
    return sorted(Path(reason.split(": ")[0]).name for reason in quarantine.reasons(study))


def test_a_file_without_a_subject_is_released_only_by_the_search_that_found_it(study, tmp_path):
    by_hand, waiting = tmp_path / "disk" / "s07.eeg", study.inbox / "s08.eeg"
    by_hand.parent.mkdir()
    for path in (by_hand, waiting):
        path.write_bytes(b"a signal without its header")
    assert search(study, by_hand.parent) == ["s07.eeg"]
    assert search(study) == ["s07.eeg", "s08.eeg"]
    waiting.unlink()
    assert search(study, by_hand.parent) == ["s07.eeg", "s08.eeg"]
    assert search(study) == ["s07.eeg"]
    by_hand.with_suffix(".vhdr").write_text("Brain Vision Data Exchange Header File Version 1.0")
    assert search(study, by_hand.parent) == []


def test_a_newer_release_s_quarantine_is_refused_and_kept(study):
    (study.inbox / "s08.eeg").write_bytes(b"a signal without its header")
    search(study)
    (about,) = study.quarantine.glob("*/.about.json")
    about.write_text('{"format_version": 2, "subject": ""}')
    with pytest.raises(WakefulError, match=r"about.json: it has format version 2.*Upgrade"):
        search(study)
    assert '"format_version": 2' in about.read_text()


def test_a_changed_raw_byte_is_refused(study, offer):
    offer("a.edf,s1,calm")
    (card,) = read_cards(study.raw)
    verify(study, [card])
    path = study.raw / card.id / "a.edf"
    content = path.read_bytes()
    path.unlink()
    path.write_bytes(content[:-1] + b"\1")
    with pytest.raises(WakefulError, match=r"a\.edf was changed after it was taken in"):
        raw_changes.apply_changes(study)


def test_deleted_files_come_back_and_strays_go_to_the_inbox(study, offer):
    offer("a.edf,s1,calm", "b.edf,s2,calm")
    cards = read_cards(study.raw)
    raw_changes.remove_tree(study.raw / cards[0].id)
    (study.raw / "mine.edf").write_bytes(b"the only copy")
    raw_changes.apply_changes(study)
    assert read_cards(study.raw) == cards
    assert (study.inbox / "mine.edf").read_bytes() == b"the only copy"


def test_a_file_that_is_still_growing_waits(study, originals):
    set_params(study, operations={"settle_s": 0.5})
    shutil.copy(originals[0], study.inbox / "s01.edf")
    growing, done = study.inbox / "s02.edf", threading.Event()
    shutil.copy(originals[1], growing)

    def keep_copying():
        while not done.is_set():
            with growing.open("ab") as stream:
                stream.write(b"\0")
            time.sleep(0.01)

    params = load_params(study)
    threading.Thread(target=keep_copying).start()
    try:
        found = new_arrivals(study, params)
    finally:
        done.set()
    assert [entry.path.name for entry in found.entries] == ["s01.edf"]
    assert "s02.edf is still being copied, and waits for the next run." in found.notes


def test_a_folder_on_a_dvc_remote_is_a_source(study, originals, tmp_path):
    (tmp_path / "store" / "incoming").mkdir(parents=True)
    shutil.copy(originals[0], tmp_path / "store" / "incoming" / "s01.edf")
    call(study.root, "dvc", "remote", "add", "lab", tmp_path / "store")
    set_params(study, operations={"settle_s": 0, "sources": ["remote://lab/incoming", "absent"]})
    found = new_arrivals(study, load_params(study))
    assert [entry.path.read_bytes() for entry in found.entries] == [originals[0].read_bytes()]
    assert ["absent" in fault for fault in found.unreachable] == [True]


def test_a_withdrawn_subject_never_comes_back(study, offer, tmp_path):
    offer("a.edf,s01,calm", "b.edf,s02,calm")
    shutil.copy(tmp_path / "a.edf", study.inbox / "s01.edf")
    removal.remove(study, removal.cards_to_remove(study, "S01", None), "S01")
    assert [path.name for path in study.inbox.iterdir()] == [".gitkeep"]
    assert fates(offer("a.edf,s01,calm", "a.edf,renamed,calm")) == ["refused", "refused"]
    assert [card.subject for card in read_cards(study.raw)] == ["s02"]
    assert "s01" not in study.withdrawn.read_text()
    (tmp_path / "a.edf").unlink()
    assert fates(offer("a.edf,s01,calm")) == ["withdrawn"]
    assert quarantine.reasons(study) == []


def test_a_resampled_piece_is_a_duplicate_also_of_a_recording_without_stored_peaks(
    study, offer, tmp_path
):
    import mne

    assert fates(offer("a.edf,s1,calm")) == ["taken"]
    shutil.rmtree(study.local / "peaks")  # As in a clone, or a study of an earlier release.
    raw = mne.io.read_raw_edf(tmp_path / "a.edf", preload=True, verbose="error")
    raw.crop(3.3).resample(200, verbose="error").save(tmp_path / "c_raw.fif", verbose="error")
    (refusal,) = offer("c_raw.fif,s2,calm")
    assert (refusal.fate, refusal.duplicate_of) == ("refused", "a.edf of subject s1")
    (again,) = offer("c_raw.fif,s1,calm")
    assert again.fate == "taken" and "in a.edf too" in again.warnings[-1]
    raw_changes.note_departure(study, again.recording)
    raw_changes.apply_changes(study)
    assert len(list((study.local / "peaks").iterdir())) == 1


def test_suspect_labels_get_one_line(tmp_path, originals):
    (tmp_path / "a.csv").write_text("onset,duration,label\n0,6,alert\n6000,6,drowsy\n")
    entry = ManifestRow(originals[0], "s1", label_files=(tmp_path / "a.csv",))
    (line,) = examine(entry, ReadingSettings(), LabelSettings()).warnings
    assert "labels cover 20% (alert 0.1 min)" in line and "1 of 2 labels lie outside" in line
    whole = ManifestRow(originals[0], "s1", label="alert")
    assert examine(whole, ReadingSettings(), LabelSettings()).warnings == ()
