import mne
import numpy as np
import pytest

from tests.recordings.builders import put, triples, wave, whole
from wakeful.errors import WakefulError
from wakeful.recordings.discovery.search import discover
from wakeful.recordings.reading import from_mne, open_recording


def make_raw(n_samples=400):
    info = mne.create_info(["EEG FP1-REF", "HEOG", "x", "STI"], 100, ["eeg", "eeg", "ecg", "stim"])
    raw = mne.io.RawArray(wave(4, n_samples) * 1e-6, info, first_samp=500, verbose="error")
    return raw.set_annotations(mne.Annotations([1], [2], ["drowsy"]))


@pytest.mark.parametrize("name", [None, "a.fif", "a.fif.gz"])
def test_types_microvolts_and_a_late_first_sample(tmp_path, name):
    raw = make_raw()
    if name:
        raw.save(tmp_path / name, verbose="error")
    recording = open_recording(tmp_path / name) if name else from_mne(raw)
    assert [(channel.name, channel.type) for channel in recording.channels] == [
        ("Fp1", "eeg"),
        ("HEOG", "eog"),
        ("x", "ecg"),
        ("STI", "trigger"),
    ]
    np.testing.assert_allclose(whole(recording, [2, 0]), wave(4, 400)[[2, 0]], rtol=1e-6)
    assert triples(recording.annotations) == [(1, 2, "drowsy")]


def test_joined_recordings_stay_apart():
    joined = mne.concatenate_raws([make_raw(), make_raw()], verbose="error")
    assert [segment.duration_s for segment in from_mne(joined).segments] == [4, 4]


def test_a_split_file_is_one_recording(tmp_path):
    make_raw(100_000).save(
        tmp_path / "a.fif", split_size="2MB", buffer_size_sec=50, verbose="error"
    )
    (entry,) = discover(tmp_path).entries
    recording = open_recording(entry.path)
    assert [file.name for file in recording.files] == ["a.fif", "a-1.fif"]
    assert recording.channels[0].n_samples == 100_000


def test_a_tag_that_claims_more_than_the_file_holds_is_refused(tmp_path):
    make_raw().save(tmp_path / "a.fif", verbose="error")
    content = bytearray((tmp_path / "a.fif").read_bytes())
    content[44:48] = b"\x7f\xff\xff\xff"
    with pytest.raises(WakefulError, match="garbled at byte 36"):
        open_recording(put(tmp_path / "a.fif", bytes(content)))
