from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from tests.features.made import recording
from wakeful.errors import WakefulError
from wakeful.recordings.labels import LabelSettings, label_windows, read_labels
from wakeful.recordings.recording import Annotation

DRIVE = recording({"O1": np.zeros(10_000)}, 10)
AROUND = LabelSettings(around_events={})
BY_HAND = [
    (0, 180, "alert"),
    (290, 300, "drowsy"),
    (300, 304, "drowsy"),
    (424, 580, "alert"),
    (690, 700, "drowsy"),
    (820, 1000, "alert"),
]


def spans(labels):
    return [(each.onset_s, each.end_s, each.state) for each in labels.intervals]


def from_file(tmp_path, text, settings=AROUND, name="presses.csv", drive=DRIVE):
    (tmp_path / name).write_text(text)
    return read_labels(drive, files=[tmp_path / name], settings=settings)


def annotated(*events):
    return replace(DRIVE, annotations=tuple(Annotation(*each) for each in events))


def test_presses_in_a_file_by_hand(tmp_path):
    labels = from_file(tmp_path, "onset,event\n700,press\n300,press\n304,press\n")
    assert (spans(labels), labels.marks_s, labels.warnings) == (BY_HAND, (300, 304, 700), ())


@pytest.mark.parametrize(
    "text",
    [
        "300\n304\n700\n",
        "Time (s)\n300\n304\n\n700",
        "time_ms\r\n300000\r\n304000\r\n700000\r\n",
        "Elapsed time\n00:05:00\n00:05:04\n00:11:40\n",
        "# pressed at\n300\n304\n700\n",
        "Time (s)\n300,0\n304\n700\n",
    ],
)
def test_a_single_column_holds_the_times_of_marks(tmp_path, text):
    assert spans(from_file(tmp_path, text)) == BY_HAND


def test_as_many_bare_times_as_epochs_are_no_hypnogram(tmp_path):
    times_s = range(500, 566, 2)
    assert from_file(tmp_path, "\n".join(map(str, times_s))).marks_s == tuple(times_s)


def test_times_under_an_unknown_heading_are_no_hypnogram(tmp_path):
    text = "presses\n" + "\n".join(map(str, range(500, 566, 2)))
    with pytest.raises(WakefulError, match=r"line 1: 'presses' does not say .* name the column"):
        from_file(tmp_path, text)


def test_repeating_codes_stay_a_label_for_each_epoch(tmp_path):
    settings = LabelSettings(around_events={"names": [1]}, epoch_s=100)
    assert from_file(tmp_path, "\n".join("0001000100"), settings).marks_s == (300, 700)


def test_a_point_between_thousands_is_never_taken_for_decimals_in_silence(tmp_path):
    with pytest.raises(WakefulError, match=r"line 3: '1\.510' could be 1510 or 1\.510"):
        from_file(tmp_path, "onset,event\n950,press\n1.510,press\n")
    (warning,) = from_file(tmp_path, "onset,event\n1.510,press\n2.143,press\n").warnings
    assert "without thousands separators" in warning
    assert from_file(tmp_path, "onset,event\n2,a\n300.125,a\n700,a\n").marks_s == (2, 300.125, 700)


def test_named_lane_departures_among_the_codes_of_a_bids_table(tmp_path):
    rows = [(300, 251), (301, 253), (304, 252), (500, 253), (700, 251)]
    text = "onset\tduration\ttrial_type\tvalue\n" + "".join(
        f"{at}\tn/a\tcar\t{code}\n" for at, code in rows
    )
    labels = from_file(
        tmp_path, text, LabelSettings(around_events={"names": [251, 252]}), "a_events.tsv"
    )
    assert (spans(labels), labels.unmapped, labels.warnings) == (BY_HAND, {}, ())


def test_marks_in_annotations_and_in_a_trigger_channel_count_once():
    codes = np.zeros(10_000)
    codes[[3000, 3040, 7000]] = 8
    drive = recording({"O1": np.zeros(10_000), "Status": codes}, 10)
    trigger = replace(drive.channels[1], type="trigger", is_voltage=False)
    drive = replace(drive, channels=(drive.channels[0], trigger))
    assert spans(read_labels(drive, settings=AROUND)) == BY_HAND
    both = replace(drive, annotations=(Annotation(300, 0, "8"),))
    assert read_labels(both, settings=AROUND).marks_s == (300, 304, 700)


def test_a_file_without_marks_is_alert_throughout_whatever_the_annotations_say(tmp_path):
    labels = from_file(tmp_path, "onset,event\n", drive=annotated((500, 0, "note")))
    assert (spans(labels), labels.marks_s, labels.warnings) == ([(0, 1000, "alert")], (), ())


def test_a_recording_with_neither_a_file_nor_events_is_not_taken_for_alert():
    labels = read_labels(DRIVE, settings=AROUND)
    assert not labels.intervals and "neither a label file nor events" in labels.warnings[0]


def test_a_held_button_and_a_bad_span_are_left_out():
    labels = read_labels(
        annotated((300, 6, "press"), (310, 0, "press"), (50, 10, "BAD_motion")), settings=AROUND
    )
    assert spans(labels)[:4] == [
        (0, 50, "alert"),
        (60, 180, "alert"),
        (290, 300, "drowsy"),
        (306, 310, "drowsy"),
    ]


def test_doubtful_marks_are_warned_of(tmp_path):
    outside, several = from_file(
        tmp_path, "onset,event\n10,start\n300,press\n5000,press\n"
    ).warnings
    assert "1 of 3 marks lie outside" in outside and "(press, start)" in several


@given(st.lists(st.integers(0, 2000).map(lambda half_s: half_s / 2), min_size=1, max_size=12))
def test_each_window_gets_the_label_that_the_rule_gives_it(marks_s):
    labels = read_labels(annotated(*((at, 0, "press") for at in marks_s)), settings=AROUND)
    onsets_s = np.arange(0, 995.0, 2)
    for onset_s, state in zip(onsets_s, label_windows(labels, onsets_s, 5).state, strict=True):
        later_s = min((at for at in marks_s if at > onset_s), default=np.inf)
        is_drowsy = later_s - 10 <= onset_s <= later_s - 5
        is_alert = all(at + 120 <= onset_s or onset_s + 5 <= at - 120 for at in marks_s)
        assert state == ("drowsy" if is_drowsy else "alert" if is_alert else None)


@pytest.mark.parametrize(
    ("block", "message"),
    [
        ({"around_events": {"far_s": 5}}, "far_s must be at least"),
        ({"around_events": {"state": "Alert"}}, "two different names"),
        ({"around_events": {}, "states": ["calm", "drowsy"]}, "'alert' is not among"),
        ({"around_events": {}, "self_report": {}}, "Keep one"),
    ],
)
def test_settings_that_contradict_each_other_are_refused(block, message):
    with pytest.raises(ValidationError, match=message):
        LabelSettings(**block)


@pytest.mark.parametrize(
    "text", ["onset\n300\n304\n700\n", "onset,event\n300,a\n300,a\n304,a\n700,a\n"]
)
def test_marks_need_no_name_and_a_repeated_row_is_one_mark(tmp_path, text):
    labels = from_file(tmp_path, text)
    assert (spans(labels), labels.marks_s) == (BY_HAND, (300, 304, 700))


def test_events_of_which_none_is_a_mark_get_a_warning_that_names_the_setting(tmp_path):
    settings = LabelSettings(around_events={"names": ["press"]})
    (warning,) = from_file(tmp_path, "onset,event\n300,pressed\n", settings).warnings
    assert "'pressed'" in warning and "around_events.names" in warning
