from collections import Counter

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from tests.recordings.builders import blank, edf_bytes, put, spans, stamps, triples, wave
from wakeful.recordings.labels import (
    Labels,
    LabelSettings,
    label_windows,
    read_events,
    read_labels,
)
from wakeful.recordings.labels.tracks import Interval
from wakeful.recordings.reading import open_recording
from wakeful.recordings.recording import Annotation


def annotated(items, duration_s=1000, **options):
    recording = blank(duration_s, annotations=tuple(Annotation(*item) for item in items))
    return read_labels(recording, settings=LabelSettings(**options))


def from_tables(folder, *tables, duration_s=40, **options):
    files = [put(folder / f"{i}.csv", table) for i, table in enumerate(tables)]
    return read_labels(blank(duration_s), files=files, settings=LabelSettings(**options))


def test_no_labels_is_an_empty_result():
    assert annotated([(0, 0, "Recording starts"), (1, 0, "+1.000000")]) == Labels()


def test_a_state_holds_nothing_that_would_steer_a_terminal():
    assert spans(annotated([(0, 9, "Drowsy\x1b[2J")])) == [(0, 9, "drowsy [2j")]


def test_a_whole_recording_label_goes_through_the_map():
    assert spans(read_labels(blank(9), label=" Drowsy ")) == [(0, 9, "drowsy")]
    settings = LabelSettings(map={"Fatigue": "Drowsy"})
    assert spans(read_labels(blank(9), label="FATIGUE", settings=settings)) == [(0, 9, "drowsy")]
    assert read_labels(blank(9), label="x", settings=settings) == Labels(unmapped={"x": 1})


STAGES = [(30 * i, 30, text) for i, text in enumerate(["W", "3", "4.0", "?", "Movement time", "R"])]


def test_by_default_each_label_is_a_state_but_for_the_unscored_and_remarks():
    labels = annotated([*STAGES, (40, 0, "door opens"), (50, 0, "Lights off")])
    assert spans(labels) == [(0, 30, "w"), (30, 60, "3"), (60, 90, "4"), (150, 180, "r")]
    assert labels.unmapped == {"?": 1, "movement time": 1, "door opens": 1}


def test_one_map_merges_drops_and_reports():
    labels = annotated(STAGES, states=["W", "asleep"], map={3: "asleep", 4: "asleep", "r": None})
    assert spans(labels) == [(0, 30, "w"), (30, 90, "asleep")]
    assert labels.unmapped == {"?": 1, "movement time": 1}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"states": ["alert", "drowsy"], "map": {1: "drowzy"}}, "Did you mean 'drowsy'"),
        ({"states": ["alert"], "self_report": {}}, "'asleep' is not among"),
        ({"states": ["alert", "Alert"]}, "each state once"),
        ({"states": "alert, drowsy"}, "a list such as"),
        ({"map": {"W": "a", "w ": "b"}}, "two states"),
        ({"map": {"asleep": [2, 3]}}, "one name"),
        ({"trim_first_state_min": 30}, "needs the states listed"),
    ],
)
def test_settings_that_cannot_work_are_refused(options, message):
    with pytest.raises(ValidationError, match=message):
        LabelSettings(**options)


def test_settings_survive_a_trip_through_json():
    settings = LabelSettings(map={1: "A", "?": None}, thresholds={0.5: "B"}, self_report={})
    assert LabelSettings.model_validate(settings.model_dump(mode="json")) == settings


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, [(10, 50, "a"), (50, 80, "b")]),
        ({"mark_limit_s": 35}, [(10, 45, "a"), (50, 80, "b")]),
        ({"marks": "since_previous"}, [(0, 10, "a"), (10, 50, "b")]),
        ({"marks": "ignore"}, []),
    ],
)
def test_marks(options, expected):
    marks = [(10, 0, "Stimulus/S  1"), (20, 0, "stray"), (50, 0, "2"), (80, 0, "9")]
    assert spans(annotated(marks, map={1: "a", 2: "b", 9: None}, **options)) == expected


@pytest.mark.parametrize(
    ("marks", "expected"),
    [
        ("until_next", [(30, 90, "calm"), (240, 270, "drowsy"), (270, 500, "asleep")]),
        ("since_previous", [(0, 60, "calm"), (210, 240, "drowsy"), (240, 470, "asleep")]),
    ],
)
def test_over_three_minutes_without_a_press_is_sleep(marks, expected):
    presses = [(30, 0, "calm"), (60, 0, "calm"), (240, 0, "drowsy"), (500, 0, "calm")]
    found = spans(annotated(presses, self_report={}, marks=marks))
    assert found[:3] == expected
    assert found[-1][1:] == (1000, "asleep")


def test_artefacts_cut_labels_and_contradictions_are_left_out():
    labels = annotated([(0, 50, "a"), (40, 20, "b"), (5, 5, "BAD_blink"), (20, 5, "Artifact")])
    assert spans(labels) == [(0, 5, "a"), (10, 20, "a"), (25, 40, "a"), (50, 60, "b")]
    assert "10 s have overlapping" in labels.warnings[0]


def test_a_dropped_label_does_not_erase_the_others():
    labels = annotated([(0, 50, "a"), (0, 99, "video")], map={"a": "a", "video": None})
    assert spans(labels) == [(0, 50, "a")]


RATED = ["aaab", "aabc", "abca"]


@pytest.mark.parametrize("form", ["files", "columns", "rows"])
def test_raters_vote(tmp_path, form):
    def rows(codes, more=""):
        return "".join(f"{10 * i},10,{code}{more}\n" for i, code in enumerate(codes))

    tables = {
        "files": ["onset,duration,label\n" + rows(codes) for codes in RATED],
        "columns": [
            "onset,duration,Rater 1,Rater 2,Rater 3\n"
            + rows(map(",".join, zip(*RATED, strict=True)))
        ],
        "rows": [
            "onset,duration,label,rater\n" + "".join(rows(codes, f",{codes}") for codes in RATED)
        ],
    }
    labels = from_tables(tmp_path, *tables[form])
    assert spans(labels) == [(0, 20, "a")]
    assert labels.rater_agreement == pytest.approx((3 / 3 + 1 / 3 + 0 + 0) / 4)
    assert "20 s have no majority" in labels.warnings[-1]


def test_an_empty_cell_abstains_but_a_dropped_label_votes(tmp_path):
    table = "minute,rater_a,rater_b,rater_c\n1,1,,\n2,1,R,R\n"
    labels = from_tables(tmp_path, table, duration_s=120, map={1: "drowsy", "R": None})
    assert spans(labels) == [(0, 60, "drowsy")]


@given(st.lists(st.lists(st.sampled_from("abc"), min_size=6, max_size=6), min_size=2, max_size=5))
def test_the_vote_equals_a_plain_count(tmp_path_factory, raters):
    folder = tmp_path_factory.getbasetemp() / "votes"
    labels = from_tables(folder, *map("\n".join, raters), duration_s=180)
    winners = [Counter(votes).most_common(1)[0] for votes in zip(*raters, strict=True)]
    expected = [state if n > len(raters) / 2 else None for state, n in winners]
    assert list(label_windows(labels, np.arange(6) * 30.0, 30).state) == expected


def test_a_scale_by_thresholds_keeps_its_values(tmp_path):
    table = "onset,speed,KSS\n0,80,3\n10,82,5\n20,81,7\n30,79,0\n"
    labels = from_tables(tmp_path, table, thresholds={1: "alert", 4: None, 7: "drowsy"})
    assert labels.intervals == (
        Interval(0, 10, "alert", 3),
        Interval(10, 10, None, 5),
        Interval(20, 10, "drowsy", 7),
    )
    assert labels.unmapped == {"0": 1}


def test_a_continuous_scale_gives_values_and_no_states(tmp_path):
    labels = from_tables(tmp_path, "perclos\n0,2\n0,4\n#DIV/0!\n1\n", duration_s=32)
    windows = label_windows(labels, np.array([0.0, 6, 12, 24]), 8)
    np.testing.assert_allclose(windows.value, [0.2, 0.35, np.nan, 1])
    assert list(windows.state) == [None] * 4
    assert list(windows.straddles) == [False, False, True, False]
    assert labels.unmapped == {"#div/0!": 1}


def test_sleep_edf_trimmed_to_half_an_hour_of_wake(shared_data):
    hypnogram = shared_data / "sleep-edf/SC4001EC-Hypnogram.edf"
    stages = {"W": "alert", 1: "drowsy", 2: "asleep", 3: "asleep", 4: "asleep", "R": "asleep"}
    settings = LabelSettings(
        states=["alert", "drowsy", "asleep"],
        map={f"Sleep stage {code}": state for code, state in stages.items()},
        trim_first_state_min=30,
    )
    start = open_recording(shared_data / "formats/edfio/short_psg.edf").start
    labels = read_labels(blank(79_500, start=start), files=[hypnogram], settings=settings)
    assert spans(labels)[0] == (30_630 - 1800, 30_630, "alert")
    assert (labels.intervals[-1].duration_s, labels.warnings) == (1800, ())
    assert labels.unmapped == {"sleep stage ?": 1}


def test_sources_inside_a_recording(tmp_path):
    signals = {
        "Cz": wave(1, 1000)[0],
        "Hypnogram": [5] * 4 + [3] * 6,
        "Trigger": np.repeat([0, 1, 2], [100, 600, 300]),
        "KSS": [2] * 5 + [8] * 5,
    }
    lists = stamps(range(10))
    lists[0] += b"+2\x14door\x14"
    recording = open_recording(put(tmp_path / "a.edf", edf_bytes(signals, 10, lists=lists)))

    def read(**options):
        return spans(read_labels(recording, settings=LabelSettings(**options)))

    assert read() == [(0, 4, "5"), (4, 10, "3")]
    assert read(source="annotations") == [(2, 10, "door")]
    assert read(source="triggers") == [(1, 7, "1"), (7, 10, "2")]
    assert read(map={2: "drowsy"}) == [(7, 10, "drowsy")]
    assert read(channel="kss", thresholds={7: "drowsy"}) == [(5, 10, "drowsy")]


def test_a_table_of_events_is_no_rater(tmp_path):
    events = put(tmp_path / "a_events.tsv", "onset\ttrial_type\tvalue\n2\tgo\t251.0\n1\trt\tn/a\n")
    files = [events, put(tmp_path / "a_labels.csv", "onset,label\n0,alert\n")]
    assert spans(read_labels(blank(9), files=files)) == [(0, 9, "alert")]
    assert triples(read_events(blank(9), files)) == [(1, 0, "rt"), (2, 0, "251")]


def test_real_trigger_channels(shared_data):
    def codes(name):
        return Counter(e.text for e in read_events(open_recording(shared_data / "formats" / name)))

    assert codes("mne-testing-data/BDF/test_bdf_stim_channel.bdf") == {"1": 7, "2": 1, "4": 1}
    assert set(codes("eeglab/test.bdf")) == {"255"}
    assert not codes("edfio/short_psg.edf")


def test_a_real_event_table_equals_pandas(shared_data):
    path = shared_data / "driving-events/sub-01_ses-01_task-driving_events.tsv"
    table = pd.read_csv(path, sep="\t")
    expected = list(zip(table.onset.round(6), table.duration, table.value.astype(str), strict=True))
    assert triples(read_events(blank(10_000), [path])) == expected


@given(
    seconds=st.lists(st.sampled_from(["a", "b", None]), min_size=1, max_size=12),
    length_s=st.integers(1, 4),
)
def test_windows_equal_a_second_by_second_reference(seconds, length_s):
    labels = Labels(tuple(Interval(i, 1, state, i) for i, state in enumerate(seconds) if state))
    onsets_s = np.arange(-5, 15)
    windows = label_windows(labels, onsets_s, length_s)
    for i, onset_s in enumerate(onsets_s):
        inside = range(onset_s, onset_s + length_s)
        states = {seconds[t] if 0 <= t < len(seconds) else None for t in inside}
        assert windows.straddles[i] == (len(states) > 1)
        assert windows.state[i] == (min(states) if len(states) == 1 else None)
        np.testing.assert_allclose(windows.value[i], np.nan if None in states else np.mean(inside))
