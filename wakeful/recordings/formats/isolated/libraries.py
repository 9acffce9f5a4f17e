"""Formats that MNE, antio, pyxdf and wfdb read for us. This runs in the worker process.

Each gives a description, whose fields `library_formats.py` reads, and a function for the samples.
"""

import math
import re
import struct
from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from wakeful.errors import WakefulError
from wakeful.recordings.formats.fif import raw_marks, raw_start, unit_of
from wakeful.recordings.formats.stored import ANONYMOUS_DATE, scaling_factor

Opened = tuple[dict[str, Any], Callable[[int, int], Any]]

_GDF_MICROVOLTS, _GDF_MILLIVOLTS = 4275, 4274


def open_ant(path: str, _: str) -> Opened:
    from antio.libeep import InputCNT, pyeep
    from antio.parser import read_info, read_triggers

    # antio's own entry point goes by the extension.
    cnt = InputCNT(pyeep.read(path))
    labels, units, *_ = read_info(cnt)
    onsets, durations, texts, _, disconnections = read_triggers(cnt)
    start = cnt.get_start_time_and_fraction()
    description = {
        "labels": labels,
        "units": units,
        "rate_hz": cnt.get_sample_frequency(),
        "n_samples": cnt.get_sample_count(),
        "start": start and start.replace(tzinfo=None).isoformat(),
        "events": list(zip(onsets, durations, texts, strict=True)),
        "disconnections": disconnections,
    }
    return description, cnt.get_samples_as_nparray


def open_with_mne(path: str, kind: str) -> Opened:
    import mne

    options: dict[str, Any] = {"ch_type": "eeg"} if kind == "nicolet" else {}
    if kind == "gdf" and not path.lower().endswith(".gdf"):
        # MNE goes by the extension, unless it is given an open file.
        raw = mne.io.read_raw_gdf(Path(path).open("rb"), preload=True, verbose="error")  # noqa: SIM115
    else:
        raw = getattr(mne.io, f"read_raw_{kind}")(path, verbose="error", **options)
    types = raw.get_channel_types()
    units = list(map(unit_of, types))
    if kind == "gdf":
        unscaled, has_mixed_rates = _read_gdf_header(path, len(types))
        units = [unscaled.get(index, unit) for index, unit in enumerate(units)]
        if has_mixed_rates:
            raw.load_data(verbose="error")  # Slices of mixed rates come out wrong otherwise.
    start = raw_start(raw)
    description = {
        "labels": raw.ch_names,
        "units": units,
        "types": types,
        "rate_hz": float(raw.info["sfreq"]),
        "n_samples": int(raw.n_times),
        "start": start and start.isoformat(),
        "events": raw_marks(raw),
        "pass_band_hz": [float(raw.info[edge] or 0) for edge in ("highpass", "lowpass")],
        "files": [str(name) for name in raw.filenames if name],
    }
    return description, lambda first, stop: raw.get_data(start=first, stop=stop, verbose="error")


def _read_gdf_header(path: str, n: int) -> tuple[dict[int, str], bool]:
    """Return the units that MNE does not scale to volts, by channel, and whether rates differ."""
    with Path(path).open("rb") as stream:
        is_old = float(stream.read(256)[4:8]) < 1.9
        fields = stream.read(220 * n)
    width = 8 if is_old else 6
    codes = struct.unpack_from(f"<{n}H", fields, 102 * n)
    unscaled = {}
    for index, code in enumerate(codes):
        text = fields[96 * n + width * index :][:width].split(b"\0")[0].decode("latin-1").strip()
        is_scaled = text.startswith("uV") if is_old else code in (_GDF_MICROVOLTS, _GDF_MILLIVOLTS)
        if not is_scaled:
            unscaled[index] = text
    samples_per_record = struct.unpack_from(f"<{n}i", fields, 216 * n)
    return unscaled, len(set(samples_per_record)) > 1


def open_xdf(path: str, choice: str) -> Opened:
    import pyxdf

    # The stamps are kept as they were taken, since smoothing them would hide short gaps.
    streams, _ = pyxdf.load_xdf(path, dejitter_timestamps=False)
    signals, events = [], []
    for stream in streams:
        info = stream["info"]
        if float(_text(info, "nominal_srate") or 0) and _text(info, "channel_format") != "string":
            if len(stream["time_stamps"]):
                signals.append(stream)
            continue
        for stamp, values in zip(stream["time_stamps"], stream["time_series"], strict=True):
            if not isinstance(values, np.ndarray):
                events.append((float(stamp), values[0]))
            elif len(values) == 1:
                events.append((float(stamp), f"{values[0]:g}"))
    if not signals:
        raise WakefulError(
            "it has no stream of regular samples. Check that the EEG stream was recorded"
        )
    named = [one for one in signals if _text(one["info"], "name").casefold() == choice.casefold()]
    typed = [one for one in signals if _text(one["info"], "type").lower() in ("eeg", "exg")]
    chosen = named or typed or signals
    if len(chosen) > 1:
        names = ", ".join(f"'{_text(one['info'], 'name')}'" for one in chosen)
        raise WakefulError(
            f"it has several streams that could be the EEG: {names}. Set reading.signal to one"
        )
    signal = chosen[0]
    data = signal["time_series"]
    channels = _element(_element(signal["info"], "desc"), "channels")
    channels = channels.get("channel", []) if isinstance(channels, dict) else []
    if len(channels) != data.shape[1]:
        channels = [{}] * data.shape[1]
    description = {
        "labels": [
            _text(one, "label") or _text(one, "name") or f"EEG {index:03}"
            for index, one in enumerate(channels)
        ],
        "units": [_text(one, "unit") for one in channels],
        "types": [_text(one, "type") for one in channels],
        "rate_hz": float(_text(signal["info"], "nominal_srate")),
        "n_samples": len(data),
        "stamps": signal["time_stamps"],
        "stamped_events": events,
        "decisions": [
            f"The stream '{_text(one['info'], 'name')}' was not read."
            for one in signals
            if one is not signal
        ],
    }
    factors = np.array([scaling_factor(_text(one, "scaling_factor")) for one in channels])
    return description, lambda start, stop: (data[start:stop] * factors).T


def _element(node: dict[str, Any] | None, name: str) -> Any:
    """Return the first XML element of a name, from pyxdf's dictionaries of lists."""
    found = node.get(name) if isinstance(node, dict) else None
    return found[0] if found else None


def _text(node: dict[str, Any] | None, name: str) -> str:
    return str(_element(node, name) or "").strip()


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
    # Channels of a lower rate are repeated to one common rate, and thinned again outside.
    per_frame = math.lcm(*header.samps_per_frame)

    def samples(start: int, stop: int) -> Any:
        first = start // per_frame
        span = {"sampto": -(-stop // per_frame)} if header.sig_len else {}
        record = wfdb.rdrecord(name, sampfrom=first, smooth_frames=False, **span)
        pairs = zip(record.e_p_signal, header.samps_per_frame, strict=True)
        rows = np.array([np.repeat(values, per_frame // n) for values, n in pairs])
        return rows[:, start - first * per_frame : stop - first * per_frame]

    # A file that is cut short fails here.
    samples((n_frames - 1) * per_frame, n_frames * per_frame)
    events = []
    for file in filter(Path.is_file, map(Path(path).with_suffix, WFDB_ANNOTATIONS)):
        notes = wfdb.rdann(name, file.suffix[1:])
        files.append(file)
        scale = per_frame * header.fs / (notes.fs or header.fs)
        for sample, note in zip(notes.sample.tolist(), notes.aux_note, strict=True):
            text = note.strip("\0 ")
            if file.suffix == ".st":  # A sleep stage is followed by its events, as in `2 OA`.
                text = "".join(text.split()[:1])
            if text and not re.match(r"\(|.*\)$", text):
                events.append((0 if sample == 1 else sample * scale, 0, text))
    start = None
    if header.base_time is not None:
        start = datetime.combine(header.base_date or ANONYMOUS_DATE, header.base_time).isoformat()
    description = {
        "labels": [label or "" for label in header.sig_name],
        "units": header.units,
        "rate_hz": float(header.fs * per_frame),
        "n_samples": n_frames * per_frame,
        "steps": [per_frame // n for n in header.samps_per_frame],
        "start": start,
        "events": events,
        "files": [str(file) for file in files],
    }
    return description, samples
