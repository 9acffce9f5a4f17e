"""The streaming core: raw samples in, conditioned windows and their quality out.

Files and live streams both pass through `WindowCutter`, so they give the same windows.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wakeful.features.montage.resolve import Montage, Source
from wakeful.features.quality.faults import DROPOUT, Quality, QualityChecker, blank_quality
from wakeful.features.quality.repair import Repairer
from wakeful.features.recipe import Recipe
from wakeful.features.signal.dropouts import DropoutBridge
from wakeful.features.signal.filters import Conditioner
from wakeful.recordings.recording import Recording

# Values handled at once. They bound memory, and have no effect on results.
_BLOCK_VALUES = 1 << 21
_BATCH_VALUES = 1 << 21
# A window that is more bridge than this counts as not finite. It is set by judgement.
MOST_LOST_SHARE = 0.2


@dataclass(frozen=True)
class Windows:
    offset_s: NDArray[np.float64]
    """From the start of the segment."""
    samples: NDArray[np.float32]
    """Windows × recipe channels × samples, in µV. An unknown channel is NaN."""
    quality: Quality


class WindowCutter:
    """Cuts one segment, on the recipe's grid or at the ascending `offsets_s`."""

    def __init__(
        self,
        montage: Montage,
        offsets_s: NDArray[np.float64] | None = None,
        *,
        repaired: bool = True,
    ) -> None:
        """Unless `repaired`, the windows hold every row as a `Repairer` takes it."""
        self._repaired = repaired
        self._recipe = recipe = montage.recipe
        self._offsets_s = offsets_s
        self._n_cut = 0
        by_rate: dict[float, list[Source]] = {}
        for source in montage.sources:
            by_rate.setdefault(source.channel.sampling_rate_hz, []).append(source)
        self.rate_groups = [_RateGroup(recipe, group) for group in by_rate.values()]
        self._repairer = Repairer(montage)
        self._n_rows = len(montage.names)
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
        if not self._repaired:
            return Windows(offsets_s, samples, quality)
        self._repairer.apply(samples, quality)
        kept = slice(len(recipe.channels))
        return Windows(offsets_s, samples[:, kept], {k: v[:, kept] for k, v in quality.items()})


def cut_segment(
    recording: Recording,
    segment: int,
    montage: Montage,
    offsets_s: NDArray[np.float64] | None = None,
    *,
    repaired: bool = True,
) -> Iterator[Windows]:
    """The windows of one segment, read a block at a time."""
    cutter = WindowCutter(montage, offsets_s, repaired=repaired)
    extent = recording.segments[segment]
    values_a_second = sum(
        max(each.channel.sampling_rate_hz, montage.recipe.rate_hz) for each in montage.sources
    )
    n_blocks = 1 + int(extent.duration_s * values_a_second / _BLOCK_VALUES)
    for block in range(n_blocks):
        blocks = []
        for group in cutter.rate_groups:
            total = extent.n_samples(group.rate_hz)
            start, stop = total * block // n_blocks, total * (block + 1) // n_blocks
            blocks.append(recording.read(group.indices, segment, start, stop))
        yield from cutter.push(blocks)
        if cutter.is_done:
            return
    yield from cutter.finish()


class _Buffer:
    """The recent part of a growing signal, in the first `_count` columns of `samples`."""

    def __init__(self, n_channels: int, rate_hz: float, window: int, dtype: type) -> None:
        self.samples: NDArray[Any] = np.empty((n_channels, 0), dtype)
        self._rate_hz = rate_hz
        self._window = window
        self._first = self._count = self._spent = 0

    def extend(self, samples: NDArray[Any]) -> None:
        if self._count + samples.shape[1] > self.samples.shape[1]:
            kept = self.samples[:, self._spent : self._count].copy()
            self._first += self._spent
            self._count, self._spent = kept.shape[1], 0
            if (needed := self._count + samples.shape[1]) > self.samples.shape[1]:
                self.samples = np.empty((len(kept), needed + self._window), kept.dtype)
            self.samples[:, : self._count] = kept
        self.samples[:, self._count : self._count + samples.shape[1]] = samples
        self._count += samples.shape[1]

    def starts(self, offsets_s: NDArray[np.float64]) -> NDArray[np.int64]:
        # Halves round down, so that a window never needs a sample beyond the end of its time.
        return np.ceil(offsets_s * self._rate_hz - 0.500001).astype(np.int64) - self._first

    def count_held(self, offsets_s: NDArray[np.float64], extra: int = 0) -> int:
        return int((self.starts(offsets_s) + self._window <= self._count + extra).sum())

    def forget_before(self, offset_s: float) -> None:
        self._spent = min(int(self.starts(np.array(offset_s))), self._count)


class _RateGroup:
    """The channels of one sampling rate."""

    def __init__(self, recipe: Recipe, sources: Sequence[Source]) -> None:
        self.rate_hz = sources[0].channel.sampling_rate_hz
        self.indices = [source.index for source in sources]
        self._rows = np.array([source.row for source in sources])
        self._checker = QualityChecker(recipe, [source.channel for source in sources])
        self._conditioner = Conditioner(recipe, self.rate_hz, len(sources))
        self._raw = _Buffer(len(sources), self.rate_hz, self._checker.length, np.float64)
        self._lost = _Buffer(1, self.rate_hz, self._checker.length, np.bool_)
        self._clean = _Buffer(
            len(sources), self._conditioner.rate_hz, recipe.window_samples, np.float32
        )
        is_eeg = np.array([source.channel.type == "eeg" for source in sources])
        self._bridge = None
        if recipe.quality.repair and recipe.quality.bridge_s:
            self._bridge = DropoutBridge(is_eeg, self.rate_hz, recipe.quality.bridge_s)
        self._judged = is_eeg if is_eeg.any() else ~is_eeg
        self._pending: list[NDArray[np.float64]] = []
        self._n_pending = 0

    def append(self, block: NDArray[np.float64]) -> None:
        self._pending.append(block)
        self._n_pending += block.shape[1]

    def finish(self) -> None:
        self.append(np.empty((len(self._rows), 0)))
        self._condition(is_last=True)
        self._clean.extend(self._conditioner.finish())

    def count_ready(self, offsets_s: NDArray[np.float64]) -> int:
        # Filtering each small chunk of a live stream by itself would cost more than the rest.
        coming = self._n_pending + (self._bridge.n_held if self._bridge else 0)
        if self._n_pending >= self.rate_hz or self._raw.count_held(offsets_s, coming):
            self._condition()
        return min(self._raw.count_held(offsets_s), self._clean.count_held(offsets_s))

    def fill(
        self, offsets_s: NDArray[np.float64], samples: NDArray[np.float32], quality: Quality
    ) -> None:
        for window, start in zip(samples, self._clean.starts(offsets_s), strict=True):
            window[self._rows] = self._clean.samples[:, start : start + samples.shape[2]]
        found = self._checker.inspect(self._raw.samples, self._raw.starts(offsets_s))
        spans = (slice(at, at + self._checker.length) for at in self._lost.starts(offsets_s))
        lost = np.array([np.count_nonzero(self._lost.samples[0, span]) for span in spans])[:, None]
        found[DROPOUT] = (lost > 0) & self._judged
        too_much = (lost > MOST_LOST_SHARE * self._checker.length) & self._judged
        found["not_finite"] |= too_much & ~found["flat"] & ~found["clipped"]
        for name, values in found.items():
            quality[name][:, self._rows] = values

    def forget_before(self, offset_s: float) -> None:
        for buffer in (self._raw, self._lost, self._clean):
            buffer.forget_before(offset_s)

    def _condition(self, *, is_last: bool = False) -> None:
        if not self._pending:
            return
        blocks, self._pending, self._n_pending = self._pending, [], 0
        if self._bridge is None:
            raw = np.concatenate(blocks, axis=1, dtype=np.float64)
            lost = unbridged = np.zeros(raw.shape[1], bool)
        else:
            raw, lost, unbridged = self._bridge.push(blocks, is_last=is_last)
        self._raw.extend(raw)
        self._lost.extend(lost[None])
        # Zeros on an electrode's offset are a step, which would ring in the filters for seconds.
        raw[np.ix_(self._judged, unbridged)] = np.nan
        self._clean.extend(self._conditioner.push(raw))
