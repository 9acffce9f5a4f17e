"""The program of the worker process, which `process.py` starts.

It answers with one line of JSON that describes the file, then with samples for each line of
`start stop` that it is sent. The readers are imported only as they are needed.
"""

import json
import os
import sys

import numpy as np

from wakeful.errors import WakefulError
from wakeful.recordings.formats.isolated.arrays import open_numpy
from wakeful.recordings.formats.isolated.libraries import (
    open_ant,
    open_wfdb,
    open_with_mne,
    open_xdf,
)
from wakeful.recordings.formats.isolated.matlab import open_matlab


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
        description.setdefault("n_channels", len(description.get("labels", ())))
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
