"""Formats that a library reads in the worker process."""

import json
import struct

import numpy as np
import pytest
from scipy.io import savemat

from tests.recordings.builders import describe, put, spans, triples, wave, whole
from wakeful.errors import WakefulError
from wakeful.recordings.formats import library_formats
from wakeful.recordings.labels import LabelSettings, read_labels
from wakeful.recordings.reading import ReadingSettings, open_recording

DATA = wave(2, 1000, std=20).astype(float)
NAMES = ["O1", "O2"]


def chunk(tag, content):
    return struct.pack("<BIH", 4, len(content) + 2, tag) + content


def xdf_stream(number, name, kind, rate_hz, stamps_s, samples, offset_s=0.0):
    is_text = isinstance(samples[0], str)
    channels = "".join(
        f"<channel><label>{n}</label><unit>microvolts</unit></channel>" for n in NAMES
    )
    header = (
        f"<info><name>{name}</name><type>{kind}</type><nominal_srate>{rate_hz}</nominal_srate>"
        f"<channel_count>{1 if is_text else 2}</channel_count>"
        f"<channel_format>{'string' if is_text else 'float32'}</channel_format>"
        f"<desc>{'' if is_text else f'<channels>{channels}</channels>'}</desc></info>"
    )
    body = b"".join(
        struct.pack("<Bd", 8, stamp_s - offset_s)
        + (bytes([1, len(one)]) + one.encode() if is_text else struct.pack("<2f", *one))
        for stamp_s, one in zip(stamps_s, samples, strict=True)
    )
    stream = struct.pack("<I", number)
    offsets = (struct.pack("<dd", 5000 + 5 * i - offset_s, offset_s) for i in range(4))
    return (
        chunk(2, stream + header.encode())
        + chunk(3, stream + struct.pack("<BI", 4, len(samples)) + body)
        + b"".join(chunk(4, stream + offset) for offset in offsets)
    )


XDF = b"XDF:" + chunk(1, b"<info><version>1.0</version></info>")
STAMPS = 5000 + np.arange(1000) / 100 + 4 * (np.arange(1000) >= 600)
EEG = xdf_stream(1, "Cap", "EEG", 100, STAMPS, DATA.T)


def test_xdf_with_a_gap_and_markers_from_another_clock(tmp_path):
    markers = xdf_stream(2, "Task", "Markers", 0, [5001, 5011.5], ["alert", "drowsy"], 700)
    other = xdf_stream(3, "Motion", "ACC", 100, STAMPS, DATA.T)
    recording = open_recording(put(tmp_path / "a.xdf", XDF + other + EEG + markers))
    assert [(one.onset_s, one.duration_s) for one in recording.segments] == [(0, 6), (10, 4)]
    assert [(round(at, 3), text) for at, _, text in triples(recording.annotations)] == [
        (1, "alert"),
        (11.5, "drowsy"),
    ]
    assert np.array_equal(whole(recording), DATA) and "Motion" in recording.decisions[0]


def test_of_two_eeg_streams_one_must_be_chosen(tmp_path):
    path = put(tmp_path / "a.xdf", XDF + EEG + xdf_stream(2, "Band", "EEG", 100, STAMPS, -DATA.T))
    with pytest.raises(WakefulError, match=r"'Cap', 'Band'\. Set reading\.signal"):
        open_recording(path)
    assert np.array_equal(whole(open_recording(path, ReadingSettings(signal="band"))), -DATA)


def test_a_missing_package_is_named_with_its_install_command(tmp_path, monkeypatch):
    monkeypatch.setattr(library_formats, "find_spec", lambda name: None)
    with pytest.raises(WakefulError, match="pip install pyxdf"):
        open_recording(put(tmp_path / "a.xdf", XDF))


def test_wfdb_with_two_rates_and_sleep_stages(tmp_path):
    import wfdb

    slow = np.arange(500)
    frames = np.column_stack([DATA[0].reshape(-1, 2) * 10, slow]).astype("<i2")
    put(tmp_path / "n.dat", frames.tobytes())
    header = "n 2 5 500 23:00:00\nn.dat 16x2 10000/mV 16 0 0 0 0 EEG (C4-A1)\n"
    header += "n.dat 16 1/% 16 0 0 0 0 SO2\n"
    notes = ["W", "W", "1 OA"]
    wfdb.wrann(
        "n", "st", np.array([1, 150, 300]), ['"'] * 3, aux_note=notes, write_dir=str(tmp_path)
    )
    recording = open_recording(put(tmp_path / "n.hea", header))
    assert [(c.name, c.sampling_rate_hz) for c in recording.channels] == [("C4", 10), ("SO2", 5)]
    np.testing.assert_allclose(recording.read([0], 0, 3, 998)[0], DATA[0, 3:998], atol=1e-4)
    assert np.array_equal(whole(recording, [1])[0], slow)
    assert spans(read_labels(recording)) == [(0, 60, "w"), (60, 90, "1")]
    assert [file.name for file in recording.files] == ["n.hea", "n.dat", "n.st"]


def gdf_bytes(unit, scale):
    """Version 1.25, with one event."""
    fixed = b"GDF 1.25".ljust(168) + b"2020010110000000" + struct.pack("<q", 768) + bytes(44)
    fixed += struct.pack("<q3I", 10, 1, 1, 2)
    signals = b"".join(name.encode().ljust(16) for name in NAMES) + b" " * 160 + unit.ljust(8) * 2
    signals += struct.pack(
        "<4d4q", *[-1e3 * scale] * 2, *[1e3 * scale] * 2, *[-1000] * 2, 1000, 1000
    )
    signals += b" " * 160 + struct.pack("<4i", 100, 100, 3, 3) + bytes(64)
    body = DATA.reshape(2, 10, 100).transpose(1, 0, 2).astype("<i2").tobytes()
    return fixed + signals + body + struct.pack("<B3sIIH", 1, b"d\0\0", 1, 201, 769)


@pytest.mark.parametrize(("name", "unit", "scale"), [("a.gdf", b"uV", 1), ("a.rec", b"mV", 1e-3)])
def test_gdf_in_a_unit_that_mne_does_or_does_not_scale(tmp_path, name, unit, scale):
    recording = open_recording(put(tmp_path / name, gdf_bytes(unit, scale)))
    np.testing.assert_allclose(whole(recording), DATA, atol=1e-3)
    assert [(at, text) for at, _, text in triples(recording.annotations)] == [(2, "769")]


@pytest.mark.parametrize(
    "variables",
    [
        {"eeg": DATA * 1e-6, "Fs": 100, "ch_names": NAMES, "unit": "V", "extra": DATA[0]},
        {"s": {"x": DATA.T, "time": np.arange(1000) / 100, "chan": np.array(NAMES, object)}},
        {"O1": DATA[0], "O2": DATA[1], "srate": 100},
    ],
)
def test_plain_matlab_arrays(tmp_path, variables):
    savemat(tmp_path / "a.mat", variables)
    recording = open_recording(tmp_path / "a.mat")
    assert [(c.name, c.sampling_rate_hz) for c in recording.channels] == [("O1", 100), ("O2", 100)]
    np.testing.assert_allclose(whole(recording), DATA, atol=1e-4)


def test_numpy_arrays_and_never_a_pickle(tmp_path):
    np.save(tmp_path / "a.npy", DATA.T)
    with pytest.raises(WakefulError, match="sampling_rate_hz"):
        open_recording(tmp_path / "a.npy")
    recording = open_recording(tmp_path / "a.npy", ReadingSettings(sampling_rate_hz=100))
    assert np.array_equal(whole(recording), DATA) and recording.segments[0].duration_s == 10
    epochs = DATA.reshape(2, 5, 200).transpose(1, 0, 2)
    np.savez(tmp_path / "b.npz", X=epochs, sfreq=100, channels=NAMES, info=np.array([{}]))
    recording = open_recording(tmp_path / "b.npz")
    assert np.array_equal(whole(recording), DATA) and len(recording.segments) == 5
    assert "'info' is no plain array" in recording.warnings[0]


def test_epochs_are_segments_with_their_events_as_states(tmp_path):
    import mne

    data = DATA.reshape(2, 5, 200).transpose(1, 0, 2) * 1e-6
    events = np.column_stack([[500, 900, 2000, 2300, 5000], [0] * 5, [1, 1, 2, 2, 1]])
    info = mne.create_info(NAMES, 100, "eeg")
    epochs = mne.EpochsArray(data, info, events, -0.5, {"alert": 1, "drowsy": 2}, verbose="error")
    epochs.save(tmp_path / "a-epo.fif", verbose="error")
    mne.export.export_epochs(tmp_path / "a.set", epochs, verbose="error")
    states = ["alert", "alert", "drowsy", "drowsy", "alert"]
    scores = put(tmp_path / "scores.txt", "1\n2\n3\n4\n5\n")
    for name, onsets_s in (("a-epo.fif", [0, 4, 15, 18, 45]), ("a.set", [0, 3, 6, 9, 12])):
        recording = open_recording(tmp_path / name)
        np.testing.assert_allclose(whole(recording), DATA, atol=1e-3)
        expected = [(at, at + 2, state) for at, state in zip(onsets_s, states, strict=True)]
        assert spans(read_labels(recording)) == expected
        assert spans(read_labels(recording, files=[scores]))[4] == (*expected[4][:2], "5")


def test_another_format_of_mnes_comes_with_its_data_file(tmp_path):
    put(tmp_path / "a.dat", DATA.T.astype("<i2").tobytes())
    layout = (
        "[FileInfo]\nFile=a.dat\nFileType=Interleaved\nSamplingRate=100\nHeaderLength=0\n"
        "Calibration=1\nWaveformCount=2\nDataType=0\n[Patient]\nSex=m\nHand=r\nBirthDate=-\n"
        "TestDate=04/03/2021\nTestTime=22:00:00\n[ChannelMap]\nO1-Ref=1\nO2-Ref=2\n"
        "[Comments]\n2.0,3.0,0,0,drowsy\n"
    )
    recording = open_recording(put(tmp_path / "a.lay", layout))
    np.testing.assert_allclose(whole(recording), DATA, atol=1e-3)
    assert [file.name for file in recording.files] == ["a.lay", "a.dat"]
    assert triples(recording.annotations) == [(2, 3, "drowsy")]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["a.xdf", "a.gdf", "a.mat", "a.npz", "a.hea"])
def test_a_mutated_file_reads_or_is_refused(tmp_path, name):
    put(tmp_path / "a.xdf", XDF + EEG)
    put(tmp_path / "a.gdf", gdf_bytes(b"uV", 1))
    savemat(tmp_path / "a.mat", {"fs": 100, "channels": NAMES, "data": DATA})
    np.savez(tmp_path / "a.npz", fs=100, channels=NAMES, data=DATA)
    put(tmp_path / "a.dat", DATA[0].astype("<i2").tobytes())
    put(tmp_path / "a.hea", "a 1 100 1000\na.dat 16 1000/mV 16 0 0 0 0 Cz\n")
    sound, random = (tmp_path / name).read_bytes(), np.random.default_rng(0)
    for round_ in range(5):
        content = bytearray(sound)
        for at in random.integers(8, min(len(sound), 700), 3):
            content[at] = random.choice([0, 48, 57, 255])
        put(tmp_path / name, bytes(content[: len(sound) // 2 if round_ == 0 else None]))
        try:
            found = describe(tmp_path / name, ReadingSettings(), LabelSettings())
        except WakefulError as error:
            assert name in str(error)
        else:
            assert json.loads(json.dumps(found, allow_nan=False))["channels"]


def gdf2_bytes(text, code, scale):
    """Version 2.20, which gives a unit both as a code and as text."""
    fixed = b"GDF 2.20".ljust(184, b"\0") + struct.pack("<H", 3).ljust(52, b"\0")
    fixed += struct.pack("<q2IH2x", 10, 1, 1, 2)
    signals = b"".join(name.encode().ljust(16) for name in NAMES) + b" " * 160 + text.ljust(6) * 2
    signals += struct.pack("<2H", code, code)
    signals += struct.pack("<8d", *np.repeat([-1e3 * scale, 1e3 * scale, -1e3, 1e3], 2))
    signals += bytes(160) + struct.pack("<4i", 100, 100, 3, 3) + bytes(64)
    body = DATA.reshape(2, 10, 100).transpose(1, 0, 2).astype("<i2").tobytes()
    return fixed + signals + body


@pytest.mark.parametrize(
    ("text", "code", "scale"), [(b"uV", 4275, 1), (b"mV", 4274, 1e-3), (b"uV", 0, 1)]
)
def test_gdf_2_with_a_code_that_mne_does_or_does_not_scale(tmp_path, text, code, scale):
    recording = open_recording(put(tmp_path / "a.gdf", gdf2_bytes(text, code, scale)))
    np.testing.assert_allclose(whole(recording), DATA, atol=1e-3)


def test_resampled_epochs_keep_their_true_times(tmp_path):
    import mne

    raw = mne.io.RawArray(DATA * 1e-6, mne.create_info(NAMES, 100, "eeg"), verbose="error")
    events = np.array([[100, 0, 1], [400, 0, 1], [800, 0, 1]])
    epochs = mne.Epochs(raw, events, tmin=0, tmax=0.99, baseline=None, preload=True, verbose=False)
    epochs.resample(50, verbose="error").save(tmp_path / "a-epo.fif", verbose="error")
    assert [one.onset_s for one in open_recording(tmp_path / "a-epo.fif").segments] == [0, 3, 7]
