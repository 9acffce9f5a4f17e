import mne
import numpy as np
import pytest
from scipy.io import savemat

from tests.recordings.builders import put, triples, wave, whole
from wakeful.errors import WakefulError
from wakeful.recordings.reading import open_recording
from wakeful.recordings.recording import Segment

DATA = wave(2, 400).astype("<f4")


def write_set(path, data, events, labels=("FZ", "vehicle position")):
    fields = [("type", "O"), ("latency", "O"), ("duration", "O")]
    eeg = {
        "nbchan": len(labels),
        "pnts": 400,
        "trials": 1,
        "srate": 100.0,
        "data": data,
        "chanlocs": np.array([(label,) for label in labels], [("labels", "O")]),
        "event": np.array(events, fields),
    }
    savemat(path, {"EEG": eeg}, appendmat=False)
    return path


def test_boundaries_split_and_numeric_codes_are_text(tmp_path):
    events = [(251.0, 101.0, []), ("boundary", 200.5, 999.0), ("drowsy", 301.0, 50.0)]
    recording = open_recording(write_set(tmp_path / "a.set", DATA, events))
    np.testing.assert_array_equal(whole(recording), DATA)
    assert [channel.type for channel in recording.channels] == ["eeg", "misc"]
    assert recording.segments == (Segment(0, 2), Segment(2, 2))
    assert triples(recording.annotations)[::2] == [(1, 0, "251"), (3, 0.5, "drowsy")]


def test_one_channel_one_event_and_a_renamed_data_file(tmp_path):
    path = write_set(tmp_path / "new.set", "old.fdt", [("rt", 51.0, 0.0)], ["Cz"])
    with pytest.raises(WakefulError, match=r"old\.fdt, which is missing"):
        open_recording(path)
    put(tmp_path / "new.fdt", DATA[0].tobytes())
    recording = open_recording(path)
    np.testing.assert_array_equal(whole(recording), DATA[:1])
    assert (recording.channels[0].name, triples(recording.annotations)) == ("Cz", [(0.5, 0, "rt")])


def test_a_real_file_equals_mne(shared_data):
    path = shared_data / "eeglab-sample/eeglab_data.set"
    raw, recording = mne.io.read_raw_eeglab(path, verbose="error"), open_recording(path)
    np.testing.assert_allclose(whole(recording), raw.get_data() * 1e6, rtol=1e-6)
    onsets_s = [one.onset_s for one in recording.annotations]
    np.testing.assert_allclose(onsets_s, raw.annotations.onset, atol=1e-6)
