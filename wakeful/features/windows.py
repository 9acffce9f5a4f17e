"""The streaming core: raw samples in, conditioned windows and their quality out.

Files and live streams both pass through `WindowCutter`, so they give the same windows.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wakeful.features.conditioning import Conditioner
from wakeful.features.matching import Source
from wakeful.features.quality import Quality, QualityChecker, blank_quality
from wakeful.features.recipe import FAULTS, Recipe
from wakeful.recordings.recording import Recording

# Values handled at once. They bound memory, and have no effect on results.
_BLOCK_VALUES = 1 << 20
_BATCH_VALUES = 1 << 19


@dataclass(frozen=True)
class Windows:
    offset_s: NDArray[np.float64]
    """From the start of the stretch."""
    samples: NDArray[np.float32]
    """Windows × recipe channels × samples, in µV."""
    quality: Quality


class WindowCutter:
    """Cuts one unbroken stretch, on the recipe's grid or at the ascending `offsets_s`."""

    def __init__(
        self,
        recipe: Recipe,
        sources: Sequence[Source],
        offsets_s: NDArray[np.float64] | None = None,
    ) -> None:
        self._recipe = recipe
        self._offsets_s = offsets_s
        self._n_cut = 0
        by_rate: dict[float, list[Source]] = {}
        for source in sources:
            by_rate.setdefault(source.channel.sampling_rate_hz, []).append(source)
        self.rate_groups = [_RateGroup(recipe, group) for group in by_rate.values()]
        self._n_rows = max(len(recipe.channels), 1 + max(source.row for source in sources))
        self._reference_rows = [source.row for source in sources if source.is_reference]
        self._batch = max(1, _BATCH_VALUES // (self._n_rows * recipe.window_samples))

    def push(self, blocks: Sequence[NDArray[np.float64]]) -> Iterator[Windows]:
        """Take a block for each group, and give the windows that are now complete."""
        for group, block in zip(self.rate_groups, blocks, strict=True):
            group.append(block)
        return self._cut()

    def finish(self) -> Iterator[Windows]:
        for group in self.rate_groups:
            group.finish()
        return self._cut()

    @property
    def is_done(self) -> bool:
        return len(self._upcoming()) == 0

    def _upcoming(self) -> NDArray[np.float64]:
        if self._offsets_s is not None:
            return self._offsets_s[self._n_cut : self._n_cut + self._batch]
        numbers = np.arange(self._n_cut, self._n_cut + self._batch)
        return np.asarray(numbers * self._recipe.windows.step_s)

    def _cut(self) -> Iterator[Windows]:
        while len(upcoming := self._upcoming()):
            ready = min(group.count_ready(upcoming) for group in self.rate_groups)
            if not ready:
                for group in self.rate_groups:
                    group.forget_before(upcoming[0])
                return
            self._n_cut += ready
            yield self._windows(upcoming[:ready])

    def _windows(self, offsets_s: NDArray[np.float64]) -> Windows:
        recipe = self._recipe
        samples = np.zeros((len(offsets_s), self._n_rows, recipe.window_samples), np.float32)
        quality = blank_quality(len(offsets_s), self._n_rows)
        for group in self.rate_groups:
            group.fill(offsets_s, samples, quality)
        eeg = recipe.rows("eeg")
        if recipe.reference == "average":
            samples[:, eeg] -= samples[:, eeg].mean(axis=1, keepdims=True)
        elif rows := self._reference_rows:
            samples[:, eeg] -= samples[:, rows].mean(axis=1, keepdims=True)
            # A fault in the reference is now in every channel.
            for fault in FAULTS:
                quality[fault][:, eeg] |= quality[fault][:, rows].any(axis=1, keepdims=True)
        kept = slice(len(recipe.channels))
        return Windows(offsets_s, samples[:, kept], {k: v[:, kept] for k, v in quality.items()})


def cut_segment(
    recording: Recording,
    segment: int,
    recipe: Recipe,
    sources: Sequence[Source],
    offsets_s: NDArray[np.float64] | None = None,
) -> Iterator[Windows]:
    """The windows of one segment, read a block at a time."""
    cutter = WindowCutter(recipe, sources, offsets_s)
    extent = recording.segments[segment]
    values_a_second = sum(max(s.channel.sampling_rate_hz, recipe.rate_hz) for s in sources)
    n_blocks = 1 + int(extent.duration_s * values_a_second / _BLOCK_VALUES)
    for block in range(n_blocks):
        blocks = []
        for group in cutter.rate_groups:
            total = extent.n_samples(group.rate_hz)
            start, stop = total * block // n_blocks, total * (block + 1) // n_blocks
            nothing = np.empty((len(group.indices), 0))
            blocks.append(
                recording.read(group.indices, segment, start, stop) if stop > start else nothing
            )
        yield from cutter.push(blocks)
        if cutter.is_done:
            return
    yield from cutter.finish()


class _Buffer:
    """The recent part of a growing signal."""

    def __init__(self, n_channels: int, rate_hz: float, window: int) -> None:
        self.samples = np.empty((n_channels, 0))
        self._rate_hz = rate_hz
        self._window = window
        self._first = 0

    def extend(self, samples: NDArray[np.float64]) -> None:
        self.samples = np.ascontiguousarray(np.concatenate([self.samples, samples], axis=1))

    def starts(self, offsets_s: NDArray[np.float64]) -> NDArray[np.int64]:
        # Halves round down, so that a window never needs a sample beyond the end of its time.
        return np.ceil(offsets_s * self._rate_hz - 0.500001).astype(np.int64) - self._first

    def count_held(self, offsets_s: NDArray[np.float64], extra: int = 0) -> int:
        return int((self.starts(offsets_s) + self._window <= self.samples.shape[1] + extra).sum())

    def forget_before(self, offset_s: float) -> None:
        spent = min(int(self.starts(np.array(offset_s))), self.samples.shape[1])
        self.samples = self.samples[:, spent:]
        self._first += spent


class _RateGroup:
    """The channels of one sampling rate."""

    def __init__(self, recipe: Recipe, sources: Sequence[Source]) -> None:
        self.rate_hz = sources[0].channel.sampling_rate_hz
        self.indices = [source.index for source in sources]
        self._rows = [source.row for source in sources]
        self._checker = QualityChecker(recipe, [source.channel for source in sources])
        self._conditioner = Conditioner(recipe, self.rate_hz, len(sources))
        self._raw = _Buffer(len(sources), self.rate_hz, self._checker.length)
        self._clean = _Buffer(len(sources), self._conditioner.rate_hz, recipe.window_samples)
        self._pending: list[NDArray[np.float64]] = []
        self._n_pending = 0

    def append(self, block: NDArray[np.float64]) -> None:
        self._pending.append(block)
        self._n_pending += block.shape[1]

    def finish(self) -> None:
        self._condition()
        self._clean.extend(self._conditioner.finish())

    def count_ready(self, offsets_s: NDArray[np.float64]) -> int:
        # A live stream comes in crumbs, and filtering each by itself would cost more than the rest.
        if self._n_pending >= self.rate_hz or self._raw.count_held(offsets_s, self._n_pending):
            self._condition()
        return min(self._raw.count_held(offsets_s), self._clean.count_held(offsets_s))

    def fill(
        self, offsets_s: NDArray[np.float64], samples: NDArray[np.float32], quality: Quality
    ) -> None:
        for window, start in zip(samples, self._clean.starts(offsets_s), strict=True):
            window[self._rows] = self._clean.samples[:, start : start + samples.shape[2]]
        raw = np.ascontiguousarray(self._raw.samples)
        for name, values in self._checker.inspect(raw, self._raw.starts(offsets_s)).items():
            quality[name][:, self._rows] = values

    def forget_before(self, offset_s: float) -> None:
        self._raw.forget_before(offset_s)
        self._clean.forget_before(offset_s)

    def _condition(self) -> None:
        if self._pending:
            raw = np.concatenate(self._pending, axis=1, dtype=np.float64)
            self._pending, self._n_pending = [], 0
            self._raw.extend(raw)
            self._clean.extend(self._conditioner.push(raw))
