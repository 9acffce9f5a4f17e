from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.recordings.builders import describe, put, triples, wave, whole
from tests.recordings.labels.test_label_files import PIECES
from wakeful.errors import WakefulError
from wakeful.recordings.formats.detection import detect_format
from wakeful.recordings.labels import LabelSettings
from wakeful.recordings.reading import ReadingSettings, open_recording

DATA = wave(4, 2560, std=20) + 0.5
TIMES = np.arange(2560) / 256


def rows(form, times=TIMES, data=DATA):
    lines = (
        form.format(
            i=i % 256,
            t=time_s,
            unix=1.6e9 + time_s,
            clock=datetime(2021, 4, 3, 23, 59, 55) + timedelta(seconds=time_s),
            x=",".join(map(str, values)),
        )
        for i, (time_s, values) in enumerate(zip(times, data.T, strict=True))
    )
    return "\n".join(lines) + "\n"


MUSE = "timestamps,TP9,AF7,AF8,TP10,Right AUX\n"
FILES = {
    "muse-lsl": MUSE + rows("{unix:.3f},{x},0"),
    "mind monitor": "TimeStamp,Delta_TP9,RAW_TP9,RAW_AF7,RAW_AF8,RAW_TP10,HSI_TP9,Elements\n"
    "2021-04-03 23:59:54.900,,,,,,,/muse/event/connected\n"
    + rows("{clock:%Y-%m-%d %H:%M:%S.%f},0.3,{x},1"),
    "openbci": "%OpenBCI Raw EXG Data\n%Sample Rate = 256 Hz\nSample Index, "
    + "".join(f"EXG Channel {i}, " for i in range(4))
    + "Accel Channel 0, Other, Other, Timestamp, Marker Channel, Timestamp (Formatted)\n"
    + rows("{i}, {x}, 0.1, 0, 0, {unix:.3f}, 0.0, {clock}"),
    "old openbci": "%OpenBCI Raw EEG Data\n%\n%Sample Rate = 256.0 Hz\n%First Column = Index\n"
    + rows("{i}, {x}, 0.0, 0.0, 1.0, {clock:%H:%M:%S.%f}"),
    "emotiv": "title:a, start timestamp:1600000000.0, sampling rate:eeg_256;mot_32, version:2\n"
    "Timestamp,EEG.Counter,EEG.Interpolated,EEG.AF3,EEG.T7,EEG.Pz,EEG.T8,EEG.RawCq,"
    "MarkerValueInt,CQ.AF3,POW.AF3.Theta\n" + rows("{unix:.6f},{i},0,{x},500,,4,"),
    "old emotiv": "title:a, sampling:256, labels:COUNTER AF3 T7 Pz T8 GYROX, chan:6\n"
    + rows("{i},{x},1700"),
    "decimal commas": "Time (ms);Fz (uV);Cz (uV);Pz (uV);Oz (uV)\n"
    + rows("{t:.3f},{x}", TIMES * 1000).replace(",", ";").replace(".", ","),
    "a title and units": "Export 2024\n\n"
    + MUSE
    + "s,uV,uV,uV,uV,\n"
    + rows("{unix:.3f},{x},0")
    + "Total,1,1,1,1,0",
    "a cut last row": MUSE + rows("{unix:.3f},{x},0") + "1600000010.000,1.5,-",
}


def eeg_of(recording):
    return whole(recording, [i for i, c in enumerate(recording.channels) if c.type == "eeg"])


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_each_devices_text(tmp_path, name, encoding):
    path = put(tmp_path / "a.csv", FILES[name].replace("\n", "\r\n").encode(encoding))
    recording = open_recording(path)
    assert detect_format(path) == "text"
    assert (recording.channels[0].sampling_rate_hz, recording.warnings) == (256, ())
    assert np.array_equal(eeg_of(recording), DATA)


def test_bursts_are_no_gaps_but_a_pause_is(tmp_path):
    late_s = np.random.default_rng(0).exponential(0.01, 2560 // 12 + 1).repeat(12)[:2560]
    times = np.maximum.accumulate(np.arange(2560) // 12 * 12 / 256 + late_s)
    times[1200:] += 5
    recording = open_recording(put(tmp_path / "a.csv", MUSE + rows("{unix:.3f},{x},0", times)))
    assert [one.onset_s for one in recording.segments] == [0, pytest.approx(9.69, abs=0.06)]
    assert recording.channels[0].sampling_rate_hz == 256
    assert np.array_equal(eeg_of(recording), DATA)


def test_lost_packets_become_unknown_samples_and_shift_nothing(tmp_path):
    kept = np.arange(2560) // 12 % 50 != 20
    content = MUSE + rows("{unix:.3f},{x},0", TIMES[kept], DATA[:, kept])
    recording = open_recording(put(tmp_path / "a.csv", content))
    assert recording.channels[0].sampling_rate_hz == 256
    assert np.array_equal(eeg_of(recording), np.where(kept, DATA, np.nan), equal_nan=True)


def test_markers_in_a_column(tmp_path):
    lines = rows("{t},{x},").splitlines()
    lines[512] += "drowsy"
    content = "\n".join(["time,Fz,Cz,Pz,Oz,Marker", *lines])
    assert triples(open_recording(put(tmp_path / "a.csv", content)).annotations) == [
        (2, 0, "drowsy")
    ]


def test_bare_numbers_need_a_rate(tmp_path):
    path = put(tmp_path / "a.txt", rows("{x}"))
    with pytest.raises(WakefulError, match="sampling_rate_hz"):
        open_recording(path)
    assert np.array_equal(eeg_of(open_recording(path, ReadingSettings(sampling_rate_hz=256))), DATA)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (MUSE + rows("{unix:.3f},{x},0", TIMES * 256), "1 Hz, too slowly"),
        (MUSE + "1,1,1,1,1,0\n2,1,oops,1,1,0\n3,1,1,1,1,0\n", "line 3: 'oops' under AF7"),
        (MUSE + "1,1,1,1,1,0\n2,1,1,1,1,0,7\n3,1,1,1,1,0\n", "line 3: it has more cells"),
    ],
    ids=range(3),
)
def test_faults_are_named(tmp_path, content, message):
    with pytest.raises(WakefulError, match=message):
        open_recording(put(tmp_path / "a.csv", content))


@settings(max_examples=100)
@given(
    name=st.sampled_from(list(FILES)),
    edits=st.lists(st.tuples(st.integers(0, 500), st.sampled_from(PIECES)), min_size=1, max_size=4),
)
def test_a_mutated_text_reads_or_is_refused(tmp_path_factory, name, edits):
    text = FILES[name][:2000]
    for at, piece in edits:
        text = text[:at] + piece + text[at + 1 :]
    try:
        found = describe(
            put(tmp_path_factory.getbasetemp() / "a.dat", text), ReadingSettings(), LabelSettings()
        )
    except WakefulError as error:
        assert "a.dat" in str(error)
    else:
        assert found["channels"][0]["n_samples"] > 1
