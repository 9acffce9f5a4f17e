"""Four kinds of file that were once misread without a word."""

from pathlib import Path

import numpy as np
import pytest

from tests.features.made import recording
from wakeful.recordings.channels.names import types_by_name
from wakeful.recordings.discovery.subjects import find_owners
from wakeful.recordings.labels import LabelSettings, read_labels
from wakeful.recordings.reading import ReadingSettings, open_recording

NIGHT = recording({"C3": np.zeros(6000)}, 10)


@pytest.mark.parametrize(
    ("first", "second", "settings"),
    [
        ("W", "N2", {"map": {"W": "alert", "N2": "asleep"}}),
        ("Wach", "Schlaf", {"map": {"Wach": "alert", "Schlaf": "asleep"}}),
        ("alert", "asleep", {"states": ["alert", "asleep"]}),
    ],
)
@pytest.mark.parametrize("at_s", [100, 107.5])
def test_an_unknown_word_between_epochs_ends_no_stage(tmp_path, first, second, settings, at_s):
    rows = [(0, first), (at_s, "Blanket fetched"), (210, second), (333, "Décalé"), (450, first)]
    (tmp_path / "log.csv").write_text(
        "onset,label\n" + "".join(f"{a},{b}\n" for a, b in rows), "utf-8"
    )
    labels = read_labels(NIGHT, files=[tmp_path / "log.csv"], settings=LabelSettings(**settings))
    spans = [(each.onset_s, each.end_s, each.state) for each in labels.intervals]
    assert spans == [(0, 210, "alert"), (210, 450, "asleep"), (450, 600, "alert")]
    (warning,) = labels.warnings
    assert "blanket fetched" in warning and "décalé" in warning


def test_an_unknown_word_on_the_grid_may_be_a_stage_and_ends_the_one_before(tmp_path):
    (tmp_path / "log.csv").write_text("onset,label\n0,alert\n90,dozy\n210,asleep\n450,alert\n")
    settings = LabelSettings(states=["alert", "asleep"])
    assert (
        read_labels(NIGHT, files=[tmp_path / "log.csv"], settings=settings).intervals[0].end_s == 90
    )


@pytest.mark.parametrize(
    ("rows", "states", "end_s"),
    [
        ("0,W 47,nurse 120,1 300,2 420,R", "auto", 120),
        ("0,wach 30,wach 47,nurse 60,wach 90,wach 120,tief 150,tief 180,tief", "auto", 120),
        ("0,alert 47,nurse 75,asleep 105,alert 195,asleep", ["alert", "asleep"], 75),
        ("0,alert 30,nurse 47,nurse 71,nurse 120,asleep 330,alert", ["alert", "asleep"], 120),
    ],
)
def test_the_grid_and_its_events_are_told_from_the_whole_log(tmp_path, rows, states, end_s):
    (tmp_path / "log.csv").write_text("\n".join(["onset,label", *rows.split()]))
    labels = read_labels(NIGHT, files=[tmp_path / "log.csv"], settings=LabelSettings(states=states))
    assert labels.intervals[0].end_s == end_s and "'nurse'" in labels.warnings[0]


@pytest.mark.parametrize(
    ("rows", "end_s"),
    [
        ("0,W 30,N1 60.2,cough 90,N2", 90),
        ("0,W 33,N1 40.2,cough 95,N2", 95),
        ("0,W 30.1,N1 60.2,doze 90.05,N2", 60.2),
    ],
)
def test_a_word_just_off_the_grid_is_a_stage_only_if_the_stages_wobble_too(tmp_path, rows, end_s):
    (tmp_path / "log.csv").write_text("\n".join(["onset,label", *rows.split()]))
    labels = read_labels(NIGHT, files=[tmp_path / "log.csv"], settings=LabelSettings())
    assert labels.intervals[1].end_s == pytest.approx(end_s)


@pytest.mark.parametrize(
    "counter",
    [
        np.arange(3000) % 256,
        np.arange(3000) // 2 % 101,
        np.arange(3000) % 4,
        -np.arange(3000) % 128,
        np.delete(np.arange(3300), np.s_[::11]) % 65536,
        np.round(np.arange(3000) / 256, 3),
        np.floor(np.arange(3000) * 2.5) % 1000,
        np.random.default_rng(0).integers(1, 4, 3000).cumsum() % 256,
    ],
)
@pytest.mark.parametrize("place", [0, 2])
def test_a_column_that_counts_is_no_eeg(tmp_path, counter, place):
    eeg = np.random.default_rng(0).normal(0, 3, (3000, 2)).cumsum(axis=0).round()
    np.savetxt(tmp_path / "a.csv", np.insert(eeg, place, counter, axis=1), "%g", ",")
    found = open_recording(tmp_path / "a.csv", ReadingSettings(sampling_rate_hz=256, unit="uV"))
    assert [each.type == "eeg" for each in found.channels] == [i != place for i in range(3)]
    assert any(f"column {place + 1}" in warning for warning in found.warnings)


@pytest.mark.parametrize(
    "name",
    [
        "EEG Spare",
        "EEG SPARE2-Ref",
        "EEG Auxiliary 1",
        "EEG-GND",
        "EEG Ground",
        "EEG CM",
        "EEG Common Mode",
        "EEG DRL-REF",
        "EEG X1",
        "EEG 27-REF",
        "EEG Reserve",
        "EEG Masse",
        "EEG [GND]",
        "EEG Patient Ground",
        "EEG RLD",
        "EEG not connected",
        "POL EEG 33 spare",
        "EEG X1-X2",
    ],
)
def test_an_input_that_is_no_electrode_is_no_eeg(name):
    cap = ["EEG Fp1", "EEG Fp2", "EEG C3", "EEG C4", "EEG SP1-REF", "EEG O1-COM", "EEG Vertex"]
    assert [kind == "eeg" for kind in types_by_name([*cap, name])] == [True] * 7 + [False]


def test_numbered_or_plain_channels_are_eeg_where_there_are_no_others():
    assert set(
        types_by_name(["EEG 001", "EEG 002", "EEG left", "EEG(sec)", "EEG", "EEG 1-GND"])
    ) == {"eeg"}


@pytest.mark.parametrize(
    ("stems", "subjects"),
    [
        ("clinic-night-017 clinic-night-018", "clinic-night-017 clinic-night-018"),
        ("clinic-night-017", "clinic-night-017"),
        (
            "lab_drive_104_pre lab_drive_104_post lab_drive_105_pre",
            "lab_drive_104 lab_drive_104 lab_drive_105",
        ),
        ("anna-night-1 anna-night-2", "anna anna"),
        ("oslo-night-031 oslo-night-032", "oslo-night-031 oslo-night-032"),
        ("clinic2-night-7 clinic2-night-8", "clinic2-night-7 clinic2-night-8"),
        ("anna_session_001 anna_session_002 ben_session_003", "anna anna ben"),
        ("anna_run_01 anna_run_02", "anna anna"),
        ("anna_rest_0930 anna_drive_1415 ben_rest_1000", "anna anna ben"),
        ("anna-night-001 anna-night-002 ben-night-001", "anna anna ben"),
        ("p12-night-017 p12-night-018", "p12 p12"),
        ("cfs-visit5-800002 cfs-visit5-800010", "cfs-visit5-800002 cfs-visit5-800010"),
        ("anna_rest_240105 anna_rest_240212 ben_rest_093015", "anna anna ben"),
        ("lab-night-017a lab-night-017b LabNight018", "lab-night-017 lab-night-017 LabNight018"),
        ("anna_resting_state_with_eyes_closed_before_the_drive", "anna"),  # This once took hours.
    ],
)
def test_a_number_counts_people_or_visits(stems, subjects):
    owners = find_owners([Path("in", f"{stem}.edf") for stem in stems.split()], Path("in"))
    assert [each.subject for each in owners] == subjects.split()
    assert not any(each.doubt for each in owners)


def test_names_that_read_in_two_ways_show_both():
    paths = [Path("in/oslo-night-17.edf"), Path("in/oslo-night-18.edf")]
    doubt = find_owners(paths, Path("in"))[0].doubt
    assert "'oslo-night-17'" in doubt and "visit 17 of the person 'oslo'" in doubt
    for stems in (["oslo-night-001", "oslo-night-040"], ["anna_rest_256", "anna_task_512"]):
        owners = find_owners([Path("in", f"{stem}.edf") for stem in stems], Path("in"))
        assert all(each.doubt for each in owners)
