"""Made-up files in the layouts of scoring programs, each holding the same four epochs."""

import json
from datetime import datetime

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.recordings.builders import blank, put, spans
from tests.recordings.labels.test_label_files import PIECES
from wakeful.errors import WakefulError
from wakeful.recordings.labels import LabelSettings, check_label_file, read_labels

RECORDING = blank(150, start=datetime(2021, 4, 3, 23, 59))
STAGES = ["W", "W", "N1", "N1"]
CLOCK = ["23:59:00", "23:59:30", "00:00:00", "00:00:30", "00:01:00"]
DAYS = ["03", "03", "04", "04", "04"]
MAP = {"W": "a", "N1": "b", "Wake": "a", "Stage 1 sleep": "b", "SLEEP-S0": "a", "SLEEP-S1": "b"}
EXPECTED = [(0, 60, "a"), (60, 120, "b")]


def rows(form):
    return "".join(
        form.format(
            i=i + 1,
            s=30 * i,
            e=30 * i + 30,
            t=CLOCK[i],
            u=CLOCK[i + 1],
            d=DAYS[i],
            f=DAYS[i + 1],
            x=stage,
            c=i // 2,
            n=["Wake|0", "Stage 1 sleep|1"][i // 2],
        )
        for i, stage in enumerate(STAGES)
    )


EXPORTS = {
    "remlogic.txt": "RemLogic Event Export\nPatient:\tX\nRecording Date:\t03/04/2021\n\n"
    "Time [hh:mm:ss.xxx]\tEvent\tDuration[s]\tLocation\n23:59:10.000\tMCAP-A1\t5\tC4\n"
    + rows("{t}.000\tSLEEP-S{c}\t30\tROC\n"),
    "cap.txt": "Sleep Stage\tTime [hh:mm:ss]\tEvent\tDuration[s]\nW\t23:59:50\tMCAP-A1\t20\n"
    + rows("{x}\t{t}\tSLEEP-S{c}\t30\n"),
    "remlogic.xml": "<EventExport><Events>"
    + rows(
        "<Event><Type>SLEEP-S{c}</Type><StartTime>2021-04-{d}T{t}.000000</StartTime>"
        "<StopTime>2021-04-{f}T{u}.000000</StopTime></Event>"
    )
    + "</Events></EventExport>",
    "domino.txt": "Signal ID: SchlafProfil\\profil\nStart Time: 03.04.2021 23:59:00\nUnit: \n"
    "Events list: N1,W,A\nRate: 30 s\n\n" + rows("{t},000; {x}\n") + "00:01:00,000; A\n",
    "domino events.txt": "Signal ID: x\n\n" + rows("{t},000-{u},000; 30;{x}\n"),
    "nox.csv": "Anfangszeit;Endzeit;Ereignis;Dauer\n[];[];[];[s]\n"
    + rows("{d}.04.2021 {t};{f}.04.2021 {u};{x};30,00\n"),
    "profusion.xml": "<CMPStudyConfig><EpochLength>30</EpochLength><SleepStages>"
    + rows("<SleepStage>{c}</SleepStage>")
    + "<SleepStage>9</SleepStage></SleepStages></CMPStudyConfig>",
    "nsrr.xml": '<?xml version="1.0" encoding="UTF-16"?><PSGAnnotation><ScoredEvents>'
    "<ScoredEvent><EventConcept>Recording Start Time</EventConcept><Start>0</Start>"
    "<Duration>150</Duration></ScoredEvent><ScoredEvent><EventConcept>SpO2 artifact|SpO2 artifact"
    "</EventConcept><Start>5.5</Start><Duration>9</Duration></ScoredEvent>"
    + rows(
        "<ScoredEvent><EventConcept>{n}</EventConcept><Start>{s}.0</Start>"
        "<Duration>30.0</Duration></ScoredEvent>"
    )
    + "</ScoredEvents></PSGAnnotation>",
    "luna.annot": "# W | wake\nclass\tinstance\tchannel\tstart\tstop\tmeta\n"
    "W\t.\t.\t23:59:00\t...\t.\nW\t.\t.\t0+00:00:30\t+30\t.\nN1\t.\t.\te:3\te:4\t.\n",
    "bare luna.annot": rows("{x}\t.\t.\t{t}\t{u}\t.\n"),
    "wonambi.csv": "Wonambi v7\nclock start time,start,end,stage\n" + rows("{t},{s},{e},{x}\n"),
    "wonambi.xml": "<annotations><rater name='x'><stages>"
    + rows(
        "<epoch><epoch_start>{s}</epoch_start><epoch_end>{e}</epoch_end><stage>{x}</stage></epoch>"
    )
    + "</stages></rater></annotations>",
    "elan.txt": "Begin Time - hh:mm:ss.ms\tBegin Time - msec\tEnd Time - msec\tface\n"
    + rows("00:00:00.000\t{s}000\t{e}000\t{x}\n"),
    "bare elan.txt": rows("face\t\t{s}.0\t{e}.0\t30.0\t{x}\n"),
    "elan.eaf": "<ANNOTATION_DOCUMENT><TIME_ORDER>"
    + rows('<TIME_SLOT TIME_SLOT_ID="a{i}" TIME_VALUE="{s}000"/>')
    + rows('<TIME_SLOT TIME_SLOT_ID="b{i}" TIME_VALUE="{e}000"/>')
    + '</TIME_ORDER><TIER TIER_ID="face">'
    + rows(
        '<ANNOTATION><ALIGNABLE_ANNOTATION TIME_SLOT_REF1="a{i}" TIME_SLOT_REF2="b{i}">'
        "<ANNOTATION_VALUE>{x}</ANNOTATION_VALUE></ALIGNABLE_ANNOTATION></ANNOTATION>"
    )
    + "</TIER></ANNOTATION_DOCUMENT>",
    "boris.csv": "Observation id,Observation date,Description,Time offset (s),Subject,Behavior,"
    "Behavior type,Time\no,2022-01-01 10:00:00,d,0,p,yawn,POINT,5.000\n"
    + rows("o,2022-01-01 10:00:00,d,0,p,{x},START,{s}.000\n")
    + rows("o,2022-01-01 10:00:00,d,0,p,{x},STOP,{e}.000\n"),
    "boris totals.csv": "Subject,Behavior,Behavior type,Start (s),Stop (s),Duration (s)\n"
    "p,yawn,POINT,5,5,NA\n" + rows("p,{x},STATE,{s},{e},30\n"),
    "emotiv.csv": "latency,duration,type,marker_value,key,timestamp,marker_id\n"
    + rows("{s},30,{x},1,-1,1617490000.5,{i}\n"),
    "mne.txt": "# MNE-Annotations\n# orig_time : 2021-04-03 23:58:30\n"
    "# onset, duration, description\n" + rows("{e},30,{x}\n"),
    "list.json": json.dumps(STAGES),
    "keyed.json": json.dumps({"scorer": "x", "epoch_length": 30, "hypnogram": [*STAGES, None]}),
    "objects.json": json.dumps([{"start": 30 * i, "stage": x} for i, x in enumerate(STAGES)]),
    "columns.json": json.dumps({"onset": [0, 60], "duration": [60, 60], "label": ["W", "N1"]}),
    "numbered.txt": rows("{i} {x}\n"),
    "notes.csv": "Epoch,Stage,HR,,Time:,22:00\n" + rows("{i},{x},60,,,\n") + ",,,,Note:,none\n",
}


@pytest.mark.parametrize("name", EXPORTS)
def test_each_programs_export(tmp_path, name):
    path = put(tmp_path / name, EXPORTS[name])
    check_label_file(path)
    mapped = read_labels(RECORDING, files=[path], settings=LabelSettings(map=MAP, epoch_s=30))
    assert spans(mapped) == EXPECTED
    plain = read_labels(RECORDING, files=[path], settings=LabelSettings(epoch_s=30))
    assert [span[:2] for span in spans(plain)] == [(0, 60), (60, 120)]


def test_profusions_codes_can_be_mapped(tmp_path):
    path = put(tmp_path / "a.xml", EXPORTS["profusion.xml"])
    labels = read_labels(RECORDING, files=[path], settings=LabelSettings(map={0: "a", 1: "b"}))
    assert spans(labels) == EXPECTED


def test_notes_beside_a_table_in_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Epoch", "Stage", "HR"])
    for number, stage in enumerate(STAGES, 1):
        book.active.append([number, stage, 60, None, "Start", "22:00", "Scorer", "x"])
    book.active.append([None, None, None, None, "checked"])
    book.save(tmp_path / "a.xlsx")
    labels = read_labels(blank(120), files=[tmp_path / "a.xlsx"], settings=LabelSettings(map=MAP))
    assert spans(labels) == EXPECTED


@pytest.mark.parametrize(
    ("encoding", "header", "alert", "drowsy"),
    [
        ("cp1251", "Начало (с);Длительность;Состояние", "бодрость", "сон"),
        ("cp1251", "onset;duration;label", "Бодрствование", "Дремота"),
        ("koi8_r", "onset;duration;label", "бодрствование", "дремота"),
        ("cp866", "onset;duration;label", "бодрствование", "дремота"),
        ("gbk", "开始时间;持续时间;状态", "清醒", "疲劳"),
        ("gbk", "onset;duration;label", "清醒", "困倦"),
        ("big5", "開始;持續時間;label", "清醒", "疲勞"),
        ("shift_jis", "開始時刻;継続時間;状態", "覚醒", "眠気"),
        ("shift_jis", "onset;duration;label", "覚醒", "うとうと"),
        ("euc_jp", "onset;duration;label", "めざめ", "うとうと"),
    ],
)
def test_eastern_code_pages(tmp_path, encoding, header, alert, drowsy):
    path = put(tmp_path / "a.csv", f"{header}\n0;60;{alert}\n60;60;{drowsy}\n".encode(encoding))
    found = spans(read_labels(RECORDING, files=[path]))
    assert found == [(0, 60, alert.lower()), (60, 120, drowsy.lower())]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "entities"),
        ("<a>" * 100_000, "levels of nesting"),
        ("[" * 100_000, "levels of nesting"),
        ("<CMPStudyConfig><SleepStages>", "not valid XML"),
        ("<html></html>", "XML of the kind 'html'"),
        ('{"a": [1], "b": [2]}', "no one list"),
        ("[1, 2,", "not valid JSON"),
    ],
    ids=range(7),
)
def test_what_is_no_scoring_is_refused(tmp_path, content, message):
    with pytest.raises(WakefulError, match=message):
        check_label_file(put(tmp_path / "a.txt", content))


@settings(max_examples=300)
@given(
    name=st.sampled_from(list(EXPORTS)),
    edits=st.lists(st.tuples(st.integers(0, 999), st.sampled_from(PIECES)), min_size=1, max_size=4),
)
def test_a_mutated_export_gives_sound_intervals_or_a_message(tmp_path_factory, name, edits):
    text = EXPORTS[name]
    for at, piece in edits:
        text = text[: at % len(text)] + piece + text[at % len(text) + 1 :]
    try:
        labels = read_labels(RECORDING, files=[put(tmp_path_factory.getbasetemp() / name, text)])
    except WakefulError as error:
        assert name in str(error)
    else:
        edges = [0, *(edge for onset, end, _ in spans(labels) for edge in (onset, end)), 150]
        assert edges == sorted(edges)
