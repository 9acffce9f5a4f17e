import mne
import numpy as np
import pytest

from tests.recordings.builders import edf_bytes, put, wave
from wakeful.errors import printable
from wakeful.recordings.channels.header_text import pass_band, reference_name
from wakeful.recordings.reading import from_mne, open_recording


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("HP:0.1Hz LP:75Hz N:50Hz", (0.1, 75)),
        ("HP: DC; LP: 417 Hz", (None, 417)),
        ("LP:0,1kHz HP:1.000 Hz", (1, 100)),
        ("HP:0.3s", (pytest.approx(0.5305, abs=1e-4), None)),
        ("0.5-45 Hz, notch 48-52 Hz", (0.5, 45)),
        ("Notch 48-52 Hz", (None, None)),
        ("HP:0Hz LP:0Hz", (None, None)),
    ],
)
def test_pass_bands(text, expected):
    assert pass_band(text) == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [("common average", "average"), ("linked mastoids", "ears"), ("placed on CZ", "Cz")],
)
def test_references_in_words(text, expected):
    assert reference_name(text) == expected


def test_references_in_names(tmp_path):
    names = ["Fp1-AVG", "EEG C3-M2", "C4-A1", "O1-(A1+A2)/2", "Fpz-Cz", "O2-REF", "Pz"]
    path = put(tmp_path / "a.edf", edf_bytes(dict(zip(names, wave(7, 100), strict=True)), 1))
    found = [channel.reference for channel in open_recording(path).channels]
    assert found == ["average", "A2", "A1", "ears", "Cz", None, None]


def test_what_mne_states_in_memory_and_in_fif(tmp_path):
    raw = mne.io.RawArray(wave(2, 900) * 1e-7, mne.create_info(["Cz", "Pz"], 100, "eeg"))
    assert from_mne(raw).channels[0].low_pass_hz is None
    raw.filter(1, 30).info["bads"] = ["Pz"]
    raw.save(tmp_path / "a_raw.fif")
    for recording in (from_mne(raw), open_recording(tmp_path / "a_raw.fif")):
        found = [(c.marked_bad, c.high_pass_hz, c.low_pass_hz) for c in recording.channels]
        assert found == [(False, 1, 30), (True, 1, 30)]


def test_what_bids_states(tmp_path):
    path = put(tmp_path / "sub-1_eeg.edf", edf_bytes({"Cz": np.arange(100)}, 1))
    put(tmp_path / "sub-1_eeg.json", '{"EEGReference": "FCz"}')
    put(tmp_path / "sub-1_channels.tsv", "name\ttype\thigh_cutoff\tstatus\nCz\tEEG\t30\tbad\n")
    (channel,) = open_recording(path).channels
    assert (channel.marked_bad, channel.low_pass_hz, channel.reference) == (True, 30, "FCz")


def test_the_filters_of_a_real_brainvision_file_equal_mnes(shared_data):
    path = shared_data / "formats/mne-python/brainvision/test.vhdr"
    channel = open_recording(path).channels[0]
    assert (channel.high_pass_hz, channel.low_pass_hz) == (None, 250)


def test_zero_width_characters_are_blanked():
    assert printable("a\u200bb\u200dc\ufeffd\u2060é") == "a b c d é"
