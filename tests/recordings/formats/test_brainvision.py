import mne
import numpy as np
import pytest

from tests.recordings.builders import put, triples, wave, whole
from wakeful.errors import WakefulError
from wakeful.recordings.reading import open_recording
from wakeful.recordings.recording import Segment

DATA = wave(2, 400)
HEADER = """Brain Vision Data Exchange Header File Version 1.0
[Common Infos]
DataFile=old.eeg
MarkerFile=old.vmrk
NumberOfChannels=2
SamplingInterval=10000
{}
[Channel Infos]
Ch1=Fz,,0.5,µV
Ch2=Cz,,0.0005,mV
"""
MARKERS = """[Marker Infos]
Mk1=New Segment,,1,1,0,20210302223015000000
Mk2=New Segment,,201,1,0,20210302223115500000
Mk3=Comment,tired\\1 very,301,50,0
"""
INTERLEAVED = DATA.T.astype("<i2").tobytes()


@pytest.mark.parametrize(
    ("entries", "samples"),
    [
        ("", INTERLEAVED),
        (
            "DataOrientation=VECTORIZED\n[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32",
            DATA.astype("<f4").tobytes(),
        ),
        (
            "[Binary Infos]\nBinaryFormat=INT_32\nUseBigEndianOrder=YES",
            DATA.T.astype(">i4").tobytes(),
        ),
        (
            "DataFormat=ASCII\n[ASCII Infos]\nDecimalSymbol=,\nSkipLines=1",
            "Fz Cz\n" + "\n".join(f"{a},0 {b},0" for a, b in DATA.T),
        ),
    ],
    ids=["interleaved", "by channel", "big-endian", "text"],
)
def test_renamed_files_in_each_layout(tmp_path, entries, samples):
    put(tmp_path / "old.eeg", bytes(1600))
    files = (
        put(tmp_path / "new.vhdr", HEADER.format(entries).encode("cp1252")),
        put(tmp_path / "new.EEG", samples),
        put(tmp_path / "new.vmrk", MARKERS),
    )
    recording = open_recording(files[0])
    np.testing.assert_allclose(whole(recording), DATA / 2)
    assert all(a.samefile(b) for a, b in zip(recording.files, files, strict=True))
    assert recording.segments == (Segment(0, 2), Segment(60.5, 2))
    assert triples(recording.annotations)[-1] == (61.5, 0.5, "Comment/tired, very")


def test_missing_parts_are_named(tmp_path):
    header = put(tmp_path / "a.vhdr", HEADER.format(""))
    with pytest.raises(WakefulError, match=r"a\.eeg, is missing"):
        open_recording(header)
    with pytest.raises(WakefulError, match=r"Name the \.vhdr"):
        open_recording(put(tmp_path / "old.eeg", INTERLEAVED))
    assert "a.vmrk is missing" in open_recording(header).warnings[0]


def test_a_real_file_equals_mne(shared_data):
    path = shared_data / "formats/mne-python/brainvision/test.vhdr"
    raw, recording = mne.io.read_raw_brainvision(path, verbose="error"), open_recording(path)
    np.testing.assert_allclose(whole(recording)[:26], raw.get_data()[:26] * 1e6, rtol=1e-6)
    assert [one.text for one in recording.annotations] == list(raw.annotations.description)
    np.testing.assert_allclose([a.onset_s for a in recording.annotations], raw.annotations.onset)
