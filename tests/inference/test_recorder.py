"""A recorded drive must read as it came, also when the monitor was killed."""

from dataclasses import replace
from types import SimpleNamespace

import mne
import numpy as np
import pytest

from tests.inference.following import chunks_of, events_of
from tests.inference.trained import GROUP, pieces_of, table_of
from wakeful.errors import WakefulError
from wakeful.inference.live.chunk import Chunk, Moment
from wakeful.inference.live.monitor import Monitor
from wakeful.inference.live.recorder import Recorder
from wakeful.inference.live.replay import Replay
from wakeful.inference.live.session import Session
from wakeful.recordings.labels import LabelSettings, read_labels
from wakeful.recordings.reading import open_recording
from wakeful.recordings.recording import Annotation

pytestmark = GROUP
AROUND = LabelSettings(states=["alert", "drowsy"], around_events={"far_s": 20})


class Source:
    name = "cap"

    def __init__(self, chunks):
        self.chunks = lambda: chunks

    def moment(self, time_s):
        return Moment(time_s, 4e9 + time_s)


def record(path, model, chunks, *, has_markers=True):
    """Gives the events, and the recorder, which is left open as a kill leaves it."""
    source = Source(chunks)
    recorder = Recorder(path, source, has_markers=has_markers)
    session = Session(source, Monitor(model, "made"), recorder)
    return [event for events in session.follow() for event in events], recorder


def with_markers(chunks, markers):
    for chunk in chunks:
        due = [Annotation(at, 0, text) for at, text in markers if 0 <= at - chunk.time_s < 0.5]
        yield replace(chunk, markers=tuple(due))


def answers(events):
    keys = ("event", "onset_s", "state", "unfamiliar", "alarm", "reason")
    return [[each.get(key) for key in keys] for each in events if each["event"] != "warning"]


def test_a_drive_replays_with_the_same_answers_and_serves_as_a_baseline(trained, tmp_path):
    model, path = trained.model("in_time"), tmp_path / "día 1, a.vhdr"
    chunks = []
    for chunk in chunks_of(pieces_of(trained.file, (0, 30), (33.5, 120))):
        chunk.samples_uv[:, 10:12] = np.nan
        restarts, is_mistimed = chunk.time_s == 41, 90 <= chunk.time_s < 104
        chunks.append(replace(chunk, restarts_baseline=restarts, is_mistimed=is_mistimed))
    live, _ = record(path, model, chunks)
    recording = open_recording(path)
    assert [(each.onset_s, each.duration_s) for each in recording.segments] == [
        (0, 30),
        (33.5, 86.5),
    ]
    replayed = events_of(Monitor(model, "made"), Replay(recording, 100.0, 0).chunks())
    assert "timing" in str(answers(live)) and answers(replayed) == answers(live)
    assert table_of(model, trained.file, path)["state"].notna().all()

    raw = mne.io.read_raw_brainvision(path, verbose="error")
    sent = np.hstack([chunk.samples_uv for chunk in chunks])
    np.testing.assert_allclose(raw.get_data()[:8] * 1e6, sent[:8], rtol=1e-6)


def test_markers_become_labels_and_alarms_do_not(trained, tmp_path):
    chunks = chunks_of(pieces_of(trained.file, (0, 120)))
    markers = [(50.25, "press"), (55.0, "a,b\nMk1=x"), (58.0, "New Segment")]
    events, _ = record(tmp_path / "a.vhdr", trained.model("rules"), with_markers(chunks, markers))
    recording = open_recording(tmp_path / "a.vhdr")
    alarms = [each.onset_s for each in recording.annotations if "alertness alarm" in each.text]
    assert alarms == [e["time_s"] for e in events if e["event"] == "alarm"] != []
    assert len(recording.segments) == 1
    assert read_labels(recording, settings=AROUND).marks_s == (50.25, 55)


@pytest.mark.parametrize(("has_markers", "expected"), [(True, [(0, 20), (45, 60)]), (False, [])])
def test_time_counts_as_alert_only_while_the_button_was_there(
    trained, tmp_path, has_markers, expected
):
    chunks = chunks_of(pieces_of(trained.file, (0, 60)))
    chunks = [replace(c, lacks_markers=has_markers and 20 <= c.time_s < 45) for c in chunks]
    record(tmp_path / "a.vhdr", None, chunks, has_markers=has_markers)
    labels = read_labels(open_recording(tmp_path / "a.vhdr"), settings=AROUND)
    assert [
        (one.onset_s, one.end_s) for one in labels.intervals if one.state == "alert"
    ] == expected


def test_a_press_in_a_dropout_labels_no_signal_after_it(trained, tmp_path):
    chunks = list(chunks_of(pieces_of(trained.file, (0, 30), (70, 90))))
    chunks.insert(60, Chunk(50.0, markers=(Annotation(50.0, 0, "press"),)))
    record(tmp_path / "a.vhdr", None, chunks)
    assert read_labels(open_recording(tmp_path / "a.vhdr"), settings=AROUND).marks_s == (70,)


def test_a_press_while_samples_are_late_keeps_its_time(trained, tmp_path):
    chunks = list(chunks_of(pieces_of(trained.file, (0, 40))))
    chunks.insert(40, Chunk(29.0, may_be_late=True, markers=(Annotation(24.0, 0, "press"),)))
    record(tmp_path / "a.vhdr", None, chunks)
    assert read_labels(open_recording(tmp_path / "a.vhdr"), settings=AROUND).marks_s == (24,)


@pytest.mark.parametrize(("name", "kind"), [("AUX 1", "ecg"), ("TP9", "misc")])
def test_a_type_that_only_the_stream_knew_is_kept(trained, tmp_path, name, kind):
    chunk = next(chunks_of(pieces_of(trained.file, (0, 1))))
    odd = replace(chunk.channels[-1], name=name, original_name=name, type=kind)
    record(tmp_path / "a.vhdr", None, [replace(chunk, channels=(*chunk.channels[:-1], odd))])
    assert open_recording(tmp_path / "a.vhdr").channels[-1].type == kind


def test_nothing_is_overwritten_and_an_empty_recording_is_not_left(tmp_path):
    record(tmp_path / "a.vhdr", None, [Chunk(1.0)])[1].close()
    assert list(tmp_path.iterdir()) == []
    (tmp_path / "a.eeg").write_text("yesterday")
    with pytest.raises(WakefulError, match=r"a\.eeg: it exists"):
        record(tmp_path / "a.vhdr", None, [])


def test_a_full_disk_ends_the_recording_and_not_the_monitor(trained, tmp_path, monkeypatch):
    def fail(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Recorder, "write", fail)
    events, _ = record(tmp_path / "a.vhdr", None, chunks_of(pieces_of(trained.file, (0, 10))))
    assert [each["event"] for each in events] == ["start", "warning", *["window"] * 6]


def test_a_write_that_takes_only_a_part_shifts_no_channel(trained, tmp_path):
    chunk = next(chunks_of(pieces_of(trained.file, (0, 1))))
    _, recorder = record(tmp_path / "a.vhdr", None, [])
    with recorder._data as file:
        recorder._data = SimpleNamespace(write=lambda data: file.write(data[:7]))
        recorder.write(chunk, [])
    assert (tmp_path / "a.eeg").read_bytes() == chunk.samples_uv.T.astype("<f4").tobytes()


def test_late_answers_say_how_late_they_are(trained, monkeypatch):
    monkeypatch.setattr("wakeful.inference.live.session.time.time", lambda: 4e9 + 30)
    source = Source(chunks_of(pieces_of(trained.file, (0, 30))))
    events = [each for found in Session(source, Monitor(None, "made")).follow() for each in found]
    assert [each["lag_s"] for each in events if "lag_s" in each] == list(range(25, -1, -1))
    (warning,) = [each for each in events if each["event"] == "warning"]
    assert "19 s late" in warning["message"]
