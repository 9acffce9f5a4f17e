import json
import shutil
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.recordings.builders import (
    cnt_bytes,
    describe,
    edf_bytes,
    put,
    stamps,
    triples,
    wave,
    whole,
)
from tests.recordings.formats.test_brainvision import HEADER, INTERLEAVED, MARKERS
from wakeful.errors import WakefulError
from wakeful.recordings import signal_summary
from wakeful.recordings.labels import LabelSettings, read_labels
from wakeful.recordings.reading import ReadingSettings, open_recording
from wakeful.recordings.signal_summary import summarise_signal

DATA = wave(2, 400)


def test_every_public_test_file(shared_data):
    for expected in json.loads((shared_data / "formats/expected.json").read_bytes())["files"]:
        path = shared_data / "formats" / expected["file"]
        found = describe(path, ReadingSettings(), LabelSettings())
        channels = found["channels"]
        first = [c for c in channels if c["original_name"] == expected["first_eeg_channel"]]
        got = {
            "file": expected["file"],
            "format": found["format"],
            "n_channels": len(channels),
            "sampling_rates_hz": sorted({channel["sampling_rate_hz"] for channel in channels}),
            "n_samples": max((channel["n_samples"] for channel in channels), default=0),
            "n_annotations": None
            if "Epoched" in expected["special"]
            else len(found["annotations"]),
            "std_uv": pytest.approx(first[0]["std_uv"], rel=1e-5) if first else None,
        }
        assert got == {key: expected[key] for key in got}
        assert str(shared_data) not in json.dumps(found)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"<!DOCTYPE html>", "web page"),
        (b"version https://git-lfs.github.com/spec/v1", "git lfs pull"),
        (b"PK\x03\x04", "zip"),
        (b"hello", "not EDF"),
        (b"* MICROMED  Brain-Quick file", "Micromed.*Export it as EDF"),
        (edf_bytes({"Fz": DATA[0]}, 4)[:300], "inside its header"),
    ],
)
def test_what_is_no_recording_is_named(tmp_path, content, message):
    with pytest.raises(WakefulError, match=rf"a\.edf: .*{message}"):
        open_recording(put(tmp_path / "a.edf", content))


def test_unknown_names_beside_electrodes_are_not_eeg_unless_the_settings_say(tmp_path):
    path = put(tmp_path / "a.edf", edf_bytes({"EEG FP1-A1": DATA[0], "X7": DATA[1]}, 4))
    recording = open_recording(path)
    assert [channel.type for channel in recording.channels] == ["eeg", "misc"]
    assert "X7" in recording.decisions[0]
    told = open_recording(path, ReadingSettings(channel_types={"fp1": "EOG", "x7": "eeg"}))
    assert [channel.type for channel in told.channels] == ["eog", "eeg"]


def channels_of(tmp_path, names, unit="uV", **settings):
    signals = dict(zip(names, wave(len(names), 400, std=20), strict=True))
    path = put(tmp_path / "a.edf", edf_bytes(signals, 4, unit=unit))
    return describe(path, ReadingSettings(**settings), LabelSettings())


@pytest.mark.parametrize(
    ("names", "n_eeg"),
    [
        (["HB_1", "HB_2", "Gadget"], 2),
        ([f"{row}{i}" for row, n in (("L", 14), ("R", 14), ("Z", 4)) for i in range(n)], 32),
        (["Lab F3", "Lab C4", "Gadget"], 2),
        (["PSG_F3", "PSG_THER", "PSG_CAN", "X1"], 1),
        (["Cz", "SpO2", "Status", "Ox Status", "Pulse event"], 1),
    ],
)
def test_an_unknown_sensor_is_not_eeg_and_a_status_is_no_trigger(tmp_path, names, n_eeg):
    types = [channel["type"] for channel in channels_of(tmp_path, names)["channels"]]
    assert types == ["eeg"] * n_eeg + ["misc"] * (len(names) - n_eeg)


def test_names_that_say_nothing_are_eeg_with_a_warning(tmp_path):
    assert "taken as EEG: Left, Right" in channels_of(tmp_path, ["Left", "Right"])["warnings"][0]


@pytest.mark.parametrize("unit", ["mV", "V", "nV"])
def test_a_wrong_unit_is_warned_of_and_overruled(tmp_path, unit):
    assert "force_unit" in channels_of(tmp_path, ["Cz"], unit)["warnings"][0]
    found = channels_of(tmp_path, ["Cz"], unit, force_unit="µV")
    assert (round(found["channels"][0]["std_uv"]), found["warnings"]) == (20, [])


def test_a_unit_that_lost_its_prefix_is_not_volts(tmp_path):
    found = channels_of(tmp_path, ["Cz"], ".V")
    assert round(found["channels"][0]["std_uv"]) == 20 and "suggests uV" in found["warnings"][0]


def test_a_given_rate_overrules_the_header_and_moves_its_times(tmp_path):
    lists = stamps([0, 1, 7, 8])
    lists[2] += b"+7\x151\x14W\x14"
    content = edf_bytes({"Fz": DATA[0], "Resp": DATA[1, :40]}, 4, lists=lists, reserved="EDF+D")
    recording = open_recording(
        put(tmp_path / "a.edf", content), ReadingSettings(sampling_rate_hz=200)
    )
    assert [channel.sampling_rate_hz for channel in recording.channels] == [200, 20]
    assert [(one.onset_s, one.duration_s) for one in recording.segments] == [(0, 1), (3.5, 1)]
    assert triples(recording.annotations) == [(3.5, 0.5, "W")]
    assert np.array_equal(whole(recording, [0])[0], DATA[0])


def test_a_bids_channel_table_gives_types_and_travels(tmp_path):
    path = put(tmp_path / "sub-1_eeg.edf", edf_bytes({"Fp1": DATA[0], "Cz": DATA[1]}, 4))
    table = put(tmp_path / "sub-1_channels.tsv", "name\ttype\nFp1\tVEOG\nCz\tEEG\n")
    recording = open_recording(path)
    assert [channel.type for channel in recording.channels] == ["eog", "eeg"]
    assert recording.files == (path, table)


def test_the_digest_follows_the_samples_alone(tmp_path, monkeypatch):
    def digest(signals, n_records=4, **options):
        path = put(tmp_path / "a.edf", edf_bytes(signals, n_records, **options))
        return summarise_signal(open_recording(path)).digest

    original = digest({"Fz": DATA[0], "Cz": DATA[1]})
    monkeypatch.setattr(signal_summary, "_BLOCK_VALUES", 1)
    assert digest({"C4": DATA[1], "C3": DATA[0]}, 2, record_s=2, date="01.01.85") == original
    assert digest({"Fz": DATA[0], "Cz": DATA[1] + (np.arange(400) == 399)}) != original


def test_the_survey_equals_numpy_across_blocks(tmp_path, monkeypatch):
    monkeypatch.setattr(signal_summary, "_BLOCK_VALUES", 1)
    drifting = wave(1, 10_000)[0] + np.arange(10_000) + 20_000
    clipped = np.where(np.arange(10_000) % 4, 5, -32768)
    signals = {"Fz": drifting, "Cz": np.full(10_000, 7), "Pz": clipped}
    found = summarise_signal(open_recording(put(tmp_path / "a.edf", edf_bytes(signals, 100))))
    assert found.std_uv == (pytest.approx(drifting.std()), 0.0, pytest.approx(clipped.std()))
    assert found.at_rails == (0, 0, 0.25)
    assert "Pz (25.0%)" in found.warnings[0] and found.warnings[1] == "Flat throughout: Cz."


def test_samples_that_are_not_finite_are_reported(tmp_path):
    samples = DATA.T.astype("<f4")
    samples[:100, 0] = np.nan
    put(tmp_path / "a.eeg", samples.tobytes())
    header = HEADER.format("[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32")
    found = summarise_signal(open_recording(put(tmp_path / "a.vhdr", header)))
    assert "Some samples are not finite in: " in found.warnings[0]
    assert found.std_uv[0] == pytest.approx(DATA[0, 100:].std() / 2)


def test_a_copy_of_the_listed_files_reads_the_same(shared_data, tmp_path):
    original = open_recording(shared_data / "formats/mne-testing-data/Brainvision/test_NO.vhdr")
    for file in original.files:
        shutil.copy(file, tmp_path)
    assert summarise_signal(open_recording(tmp_path / original.path.name)) == summarise_signal(
        original
    )


SOUND = {
    "a.edf": edf_bytes({"Fz": DATA[0], "Status": DATA[1] // 500}, 4, lists=stamps(range(4))),
    "d.edf": edf_bytes({"Fz": DATA[0]}, 4, lists=stamps([0, 1, 7, 8]), reserved="EDF+D", unit=""),
    "a.bdf": edf_bytes({"Fz": DATA[0], "Status": DATA[1] // 500}, 4, bdf=True),
    "a.cnt": cnt_bytes(DATA, 32, events=[(10, 1, 0), (20, 0, 0xE0), (30, 0, 0xC0)]),
    "a.vhdr": HEADER.format("").encode(),
}
NASTY = [b"0", b"-1", b"99999999", b"1e308", b"1e-308", b"nan", b"inf", b" " * 8, b"\xff" * 4]
EDITS = st.lists(
    st.tuples(st.integers(0, 1100), st.sampled_from(NASTY) | st.binary(min_size=1, max_size=4)),
    min_size=1,
    max_size=6,
)


@pytest.mark.parametrize("name", SOUND)
@settings(max_examples=40)
@given(edits=EDITS, n_cut=st.sampled_from([0, 0, 1, 9, 500, 1500]))
def test_a_mutated_file_reads_or_is_refused_in_little_memory(tmp_path_factory, name, edits, n_cut):
    folder = tmp_path_factory.getbasetemp() / "mutated"
    put(folder / "a.eeg", INTERLEAVED)
    put(folder / "a.vmrk", MARKERS)
    content = bytearray(SOUND[name])
    for at, piece in edits:
        at = at // 4 * 4 % len(content)
        content[at : at + len(piece)] = piece
    path = put(folder / name, bytes(content[: len(content) - n_cut]))
    tracemalloc.start()
    try:
        json.dumps(describe(path, ReadingSettings(), LabelSettings()), allow_nan=False)
        recording = open_recording(path)
        read_labels(recording)
        for channel in recording.channels:
            rate_hz = channel.sampling_rate_hz
            assert sum(one.n_samples(rate_hz) for one in recording.segments) == channel.n_samples
    except WakefulError as error:
        assert str(folder) in str(error)
    finally:
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
    assert peak < 20 << 20
