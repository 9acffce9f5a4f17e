"""Formats that MNE, pyxdf and wfdb read for us. This runs in the child process.

Each gives a description, whose fields `described.py` reads, and a function for the samples.
"""

import math
import re
from collections.abc import Callable
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from wakeful.errors import WakefulError

Opened = tuple[dict[str, Any], Callable[[int, int], Any]]

_VOLTAGES = {"eeg", "eog", "ecg", "emg", "seeg", "ecog", "dbs"}


def open_with_mne(path: str, kind: str) -> Opened:
    import mne

    options: dict[str, Any] = {"ch_type": "eeg"} if kind == "nicolet" else {}
    if kind == "gdf" and not path.lower().endswith(".gdf"):
        # MNE goes by the extension, unless it is given an open file.
        raw = mne.io.read_raw_gdf(Path(path).open("rb"), preload=True, verbose="error")  # noqa: SIM115
    else:
        raw = getattr(mne.io, f"read_raw_{kind}")(path, verbose="error", **options)
    rate_hz, types = float(raw.info["sfreq"]), raw.get_channel_types()
    units = ["V" if kind in _VOLTAGES else "other" for kind in types]
    if kind == "gdf":
        extras = raw._raw_extras[0]
        if len(set(extras["n_samps"].tolist())) > 1:
            raw.load_data(verbose="error")  # Slices of mixed rates come out wrong otherwise.
        units = _gdf_units(path, extras, units)
    start = raw.info["meas_date"]
    start = start and start.replace(tzinfo=None) + timedelta(seconds=float(raw.first_time))
    marks = raw.annotations
    onsets = ((marks.onset - raw.first_time) * rate_hz).tolist()
    lengths = (marks.duration * rate_hz).tolist()
    description = {
        "labels": raw.ch_names,
        "units": units,
        "types": types,
        "rate_hz": rate_hz,
        "n_samples": int(raw.n_times),
        "start": start and start.isoformat(),
        "events": list(zip(onsets, lengths, map(str, marks.description), strict=True)),
        "pass_band_hz": [float(raw.info[edge] or 0) for edge in ("highpass", "lowpass")],
        "files": [str(name) for name in raw.filenames if name],
    }
    return description, lambda first, stop: raw.get_data(start=first, stop=stop, verbose="error")


def _gdf_units(path: str, extras: dict[str, Any], units: list[str]) -> list[str]:
    """MNE scales only some spellings to volts, and leaves the others' numbers as they are."""
    n = int(extras["nchan"])
    with Path(path).open("rb") as stream:
        header = stream.read(256 + 104 * n)
    width = 8 if header.startswith(b"GDF 1") else 6
    texts = [header[256 + 96 * n + width * i :][:width] for i in range(n)]
    return [
        unit if scale != 1 else texts[i].split(b"\0")[0].decode("latin-1").strip()
        for unit, scale, i in zip(units, extras["units"], extras["sel"], strict=True)
    ]


def open_xdf(path: str, choice: str) -> Opened:
    import pyxdf

    # The stamps are kept as they were taken, since smoothing them would hide short gaps.
    streams, _ = pyxdf.load_xdf(path, dejitter_timestamps=False)
    streams = [stream for stream in streams if len(stream["time_stamps"])]
    signals = [one for one in streams if not _is_markers(one)]
    chosen = [one for one in signals if _field(one, "name").casefold() == choice.casefold()]
    chosen = chosen or [one for one in signals if _field(one, "type").lower() in ("eeg", "exg")]
    if len(chosen := chosen or signals) != 1:
        names = ", ".join(f"'{_field(stream, 'name')}'" for stream in chosen)
        raise WakefulError(
            f"it has several streams that could be the EEG: {names}. Set reading.signal to one"
            if chosen
            else "it has no stream of regular samples. Check that the EEG stream was recorded"
        )
    signal = chosen[0]
    data = signal["time_series"]
    listed = _child(_child(signal["info"], "desc"), "channels").get("channel") or []
    listed = listed if len(listed) == data.shape[1] else [{}] * data.shape[1]
    described = [{"info": channel or {}} for channel in listed]
    description = {
        "labels": [
            _field(one, "label") or _field(one, "name") or f"EEG {index:03}"
            for index, one in enumerate(described)
        ],
        "units": [_field(one, "unit") for one in described],
        "types": [_field(one, "type") for one in described],
        "rate_hz": float(_field(signal, "nominal_srate")),
        "n_samples": len(data),
        "stamps": signal["time_stamps"],
        "stamped_events": [
            (float(stamp), f"{values[0]:g}" if isinstance(values, np.ndarray) else values[0])
            for stream in streams
            if _is_markers(stream)
            for stamp, values in zip(stream["time_stamps"], stream["time_series"], strict=True)
            if len(values) == 1 or not isinstance(values, np.ndarray)
        ],
        "decisions": [
            f"The stream '{_field(one, 'name')}' was not read."
            for one in signals
            if one is not signal
        ],
    }
    return description, lambda start, stop: data[start:stop].T


def _child(node: dict[str, Any], name: str) -> dict[str, Any]:
    child = (node.get(name) or [None])[0]
    return child if isinstance(child, dict) else {}


def _field(stream: dict[str, Any], name: str) -> str:
    return str((stream["info"].get(name) or [""])[0] or "").strip()


def _is_markers(stream: dict[str, Any]) -> bool:
    is_irregular = not float(_field(stream, "nominal_srate") or 0)
    return is_irregular or _field(stream, "channel_format") == "string"


def open_wfdb(path: str, _: str) -> Opened:
    import wfdb

    from wakeful.recordings.formats.detection import WFDB_ANNOTATIONS

    name = str(Path(path).with_suffix(""))
    header = wfdb.rdheader(name)
    if isinstance(header, wfdb.MultiRecord):
        raise WakefulError("it is a WFDB record of several parts. Name one part, or export as EDF")
    files = [Path(path).with_name(file) for file in dict.fromkeys(header.file_name)]
    if missing := [file.name for file in files if not file.is_file()]:
        raise WakefulError(f"its samples are in {missing[0]}, which is missing. Put it beside it")
    n_frames = header.sig_len or wfdb.rdrecord(name, physical=False).sig_len
    # Channels of a lower rate are repeated to one common rate, and thinned again by the parent.
    per_frame = math.lcm(*header.samps_per_frame)

    def samples(start: int, stop: int) -> Any:
        first = start // per_frame
        span = {"sampto": -(-stop // per_frame)} if header.sig_len else {}
        record = wfdb.rdrecord(name, sampfrom=first, smooth_frames=False, **span)
        pairs = zip(record.e_p_signal, header.samps_per_frame, strict=True)
        rows = np.array([np.repeat(values, per_frame // n) for values, n in pairs])
        return rows[:, start - first * per_frame : stop - first * per_frame]

    samples(
        (n_frames - 1) * per_frame, n_frames * per_frame
    )  # A file that is cut short fails here.
    events = []
    for file in filter(Path.is_file, map(Path(path).with_suffix, WFDB_ANNOTATIONS)):
        notes = wfdb.rdann(name, file.suffix[1:])
        files.append(file)
        scale = per_frame * header.fs / (notes.fs or header.fs)
        for sample, note in zip(notes.sample.tolist(), notes.aux_note, strict=True):
            # A sleep stage is followed by the events of its epoch, as in `2 OA`.
            words = note.strip("\0 ").split()[:1] if file.suffix == ".st" else [note.strip("\0 ")]
            sample = 0 if sample == 1 else sample
            events += [
                (sample * scale, 0, word)
                for word in words
                if word and not re.match(r"\(|.*\)$", word)
            ]
    day = header.base_date or datetime(1985, 1, 1)
    description = {
        "labels": [label or "" for label in header.sig_name],
        "units": header.units,
        "rate_hz": float(header.fs * per_frame),
        "n_samples": n_frames * per_frame,
        "steps": [per_frame // n for n in header.samps_per_frame],
        "start": None
        if header.base_time is None
        else datetime.combine(day, header.base_time).isoformat(),
        "events": events,
        "files": [str(file) for file in files],
    }
    return description, samples
