from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.inference.following import assert_same_as_offline, chunks_of, events_of, follow
from tests.inference.trained import GROUP, pieces_of, table_of
from wakeful.errors import WakefulError
from wakeful.features.recipe import QualitySettings
from wakeful.inference.live.chunk import Chunk
from wakeful.inference.live.loss import LossMeter
from wakeful.inference.live.monitor import Monitor, chosen_alarm
from wakeful.inference.live.replay import Replay

pytestmark = GROUP


def alarms(events, name):
    return [(e["time_s"], e["cause"]) for e in events if e.get("alarm") == name]


@pytest.mark.parametrize(
    ("name", "baseline"),
    [("rules_in_time", None), ("in_time", "sim02.edf"), ("labelled", "sim02.edf")],
)
def test_live_equals_offline_through_dropouts_and_bad_signal(trained, name, baseline):
    model, baseline = trained.model(name), baseline and trained.cohort / baseline
    recording = pieces_of(trained.file, (0, 13), (14.5, 61), (70, 120), flat_s=(40, 43))
    offline = table_of(model, recording, baseline)
    assert set(offline["state"].dropna()) == {"calm", "drowsy"}
    assert_same_as_offline(follow(model, recording, baseline=baseline), offline)


@settings(max_examples=4)
@given(sizes=st.lists(st.integers(3, 1000), min_size=1, max_size=5))
def test_the_size_of_chunks_changes_nothing(trained, sizes):
    model, recording = trained.model("in_time"), pieces_of(trained.file, (0, 56), flat_s=(0, 3))
    assert_same_as_offline(follow(model, recording, sizes), table_of(model, recording))


def test_the_alarm_rises_after_4_s_of_drowsiness_and_clears_after_10_s_without(trained):
    model, recording = trained.model("rules"), pieces_of(trained.file, (0, 120))
    marks = "".join(state[0] for state in table_of(model, recording)["state"])
    expected, at = [], 0
    # Windows are 2 s apart and 5 s long, so 4 s is three in a row, and 10 s is six.
    for run, cause in [("ddd", "drowsy"), ("cccccc", None)] * 10:
        if (at := marks.find(run, at)) < 0:
            break
        at += len(run)
        expected.append((2 * (at - 1) + 5, cause))
    events = follow(model, recording, [1000])
    assert expected and alarms(events, "alertness") == expected
    assert not alarms(events, "signal")


def test_bad_signal_raises_its_own_alarm(trained):
    events = follow(trained.model("rules"), pieces_of(trained.file, (0, 60), flat_s=(20, 30)))
    # The bad windows end at 21 to 33 s, and the first good one at 35 s.
    assert alarms(events, "signal") == [(25, "flat"), (45, None)]


def test_a_dropout_is_reported_and_the_grid_starts_anew(trained):
    events = follow(trained.model("rules"), pieces_of(trained.file, (0, 10), (20.5, 40)))
    assert {"event": "dropout", "onset_s": 10, "duration_s": 10.5} in events
    assert alarms(events, "signal") == [(12, "lost"), (35.5, None)]
    assert [e["onset_s"] for e in events if e["event"] == "window"][:5] == [0, 2, 4, 20.5, 22.5]


def test_silence_raises_the_alarm_once_though_no_sample_comes(trained):
    monitor = Monitor(trained.model("rules"), "made")
    assert not list(monitor.feed(Chunk(1.9)))
    assert alarms(monitor.feed(Chunk(2.1)), "signal") == [(2, "lost")]
    assert not list(monitor.feed(Chunk(60)))


@pytest.mark.parametrize(("stall_s", "expected"), [(6, []), (12, [(10, "lost"), (10, None)])])
def test_samples_that_come_late_are_not_lost(trained, stall_s, expected):
    model, whole = trained.model("rules"), pieces_of(trained.file, (0, 30))
    first, *rest = chunks_of(whole, [800])
    waiting = [Chunk(8 + waited, may_be_late=True) for waited in range(stall_s)]
    events = events_of(Monitor(model, "made"), [first, *waiting, *rest])
    assert alarms(events, "signal") == expected
    assert [e["time_s"] for e in events if e["event"] in ("stall", "dropout")] == [8]
    assert_same_as_offline(events, table_of(model, whole))


def test_dropouts_too_frequent_for_any_window_raise_the_alarm(trained):
    spans = [(start, start + 3.5) for start in range(0, 20, 4)]
    events = follow(trained.model("rules"), pieces_of(trained.file, *spans))
    assert alarms(events, "signal") == [(9.5, "dropouts")]


def test_a_model_that_needs_the_future_is_refused(trained):
    with pytest.raises(
        WakefulError, match="average of the whole recording, so it needs the future"
    ):
        follow(trained.model("whole"), pieces_of(trained.file, (0, 20)))


def test_what_raises_the_alarm_can_be_chosen(trained):
    model = trained.model("rules")
    regressor = model.model_copy(update={"states": ()})
    assert chosen_alarm(model, [], None).states == ("drowsy",)
    assert chosen_alarm(model, ["Calm"], None).states == ("calm",)
    assert chosen_alarm(regressor, [], 1.5).threshold == 1.5
    with pytest.raises(WakefulError, match="Did you mean 'drowsy'"):
        chosen_alarm(model, ["drowzy"], None)
    with pytest.raises(WakefulError, match="--alarm-on"):
        chosen_alarm(model, [], 1.5)


def test_a_paced_replay_waits_out_a_gap_in_silence(trained, monkeypatch):
    waits = []
    monkeypatch.setattr("wakeful.inference.live.replay.time.sleep", waits.append)
    recording = pieces_of(trained.file, (0, 1), (4, 6))
    replay = Replay(recording, 100.0, speed=2)
    silent = [chunk.time_s for chunk in replay.chunks() if chunk.samples_uv is None]
    assert silent == list(np.arange(1.25, 4, 0.25))
    assert 1 < waits[-1] <= 3


def windows(events):
    return [each for each in events if each["event"] == "window"]


@pytest.mark.parametrize(
    ("every", "filler", "reason"), [(10, np.nan, None), (4, np.nan, "not_finite"), (10, 0, None)]
)
def test_lost_samples_are_bridged_and_counted_up_to_a_fifth(trained, every, filler, reason):
    chunks = list(chunks_of(pieces_of(trained.file, (0, 60)), [2]))
    for chunk in chunks[5::every]:
        chunk.samples_uv[:] = filler
    events = events_of(Monitor(trained.model("rules"), "made"), chunks)
    assert {each["reason"] for each in windows(events)} == {reason}
    assert windows(events)[-1]["lost_share"] == pytest.approx(1 / every, abs=0.002)
    assert [each["cause"] for each in events if each["event"] == "warning"].count("loss") == 1


def test_nothing_is_lost_of_channels_that_are_not_known_as_eeg(trained):
    chunk = next(chunks_of(pieces_of(trained.file, (0, 1))))
    meter = LossMeter(QualitySettings())
    meter.push(replace(chunk, channels=[replace(each, type="misc") for each in chunk.channels]))
    assert meter.share == 0


def test_a_dropout_counts_as_lost_for_half_a_minute(trained):
    events = follow(trained.model("rules"), pieces_of(trained.file, (0, 40), (43, 80)))
    shares = {each["onset_s"]: each["lost_share"] for each in windows(events)}
    assert [shares[30], shares[43], shares[71]] == [0, 0.1, 0]


def test_mistimed_signal_is_marked_and_raises_the_signal_alarm_alone(trained):
    chunks = [replace(c, is_mistimed=True) for c in chunks_of(pieces_of(trained.file, (0, 120)))]
    events = events_of(Monitor(trained.model("rules"), "made"), chunks)
    assert {each["unfamiliar"] for each in windows(events)} == {"timing"}
    assert [(e["alarm"], e["cause"]) for e in events if "cause" in e] == [("signal", "timing")]


def test_after_a_restart_the_answers_are_those_of_a_recording_that_begins_there(trained):
    model = trained.model("in_time")
    chunks = chunks_of(pieces_of(trained.file, (0, 120)))
    chunks = [replace(chunk, restarts_baseline=chunk.time_s == 41) for chunk in chunks]
    events = events_of(Monitor(model, "made"), chunks)
    at = events.index({"event": "baseline", "time_s": 41, "baseline_s": 20})
    assert windows(events[:at])[-1]["state"]
    assert_same_as_offline(events[at:], table_of(model, pieces_of(trained.file, (41, 120))))


def test_without_a_model_each_electrode_is_judged(trained):
    recording = pieces_of(trained.file, (0, 30), flat_s=(10, 30), flat="P3")
    found = windows(events_of(Monitor(None, "made"), chunks_of(recording)))
    good = {each.name: "good" for each in recording.channels if each.type == "eeg"}
    assert [each["onset_s"] for each in found] == list(range(26))
    assert found[0]["electrodes"] == good and found[-1]["electrodes"] == good | {"P3": "flat"}
