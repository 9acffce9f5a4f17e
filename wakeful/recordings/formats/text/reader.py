"""Samples as text, a row for each: Muse, OpenBCI, Emotiv, and tables with electrodes as columns."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple
from warnings import catch_warnings

import numpy as np
from numpy.typing import NDArray

from wakeful.errors import WakefulError
from wakeful.recordings.channels.names import types_by_name
from wakeful.recordings.formats.stamps import SLOWEST_HZ, StampedTimeline, usual_step_s
from wakeful.recordings.formats.stored import (
    ANONYMOUS_DATE,
    Stored,
    StoredChannel,
    Timeline,
    check_channel_count,
    check_rate,
    check_size,
    needs_rate,
)
from wakeful.recordings.formats.text.structure import TextStructure, find_structure

_MUSE_RATES_HZ = (256.0, 220.0, 500.0)
# By judgement. A counter that wraps at 3 has two equal steps in three, and a wave at most half.
_COUNTING_SHARE, _FEWEST_STEPS = 0.62, 16
_ONE_WAY_SHARE = 0.95  # By judgement.
_UNIX_ZERO = datetime(1970, 1, 1)
_TIME = re.compile(r"(?i)(?:t|times?|time[_ ]?stamps?)(?:[_ ]*[(\[]?(ms|s|sec)[)\]]?)?")
_UNUSED = re.compile(
    r"(?i)|other|not used|(?:sample[_ ]?)?index|sample|.*time[_ ]?stamp.*|marker(?:index|type)"
    r"|time_m?s|(?:delta|theta|alpha|beta|gamma)_.*|pow\..*"
)
_RATE = re.compile(
    r"(?i)(?:sampl(?:e|ing)(?:[ _]?(?:rate|freq\w*))?|\bfs|srate)\s*[:=]\s*(?:eeg_)?(\d+\.?\d*)"
)
_UNIT = re.compile(r"[(\[](.?V)[)\]]$")


class _Times(NamedTuple):
    """The time of each row, if the file has them, and the start that they show."""

    seconds: NDArray[np.float64] = np.empty(0)
    start: datetime | None = None
    start_is_utc: bool = False


def read_signal_text(path: Path, given_hz: float | None) -> Stored:
    check_size(path)
    structure = find_structure(path)
    assert structure is not None  # It was detected by the same function.
    names = structure.names or _default_names(structure)
    check_channel_count(path, len(names))
    kinds = types_by_name(names)
    time = next((i for i, name in enumerate(names) if _TIME.fullmatch(name)), None)
    used = [i for i, name in enumerate(names) if i != time and not _UNUSED.fullmatch(name)]
    eeg = [i for i in used if kinds[i] == "eeg"] or [i for i in used if kinds[i] is None]
    if not eeg:
        raise WakefulError(f"{path}: none of its columns is EEG. Export the raw signal.")
    table = _read_columns(path, structure, len(names))
    for i in eeg:
        table[i] = _numbers(path, structure, table[i], names[i])
    is_unnamed = not structure.names and structure.device != "OpenBCI text"
    counters = [i for i in eeg if is_unnamed and _is_counter(table[i].to_numpy(float))]
    for i in counters:
        eeg.remove(i)
        names[i] = f"counter {i:03}"
    if not eeg:
        raise WakefulError(f"{path}: its columns only count. Export the raw signal.")
    # Mind Monitor gives each event a row of its own, and a recorder that stops cuts a row short.
    has_value = table[eeg].notna().to_numpy()
    is_sample = has_value.any(axis=1)
    if len(table) > 1:
        has_time = time is None or bool(re.search(r"\d", str(table[time].iloc[-1])))
        is_sample[-1] &= has_value[-1].all() and has_time
    if is_sample.sum() < 2:
        raise WakefulError(f"{path}: it holds no samples. Export it again.")
    sample_at, notes = np.maximum(np.cumsum(is_sample) - 1, 0), []
    for i in used:
        if table[i].dtype.kind not in "iuf" and (kinds[i] == "trigger" or names[i] == "Elements"):
            notes += [(int(sample_at[row]), str(text)) for row, text in table[i].dropna().items()]
        elif kinds[i] == "trigger":
            table[i] = table[i].fillna(0)
    table = table[is_sample]
    kept = [
        i
        for i in used
        if i in eeg or (table[i].dtype.kind in "iuf" and table[i].notna().mean() > 0.5)
    ]
    with np.errstate(over="ignore"):
        data: NDArray[np.float32] = table[kept].to_numpy(np.float32).T
    warnings = []
    if counters:
        warnings.append(
            "It does not name its columns, so all were taken as EEG but those that count samples "
            f"or time: column {', '.join(str(i + 1) for i in counters)}."
        )
    elif is_unnamed:
        warnings.append("It does not name its columns, so all were taken as EEG.")
    times = _Times() if time is None else _read_times(table[time], names[time])
    in_header = _RATE.search(structure.above)
    rate_hz = float(in_header[1]) if in_header else given_hz
    if rate_hz is not None:
        check_rate(path, rate_hz)

    def read(channels: Sequence[int], start: int, stop: int) -> NDArray[np.float64]:
        return data[list(channels), start:stop].astype(float)

    stamped = _stamped_timeline(path, times.seconds, rate_hz, structure.device)
    if stamped:
        timeline, rate_hz, n_samples = stamped.timeline, stamped.rate_hz, stamped.n_samples
        annotations = [stamped.annotation(times.seconds[at], text) for at, text in notes]
        warnings += stamped.warnings
    elif rate_hz:
        if len(times.seconds):
            warnings.append(f"Its times do not fit {rate_hz:g} Hz, and were not used.")
        n_samples = len(table)
        timeline = Timeline(rate_hz, n_samples, {})
        annotations = [timeline.annotation(at, 0, text) for at, text in notes]
    else:
        raise needs_rate(path)
    channels = []
    for i in kept:
        unit = match[1] if (match := _UNIT.search(names[i])) else ""
        if i in counters:
            unit = "-"
        elif structure.device:
            is_voltage = kinds[i] in ("eog", "ecg", "emg", "reference") or i in eeg
            unit = "uV" if is_voltage else "-"
        channels.append(StoredChannel(names[i], unit, rate_hz, n_samples))
    return Stored(
        format=structure.device or "text",
        files=[path],
        channels=channels,
        segments=timeline.segments,
        read=stamped.reader(read) if stamped else read,
        annotations=annotations,
        start=times.start,
        decisions=stamped.decisions if stamped else [],
        warnings=warnings,
        start_is_utc=times.start_is_utc,
    )


def _is_counter(values: NDArray[np.float64]) -> bool:
    """Whether a column moves one way or in equal steps, though it may wrap, repeat or skip."""
    steps = np.diff(values[np.isfinite(values)])
    steps = steps[steps != 0]
    if len(steps) < _FEWEST_STEPS:
        return False
    usual = np.sort(steps)[len(steps) // 2]
    # Times are rounded, so their steps differ a little.
    is_even = np.mean(np.abs(steps - usual) <= 0.35 * abs(usual)) >= _COUNTING_SHARE
    return bool(is_even or np.mean(np.sign(steps) == np.sign(usual)) >= _ONE_WAY_SHARE)


def _default_names(structure: TextStructure) -> list[str]:
    width = len(structure.usual_row)
    if not structure.usual_row[-1]:  # Each row ends with a delimiter.
        width -= 1
    if structure.device != "OpenBCI text":
        return [f"EEG {index:03}" for index in range(width)]
    # Before version 5: a counter, the 4, 8 or 16 channels, then acceleration and times.
    n_eeg = max(n for n in (0, 4, 8, 16) if n == 0 or n <= width - 4)
    names = ["index", *(f"EXG Channel {index}" for index in range(n_eeg))]
    names += [""] * (width - len(names))
    return [*names[:-1], "timestamp"] if width > n_eeg + 4 else names


def _read_columns(path: Path, structure: TextStructure, width: int) -> Any:
    import pandas as pd

    try:
        with catch_warnings(action="ignore"):
            table = pd.read_csv(
                path,
                sep=r"\s+" if structure.delimiter == " " else structure.delimiter,
                header=None,
                names=range(width + 1),
                index_col=False,
                skiprows=structure.n_skipped,
                skip_blank_lines=False,
                skipinitialspace=True,
                decimal=structure.decimal,
                encoding=structure.encoding,
                encoding_errors="replace",
                compression=None,
                na_values=["\x1a"],
            )
    except ValueError as error:
        raise WakefulError(
            f"{path}: its rows do not all fit its header ({str(error).strip()}). Export it again."
        ) from error
    extra = table.pop(width)
    if extra.dtype.kind in "iuf" and extra.notna().any():
        line = structure.n_skipped + 1 + extra.first_valid_index()
        raise WakefulError(
            f"{path}, line {line}: it has more cells than the header has names. Export it again."
        )
    return table


def _numbers(path: Path, structure: TextStructure, column: Any, name: str) -> Any:
    import pandas as pd

    if column.dtype.kind in "iuf":
        return column
    texts = column.astype("string").str.strip().str.replace(structure.decimal, ".").fillna("")
    numbers = pd.to_numeric(texts, errors="coerce").astype(float)
    # The last row may be cut anywhere.
    if len(wrong := np.flatnonzero((numbers.isna() & (texts != "")).to_numpy(bool)[:-1])):
        raise WakefulError(
            f"{path}, line {structure.n_skipped + 1 + wrong[0]}: '{texts.iloc[wrong[0]][:40]}' "
            f"under {name} is no number. Correct it, or leave the cell empty."
        )
    return numbers


def _read_times(column: Any, name: str) -> _Times:
    import pandas as pd

    if column.dtype.kind not in "iuf":
        column = column.astype("string").str.strip().str.replace(",", ".")
        with suppress(ValueError, TypeError):
            column = column.astype(float)
    if column.dtype.kind in "iuf":
        seconds: NDArray[np.float64] = column.to_numpy(float, copy=True)
        while 1e11 < seconds[0] < 1e20:  # Unix time in milliseconds or less.
            seconds /= 1000
        if 1e8 < seconds[0] < 1e10:
            return _Times(seconds, _UNIX_ZERO + timedelta(seconds=seconds[0]), start_is_utc=True)
        if re.search(r"(?i)[^a]ms\W?$", name):
            seconds /= 1000
        return _Times(seconds)
    with suppress(ValueError, TypeError, AttributeError):
        times = pd.to_datetime(column, format="ISO8601").dt.tz_localize(None)
        seconds = np.asarray((times - times.iloc[0]).dt.total_seconds(), float)
        return _Times(seconds, times.iloc[0].floor("us").to_pydatetime())
    with suppress(ValueError, TypeError):  # The order of day and month is unknown.
        clock = column.str.extract(r"(?<!\d)(\d\d?:\d\d:\d\d(?:\.\d+)?)$", expand=False)
        seconds = pd.to_timedelta(clock).dt.total_seconds().to_numpy(float)
        start = ANONYMOUS_DATE + timedelta(seconds=seconds[0])
        return _Times(np.unwrap(seconds, period=86_400), start)
    return _Times()


def _stamped_timeline(
    path: Path, stamps_s: NDArray[np.float64], rate_hz: float | None, device: str | None
) -> StampedTimeline | None:
    """Place the samples by their stamps, or return None if those cannot be used."""
    if not len(stamps_s) or not np.isfinite(stamps_s).all():
        return None
    step_s = usual_step_s(stamps_s)
    # A spreadsheet rounds stamps to the second or worse, and a plain `time` has no known unit.
    if rate_hz and not 0.5 < step_s * rate_hz < 2:
        return None
    device_hz = None
    if device == "Muse CSV":
        # Knowing the step helps to find lost packets. The margin was chosen by judgement.
        device_hz = next((hz for hz in _MUSE_RATES_HZ if abs(hz * step_s - 1) < 0.07), None)
    stamped = StampedTimeline(path, stamps_s, rate_hz, device_hz)
    if stamped.rate_hz < SLOWEST_HZ:
        raise WakefulError(
            f"{path}: its rows come at {stamped.rate_hz:g} Hz, too slowly for EEG. Export "
            "every sample (in Mind Monitor, set the recording interval to Constant); or, if "
            "its times are not seconds, set reading.sampling_rate_hz."
        )
    return stamped
