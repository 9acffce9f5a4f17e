"""Features of a live signal, equal to those of the same signal read from a file."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from wakeful.errors import WakefulError
from wakeful.features.montage.matching import find_sources
from wakeful.features.quality.excerpts import StretchMeter
from wakeful.features.recipe import Recipe
from wakeful.features.result import Extraction, ExtractionBuilder
from wakeful.features.sets.base import FeatureSet
from wakeful.features.signal.windows import WindowCutter, Windows
from wakeful.recordings.recording import Channel

_SOURCE = "The stream"


class FeatureStream:
    """One unbroken signal whose first sample is at `start_s`. After a gap, make a new one.

    Give both the same `meter`, so that a stretch can span the gap.
    """

    def __init__(
        self,
        recipe: Recipe,
        sets: Mapping[str, FeatureSet],
        channels: Sequence[Channel],
        start_s: float = 0.0,
        meter: StretchMeter | None = None,
    ) -> None:
        for name, each in sets.items():
            if not each.causal:
                raise WakefulError(
                    f"The feature set '{name}' ({each.kind}) needs the whole recording, so it "
                    "cannot follow a live stream. Score the finished file, or use another model."
                )
        self._cutter = WindowCutter(recipe, find_sources(recipe, sets.values(), channels, _SOURCE))
        if len(self._cutter.rate_groups) > 1:
            rates = " and ".join(f"{group.rate_hz:g}" for group in self._cutter.rate_groups)
            raise WakefulError(
                f"{_SOURCE}: the channels in use are sampled at {rates} Hz, and a stream has one "
                "rate. Resample them to one, or score the file as a whole."
            )
        calculators = {name: each.calculator(recipe) for name, each in sets.items()}
        self._tabulator = ExtractionBuilder(recipe, sets, calculators, meter)
        self._nothing = self._tabulator.blank(0)
        self._n_channels = len(channels)
        self._start_s = start_s
        self._finished = False

    def push(self, samples_uv: ArrayLike) -> Extraction:
        """Take channels × samples, and give the windows that they complete, often none."""
        samples = np.asarray(samples_uv, np.float64)
        if self._finished:
            raise WakefulError(f"{_SOURCE} has finished. Make a new one for further samples.")
        if samples.ndim != 2 or len(samples) != self._n_channels:
            raise WakefulError(
                f"{_SOURCE}: samples came in the shape {samples.shape}. Give {self._n_channels} "
                "rows, one for each channel."
            )
        return self._table(self._cutter.push([samples[self._cutter.rate_groups[0].indices]]))

    def finish(self) -> Extraction:
        """The last window, if the resampler was still waiting for samples beyond its end."""
        remaining = () if self._finished else self._cutter.finish()
        self._finished = True
        return self._table(remaining)

    def _table(self, batches: Iterable[Windows]) -> Extraction:
        parts = [self._tabulator.rows(each, self._start_s) for each in batches]
        return self._tabulator.join(parts) if parts else self._nothing
