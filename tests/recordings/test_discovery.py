import pytest

from tests.recordings.builders import annotation_edf, edf_bytes, put, wave
from wakeful.errors import WakefulError
from wakeful.recordings.discovery.search import discover

EDF = edf_bytes({"Cz": wave(1, 100)[0]}, 1)
HYPNOGRAM = annotation_edf([(0, 30, "W")])
TABLE = "onset,duration,label\n0,1,alert\n"


def make(root, names):
    for name in names.split():
        is_hypnogram = "Hypno" in name or "annot" in name
        put(root / name, TABLE if not name.endswith(".edf") else HYPNOGRAM if is_hypnogram else EDF)
    return root


@pytest.mark.parametrize(
    ("stems", "subjects"),
    [
        ("Subject00_1 Subject00_2 Subject01_1", "Subject00 Subject00 Subject01"),
        ("S002R01 S002R02 S003R01", "S002 S002 S003"),
        ("SC4001E0-PSG SC4002E0-PSG SC4011E0-PSG", "SC400 SC400 SC401"),
        ("s01_051017m s01_060227n s02_050921m", "s01 s01 s02"),
        ("S01_a s1_b", "S01 S01"),
        ("sub-a/ses-1/eeg/sub-a_ses-1_eeg sub-a/ses-2/eeg/sub-a_ses-2_eeg", "sub-a sub-a"),
        ("anna/a anna/b ben/a", "anna anna ben"),
        ("set/1/normal set/1/fatigue set/2/normal", "1 1 2"),
        ("alert/anna drowsy/anna drowsy/ben", "anna anna ben"),
        ("s1/Subject1 s2/Subject1", "Subject1 Subject1"),
        ("anna_1 anna_2 ben_night1 ben_s2", "anna anna ben ben"),
        ("rest_anna task_anna task_ben", "anna anna ben"),
        ("04M_1_O1 04M_2_O1 05F_1_O1", "04M 04M 05F"),
        ("excerpt1 excerpt2 rec_01 rec_02", "excerpt1 excerpt2 rec_01 rec_02"),
        ("night1 night2", "top top"),
        ("Band_03_xx Band_03_yy rec_07_xx", "Band_03 Band_03 rec_07"),
        ("FAT_03 WAK_03 FAT_07", "03 03 07"),
        ("FAT/03 WAK/03 FAT/07", "03 03 07"),
        ("Band03fat Band03wak annaDrowsy annaAlert", "Band03 Band03 anna anna"),
        ("anna_SD anna_NSD ben_visit2", "anna anna ben"),
        ("2021-04-03_anna_alert 2021-04-03_anna_drowsy", "2021-04-03_anna 2021-04-03_anna"),
    ],
)
def test_one_person_is_one_subject(tmp_path, stems, subjects):
    root = make(tmp_path / "top", " ".join(f"{stem}.edf" for stem in stems.split()))
    found = discover(root)
    by_stem = {entry.origin.removesuffix(".edf"): entry.subject for entry in found.entries}
    assert by_stem == dict(zip(stems.split(), subjects.split(), strict=True))
    assert len({(entry.subject, entry.session) for entry in found.entries}) == len(by_stem)
    assert found.notes[0].startswith("Subjects were taken from")


@pytest.mark.parametrize(
    ("recording", "sidecars"),
    [
        ("a1.edf", "a1.csv"),
        ("a1.edf", "A1_Labels.tsv"),
        ("a1.edf", "a1_annotations.edf"),
        ("a1.edf", "Hypnogram_a1.txt"),
        ("a1.edf", "a1_labels_rater2.csv a1_rater1.csv"),
        ("a1.edf", "labels/a1.csv"),
        ("b.edf", "b_1.txt b_2.txt"),
        ("a1.edf", "a1-nsrr.xml"),
        ("a1.edf", "a1.annot"),
        ("a1.edf", "a1_intervalMarker.csv"),
        ("x/a1.edf", "x/Sleep_profile.txt"),
        ("x/a1.edf", "x/labels.csv"),
        ("SC4001E0-PSG.edf", "SC4001EC-Hypnogram.edf"),
        ("04M_1_O1_O2.edf", "04M_1_annotations.edf"),
        ("sub-1_task-x_eeg.edf", "sub-1_task-x_events.tsv"),
    ],
)
def test_sidecars_go_to_their_recording_alone(tmp_path, recording, sidecars):
    make(tmp_path, f"{recording} {sidecars} a10.edf a1_2.edf SC4002E0-PSG.edf participants.tsv")
    labelled = {entry.origin: entry.label_files for entry in discover(tmp_path).entries}
    assert labelled.pop(recording) == tuple(tmp_path / name for name in sidecars.split())
    assert list(labelled.values()) == [(), (), ()]


def test_a_single_file_with_its_sidecar_and_a_given_subject(tmp_path):
    make(tmp_path, "a.edf a_annotations.edf b.edf")
    (entry,) = discover(tmp_path / "a.edf", subject="007").entries
    assert (entry.subject, entry.label_files) == ("007", (tmp_path / "a_annotations.edf",))
    assert discover(tmp_path / "a_annotations.edf").entries == []
    assert discover(put(tmp_path / "b.csv", TABLE)).entries == []
    with pytest.raises(WakefulError, match="no 'path' column"):
        discover(put(tmp_path / "list.csv", TABLE))
    with pytest.raises(WakefulError, match="no such file"):
        discover(tmp_path / "c.edf")


def test_what_is_left_alone_and_what_is_reported(tmp_path):
    make(tmp_path, ".a.edf .git/b.edf c.edf c.edf.part derivatives/d.edf dataset_description.json")
    make(tmp_path, "e.vhdr e.eeg e.vmrk alone.fdt lost_labels.csv f.trc")
    put(tmp_path / "Normal state.edf", "damaged")
    put(tmp_path / "e.txt", "Electrode Cz came loose after an hour, and was fixed.\nAll else fine.")
    put(tmp_path / "no_extension", EDF)
    found = discover(tmp_path)
    assert [entry.origin for entry in found.entries] == [
        "Normal state.edf",
        "e.vhdr",
        "no_extension",
    ]
    assert not any(entry.label_files for entry in found.entries)
    assert [path.name for path, _ in found.problems] == ["alone.fdt"]
    assert all(name in str(found.notes) for name in ("lost_labels.csv", "f.trc", "e.txt"))


def test_a_manifest_wins_and_lends_its_subjects_to_unlisted_files(tmp_path):
    make(tmp_path, "S01_a.edf S01_b.edf S02_a.edf")
    put(tmp_path / "list.csv", "path,subject,label\nS01_a.edf,anna,alert\n")
    entries = discover(tmp_path).entries
    assert [(e.subject, e.label) for e in entries] == [
        ("anna", "alert"),
        ("anna", None),
        ("S02", None),
    ]


def test_a_bad_manifest_holds_back_only_its_own_folder(tmp_path):
    make(tmp_path, "x/a.edf y/b.edf")
    manifest = put(tmp_path / "x/list.csv", "path,subject\na.edf,\n")
    found = discover(tmp_path)
    assert [entry.origin for entry in found.entries] == ["y/b.edf"]
    assert found.problems == [
        (manifest, "line 2: the subject is empty. Fill it in, or remove the row.")
    ]


@pytest.mark.parametrize("stems", ["anna_xx anna_yy ben_xx", "xx_03 yy_03", "xx03 yy03"])
def test_names_that_may_be_one_person_need_a_manifest(tmp_path, stems):
    make(tmp_path, " ".join(f"{stem}.edf" for stem in stems.split()))
    found = discover(tmp_path)
    assert len(found.problems) >= 2 and "manifest" in found.problems[0][1]
    assert len(discover(tmp_path, subject="anna").entries) == len(stems.split())


def test_a_file_that_may_hold_labels_is_never_passed_over(tmp_path):
    make(tmp_path, "a.edf a_video.csv a-nsrr.xml a-profusion.xml README.txt results.npy")
    for found in (discover(tmp_path), discover(tmp_path / "a.edf")):
        assert [path.name for path in found.entries[0].label_files] == ["a-nsrr.xml"]
        assert "a-profusion.xml, a_video.csv" in str(found.notes)
        assert "README" not in str(found.notes)
    manifest = put(tmp_path / "list.csv", "path,subject\na.edf,anna\n")
    assert "a-nsrr.xml" in discover(manifest).notes[0]
