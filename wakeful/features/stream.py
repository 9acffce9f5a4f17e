"""Features of a live signal, equal to those of the same signal read from a file."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from wakeful.errors import WakefulError
from wakeful.features.montage.resolve import Montage
from wakeful.features.montage.splines import sites
from wakeful.features.result import Extraction, ExtractionBuilder
from wakeful.features.sets.base import FeatureSet
from wakeful.features.signal.windows import WindowCutter, Windows


class FeatureStream:
    """Follows a signal whose first sample is at 0 s.

    With `diagnose`, it also compares the signal with a model's training recordings.
    """

    def __init__(
        self, montage: Montage, sets: Mapping[str, FeatureSet], *, diagnose: bool = False
    ) -> None:
        for name, each in sets.items():
            if not each.causal:
                raise WakefulError(
                    f"The feature set '{name}' ({each.kind}) needs the whole recording, so it "
                    "cannot follow a live stream. Score the finished file, or use another model."
                )
        self._montage = montage
        self._cutter = WindowCutter(montage)
        if len(self._cutter.rate_groups) > 1:
            rates = " and ".join(f"{group.rate_hz:g}" for group in self._cutter.rate_groups)
            raise WakefulError(
                f"The channels in use are sampled at {rates} Hz, and a stream has one rate. "
                "Resample them to one, or score the file as a whole with `wakeful predict`."
            )
        # Loading the positions takes a second, which must not be lost when an electrode fails.
        sites(montage.names)
        calculators = {name: each.calculator(montage.recipe) for name, each in sets.items()}
        self._builder = ExtractionBuilder(montage, sets, calculators, diagnose=diagnose)
        self._start_s = 0.0
        nothing = self._builder.build(np.empty(0), [])
        self.header_warnings = nothing.warnings
        self._nothing = replace(nothing, warnings=[])

    def push(self, samples_uv: ArrayLike) -> Extraction:
        """Take channels × samples, and give the windows that they complete, often none."""
        samples = np.asarray(samples_uv, np.float64)
        n_channels = len(self._montage.channels)
        if samples.ndim != 2 or len(samples) != n_channels:
            raise WakefulError(
                f"The stream: samples came in the shape {samples.shape}. Give {n_channels} rows, "
                "one for each channel."
            )
        return self._rows(self._cutter.push([samples[self._cutter.rate_groups[0].indices]]))

    def finish(self, next_start_s: float = 0.0) -> Extraction:
        """End the segment, and give any window for which the resampler still awaited samples.

        Samples that are pushed afterwards begin a new segment, at `next_start_s`.
        """
        last = self._rows(self._cutter.finish())
        self._cutter = WindowCutter(self._montage)
        self._start_s = next_start_s
        return last

    def _rows(self, cut: Iterable[Windows]) -> Extraction:
        onsets_s: list[float] = []
        placed = []
        for windows in cut:
            placed.append((len(onsets_s) + np.arange(len(windows.offset_s)), windows))
            onsets_s.extend(self._start_s + windows.offset_s)
        return self._builder.build(np.array(onsets_s), placed) if placed else self._nothing
