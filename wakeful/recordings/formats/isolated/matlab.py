"""MATLAB files: an EEGLAB data set, or plain arrays. This runs in the worker process."""

from typing import Any

import numpy as np

from wakeful.recordings.formats.isolated.arrays import open_variables
from wakeful.recordings.formats.isolated.libraries import Opened


def open_matlab(path: str, choice: str) -> Opened:
    from pymatreader import read_mat

    content = read_mat(path, ignore_fields=["ALLEEG"])
    eeg = content.get("EEG", content)
    if isinstance(eeg, dict):
        eeg = eeg.get("EEG", eeg)
    if not isinstance(eeg, dict) or not {"nbchan", "pnts", "srate", "data"} <= set(eeg):
        return open_variables(content, choice)
    data = eeg["data"]
    description = {
        "n_channels": int(eeg["nbchan"]),
        "n_samples": int(eeg["pnts"]),
        "n_trials": int(eeg.get("trials", 1)),
        "rate_hz": float(eeg["srate"]),
        "data_file": data if isinstance(data, str) else None,
        "reference": eeg["ref"] if isinstance(eeg.get("ref"), str) else "",
        "channels": _records(eeg.get("chanlocs"), "labels", "type"),
        "events": _records(eeg.get("event"), "latency", "duration", "type"),
        "epoch_start_s": _scalar(eeg.get("xmin")),
    }
    if not isinstance(data, str):
        shape = [description[key] for key in ("n_channels", "n_samples", "n_trials")]
        if [n for n in np.shape(data) if n > 1] != [n for n in shape if n > 1]:
            raise ValueError("its data is not of the size that it claims")
        data = np.reshape(data, shape).transpose(0, 2, 1).reshape(shape[0], -1)
    return description, lambda start, stop: data[:, start:stop]


def _records(structs: Any, *fields: str) -> list[list[Any]]:
    """List the rows of a MATLAB struct array, which arrives as columns, as rows or as one row."""
    if isinstance(structs, dict) and fields[0] in structs:
        first = structs[fields[0]]
        if isinstance(first, list) or np.ndim(first) > 0:
            columns = [structs.get(field, [None] * len(first)) for field in fields]
            return [list(map(_scalar, row)) for row in zip(*columns, strict=True)]
        structs = [structs]
    if not isinstance(structs, list):
        return []
    return [list(map(_scalar, map(row.get, fields))) for row in structs]


def _scalar(value: Any) -> Any:
    return np.ravel(value).tolist()[0] if np.size(value) == 1 else None
