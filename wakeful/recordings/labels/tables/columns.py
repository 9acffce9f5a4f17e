"""The names that the columns of a label table go by, in several languages."""

import re
from collections.abc import Sequence

from wakeful.recordings.labels.tables.cells import SECONDS_IN


def _words(text: str) -> tuple[str, ...]:
    return tuple(text.split())


ONSET = (
    *_words("onset start begin from starttime début debut beginn anfang anfangszeit startzeit von"),
    *_words("inicio início inizio начало начала 开始 开始时间 起始时间 開始 開始時間 開始時刻"),
    *_words("elapsed clock uhrzeit timestamp timestamps datetime t"),
    "",
)
DURATION = _words(
    "duration dur length durée duree dauer duración duração durata длительность "
    "продолжительность 持续时间 时长 持續時間 持続時間 継続時間 長さ"
)
END = _words(
    "end stop offset to until finish endtime stoptime fin ende endzeit bis fim fine конец "
    "окончание окончания 结束 结束时间 結束 結束時間 終了 終了時間 終了時刻"
)
SAMPLES = _words("sample samples")
EPOCHS = _words("epoch epochs époque epoche época эпоха эпохи 帧 エポック")
LABELS = _words(
    "behavior behaviour label state stage sleep_stage hypnogram class condition trial_type "
    "description annotation labels stade stadium schlafstadium стадия состояние метка "
    "分期 睡眠分期 状态 标签 睡眠段階 状態 ラベル event event_type événement évènement "
    "ereignis evento событие 事件 イベント text type code value"
)
SCALES = _words("kss perclos sss ord score rating level drowsiness sleepiness")
CODES = _words("value code event_code trigger")
RATER = re.compile(r"(?:rater|scorer|expert|judge|annotator|observer|coder)(?:_?\w{1,20})?")
RATER_NAMES = _words("rater scorer expert annotator observer rater_id scorer_id")
OWNERS = _words("file filename path observation_id subject subject_id participant participant_id")

VISITS = _words("day night session visit")
REMARKS = _words("comment comments note notes event events")
STATUS = _words("status behavior_type")
ROLES = _words("start begin stop end point state")

ASIDES = {"", *_words("comment comments note notes index unnamed_0 no nr ch_names")}
DATES = _words("date datum fecha дата 日期 日付")
_FILLERS = {
    *_words("time in at recording hh mm ss sss xxx fff unix utc local relative video"),
    *_words("number no nr index heure temps de du zeit hora tiempo ora время 时间 時間 時刻"),
    *SAMPLES,
    *EPOCHS,
    *SECONDS_IN,
    *DATES,
}
_COUNTERS = {*EPOCHS, "number", "no", "nr", "index"}
# `hr` alone is a heart rate.
_NO_TIMES = {"recording", "in", "at", "de", "video", "local", "hr"}


def is_header(keys: Sequence[str]) -> bool:
    """Tell whether a row with these keys heads a table of labels."""
    named = [key for key in keys if key]
    if not named or named[0][0].isdigit():
        return False
    if any(
        meaning(key) in ONSET or numbers_epochs(key) or key in (*DATES, "latency") for key in named
    ):
        return len(named) > 1 or named == ["onset"]
    # Without times, a column that is not understood might be the one that holds them.
    labels = [key for key in named if key in LABELS + SCALES or RATER.fullmatch(key)]
    return bool(labels) and set(named) - ASIDES == set(labels) and len(keys) > 1


def numbers_epochs(key: str) -> bool:
    """Tell whether a key such as `epoch_no` names the number of each row's epoch."""
    words = set(key.split("_"))
    return bool(words & set(EPOCHS)) and words <= _COUNTERS


def meaning(key: str) -> str | None:
    """Return the word of `ONSET`, `DURATION` or `END` that a key holds beside its unit.

    A key such as `time_s` gives the empty word, which `ONSET` has last.
    """
    words = key.replace("time_of_day", "clock").split("_")
    is_date = set(words) & set(DATES) and not {"time", "heure", "zeit", "время"} & set(words)
    if not key or key in _NO_TIMES or set(words) <= _COUNTERS or is_date:
        return None
    rest = [word for word in words if word not in _FILLERS]
    word = "_".join([word for word in rest if word not in ("elapsed", "clock")] or rest)
    return word if word in ONSET + DURATION + END else None
