import mne
import pandas as pd

from wakeful.inference.export.events import state_runs, write_annotations


def windows(onsets_s, states, reasons, **more):
    texts = {"state": pd.array(states, "string"), "reason": pd.array(reasons, "string")}
    return pd.DataFrame({"onset_s": map(float, onsets_s), "duration_s": 5.0, **texts, **more})


def annotations(table, path):
    write_annotations(table.assign(unfamiliar=None), path)
    found = mne.read_annotations(path)
    return list(zip(found.onset, found.duration, found.description, strict=True))


def test_runs_meet_halfway_and_stop_at_a_gap(tmp_path):
    table = windows(
        [0, 2, 4, 6, 8, 30],
        [None, "müde", "müde", None, "<script>", "<script>"],
        ["baseline", None, None, "flat", None, None],
    )
    assert annotations(table, tmp_path / "a.edf") == [
        (0, 3.5, "baseline"),
        (3.5, 4, "müde"),
        (7.5, 2, "BAD_flat"),
        (9.5, 3.5, "<script>"),
        (30, 5, "<script>"),
    ]
    assert list(table["onset_s"]) == [0, 2, 4, 6, 8, 30]


def test_a_regressor_keeps_each_value(tmp_path):
    table = windows([0, 5], [None] * 2, [None] * 2, value=[0.61234, 1.5])
    assert annotations(table, tmp_path / "a.edf") == [(0, 5, "0.6123"), (5, 5, "1.5")]


def test_one_window_is_one_stretch():
    assert state_runs(windows([2], ["calm"], [None]))[["onset_s", "end_s"]].values.tolist() == [
        [2, 7]
    ]
