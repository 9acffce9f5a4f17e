"""Finding and repairing bad electrodes in cut windows, and then subtracting the reference."""

from collections.abc import Sequence

import numpy as np

from wakeful.features.montage.matching import Source, stated_reference
from wakeful.features.montage.references import (
    FEWEST_CHANNELS,
    ReferenceElectrodeFinder,
    ReferenceRestorer,
)
from wakeful.features.montage.scalp import area
from wakeful.features.montage.splines import NEIGHBOUR_M, distances, spline_weights
from wakeful.features.quality.electrodes import Mask, Samples, find_noisy_and_unrelated
from wakeful.features.quality.faults import (
    ALIAS,
    OTHER_REFERENCE,
    PEAK_TO_PEAK,
    REPAIRED,
    UNKNOWN,
    Quality,
    bad_channels,
)
from wakeful.features.recipe import ELECTRODE_FAULTS, FAULTS, Recipe
from wakeful.features.signal.aliasing import AliasRemover, alias_frequencies

_FEWEST_NEIGHBOURS = 3


class Repairer:
    """For one unbroken stretch, whose windows it takes in order."""

    def __init__(self, recipe: Recipe, sources: Sequence[Source]) -> None:
        self._recipe, self._eeg = recipe, recipe.rows("eeg")
        n_own = len(recipe.channels)
        self.n_rows = max(n_own, 1 + max(source.row for source in sources))
        names = [channel.name for channel in recipe.channels] + [""] * (self.n_rows - n_own)
        self._missing, self._marked = np.ones(self.n_rows, bool), np.zeros(self.n_rows, bool)
        for source in sources:
            self._missing[source.row] = False
            self._marked[source.row] = source.channel.marked_bad
            names[source.row] = names[source.row] or source.channel.name
        self._references = [source.row for source in sources if source.is_reference]
        eeg = [source.channel for source in sources if source.row < self._eeg.stop]
        self._reference_finder = ReferenceElectrodeFinder(recipe, stated_reference(eeg))
        trained = recipe.trained_reference
        self._restorer = ReferenceRestorer(recipe, trained, eeg) if trained else None
        # An ear is no source for the scalp, and cannot be interpolated from it.
        others = [row for row in range(n_own, self.n_rows) if area(names[row])]
        others.sort(key=lambda row: row not in self._references)
        self._scalp = np.array([*range(self._eeg.stop), *others])
        self._names = tuple(names[row] for row in self._scalp)
        self._n_wanted = self._eeg.stop + len(set(others) & set(self._references))
        rates = {s.channel.sampling_rate_hz for s in sources if s.channel.type == "eeg"}
        aliases = {hz for rate_hz in rates for hz in alias_frequencies(rate_hz).values()}
        self._removers = [AliasRemover(recipe, hz) for hz in aliases if 2 * hz < recipe.rate_hz]

    def apply(self, samples: Samples, quality: Quality) -> None:
        """Changes windows × rows × samples, and their quality, in place."""
        if self._recipe.quality.repair:
            for remover in self._removers:
                quality[ALIAS] |= remover.remove(samples)
            quality["missing"] |= self._missing
            quality["marked"] |= self._marked
            self._find_bad(samples, quality)
            self._accept_reference_electrode(samples, quality)
            self._repair(samples, quality)
            self._restore_reference(samples, quality)
        self._subtract_reference(samples, quality)

    def _find_bad(self, samples: Samples, quality: Quality) -> None:
        rows = self._scalp
        usable = ~bad_channels(quality, self._recipe)[:, rows]
        # Indexing would copy the signal, and the usual cap needs none.
        scalp = samples[:, self._eeg] if len(rows) == self._eeg.stop else samples[:, rows]
        noisy, unrelated = find_noisy_and_unrelated(scalp, usable, self._recipe)
        if unrelated.any() and np.isfinite(apart := distances(self._names)).any():
            # An electrode that sits apart from the others need not resemble them.
            neighbours = (apart > 0) & (apart <= NEIGHBOUR_M)
            unrelated &= (usable & ~noisy).astype(int) @ neighbours >= _FEWEST_NEIGHBOURS
        quality["noisy"][:, rows] = noisy
        quality["unrelated"][:, rows] = unrelated

    def _accept_reference_electrode(self, samples: Samples, quality: Quality) -> None:
        """An electrode that is zero or absent because it is the reference is not bad."""
        eeg, recipe = self._eeg, self._recipe
        is_zero = quality["flat"] & (quality[PEAK_TO_PEAK] <= recipe.quality.flat_uv)
        is_zero = ((is_zero & ~quality["clipped"]) | self._missing) & ~quality["marked"]
        if not is_zero[:, eeg].any():
            return
        good = ~bad_channels(quality, recipe)[:, eeg]
        for index, window in enumerate(samples):
            row = self._reference_finder.find(window[eeg], good[index], is_zero[index, eeg])
            if row is None:
                continue
            quality[OTHER_REFERENCE][index, eeg] = recipe.reference == "as_recorded"
            # Unless another reference is then subtracted, a zero has no spectrum.
            if recipe.reference != "as_recorded" or (
                self._restorer and good[index].sum() >= FEWEST_CHANNELS
            ):
                window[row] = 0
                quality["flat"][index, row] = quality["missing"][index, row] = False

    def _repair(self, samples: Samples, quality: Quality) -> None:
        bad = bad_channels(quality, self._recipe)
        for index in np.flatnonzero(bad[:, self._scalp].any(axis=1)):
            window, good = samples[index], tuple((~bad[index, self._scalp]).tolist())
            targets, sources, weights = spline_weights(self._names, good, self._n_wanted)
            window[self._scalp[targets]] = weights @ window[self._scalp[sources]]
            quality[REPAIRED][index, self._scalp[targets]] = True
        quality[UNKNOWN] = bad & ~quality[REPAIRED]
        samples[quality[UNKNOWN]] = np.nan

    def _restore_reference(self, samples: Samples, quality: Quality) -> None:
        if self._restorer:
            eeg = self._eeg
            good = ~bad_channels(quality, self._recipe)[:, eeg]
            differs = self._restorer.restore(samples[:, eeg], good, quality[OTHER_REFERENCE][:, 0])
            quality[OTHER_REFERENCE][:, eeg] = differs[:, None]

    def _subtract_reference(self, samples: Samples, quality: Quality) -> None:
        eeg, rows = self._eeg, self._references
        if self._recipe.reference == "average":
            samples[:, eeg] -= _known_mean(samples[:, eeg], ~quality[UNKNOWN][:, eeg])
        elif rows:
            samples[:, eeg] -= samples[:, rows].mean(axis=1, keepdims=True)
            # A fault in the reference that was not repaired is now in every channel.
            left = ~quality[REPAIRED][:, rows]
            for name in (*FAULTS, *ELECTRODE_FAULTS, UNKNOWN):
                quality[name][:, eeg] |= (quality[name][:, rows] & left).any(axis=1, keepdims=True)
            quality[REPAIRED] &= ~quality[UNKNOWN]


def _known_mean(samples: Samples, known: Mask) -> Samples:
    if not known.all():
        samples = np.where(known[:, :, None], samples, 0)
    count = np.maximum(known.sum(axis=1), 1).astype(np.float32)[:, None, None]
    return np.asarray(samples.sum(axis=1, keepdims=True) / count)
