import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.recordings.builders import cnt_bytes, put, triples, wave, whole
from wakeful.errors import WakefulError
from wakeful.recordings.reading import ReadingSettings, open_recording
from wakeful.recordings.recording import Segment

DATA = wave(3, 3000)


@given(
    bits=st.sampled_from([16, 32]),
    n_channels=st.sampled_from([1, 2, 3, 8, 40]),
    std=st.sampled_from([10, 300, 5000]),
    claimed=st.sampled_from([None, 0, 1, 700, 1500, 2500, 6000, 2**32 - 1]),
)
def test_width_and_length_are_found_whatever_the_header_claims(
    tmp_path_factory, bits, n_channels, std, claimed
):
    data = wave(n_channels, 3000, std)
    path = put(tmp_path_factory.getbasetemp() / "a.cnt", cnt_bytes(data, bits, claimed=claimed))
    recording = open_recording(path)
    assert f"{bits}-bit" in recording.decisions[0]
    np.testing.assert_allclose(whole(recording), data / 2, rtol=1e-6)


@pytest.mark.parametrize("bits", [16, 32])
@pytest.mark.parametrize("junk", [bytes(6000), np.random.default_rng(0).bytes(18000), b"x" * 7])
def test_bytes_after_the_signal_are_left_out(tmp_path, bits, junk):
    recording = open_recording(put(tmp_path / "a.cnt", cnt_bytes(DATA, bits, junk=junk)))
    np.testing.assert_allclose(whole(recording), DATA / 2, rtol=1e-6)


@pytest.mark.parametrize("bits", [16, 32])
def test_samples_stored_in_blocks(tmp_path, bits):
    recording = open_recording(put(tmp_path / "a.cnt", cnt_bytes(DATA, bits, block=40)))
    np.testing.assert_allclose(whole(recording), DATA / 2, rtol=1e-6)


def test_a_truly_ambiguous_file_is_refused_until_the_width_is_given(tmp_path):
    path = put(tmp_path / "flat.cnt", cnt_bytes(np.zeros((2, 100)), 32, claimed=0))
    with pytest.raises(WakefulError, match=r"flat\.cnt.*cnt_bits"):
        open_recording(path)
    assert open_recording(path, ReadingSettings(cnt_bits=32)).channels[0].n_samples == 100
    assert open_recording(path, ReadingSettings(cnt_bits=16)).channels[0].n_samples == 200


@pytest.mark.parametrize("table_type", [1, 2, 3])
def test_events_pauses_and_rejected_spans(tmp_path, table_type):
    events = [(0, 5, 0), (250, 0, 2), (500, 0, 0xC0), (750, 0, 0xD0), (1000, 0, 0xE0), (9999, 1, 0)]
    content = cnt_bytes(DATA, 32, events=events, table_type=table_type)
    recording = open_recording(put(tmp_path / "a.cnt", content))
    assert triples(recording.annotations) == [
        (0, 0, "5"),
        (1, 0, "KeyPad Response 2"),
        (2, 1, "BAD_rejected"),
        (4, 0, "boundary"),
    ]
    assert recording.segments == (Segment(0, 4), Segment(4, 8))
    assert recording.warnings == ("1 events lie outside the signal; left out.",)


def test_the_start_is_the_clock_time_in_no_zone(tmp_path):
    start = open_recording(put(tmp_path / "a.cnt", cnt_bytes(DATA, 16))).start
    assert (start.time().isoformat(), start.tzinfo) == ("22:30:15", None)


def test_a_cut_file_gives_what_it_holds_and_says_so(tmp_path):
    recording = open_recording(put(tmp_path / "a.cnt", cnt_bytes(DATA, 32)[: 1125 + 12 * 1000 + 5]))
    np.testing.assert_allclose(whole(recording), DATA[:, :1000] / 2, rtol=1e-6)
    assert "event table" in recording.warnings[0] and "holds 1000" in recording.warnings[1]


def test_a_real_file_equals_mne_when_that_is_told_the_width(shared_data):
    path = shared_data / "formats/mne-testing-data/CNT/scan41_short.cnt"
    raw = mne.io.read_raw_cnt(path, data_format="int16", verbose="error")
    recording = open_recording(path)
    np.testing.assert_allclose(whole(recording), raw.get_data() * 1e6, rtol=1e-5, atol=1e-6)
    # MNE places each event one sample earlier.
    onsets_s = [one.onset_s - 1 / 400 for one in recording.annotations]
    np.testing.assert_allclose(onsets_s, raw.annotations.onset)
