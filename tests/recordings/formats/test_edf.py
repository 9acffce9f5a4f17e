from concurrent.futures import ThreadPoolExecutor
from datetime import datetime

import edfio
import numpy as np
import pytest

from tests.recordings.builders import edf_bytes, put, stamps, triples, wave, whole
from wakeful.errors import WakefulError
from wakeful.recordings.formats import layout
from wakeful.recordings.labels import read_events
from wakeful.recordings.reading import ReadingSettings, open_recording
from wakeful.recordings.recording import Segment

DATA = wave(2, 400)
SIGNALS = {"Fz": DATA[0], "Cz": DATA[1]}


@pytest.fixture
def opened(tmp_path):
    return lambda content, name="a.edf", **settings: open_recording(
        put(tmp_path / name, content), ReadingSettings(**settings)
    )


@pytest.mark.parametrize("name", ["a.edf", "A.EDF", "a.rec", "a.bdf", "a.cnt", "a"])
@pytest.mark.parametrize("bdf", [False, True])
def test_the_first_bytes_decide_the_format(opened, name, bdf):
    recording = opened(edf_bytes(SIGNALS, 4, bdf=bdf), name)
    assert recording.format == ("BDF" if bdf else "EDF")
    np.testing.assert_array_equal(whole(recording), DATA)


@pytest.mark.parametrize("name", ["mne-python/test_uneven_samp.edf", "edfio/short_psg.edf"])
def test_every_channel_equals_edfio_at_its_own_rate(shared_data, name):
    recording = open_recording(shared_data / "formats" / name)
    for index, signal in enumerate(edfio.read_edf(shared_data / "formats" / name).signals):
        scale = 1e6 if signal.physical_dimension == "V" else 1
        assert recording.channels[index].sampling_rate_hz == signal.sampling_frequency
        np.testing.assert_allclose(whole(recording, [index])[0], signal.data * scale, atol=1e-6)


@pytest.mark.parametrize("chunk_bytes", [64, 1000, 1 << 20])
@pytest.mark.parametrize("bdf", [False, True])
def test_slices_on_threads_equal_the_whole(opened, monkeypatch, chunk_bytes, bdf):
    monkeypatch.setattr(layout, "_CHUNK_BYTES", chunk_bytes)
    recording = opened(edf_bytes({"Fz": DATA[0], "slow": DATA[0, :28], "Cz": DATA[1]}, 4, bdf=bdf))
    ranges = np.sort(np.random.default_rng(0).integers(0, 401, (40, 2))).tolist()
    with ThreadPoolExecutor(4) as pool:
        pieces = list(pool.map(lambda ends: recording.read([2, 0], 0, *ends), ranges))
    for (start, stop), piece in zip(ranges, pieces, strict=True):
        np.testing.assert_array_equal(piece, DATA[::-1, start:stop])
    with pytest.raises(ValueError, match="one rate"):
        recording.read([0, 1], 0, 0, 5)
    with pytest.raises(ValueError, match="not within"):
        recording.read([0], 0, 0, 401)


@pytest.mark.parametrize(
    ("unit", "microvolts"),
    [
        *((unit, 1) for unit in ("uv", "UV", "µV", "μV", "microV", "uVolt", " uV")),
        *((unit, 1) for unit in (b"\xb5V", b"uV\0\0\0\0\0\0", b"\x83\xcaV", b"\xe6V")),
        ("mv", 1e3),
        ("MV", 1e3),
        ("nV", 1e-3),
        ("V", 1e6),
    ],
)
def test_units_in_any_spelling(opened, unit, microvolts):
    recording = opened(edf_bytes(SIGNALS, 4, unit=unit))
    np.testing.assert_allclose(whole(recording), DATA * microvolts)
    assert recording.channels[0].rails == pytest.approx((-32768 * microvolts, 32767 * microvolts))
    assert not recording.warnings


@pytest.mark.parametrize(("top", "unit"), [("3276.8", "uV"), ("3.2768", "mV"), (".003277", "V")])
@pytest.mark.parametrize("written", ["", "n/a"])
def test_a_missing_unit_is_inferred_with_a_warning(opened, top, unit, written):
    recording = opened(edf_bytes(SIGNALS, 4, unit=written, physical=(f"-{top}", top)))
    assert whole(recording).std() == pytest.approx(30, rel=0.01)
    assert f"suggests {unit}." in recording.warnings[0]


def test_the_unit_setting_fills_in_but_never_overrules(opened):
    np.testing.assert_allclose(whole(opened(edf_bytes(SIGNALS, 4, unit=""), unit="mv")), DATA * 1e3)
    np.testing.assert_allclose(whole(opened(edf_bytes(SIGNALS, 4), unit="mV")), DATA)


@pytest.mark.parametrize("reserved", ["EDF+D", "EDF+C"])
def test_gaps_become_segments_at_their_true_times(opened, reserved):
    lists = stamps([0.25, 1.25, 100.25, 101.25])
    lists[2] += b"+100.75\x151\x14drowsy\x14\0"
    recording = opened(edf_bytes(SIGNALS, 4, lists=lists, reserved=reserved))
    assert recording.segments == (Segment(0, 2), Segment(100, 2))
    assert triples(recording.annotations) == [(100.5, 1, "drowsy")]
    np.testing.assert_array_equal(recording.read([0], 1, 0, 10)[0], DATA[0, 200:210])


def test_records_out_of_order_are_refused(opened):
    with pytest.raises(WakefulError, match="out of order"):
        opened(edf_bytes(SIGNALS, 4, lists=stamps([0, 5, 2, 3]), reserved="EDF+D"))


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        (b"\0+1\x152\x14m\xfcde\x14", [(1, 2, "müde")]),
        (b"\0+1\x14two\nlines\x14", [(1, 0, "two\nlines")]),
        (b"\0+1\x14a\x14b\x14", [(1, 0, "a"), (1, 0, "b")]),
        (b"+1.5\x14a\x14+2\x151\x14b\x14", [(1.5, 0, "a"), (2, 1, "b")]),
        (b"\0+1\x14+2\x14", [(1, 0, "+2")]),
        (b"\0-0.5\x14early\x14", [(-0.5, 0, "early")]),
    ],
)
def test_annotations(opened, written, expected):
    lists = [b"+0\x14\x14" + written, *stamps([1, 2, 3])]
    assert triples(opened(edf_bytes(SIGNALS, 4, lists=lists)).annotations) == expected


def test_a_garbled_annotation_is_reported(opened):
    lists = [b"+0\x14\x14\0+x\x14lost\x14", *stamps([1, 2, 3])]
    assert "1 annotation lists" in opened(edf_bytes(SIGNALS, 4, lists=lists)).warnings[0]


@pytest.mark.parametrize(
    ("time", "expected"),
    [("22:30:15", datetime(2021, 3, 2, 22, 30, 15)), ("23.59.60", datetime(2021, 3, 3))],
)
def test_start_times(opened, time, expected):
    assert opened(edf_bytes(SIGNALS, 4, time=time)).start == expected


@pytest.mark.parametrize(
    ("claimed", "change", "n_samples", "warning"),
    [
        (-1, 0, 400, "no record count"),
        (-1, -7, 300, "cut short"),
        (-1, 900, 400, "no record count"),
        (4, -7, 300, "1 s are lost"),
        (4, 900, 400, "900 bytes"),
        (99999999, 0, 400, "4 of 99999999"),
    ],
)
def test_the_record_count_is_checked_against_the_size(opened, claimed, change, n_samples, warning):
    content = edf_bytes(SIGNALS, 4, claimed=claimed)
    recording = opened(content[:change] if change < 0 else content + bytes(change))
    np.testing.assert_array_equal(whole(recording), DATA[:, :n_samples])
    assert warning in recording.warnings[0]


@pytest.mark.parametrize(
    ("at", "field", "message"),
    [
        (252, b"9999", "9999 channels"),
        (252, b"1   ", "header"),
        (244, b"0.000001", "Hz"),
        (244, b"99999999", "31 days"),
        (244, b"0       ", "0 s"),
        (256 + 216 * 2, b"99999999", "no complete record"),
    ],
)
def test_impossible_headers_are_refused(opened, at, field, message):
    content = bytearray(edf_bytes(SIGNALS, 4))
    content[at : at + len(field)] = field
    with pytest.raises(WakefulError, match=message):
        opened(bytes(content))


@pytest.mark.parametrize("physical", [None, (-187470, 187470)])
def test_biosemi_status_bits_steps_and_a_code_at_the_first_sample(opened, physical):
    status = np.zeros(400, int)
    status[:5], status[100:110], status[110:120] = 1, 7, 3
    status[50:] |= 1 << 16
    status[300:] -= 1 << 23
    recording = opened(edf_bytes({"Fz": DATA[0], "Status": status}, 4, bdf=True, physical=physical))
    assert triples(read_events(recording)) == [(0, 0, "1"), (1, 0, "7"), (1.1, 0, "3")]


@pytest.mark.parametrize(
    ("signal", "file"), [(edfio.EdfSignal, edfio.Edf), (edfio.BdfSignal, edfio.Bdf)]
)
@pytest.mark.parametrize("label", ["Status", "Trigger"])
def test_codes_that_were_scaled_like_a_signal(tmp_path, signal, file, label):
    codes = np.zeros(400)
    codes[100:105], codes[200:205] = 251, 3
    file([signal(codes, 100, label=label, physical_range=(-500, 500))]).write(tmp_path / "a")
    assert triples(read_events(open_recording(tmp_path / "a"))) == [(1, 0, "251"), (2, 0, "3")]
