from datetime import datetime, time, timedelta

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.recordings.builders import annotation_edf, blank, edf_bytes, put, spans, wave
from wakeful.errors import WakefulError
from wakeful.recordings.labels import LabelSettings, check_label_file, read_labels
from wakeful.recordings.reading import open_recording

START = datetime(2021, 3, 2, 23, 50)
EXPECTED = [(0, 30.5, "alert"), (30.5, 1200, "drowsy")]
TABLES = {
    "clean": "onset,duration,label\n0,30.5,alert\n30.5,1169.5,drowsy\n",
    "case and order": " Label ,ONSET,Duration\nDrowsy ,30.5,1169.5\nALERT.,0,30.5\n",
    "decimal commas": "Night 1\n\nStart;End;State\n0;30,5;alert\n;;\n30,5;1.200;drowsy\n",
    "thousands": 'start,end,state\n0,30.5,alert\n30.5,"1,200",drowsy\n',
    "milliseconds": "onset (ms),duration_ms,label\n0,30500,alert\n30500,1169500,drowsy\n",
    "units in cells": "from,to,label\n0 s,30.5 s,alert\n30500 ms,20 min,drowsy\n",
    "elapsed": "start,end,label\n0:00:00,0:00:30.5,alert\n0:00:30.5,0:20:00,drowsy\n",
    "minutes": "time (mm:ss),label\n00:00,alert\n00:30.5,drowsy\n",
    "past midnight": "start,end,label\n23:50:00,23:50:30.5,alert\n23:50:30.5,00:10:00,drowsy\n",
    "dated": "time,label\n02/03/2021 11:50:00 PM,alert\n2021-03-02T23:50:30.5,drowsy\n",
    "mne text": "# MNE\n# onset, duration, description\n0,30.5,alert\n30.5,1169.5,drowsy",
    "mne csv": "onset,description\n1970-01-01 00:00:00,alert\n1970-01-01 00:00:30.500,drowsy\n",
    "bids": "onset\tduration\ttrial_type\tvalue\n0\tn/a\talert\t1\n30.5\t0\tdrowsy\t2\n",
    "spaces": "onset  duration label\n  0    30.5    alert\n 30.5  1169.5  drowsy \n",
    "shared": "file,onset,label\nnight.edf,0,alert\nother.edf,9,asleep\nNight,30.5,drowsy\n",
    "any one column": "onset,vigilanz\n0,alert\n30.5,drowsy\n",
}


@pytest.fixture
def read(tmp_path):
    def read(content, recording=None, **options):
        path = put(tmp_path / "a.csv", content)
        recording = recording or blank(1200, start=START)
        return read_labels(recording, files=[path], settings=LabelSettings(**options))

    return read


@pytest.mark.parametrize("form", TABLES)
def test_any_way_of_writing_a_table(read, tmp_path, form):
    assert spans(read(TABLES[form])) == EXPECTED
    check_label_file(tmp_path / "a.csv")


def test_a_workbook_with_time_cells(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Start", "Duration", "State"])
    book.active.append([time(0), 30.5, "alert"])
    book.active.append([time(0, 0, 30, 500_000), timedelta(seconds=1169.5), "drowsy"])
    book.save(tmp_path / "a.xlsx")
    assert spans(read_labels(blank(1200), files=[tmp_path / "a.xlsx"])) == EXPECTED


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("onset,duration,label\n0,12:30,a\n", "line 2: '12:30' could be hours"),
        ('onset,label\n0,a\n"1,200",b\n', "line 3: '1,200' could be 1200 or 1.200"),
        ("onset;label\n0;a\n1.200;b\n", "line 3: '1.200' could be"),
        ("onset,label\nsoon,a\n", "line 2: 'soon' under onset is no time"),
        ("onset,label\n,a\n", "line 2: onset is empty"),
        ("start,end,label\n9,3,a\n", "line 2: the label ends before"),
        ("onset,duration,label\n0,30,5,a\n", "line 2: it has 4 cells"),
        ("onset,duration\n0,30\n", "no labels"),
        ("0,7,alert\n30,30,drowsy\n60,2,9,drowsy\n", "line 1: .*header"),
        ("frame,label\n0,alert\n900,drowsy\n", "header"),
        ("", "no labels"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_named(tmp_path, content, message):
    with pytest.raises(WakefulError, match=rf"a\.csv.*{message}"):
        check_label_file(put(tmp_path / "a.csv", content))


def test_times_that_fit_both_as_clock_and_as_elapsed_are_refused(read):
    recording = blank(7200, start=datetime(2021, 3, 2, 0, 10))
    with pytest.raises(WakefulError, match=r"both as .* labels.time"):
        read("time,label\n00:20:00,a\n", recording)
    assert spans(read("clock time,label\n00:20:00,a\n", recording)) == [(600, 7200, "a")]
    assert spans(read("elapsed time,label\n00:20:00,a\n", recording)) == [(1200, 7200, "a")]


def test_an_unclear_column_needs_a_setting_but_passes_the_check(read, tmp_path):
    table = "onset,mood,eyes\n0,calm,open\n"
    with pytest.raises(WakefulError, match=r"mood, eyes.*labels\.column"):
        read(table)
    check_label_file(tmp_path / "a.csv")
    assert spans(read(table, column="Eyes")) == [(0, 1200, "open")]
    assert spans(read(table, map={"calm": "alert"})) == [(0, 1200, "alert")]
    with pytest.raises(WakefulError, match="Did you mean 'eyes'"):
        read(table, column="eye")


def test_labels_outside_the_recording_are_reported(read):
    labels = read("onset,duration,label\n0,30,alert\n30000,30,drowsy\n")
    assert spans(labels) == [(0, 30, "alert")]
    assert "1 of 2 labels lie outside" in labels.warnings[0]


@pytest.mark.parametrize(
    "content",
    [
        "W\nW\nN1\nN2\n",
        "[Hypnogram]\r\nW\r\nW\r\nN1\r\nN2\r\n\r\n",
        "Scored at time 30 s\nstage\nW\nW\nN1\nN2",
        "W\n\nW\n\nN1\n\nN2\n",
        "W W N1 N2",
        "epoch,stage\n1,W\n2,W\n3,N1\n4,N2\n",
        "Epoch;Stage\n0;W\n1;W\n2;N1\n3;N2\n",
        ",stage\n0,W\n1,W\n2,N1\n3,N2\n",
    ],
)
@pytest.mark.parametrize("epoch_s", [30, 5])
def test_hypnograms_take_the_epoch_length_that_fits(read, content, epoch_s):
    expected = [(0, 2, "w"), (2, 3, "n1"), (3, 4, "n2")]
    labels = read(content, blank(4 * epoch_s))
    assert spans(labels) == [(a * epoch_s, b * epoch_s, state) for a, b, state in expected]


def test_an_empty_line_is_an_unscored_epoch_where_the_length_says_so(read):
    assert spans(read("1\n1\n\n2\n", blank(120))) == [(0, 60, "1"), (90, 120, "2")]


def test_a_rare_first_code_is_no_title(read):
    assert spans(read("Unscored\n1\n1\n2\n", blank(120))) == [(30, 90, "1"), (90, 120, "2")]
    assert "line 1 was read as a title" in read("night\n1\n1\n2\n", blank(90)).warnings[0]


def test_a_hypnogram_is_never_misplaced_silently(read):
    codes = "5\n" * 100
    with pytest.raises(WakefulError, match="fit no usual epoch length"):
        read(codes, blank(1234))
    with pytest.raises(WakefulError, match="Epochs of 5 s would fit"):
        read(codes, blank(500), epoch_s=30)
    assert "Epochs of 30 s would fit" in read(codes, blank(3000), epoch_s=5).warnings[0]
    assert "cover 3000 s" in read(codes, blank(3500), epoch_s=30).warnings[0]


def test_a_real_text_hypnogram(shared_data):
    path = shared_data / "dreams/Hypnogram_excerpt1.txt"
    labels = read_labels(blank(1800.7), files=[path], settings=LabelSettings(map={5: "alert"}))
    codes = path.read_text().split()[1:]
    assert sum(one.duration_s for one in labels.intervals) == 5 * codes.count("5")
    assert labels.unmapped == {code: codes.count(code) for code in set(codes) - {"5"}}


@pytest.mark.parametrize(
    ("date", "clock", "onset_s"),
    [
        ("02.03.21", "23.50.00", 100),
        ("03.03.21", "00.01.00", 760),
        ("02.03.21", "23.49.00", 40),
        ("01.01.85", "00.01.00", 760),
        ("01.01.85", "00.00.00", 100),
        ("07.07.07", "23.50.00", 100),
    ],
)
def test_a_hypnogram_edf_is_shifted_by_its_start(read, date, clock, onset_s):
    labels = read(annotation_edf([(100, 30, "W")], date=date, time=clock))
    assert spans(labels) == [(onset_s, onset_s + 30, "w")]


@pytest.mark.parametrize(("clock", "onset_s"), [("00.01.00", 60), ("22.30.00", 0)])
def test_an_anonymous_midnight_counts_only_if_the_labels_then_fit(read, clock, onset_s):
    content = annotation_edf([(0, 30, "W")], date="01.01.85", time=clock)
    labels = read(content, blank(600, start=datetime(1985, 1, 1)))
    assert spans(labels) == [(onset_s, onset_s + 30, "w")] and len(labels.warnings) == 1


def test_another_nights_hypnogram_is_refused(read):
    with pytest.raises(WakefulError, match="wholly outside"):
        read(annotation_edf([(0, 30, "W")], date="03.03.21", time="23.45.00"))


def test_a_hypnogram_stored_as_a_signal(read):
    content = edf_bytes({"Hypnogram": [0, 0, 2]}, 3, record_s=30, time="23.50.00", unit="")
    assert spans(read(content)) == [(0, 60, "0"), (60, 90, "2")]


def test_onsets_in_samples(read, tmp_path):
    recording = open_recording(put(tmp_path / "a.edf", edf_bytes({"Cz": wave(1, 400)[0]}, 4)))
    assert spans(read("sample,label\n150,drowsy\n", recording)) == [(1.5, 4, "drowsy")]


PIECES = [*',;\t"\n:.-9 ', "", "\x00", "1e99", "nan", "²", "٣", "é", "epoch", "rater", "99:59:59"]


@settings(max_examples=150)
@given(
    text=st.sampled_from(
        [*TABLES.values(), "[x]\n1\n2\n\n3\n", "epoch,rater1,rater2\n1,W,W\n2,1,W"]
    ),
    edits=st.lists(st.tuples(st.integers(0, 90), st.sampled_from(PIECES)), min_size=1, max_size=4),
)
def test_a_mutated_table_gives_sound_intervals_or_a_message(tmp_path_factory, text, edits):
    for at, piece in edits:
        text = text[: at % len(text)] + piece + text[at % len(text) + 1 :]
    path = put(tmp_path_factory.getbasetemp() / "mutated.csv", text)
    try:
        labels = read_labels(blank(1200, start=START), files=[path])
    except WakefulError as error:
        assert "mutated.csv" in str(error)
    else:
        edges = [0, *(edge for onset, end, _ in spans(labels) for edge in (onset, end)), 1200]
        assert edges == sorted(edges)


@pytest.mark.parametrize("latency", [150, 1.5])
def test_eeglabs_events_count_samples_or_seconds(read, tmp_path, latency):
    recording = open_recording(put(tmp_path / "a.edf", edf_bytes({"Cz": wave(1, 400)[0]}, 4)))
    content = f"number\tlatency\ttype\turevent\n1\t{latency}\tdrowsy\t1\n"
    assert spans(read(content, recording)) == [(1.5, 4, "drowsy")]
