"""Giving each window the reference that its montage calls for."""

from collections import defaultdict, deque

import numpy as np

from wakeful.features.montage.resolve import Montage
from wakeful.features.montage.splines import NEIGHBOUR_M, distances
from wakeful.features.quality.electrodes import Mask, Samples
from wakeful.features.quality.faults import (
    OTHER_REFERENCE,
    PEAK_TO_PEAK,
    REPAIRED,
    UNKNOWN,
    Quality,
    bad_channels,
)
from wakeful.features.quality.profile import (
    NEARLY_AVERAGED_SHARE,
    UNAVERAGED_SHARE,
    TrainingProfile,
)
from wakeful.features.recipe import ELECTRODE_FAULTS, FAULTS

# These limits are set by judgement, and checked by benchmarks/electrodes.py.
_FEWEST_CHANNELS = 6
_FULL_CAP_SHARE = 0.7
_ORDINARY_VARIANCE = 0.5
# What a patch of electrodes shares is small around the reference, compared with far patches.
# Cz is the commonest reference, and the one that differs most clearly from a dead electrode.
_NEAR_REFERENCE_RATIO = 0.55
_NEAR_CZ_RATIO = 0.75
_PATCH_ELECTRODES = 4
_REMEMBERED_WINDOWS = 10
_RIDGE = 1e-3


class Referencer:
    """Takes the windows of one segment in order, and changes them and their quality in place."""

    def __init__(self, montage: Montage) -> None:
        self._montage = montage
        self._plan = montage.referencing
        self._eeg = montage.recipe.rows("eeg")
        self._names = montage.names[self._eeg]
        self._profile = montage.profile if self._plan.may_estimate else None
        self._has_header = any(channel.reference for channel in montage.eeg)
        self._candidates = np.array([name.endswith("z") for name in self._names])
        if self._profile:
            self._candidates &= np.diag(self._profile.covariance_array) > _ORDINARY_VARIANCE
        self._ratios: dict[int, deque[float]] = defaultdict(
            lambda: deque(maxlen=_REMEMBERED_WINDOWS)
        )

    def accept_reference_electrode(self, samples: Samples, quality: Quality) -> None:
        """Before repair: an electrode that is zero or absent for being the reference is not bad."""
        eeg, recipe = self._eeg, self._montage.recipe
        is_still = quality["flat"] & (quality[PEAK_TO_PEAK] <= recipe.quality.flat_uv)
        is_zero = ((is_still & ~quality["clipped"]) | quality["missing"]) & ~quality["marked"]
        good = ~bad_channels(quality, recipe)[:, eeg]
        for index in np.flatnonzero(is_zero[:, eeg].any(axis=1)):
            row = self._reference_electrode(samples[index, eeg], good[index], is_zero[index, eeg])
            if row is None:
                continue
            quality[OTHER_REFERENCE][index, eeg] = self._plan.is_as_recorded
            # Unless another reference is then subtracted, a zero has no spectrum.
            can_estimate = self._profile and good[index].sum() >= _FEWEST_CHANNELS
            if can_estimate or not self._plan.is_as_recorded:
                samples[index, row] = 0
                quality["flat"][index, row] = quality["missing"][index, row] = False

    def subtract(self, samples: Samples, quality: Quality) -> None:
        """After repair: subtract the average, the reference electrodes, or an estimate of them."""
        eeg = self._eeg
        quality[OTHER_REFERENCE][:, eeg] |= self._plan.differs
        if self._plan.to_average:
            samples[:, eeg] -= _known_mean(samples[:, eeg], ~quality[UNKNOWN][:, eeg])
        elif self._profile:
            self._subtract_estimate(self._profile, samples[:, eeg], quality)
        elif self._plan.subtracted:
            self._subtract_electrodes(samples, quality)

    def _subtract_electrodes(self, samples: Samples, quality: Quality) -> None:
        groups = self._montage.reference_rows
        # All are read first, since one channel's reference can be another row of the EEG.
        means = [samples[:, list(each)].mean(axis=1, keepdims=True) for each in groups]
        for (electrodes, rows), mean in zip(groups.items(), means, strict=True):
            samples[:, rows] -= mean
            # A fault in the reference that was not repaired is now in each of its channels.
            left = ~quality[REPAIRED][:, electrodes]
            for name in (*FAULTS, *ELECTRODE_FAULTS, UNKNOWN):
                quality[name][:, rows] |= (quality[name][:, electrodes] & left).any(
                    axis=1, keepdims=True
                )
        quality[REPAIRED] &= ~quality[UNKNOWN]

    def _subtract_estimate(self, profile: TrainingProfile, eeg: Samples, quality: Quality) -> None:
        """Estimate the training reference from the channels, where a window clearly has another.

        Of all weighted means of the channels, it takes the one that varied least in training. That
        is the least-squares estimate of the training reference, and exact if that was the average.
        """
        good = ~bad_channels(quality, self._montage.recipe)[:, self._eeg]
        is_enough = good.sum(axis=1) >= _FEWEST_CHANNELS
        differs = quality[OTHER_REFERENCE][:, 0].copy()
        if is_enough.any() and profile.was_averaged:
            # Part of an average-referenced cap does not sum to zero.
            is_whole = good.mean(axis=1) >= _FULL_CAP_SHARE
            differs |= is_enough & is_whole & (_common_shares(eeg, good) > UNAVERAGED_SHARE)
        elif is_enough.any() and profile.was_not_averaged:
            differs |= is_enough & (_common_shares(eeg, good) < NEARLY_AVERAGED_SHARE)
        for index in np.flatnonzero(differs & is_enough):
            rows = np.flatnonzero(good[index])
            covariance = profile.covariance_array[np.ix_(rows, rows)] + _RIDGE * np.eye(len(rows))
            weights = np.linalg.solve(covariance, np.ones(len(rows)))
            eeg[index] -= (weights / weights.sum()).astype(np.float32) @ eeg[index, rows]
        quality[OTHER_REFERENCE][:, self._eeg] = differs[:, None]

    def _reference_electrode(self, window: Samples, good: Mask, is_zero: Mask) -> int | None:
        """Tell the reference's row from a dead electrode, by the header or the latest windows."""
        if self._plan.shared in self._names:
            row = self._names.index(self._plan.shared)
            return row if is_zero[row] and good.any() else None
        is_full_cap = good.sum() >= max(_FEWEST_CHANNELS, _FULL_CAP_SHARE * len(good))
        if self._has_header or not is_full_cap or not (is_zero & self._candidates).any():
            return None
        apart = distances(self._names)[:, good]
        has_patch = (apart <= NEIGHBOUR_M).sum(axis=1) >= _PATCH_ELECTRODES - 1
        rows = np.flatnonzero(is_zero & self._candidates & has_patch).tolist()
        signal = window[good]
        # Under an average reference, the middle of the cap is quiet too.
        if not rows or signal.mean(axis=0).var() < UNAVERAGED_SHARE * signal.var(axis=1).mean():
            return None
        by_distance = np.argsort(apart, axis=1)
        patches = np.zeros(by_distance.shape, np.float32)
        np.put_along_axis(patches, by_distance[:, :_PATCH_ELECTRODES], 1, axis=1)
        sizes = (patches @ signal).std(axis=1)
        usual = np.ones(len(patches))
        if self._profile:
            covariance = self._profile.covariance_array[np.ix_(good, good)]
            usual = np.sqrt(np.abs((patches @ covariance * patches).sum(axis=1)))
        for row in rows:
            far = np.flatnonzero(good)[by_distance[row, len(signal) // 2 :]]
            usual_ratio = min(usual[row] / np.median(usual[far]), 1)
            self._ratios[row].append(sizes[row] / np.median(sizes[far]) / usual_ratio)
        ratio, row = min((float(np.median(self._ratios[row])), row) for row in rows)
        limit = _NEAR_CZ_RATIO if self._names[row] == "Cz" else _NEAR_REFERENCE_RATIO
        return int(row) if ratio < limit else None


def _common_shares(eeg: Samples, good: Mask) -> Samples:
    """Give each window's share of the variance that is in the mean of its good channels."""
    thinned = np.where(good[:, :, None], eeg[:, :, ::8], 0)
    total = good.sum(axis=1) * thinned.var(axis=2).sum(axis=1)
    return np.asarray(thinned.sum(axis=1).var(axis=1) / np.maximum(total, 1e-20))


def _known_mean(samples: Samples, known: Mask) -> Samples:
    if not known.all():
        samples = np.where(known[:, :, None], samples, 0)
    count = np.maximum(known.sum(axis=1), 1).astype(np.float32)[:, None, None]
    return np.asarray(samples.sum(axis=1, keepdims=True) / count)


def is_estimated(montage: Montage) -> bool:
    """Whether windows with another reference get an estimate of the one in training."""
    return montage.referencing.may_estimate and len(montage.eeg) >= _FEWEST_CHANNELS
