"""The subprocess that runs native readers; `isolation.py` starts it.

It answers with one line of JSON that describes the file, then with samples for each line of
`start stop` that it is sent. The readers are imported only as they are needed.
"""

import json
import os
import sys
from typing import Any

import numpy as np

from wakeful.errors import WakefulError
from wakeful.recordings.formats.isolated.arrays import open_numpy, open_variables
from wakeful.recordings.formats.isolated.libraries import Opened, open_wfdb, open_with_mne, open_xdf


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


def open_matlab(path: str, choice: str) -> Opened:
    from pymatreader import read_mat

    content = read_mat(path, ignore_fields=["ALLEEG"])
    eeg = content.get("EEG", content)
    eeg = eeg.get("EEG", eeg) if isinstance(eeg, dict) else eeg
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
        data = np.reshape(data, (shape[0], -1) if shape[2] == 1 else shape)
        data = data if shape[2] == 1 else data.transpose(0, 2, 1).reshape(shape[0], -1)
    return description, lambda start, stop: data[:, start:stop]


def _records(structs: Any, *fields: str) -> list[list[Any]]:
    """A MATLAB struct array, which arrives as columns, as rows or as one bare row."""
    if isinstance(structs, dict) and fields[0] in structs:
        first = structs[fields[0]]
        if isinstance(first, list) or np.ndim(first) > 0:
            columns = [structs.get(field, [None] * len(first)) for field in fields]
            return [[_scalar(value) for value in row] for row in zip(*columns, strict=True)]
        structs = [structs]
    if not isinstance(structs, list):
        return []
    return [[_scalar(row.get(field)) for field in fields] for row in structs]


def _scalar(value: Any) -> Any:
    return np.ravel(value).tolist()[0] if np.size(value) == 1 else None


def main() -> None:
    # Native code prints to standard output, so answers go through a copy of it.
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    kind, path, choice = sys.argv[1:]
    openers = {
        "ant": open_ant,
        "matlab": open_matlab,
        "numpy": open_numpy,
        "xdf": open_xdf,
        "wfdb": open_wfdb,
        "mne": open_with_mne,
    }
    try:
        description, samples = openers[kind](path, choice)
    except WakefulError as error:
        description = {"refusal": str(error)}
    except Exception as error:
        description = {"error": str(error) or type(error).__name__}
    stamps = description.pop("stamps", None)
    description["is_stamped"] = stamps is not None
    answers.write(json.dumps(description).encode() + b"\n")
    answers.flush()
    for request in sys.stdin:
        if request.strip() == "stamps":
            answers.write(np.ascontiguousarray(stamps, "<f8").tobytes())
        else:
            start, stop = map(int, request.split())
            answers.write(np.ascontiguousarray(samples(start, stop), "<f4").tobytes())
        answers.flush()


if __name__ == "__main__":
    main()
