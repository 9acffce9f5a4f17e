"""Slices of samples from a binary file, without mapping or loading the whole of it."""

from collections.abc import Sequence
from itertools import accumulate
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from wakeful.errors import WakefulError
from wakeful.recordings.formats.stored import FlatReader, damaged

INT24 = "<i3"
_CHUNK_BYTES = 4 << 20


class Layout:
    """Records laid end to end, each with a run of samples for every channel in turn.

    Runs of one sample are interleaved data, and a single record is channel-by-channel data.
    """

    def __init__(self, path: Path, offset: int, dtype: str, runs: Sequence[int]) -> None:
        self.path, self.offset, self.dtype, self.runs = path.absolute(), offset, dtype, runs
        self.width = int(dtype[-1])
        self.starts = [0, *accumulate(run * self.width for run in runs)]
        self.record_bytes = self.starts[-1]

    def read(self, channels: Sequence[int], start: int, stop: int) -> NDArray[np.float64]:
        """Read channels × samples as stored. The channels have runs of one length."""
        out = np.empty((len(channels), stop - start))
        run = self.runs[channels[0]]
        try:
            # A handle for each call lets threads share the layout.
            with self.path.open("rb") as stream:
                at = start
                while at < stop:
                    piece = self._piece(stream, channels, run, at, stop)
                    out[:, at - start : at - start + piece.shape[1]] = piece
                    at += piece.shape[1]
        except OSError as error:
            raise WakefulError(f"{self.path}: {error.strerror}. Check the file.") from error
        return out

    def scaled(self, gains: Sequence[float], offsets: Sequence[float] | None = None) -> FlatReader:
        def read(channels: Sequence[int], start: int, stop: int) -> NDArray[np.float64]:
            data = self.read(channels, start, stop)
            data *= np.array([gains[i] for i in channels])[:, None]
            if offsets is not None:
                data += np.array([offsets[i] for i in channels])[:, None]
            return data

        return read

    def _piece(
        self, stream: IO[bytes], channels: Sequence[int], run: int, start: int, stop: int
    ) -> NDArray[Any]:
        record, skip = divmod(start, run)
        position = self.offset + record * self.record_bytes
        if self.record_bytes > _CHUNK_BYTES:
            n = min(run - skip, stop - start, _CHUNK_BYTES // len(channels))
            position += skip * self.width
            return np.stack([self._values(stream, position + self.starts[i], n) for i in channels])
        n_records = min(-(-stop // run) - record, _CHUNK_BYTES // self.record_bytes)
        values = self._values(stream, position, n_records * self.record_bytes // self.width)
        records = values.reshape(n_records, -1)
        firsts = [self.starts[i] // self.width for i in channels]
        if run == 1:
            return records[:, firsts].T
        rows = np.stack([records[:, first : first + run] for first in firsts])
        return rows.reshape(len(channels), -1)[:, skip : skip + stop - start]

    def _values(self, stream: IO[bytes], position: int, count: int) -> NDArray[Any]:
        stream.seek(position)
        data = stream.read(count * self.width)
        if len(data) < count * self.width:
            raise damaged(self.path, "it became shorter while it was being read")
        if self.dtype != INT24:
            return np.frombuffer(data, self.dtype)
        # Each value with the byte before it is a 32-bit one, which the shift brings down signed.
        return np.asarray(np.ndarray(count, "<i4", b"\0" + data, strides=3) >> 8)
