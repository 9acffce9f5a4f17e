"""Finding and repairing bad electrodes in cut windows, before the reference is subtracted."""

import numpy as np

from wakeful.features.montage.resolve import Montage
from wakeful.features.montage.scalp import area
from wakeful.features.montage.splines import NEIGHBOUR_M, distances, spline_weights
from wakeful.features.quality.electrodes import Samples, find_noisy_and_unrelated
from wakeful.features.quality.faults import ALIAS, REPAIRED, UNKNOWN, Quality, bad_channels
from wakeful.features.signal.aliasing import AliasRemover, alias_frequencies
from wakeful.features.signal.referencing import Referencer

# By judgement: an electrode with fewer good neighbours sits apart, and need not resemble them.
_FEWEST_NEIGHBOURS = 3


class Repairer:
    """Takes the windows of one segment in order."""

    def __init__(self, montage: Montage) -> None:
        self._recipe = recipe = montage.recipe
        self._referencer = Referencer(montage)
        self._missing = np.ones(len(montage.names), bool)
        self._marked = np.zeros(len(montage.names), bool)
        for source in montage.sources:
            self._missing[source.row] = False
            self._marked[source.row] = source.channel.marked_bad

        # An ear is no source for the scalp, and cannot be interpolated from it.
        self._n_eeg = recipe.rows("eeg").stop
        extra = range(len(recipe.channels), len(montage.names))
        others = [row for row in extra if area(montage.names[row])]
        self._scalp = np.array([*range(self._n_eeg), *others])
        self._names = tuple(montage.names[row] for row in self._scalp)
        self._n_wanted = self._n_eeg + len(montage.reference_electrodes.intersection(others))

        folded_hz: set[float] = set()
        for rate_hz in montage.eeg_rates_hz:
            folded_hz.update(alias_frequencies(rate_hz).values())
        self._removers = [AliasRemover(recipe, hz) for hz in folded_hz if 2 * hz < recipe.rate_hz]

    def apply(self, samples: Samples, quality: Quality) -> None:
        """Change windows × rows × samples, and their quality, in place."""
        if self._recipe.quality.repair:
            for remover in self._removers:
                quality[ALIAS] |= remover.remove(samples)
            quality["missing"] |= self._missing
            quality["marked"] |= self._marked
            self._find_bad(samples, quality)
            self._referencer.accept_reference_electrode(samples, quality)
            self._interpolate(samples, quality)
        self._referencer.subtract(samples, quality)

    def _find_bad(self, samples: Samples, quality: Quality) -> None:
        rows = self._scalp
        usable = ~bad_channels(quality, self._recipe)[:, rows]
        # Indexing would copy the signal, and the usual cap needs no copy.
        scalp = samples[:, : self._n_eeg] if len(rows) == self._n_eeg else samples[:, rows]
        noisy, unrelated = find_noisy_and_unrelated(scalp, usable, self._recipe)
        if unrelated.any() and np.isfinite(apart := distances(self._names)).any():
            neighbours = (apart > 0) & (apart <= NEIGHBOUR_M)
            unrelated &= (usable & ~noisy).astype(int) @ neighbours >= _FEWEST_NEIGHBOURS
        quality["noisy"][:, rows] = noisy
        quality["unrelated"][:, rows] = unrelated

    def _interpolate(self, samples: Samples, quality: Quality) -> None:
        bad = bad_channels(quality, self._recipe)
        for index in np.flatnonzero(bad[:, self._scalp].any(axis=1)):
            window = samples[index]
            good = tuple((~bad[index, self._scalp]).tolist())
            targets, sources, weights = spline_weights(self._names, good, self._n_wanted)
            window[self._scalp[targets]] = weights @ window[self._scalp[sources]]
            quality[REPAIRED][index, self._scalp[targets]] = True
        quality[UNKNOWN] = bad & ~quality[REPAIRED]
        samples[quality[UNKNOWN]] = np.nan
