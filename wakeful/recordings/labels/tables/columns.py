"""What the columns of a label table mean, and what is known of each scoring program."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from wakeful.recordings.labels.dialects.hypnograms import USUAL_EPOCHS_S
from wakeful.recordings.labels.settings import LabelSettings
from wakeful.recordings.labels.tables.cells import DATE, EMPTY, SECONDS_IN, parse_time
from wakeful.recordings.labels.tracks import NeedsSetting, end_of
from wakeful.recordings.recording import Recording
from wakeful.recordings.tables import Table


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
ROLES = _words("start begin stop end point state")

_ASIDES = {"", *_words("comment comments note notes index unnamed_0 no nr ch_names")}
_DATES = _words("date datum fecha дата 日期 日付")
_FILLERS = {
    *_words("time in at recording hh mm ss sss xxx fff unix utc local relative video"),
    *_words("number no nr index heure temps de du zeit hora tiempo ora время 时间 時間 時刻"),
    *SAMPLES,
    *EPOCHS,
    *SECONDS_IN,
    *_DATES,
}
_COUNTERS = {*EPOCHS, "number", "no", "nr", "index"}
# A heart rate, and BORIS's shift of its video.
_NO_TIMES = {"recording", "in", "at", "de", "video", "local", "hr", "time_offset_s"}


@dataclass(frozen=True)
class Program:
    """What the layout of one scoring program implies."""

    name: str = ""
    mark: str = ""
    """A pattern for the text above the header, or for the header's keys joined by spaces."""
    time: Literal["elapsed", "clock"] | None = None
    """What it means by hh:mm:ss."""
    onset: str | None = None
    """Its column of onsets, where that has no usual name."""
    stages: str = ""
    """How its column Event begins in the rows of stages. Other rows only repeat the stage."""
    labels: Mapping[str, str] = field(default_factory=dict)
    """Plain words for labels of its own."""


_PROGRAMS = (
    Program("RemLogic", "RemLogic|sleep_stage .*time_hh_mm_ss.* event", "clock", stages="SLEEP-"),
    Program("Domino", "Signal ID:", "clock", labels={"A": "Artefact"}),
    Program("Wonambi", "Wonambi v", "clock"),
    Program("Luna", "class instance (?:channel )?start stop", "clock"),
    Program("ELAN", "begin_time_(?:hh_mm_ss_ms|ss_msec|msec)", "elapsed"),
    Program("BORIS", "behavioral_category|behavior_type", "elapsed"),
    Program("Emotiv", "marker_(?:value|id)", onset="latency"),
)


def program_of(table: Table) -> Program:
    text = f"{table.title}\n{' '.join(table.keys)}"
    return next((one for one in _PROGRAMS if re.search(one.mark, text)), Program())


def is_header(keys: Sequence[str]) -> bool:
    named = [key for key in keys if key]
    if not named or named[0][0].isdigit():
        return False
    if any(meaning(key) in ONSET or _is_epoch(key) or key in (*_DATES, "latency") for key in named):
        return len(named) > 1 or named == ["onset"]
    # Without times, a column that is not understood might be the one that holds them.
    labels = [key for key in named if key in LABELS + SCALES or RATER.fullmatch(key)]
    return bool(labels) and set(named) - _ASIDES == set(labels) and len(keys) > 1


def time_column(table: Table, meanings: Sequence[str]) -> int | None:
    """The column with one of `meanings`, where several have: seconds before any other form."""
    found = []
    for index, key in enumerate(table.keys):
        if (word := meaning(key)) in meanings:
            cell = next((cell for cell in table.cells(index) if cell.lower() not in EMPTY), None)
            is_counted = bool(set(key.split("_")) & {*SAMPLES, *EPOCHS})
            is_stamp = bool(cell and (parse_time(cell) or re.match(r"\d{10}", cell)))
            is_vague = word in ("timestamp", "timestamps", "t", "")
            order = meanings.index(word or "")
            found.append((cell is None, is_counted, is_vague, is_stamp, order, index))
    return min(found)[-1] if found else None


def onset_column(table: Table) -> int | None:
    if (stated := program_of(table).onset) and stated in table.keys:
        return table.keys.index(stated)
    if (named := time_column(table, ONSET)) is not None:
        return named
    if "latency" in table.keys:
        return table.keys.index("latency")
    for index, key in enumerate(table.keys):
        cells = table.cells(index)
        if meaning(key) is None and len(set(cells)) > 1 and all(map(_is_full_time, cells)):
            return index
    return None


def epoch_column(table: Table) -> int | None:
    return next((index for index, key in enumerate(table.keys) if _is_epoch(key)), None)


def date_column(table: Table) -> int | None:
    for index, key in enumerate(table.keys):
        words = set(key.split("_"))
        is_named = words & {*_DATES, "day"} and words <= {*_DATES, "day", "start", "recording"}
        if is_named and any(DATE.match(cell.lower()) for cell in table.cells(index)):
            return index
    return None


def status_column(table: Table) -> int | None:
    """The column that says whether a row starts a state, stops it, or is a moment."""
    for index, key in enumerate(table.keys):
        counts = Counter(cell.casefold() for cell in table.cells(index) if cell)
        roles = set(counts) & set(ROLES)
        has_pairs = roles & {"start", "begin"} and roles & {"stop", "end"}
        is_mostly = sum(counts[role] for role in roles) > 0.7 * counts.total()
        if "stop" in roles and key in ("status", "behavior_type"):
            return index
        if is_mostly and (has_pairs or roles & {"point", "state"}) and key not in LABELS[:5]:
            return index
    return None


def other_columns(table: Table) -> list[int]:
    """Those that could hold labels."""
    taken = (onset_column(table), epoch_column(table), date_column(table), status_column(table))
    return [
        index
        for index, key in enumerate(table.keys)
        if index not in taken and key not in (*_ASIDES, *OWNERS) and meaning(key) is None
    ]


def unit_of(
    table: Table, column: int, recording: Recording | None, settings: LabelSettings
) -> float:
    """The seconds in one unit of a column of numbers."""
    words = table.keys[column].split("_")
    if counts_epochs(table, column):
        return settings.epoch_s or USUAL_EPOCHS_S[0]
    # EEGLAB's tables of events count samples, under names that do not say so.
    is_eeglab = "urevent" in table.keys and words[0] in ("latency", "duration")
    if is_eeglab and recording:
        latencies = table.cells(table.keys.index("latency")) if "latency" in table.keys else []
        whole = [int(match[0]) for cell in latencies if (match := re.match(r"\d{1,15}", cell))]
        is_eeglab = max(whole, default=0) > end_of(recording)
    if not (is_eeglab or set(words) & set(SAMPLES)):
        # In ss.msec the milliseconds are the decimals.
        return 1.0 if "ss" in words else next((SECONDS_IN[w] for w in words if w in SECONDS_IN), 1)
    channels = recording.channels if recording else ()
    rates = {c.sampling_rate_hz for c in channels if c.type == "eeg"}
    if len(rates) != 1:
        raise NeedsSetting(
            f"{table.path}: '{table.names[column]}' counts samples, which needs a recording with "
            "one EEG rate. Give the times in seconds."
        )
    return 1 / rates.pop()


def counts_epochs(table: Table, column: int) -> bool:
    """`Start epoch` and `Duration (epochs)` do, and `Epoch start` is a time."""
    words = table.keys[column].split("_")
    return len(words) > 1 and words[-1] in EPOCHS


def _is_full_time(cell: str) -> bool:
    return (time := parse_time(cell)) is not None and time.n_parts == 3


def _is_epoch(key: str) -> bool:
    words = set(key.split("_"))
    return bool(words & set(EPOCHS)) and words <= _COUNTERS


def meaning(key: str) -> str | None:
    """The word of `ONSET`, `DURATION` or `END` that a key holds, beside units and the like."""
    words = key.replace("time_of_day", "clock").split("_")
    is_date = set(words) & set(_DATES) and not {"time", "heure", "zeit", "время"} & set(words)
    if not key or key in _NO_TIMES or set(words) <= _COUNTERS or is_date:
        return None
    rest = [word for word in words if word not in _FILLERS]
    word = "_".join([word for word in rest if word not in ("elapsed", "clock")] or rest)
    return word if word in ONSET + DURATION + END else None
