from dataclasses import replace
from datetime import datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.recordings.builders import blank, put, spans
from wakeful.errors import WakefulError
from wakeful.recordings.labels import LabelSettings, read_labels

START = datetime(2021, 4, 3, 23, 50)
EXPECTED = [(0, 600, "alert"), (600, 1200, "drowsy")]
UNIX = 1_617_493_800


@pytest.fixture
def read(tmp_path):
    def read(content, recording=None, **options):
        recording = recording or blank(1200, start=START)
        path = put(tmp_path / "a.csv", content)
        return read_labels(recording, files=[path], settings=LabelSettings(**options))

    return read


@pytest.mark.parametrize(
    "content",
    [
        "time,label\n23:50:00,alert\n00:00:00,drowsy\n",
        "time,label\n23.50.00,alert\n00.00.00,drowsy\n",
        "time,label\n11:50 PM,alert\n12:00 AM,drowsy\n",
        "time,label\n23h50,alert\n00h00,drowsy\n",
        "Clock time,label\n23:50,alert\n0:00,drowsy\n",
        "Uhrzeit;label\n23,5;alert\n0;drowsy\n",
        "clock,label\n2350,alert\n0000,drowsy\n",
        "time,label\n03/04/2021 23:50,alert\n04/04/2021 00:00,drowsy\n",
        "time,label\n4/3/21 23:50,alert\n4/4/21 00:00,drowsy\n",
        "time,label\n03-Apr-2021 23:50:00,alert\n04-Apr-2021 00:00:00,drowsy\n",
        "Date,Time,label\n03.04.2021,23:50,alert\n03.04.2021,00:00,drowsy\n",
        "Date,Time,label\n02.04.2021,23:55,x\n03.04.2021,23:50,alert\n04.04.2021,00:00,drowsy\n",
        "Time of day;label\n23:50 Uhr;alert\n00:00 Uhr;drowsy\n",
        "time,label\n2021-04-03T21:50:00Z,alert\n2021-04-03T22:00:00Z,drowsy\n",
        "time,label,comment\n0,alert,\n70,,coffee\n600,drowsy,\n",
        "Wann,Zustand\n23:50:00,alert\n00:00:00,drowsy\n",
        f"timestamp,label\n{UNIX},alert\n{UNIX + 600},drowsy\n",
        f"timestamp,label\n{UNIX - 7200}000,alert\n{UNIX - 6600}000,drowsy\n",
        "start,end,label\n2021-04-03 23:50:00,00:00:00,alert\n00:00:00,00:10:00,drowsy\n",
        "epoch,duration,stage\n1,20,alert\n21,20,drowsy\n",
        "epoch,duration,stage\n1,600,alert\n31,600,drowsy\n",
        "start epoch,end epoch,stage\n1,20,alert\n21,40,drowsy\n",
        "start,duration (epochs),stage\n0,20,alert\n600,20,drowsy\n",
        "onset,duration,label\n[min],[s],\n0,600,alert\n10,600,drowsy\nTotal,1200,\nalert,600,\n",
        "label,onset,duration\nalert,0,600\ndrowsy,600,600\nSum,,1200\n",
        "onset,label\n0,alert start\n600,drowsy_start\n600,alert end\n1200,drowsy_stop\n",
        "time,state,edge\n0,alert,start\n600,alert,stop\n600,drowsy,start\n1200,drowsy,stop\n",
        "0\t600\talert\n600\t900\tdrowsy\n900\t1200\tdrowsy\n",
        "0 600 alert\n600 300 drowsy\n900 300 drowsy\n",
        "23:50:00,alert\n00:00:00,drowsy\n",
    ],
)
def test_every_form_of_time(read, content):
    assert spans(read(content)) == EXPECTED


@pytest.mark.parametrize(
    ("content", "key", "choices"),
    [
        ("time,label\n00:00:00,a\n00:02:00,b\n", "time", {"elapsed": 120, "clock": 720}),
        ("time,label\n23.50,a\n23.55,b\n", "time", {"elapsed": 23.55, "clock": 300}),
        ("time,label\n1,a\n2,a\n3,b\n4,b\n", "time", {"elapsed": 3, "epoch": 60}),
        ("epoch,label\n1,a\n5,b\n40,c\n", "end", {"next_row": 120, "one_epoch": 120}),
        ("time,label\n2021-04-10 23:50,a\n2021-04-10 23:55,b\n", "time", {"clock": 300}),
    ],
)
def test_two_readings_are_refused_until_a_key_chooses(read, content, key, choices):
    with pytest.raises(WakefulError, match=rf"labels\.{key}"):
        read(content)
    for choice, onset_s in choices.items():
        assert spans(read(content, epoch_s=30, **{key: choice}))[1][0] == onset_s


def test_unix_time_needs_the_zone_where_several_fit(read):
    night, content = blank(28_800, start=START), f"time,label\n{UNIX + 3600},a\n{UNIX + 3700},b\n"
    with pytest.raises(WakefulError, match="utc_offset_h"):
        read(content, night)
    assert spans(read(content, night, utc_offset_h=2))[0] == (10_800, 10_900, "a")
    assert spans(read(content, blank(28_800, start=START, start_is_utc=True)))[0][0] == 3600


def test_local_times_on_a_recording_in_unix_time(read):
    recording = blank(1200, start=START, start_is_utc=True)
    assert spans(read("time,label\n01:50:00,alert\n02:00:00,drowsy\n", recording)) == EXPECTED


def test_a_mark_of_another_day_does_not_reach_into_the_recording(read):
    labels = read("time,kss\n2021-03-27 23:50,9\n2021-04-03 23:55,3\n2021-04-10 23:58,8\n")
    assert spans(labels) == [(300, 1200, "3")]
    assert labels.ignored == {"rows of another day or hour": 2}


def test_an_anonymous_date_leaves_the_time_of_day(read):
    recording = blank(1200, start=datetime(1985, 1, 1, 23, 50))
    content = "time,label\n2021-04-03 23:50,alert\n2021-04-04 00:00,drowsy\n"
    assert spans(read(content, recording)) == EXPECTED
    with pytest.raises(WakefulError, match="several days"):
        read(content + "2021-04-09 23:55,alert\n", recording)


@given(
    st.integers(0, 1439), st.integers(0, 20), st.sampled_from(["%H:%M:%S", "%d/%m/%Y %I:%M:%S %p"])
)
def test_a_night_scored_by_the_clock_is_right_or_refused(tmp_path_factory, minute, late, form):
    start = datetime(2021, 4, 3) + timedelta(minutes=minute)
    rows = [f"{start + timedelta(minutes=i):{form}},{i // 100}\n" for i in range(late, 480)]
    path = put(tmp_path_factory.getbasetemp() / "night.csv", "time,stage\n" + "".join(rows))
    try:
        labels = read_labels(blank(28_800, start=start), files=[path])
    except WakefulError as error:
        assert "labels.time" in str(error) and (minute + late) % 1440 < 80
    else:
        assert spans(labels)[:2] == [(60 * late, 6000, "0"), (6000, 12_000, "1")]


def test_evenly_spaced_rows_last_one_epoch(read):
    content = "onset,label\n0,a\n30,a\n60,b\n90,b\n180,b\n"
    assert spans(read(content)) == [(0, 60, "a"), (60, 120, "b"), (180, 210, "b")]
    assert spans(read(content, end="next_row")) == [(0, 60, "a"), (60, 1200, "b")]


def test_the_last_of_periodic_ratings_is_not_stretched(read):
    assert spans(read("onset,kss\n0,3\n62,4\n119,5\n181,6\n240,7\n"))[-1] == (240, 300.5, "7")


@pytest.mark.parametrize("options", [{}, {"map": {"W": "w", "N1": "n1", "Cough": None}}])
@pytest.mark.parametrize("event", ["34,12,Cough", "34,0,Cough", "30,0,Cough", "34,3,Arousal"])
@pytest.mark.parametrize("length", [0, 30])
def test_an_event_neither_ends_a_stage_nor_is_one(read, options, event, length):
    rows = "".join(f"{30 * i},{length},{stage}\n" for i, stage in enumerate(["W", "W", "N1", "N1"]))
    labels = read(f"onset,duration,label\n{rows}{event}\n", **options)
    assert spans(labels) == [(0, 60, "w"), (60, 120, "n1")]


def test_an_unmapped_stage_ends_the_one_before_but_an_event_does_not(read):
    content = "onset,label\n0,W\n47,Cough\n90,N1\n300,REM\n330,Veille\n600,N1\n"
    labels = read(content, map={"W": "alert", "N1": "drowsy"})
    assert spans(labels) == [(0, 90, "alert"), (90, 300, "drowsy"), (600, 1200, "drowsy")]


def test_a_word_ends_no_rating_and_a_listed_event_no_state(read):
    assert spans(read("onset,kss\n0,3\n70,coffee\n600,8\n")) == [(0, 600, "3"), (600, 1200, "8")]
    content = "onset,label\n0,alert\n70,Horn\n600,drowsy\n"
    assert spans(read(content, states=["alert", "drowsy"]))[0] == (0, 70, "alert")
    assert spans(read(content, events=["horn"])) == EXPECTED


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Day,Time,KSS\n1,23:50,3\n1,23:55,4\n2,23:52,9\n", "start again with each 'Day'"),
        ("0\t120500\talert\n120500\t240250\tdrowsy\n260000\t390000\talert\n", "with the unit"),
        ("x\tsoon\t30\tW\nx\t30\t60\tW\nx\t60\t90\tN1\n", "header"),
    ],
)
def test_what_would_be_misplaced_is_refused(read, content, message):
    with pytest.raises(WakefulError, match=message):
        read(content)


def test_elapsed_times_from_zero_beside_a_recording_in_unix_time(tmp_path):
    recording = replace(blank(600, start=datetime(2021, 4, 3, 21, 56)), start_is_utc=True)
    path = put(tmp_path / "a.csv", "time,label\n00:00:00,alert\n00:02:00,drowsy\n")
    assert spans(read_labels(recording, files=[path])) == [(0, 120, "alert"), (120, 600, "drowsy")]
