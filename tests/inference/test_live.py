import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.inference.following import assert_same_as_offline, follow, monitor_of
from tests.inference.trained import GROUP, pieces_of, table_of
from wakeful.errors import WakefulError
from wakeful.inference.live.monitor import Chunk, chosen_alarm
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
    model = trained.model("rules")
    monitor = monitor_of(model, pieces_of(trained.file, (0, 1)))
    assert not list(monitor.feed(Chunk(1.9)))
    assert alarms(monitor.feed(Chunk(2.1)), "signal") == [(2, "lost")]
    assert not list(monitor.feed(Chunk(60)))


@pytest.mark.parametrize(("stall_s", "expected"), [(6, []), (12, [(10, "lost"), (10, None)])])
def test_samples_that_come_late_are_not_lost(trained, stall_s, expected):
    model, whole = trained.model("rules"), pieces_of(trained.file, (0, 30))
    samples = whole.read(range(len(whole.channels)), 0, 0, 3000)
    waiting = [Chunk(8 + waited, may_be_late=True) for waited in range(stall_s)]
    chunks = [Chunk(0, samples[:, :800]), *waiting, Chunk(8, samples[:, 800:])]
    events = list(monitor_of(model, whole).follow(chunks))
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
    replay = Replay(recording, trained.model("rules").montage_for(recording.channels, ""), speed=2)
    silent = [chunk.time_s for chunk in replay.chunks() if chunk.samples_uv is None]
    assert silent == list(np.arange(1.25, 4, 0.25))
    assert 1 < waits[-1] <= 3
