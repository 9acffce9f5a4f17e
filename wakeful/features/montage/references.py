"""Bringing a recording back to the reference that a model was trained on."""

from collections import defaultdict, deque
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from wakeful.features.montage.matching import index_of, stated_reference
from wakeful.features.montage.splines import NEIGHBOUR_M, distances
from wakeful.features.quality.electrodes import Mask, Samples
from wakeful.features.recipe import Recipe, TrainedReference
from wakeful.recordings.recording import Channel

AVERAGED_SHARE = 0.01
"""Under an average reference, less than this share of the variance is in the channels' mean."""

_NEARLY_AVERAGED_SHARE, _UNAVERAGED_SHARE = 0.03, 0.1
FEWEST_CHANNELS = 6
# What a patch of electrodes shares is small around the reference, compared with far patches.
# Cz is the commonest reference, and the one that differs most clearly from a dead electrode.
_NEAR_REFERENCE_RATIO, _NEAR_CZ_RATIO = 0.55, 0.75
_NEAREST, _FULL_CAP_SHARE, _MEMORY = 4, 0.7, 10
_ORDINARY_VARIANCE = 0.5
_RIDGE = 1e-3
_ELECTRODES: dict[str, list[tuple[str, ...]]] = {
    "ears": [("A1", "A2"), ("M1", "M2")],
    "A1": [("A1",), ("M1",)],
    "A2": [("A2",), ("M2",)],
}


def with_trained_reference(
    recipe: Recipe, trained: TrainedReference, channels: Sequence[Channel]
) -> Recipe:
    """The recipe for a recording with these channels, whatever its own reference."""
    if recipe.reference != "as_recorded" or not recipe.quality.repair:
        return recipe
    stated = stated_reference([channel for channel in channels if channel.type == "eeg"])
    wanted = trained.stated[0] if len(trained.stated) == 1 else ""
    if stated and wanted and stated != wanted:
        for names in _ELECTRODES.get(wanted, [(wanted,)]):
            if all(index_of(name, channels) is not None for name in names):
                return recipe.model_copy(update={"reference": names})
    return recipe.model_copy(update={"trained_reference": trained})


class ReferenceElectrodeFinder:
    """Tells the electrode that a recording is referenced to from one that is dead."""

    def __init__(self, recipe: Recipe, stated: str | None) -> None:
        names = recipe.names("eeg")
        self._stated = names.index(stated) if stated in names else None
        self._names = tuple(names)
        self._may_be = np.array([not stated and name.endswith("z") for name in names])
        trained = recipe.trained_reference
        self._trained = np.array(trained.covariance) if trained else None
        if self._trained is not None:
            self._may_be &= np.diag(self._trained) > _ORDINARY_VARIANCE
        self._ratios: dict[int, deque[float]] = defaultdict(lambda: deque(maxlen=_MEMORY))

    def find(self, window: Samples, good: Mask, is_zero: Mask) -> int | None:
        """Its row in channels × samples, judged on this window and the last few."""
        if self._stated is not None:
            return self._stated if is_zero[self._stated] and good.any() else None
        rows = np.flatnonzero(is_zero & self._may_be).tolist()
        if not rows or good.sum() < max(FEWEST_CHANNELS, _FULL_CAP_SHARE * len(good)):
            return None
        apart = distances(self._names)
        rows = [row for row in rows if (apart[row, good] <= NEIGHBOUR_M).sum() >= _NEAREST - 1]
        if not rows:
            return None
        others, signal = np.flatnonzero(good), window[good]
        # Under an average reference, the middle of the cap is quiet too.
        if signal.mean(axis=0).var() < _UNAVERAGED_SHARE * signal.var(axis=1).mean():
            return None
        by_distance = np.argsort(apart[:, others], axis=1)
        patches = np.zeros(by_distance.shape, np.float32)
        np.put_along_axis(patches, by_distance[:, :_NEAREST], 1, axis=1)
        sizes, usual = (patches @ signal).std(axis=1), np.ones(len(patches))
        if self._trained is not None:
            usual = np.sqrt(np.abs((patches @ self._trained[np.ix_(good, good)] * patches).sum(1)))
        for row in rows:
            far = others[by_distance[row, len(others) // 2 :]]
            ratio, usual_ratio = (each[row] / np.median(each[far]) for each in (sizes, usual))
            self._ratios[row].append(ratio / min(usual_ratio, 1))
        ratio, row = min((float(np.median(self._ratios[row])), row) for row in rows)
        limit = _NEAR_CZ_RATIO if self._names[row] == "Cz" else _NEAR_REFERENCE_RATIO
        return int(row) if ratio < limit else None


class ReferenceRestorer:
    """Estimates the training reference from the channels, where a window clearly has another.

    Of all weighted means of the channels, it takes the one that varied least in training. That is
    the least-squares estimate of the training reference, and is exact if that was the average.
    """

    def __init__(self, recipe: Recipe, trained: TrainedReference, eeg: Sequence[Channel]) -> None:
        self._covariance = np.array(trained.covariance)
        self._was_averaged = trained.share_range[1] < AVERAGED_SHARE
        self._was_not_averaged = trained.share_range[0] > _UNAVERAGED_SHARE
        stated = stated_reference(eeg)
        self._is_stated = stated is not None and stated not in trained.stated
        if "" in trained.stated:
            is_average = stated == "average" and self._was_not_averaged
            self._is_stated &= is_average or stated in recipe.names("eeg")

    def restore(self, samples: Samples, known: Mask, differs: Mask) -> Mask:
        """Changes windows × EEG × samples in place, and gives the windows that differed."""
        differs = differs | self._is_stated
        enough = known.sum(axis=1) >= FEWEST_CHANNELS
        if (self._was_averaged or self._was_not_averaged) and enough.any():
            thinned = np.where(known[:, :, None], samples[:, :, ::8], 0)
            share = thinned.sum(axis=1).var(axis=1) / np.maximum(
                known.sum(axis=1) * thinned.var(axis=2).sum(axis=1), 1e-20
            )
            is_other = (
                share > _UNAVERAGED_SHARE if self._was_averaged else share < _NEARLY_AVERAGED_SHARE
            )
            # Part of an average-referenced cap does not sum to zero.
            is_whole = known.mean(axis=1) >= _FULL_CAP_SHARE
            differs |= enough & is_other & (is_whole | self._was_not_averaged)
        for index in np.flatnonzero(differs & enough):
            rows = np.flatnonzero(known[index])
            samples[index] -= self._weights(rows) @ samples[index, rows]
        return differs

    def _weights(self, rows: NDArray[np.intp]) -> Samples:
        covariance = self._covariance[np.ix_(rows, rows)] + _RIDGE * np.eye(len(rows))
        weights = np.linalg.solve(covariance, np.ones(len(rows)))
        return np.asarray(weights / weights.sum(), np.float32)
