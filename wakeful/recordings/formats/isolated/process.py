"""Starting a worker process for one file, and asking it for samples."""

import json
import math
import subprocess
import sys
import threading
import weakref
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, cast

import numpy as np
from numpy.typing import NDArray

from wakeful.errors import WakefulError
from wakeful.recordings.formats.stored import damaged

_PROGRAM = "wakeful.recordings.formats.isolated.worker"
_CHUNK_VALUES = 1 << 21
# A worker that is silent for this long, plus the time to read its file, has hung. By judgement.
_PATIENCE_S = 60
_SLOWEST_BYTES_PER_S = 2e6


class IsolatedReader:
    """One file open in a worker process, which ends when the reader is closed or dropped."""

    def __init__(
        self,
        kind: str,
        path: Path,
        restart_after_bytes: float = math.inf,
        choice: str = "",
        format_name: str | None = None,
    ) -> None:
        self._path, self._format_name = path, format_name
        self._command = [sys.executable, "-P", "-m", _PROGRAM, kind, str(path.absolute()), choice]
        self._restart_after_bytes = restart_after_bytes
        self._lock = threading.Lock()
        self._patience_s = _PATIENCE_S + path.stat().st_size / _SLOWEST_BYTES_PER_S
        self._start()

    def _start(self) -> None:
        self._process = subprocess.Popen(
            self._command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        )
        self.close = weakref.finalize(self, _end, self._process)
        self._requests = cast(IO[bytes], self._process.stdin)
        self._answers = cast(IO[bytes], self._process.stdout)
        self._served_bytes = 0
        with self._watched():
            self.description: dict[str, Any] = json.loads(self._answers.readline())
        if refusal := self.description.get("refusal"):
            self.close()
            raise WakefulError(f"{self._path}: {refusal}.")
        if error := self.description.get("error"):
            self.close()
            raise self._fault(f"it cannot be read ({error[:200]})")

    def _fault(self, cause: str) -> WakefulError:
        if self._format_name is None:
            return damaged(self._path, cause)
        return WakefulError(
            f"{self._path}: its format is {self._format_name}, but {cause}. Keep all its files "
            "together, or export it as EDF from the program that recorded it."
        )

    def time_stamps(self, n_samples: int) -> NDArray[np.float64]:
        with self._lock, self._watched():
            self._requests.write(b"stamps\n")
            self._requests.flush()
            return np.frombuffer(self._answers.read(8 * n_samples), "<f8").reshape(n_samples)

    def read(self, channels: Sequence[int], start: int, stop: int) -> NDArray[np.float64]:
        n_channels = self.description["n_channels"]
        out = np.empty((len(channels), stop - start))
        step = _CHUNK_VALUES // n_channels
        for at in range(start, stop, step):
            n = min(step, stop - at)
            with self._lock:
                data = self._ask(n_channels, at, at + n)
            out[:, at - start : at - start + n] = data[list(channels)]
        return out

    def _ask(self, n_channels: int, start: int, stop: int) -> NDArray[np.float32]:
        if self._served_bytes > self._restart_after_bytes:
            self.close()
            self._start()
        with self._watched():
            self._requests.write(b"%d %d\n" % (start, stop))
            self._requests.flush()
            data = self._answers.read(4 * n_channels * (stop - start))
            self._served_bytes += len(data)
            return np.frombuffer(data, "<f4").reshape(n_channels, stop - start)

    @contextmanager
    def _watched(self) -> Iterator[None]:
        timer = threading.Timer(self._patience_s, self._process.kill)
        timer.start()
        try:
            yield
        except (OSError, ValueError) as error:
            self.close()
            raise self._fault("the library that reads it crashed or hung") from error
        finally:
            timer.cancel()


def _end(process: "subprocess.Popen[bytes]") -> None:
    process.kill()
    with suppress(OSError), process:
        pass
