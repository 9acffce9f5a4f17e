"""Naming what is wrong with a recording's set-up: its unit, rate, filter, order or reference."""

from collections.abc import Iterator, Sequence

import numpy as np

from wakeful.arrays import known_median
from wakeful.errors import listed
from wakeful.features.montage.matching import usual_pass_band_hz
from wakeful.features.montage.resolve import Montage
from wakeful.features.quality.excerpts import EXCERPT_S, Excerpt
from wakeful.features.quality.profile import (
    Spread,
    TrainingProfile,
    among,
    band_centres_hz,
    bandwidth_hz,
    common_share,
    correlations,
    gain_and_shape,
    likeness,
)
from wakeful.features.quality.summary import BANDS_AN_OCTAVE, Floats
from wakeful.features.recipe import USABLE_SHARE_OF_RATE
from wakeful.features.signal.aliasing import alias_frequencies
from wakeful.features.signal.referencing import is_estimated
from wakeful.notices import Notice

BRIDGED, GAIN, ORDER = "bridged electrodes", "gain", "channel order"
OF_SHAPE = ("pass band", "spectrum")
"""The kinds of finding that sleep, chewing or movement can imitate."""

# The limits in this file are set by judgement, and checked by benchmarks/electrodes.py.
# In standard deviations. The spectrum's limit is the widest, since it has many bands.
_BAND_LIMIT, _GAIN_LIMIT, _PATTERN_LIMIT = 4.5, 3.0, 3.5
_EXPLAINED_LEEWAY = 1.5
# For the gain of a single window.
_BEGINS_LEEWAY, _GOES_ON_LEEWAY = 1.3, 0.7
_WRONG_RATE_MISFIT = 1.7
_BRIDGED_CORRELATION = 0.95
_ALWAYS_ALIKE = 0.75
# The pattern of fewer channels than these varies much, and must be wholly lost to count.
_ENOUGH_CHANNELS, _FEWEST_CHANNELS, _LOST_LIKENESS = 8, 5, 0.2
_RETRAIN = "or train on recordings like this one"


class Diagnosis:
    """Follows one recording or stream. With no profile, it finds what is wrong for any model."""

    def __init__(self, montage: Montage) -> None:
        self._montage = montage
        self._profile = montage.profile
        self._recipe = montage.recipe
        self._rate_hz = min(montage.eeg_rates_hz)
        self._centres_hz = band_centres_hz(montage.recipe)
        self.of_header = list(self._compare_pass_band())
        self._may_be_rate = not self.of_header
        self._is_reference_exact = False
        self._kinds_before: list[str] = []

    def is_put_right(self, finding: Notice) -> bool:
        """Whether the answers hold all the same, so that no row is marked."""
        return finding.kind == "mains" or (finding.kind == "reference" and self._is_reference_exact)

    def _compare_pass_band(self) -> Iterator[Notice]:
        if self._profile is None:
            return
        low, high = usual_pass_band_hz(self._montage.eeg)
        usual_low, usual_high = self._profile.pass_band_hz
        cuts = []
        if low and low > 1.5 * max(usual_low or 0, self._recipe.highpass_hz or 0, 0.3):
            cuts.append(f"below {low:g} Hz")
        # The training files may have had the same filter without saying so.
        measured_hz = 1.2 * bandwidth_hz(self._profile.spectrum_array, self._recipe)
        if high and high < 0.85 * min(usual_high or np.inf, self._montage.top_hz, measured_hz):
            cuts.append(f"above {high:g} Hz")
        if cuts:
            yield Notice(
                "pass band",
                f"Its header says that it was filtered to remove what is {' and '.join(cuts)}, "
                "which the model uses. Export it without that filter, or train with "
                "signal.highpass_hz and signal.lowpass_hz set to the same band.",
            )

    def compare(self, excerpt: Excerpt) -> list[Notice]:
        """Find what is wrong in the next excerpt, and still is in its last window."""
        # The average is slow to follow a fault's start and end, so the last windows have a say.
        newest = excerpt.newest or excerpt
        now = self._of_pattern(excerpt, newest.covariance)
        gain = np.nan
        if self._profile:
            gain, _ = gain_and_shape(newest.spectrum, self._profile.spectrum_array, self._recipe)
            now = now or _of_gain(self._profile, gain, _BEGINS_LEEWAY)
        is_lasting = bool(set(_kinds(now)) & set(self._kinds_before))
        self._kinds_before = _kinds(now)
        if not now and not self._of_average_spectrum(excerpt, []):
            return []

        of_pattern = self._of_pattern(excerpt, excerpt.covariance)
        of_spectrum = self._of_average_spectrum(excerpt, of_pattern)
        if of_spectrum and not self._departs_alike(newest, excerpt):
            of_spectrum = []
        if self._profile and not _of_gain(self._profile, gain, _GOES_ON_LEEWAY):
            of_spectrum = [each for each in of_spectrum if each.kind != GAIN]
        found = [*(of_pattern if now else ()), *of_spectrum]
        return found or (now if is_lasting else [])

    def _of_average_spectrum(self, excerpt: Excerpt, of_pattern: list[Notice]) -> list[Notice]:
        if self._profile is None or BRIDGED in _kinds(of_pattern):
            return []
        # A short excerpt varies more. Another reference or order changes the spectrum too, and is
        # then the cause to name.
        leeway = np.sqrt(EXCERPT_S / excerpt.signal_s)
        if of_pattern or (excerpt.has_other_reference and not self._is_reference_exact):
            leeway *= _EXPLAINED_LEEWAY
        spectrum, is_whole = self._usable(excerpt.spectrum), excerpt.signal_s >= EXCERPT_S
        return self._of_spectrum(self._profile, spectrum, leeway, is_whole=is_whole)

    def corrections(self, excerpt: Excerpt) -> list[Notice]:
        """Tell of folded mains, and of another reference. Neither comes and goes."""
        # The estimate of an average reference is exact.
        is_averaged = self._profile is not None and self._profile.was_averaged
        self._is_reference_exact = (
            excerpt.has_other_reference and is_averaged and is_estimated(self._montage)
        )
        return list(self._of_corrections(excerpt))

    def _usable(self, spectrum: Floats) -> Floats:
        return np.where(self._centres_hz <= USABLE_SHARE_OF_RATE * self._rate_hz, spectrum, np.nan)

    def _departs_alike(self, window: Excerpt, average: Excerpt) -> bool:
        """Whether a window's spectrum lies over half as far from training, the same way."""
        usual = self._profile.spectrum_array if self._profile else np.nan
        own, whole = (known_median(each.spectrum - usual, axis=0) for each in (window, average))
        return bool(np.nansum(own * whole) > np.nansum(whole**2) / 2)

    def _of_pattern(self, excerpt: Excerpt, covariance: Floats) -> list[Notice]:
        known = np.diag(covariance) > 0
        if self._is_bridged(among(covariance, known)):
            message = (
                "Nearly all its electrodes carry the same signal. Either gel or sweat has bridged "
                "them, or the reference electrode is loose. Check the cap."
            )
            return [Notice(BRIDGED, message)]
        if self._profile is None or not known.any():
            return []
        usual = np.where(np.isnan(covariance), np.nan, self._profile.covariance_array)
        if (np.diag(usual) > 0).sum() < _FEWEST_CHANNELS:
            return []
        averaged = likeness(covariance, usual, averaged=True)
        findings = []
        if self._montage.referencing.is_as_recorded and not excerpt.has_other_reference:
            findings = _of_reference(self._profile, covariance, usual, averaged)
        return findings + _of_order(self._profile, usual, averaged)

    def _is_bridged(self, covariance: Floats) -> bool:
        if len(covariance) < 3:
            return False
        if known_median(correlations(covariance, averaged=False)) < _BRIDGED_CORRELATION:
            return False
        return self._profile is None or self._profile.share_range[1] < 0.9

    def _of_corrections(self, excerpt: Excerpt) -> Iterator[Notice]:
        if excerpt.has_alias:
            folded = alias_frequencies(self._rate_hz).items()
            folds = " or ".join(f"{hz:g} Hz mains to {at:g} Hz" for hz, at in folded)
            yield Notice(
                "mains",
                f"Sampling at {self._rate_hz:g} Hz has folded {folds}. The hum was removed. A "
                "higher sampling rate would avoid it.",
            )
        if not excerpt.has_other_reference:
            return
        message = "It has another reference than the training recordings"
        if names := sorted({each.reference for each in self._montage.eeg if each.reference}):
            message += f" ({listed(names)})."
        else:
            message += ", probably the average or an electrode on the midline."
        if self._is_reference_exact:
            message += " It was re-referenced to the average, as they were."
        else:
            if is_estimated(self._montage):
                message += " Theirs was estimated from its channels, which restores most answers."
            message += f" {_REFERENCE_FIX}"
        yield Notice("reference", message)

    def _of_spectrum(
        self, profile: TrainingProfile, spectrum: Floats, leeway: float, *, is_whole: bool
    ) -> list[Notice]:
        gain, shape = gain_and_shape(spectrum, profile.spectrum_array, self._recipe)
        z = shape / profile.shape_sd
        if not np.isfinite(z).any():
            return []
        for factor, words in ((2, "half"), (0.5, "twice")) if self._may_be_rate else ():
            moved = self._misfit_at(profile, spectrum, factor)
            if moved < _WRONG_RATE_MISFIT < _misfit(z) and _misfit(z) > 1.5 * moved:
                message = (
                    "Its spectrum is unlike those of training, but would fit if its stated "
                    f"sampling rate, {self._rate_hz:g} Hz, were {words} the true one. "
                    "Give the true rate with --rate. If it is right, look for muscle "
                    "activity or interference."
                )
                return [Notice("sampling rate", message)]
        # A rate that fitted a whole excerpt is right, whatever the brain does later.
        self._may_be_rate &= not is_whole
        findings = _of_gain(profile, gain, leeway)
        z = np.where(self._centres_hz <= self._montage.top_hz, np.nan_to_num(z), 0)
        if abs(z[worst := int(np.abs(z).argmax())]) > leeway * _BAND_LIMIT:
            hz = self._centres_hz[worst]
            found = (
                f"Around {hz:.0f} Hz it has {10 ** shape[worst]:.2g} times the power of training"
            )
            if z[worst] < 0:
                message = f"{found}. It was probably filtered, unless its sampling rate is wrong. "
                message += f"Record or export it unfiltered, {_RETRAIN}."
                findings.append(Notice("pass band", message))
            else:
                likely = (
                    "movement or sweat" if hz < 4 else "mains hum, muscle or other interference"
                )
                message = (
                    f"{found}. The cause may be {likely}, a wider pass band, or a wrong sampling "
                    f"rate. Check these, {_RETRAIN}."
                )
                findings.append(Notice("spectrum", message))
        return findings

    def _misfit_at(self, profile: TrainingProfile, spectrum: Floats, factor: float) -> float:
        """Give the misfit if the true rate were `factor` times the stated one."""
        source = np.arange(spectrum.shape[1]) - round(BANDS_AN_OCTAVE * np.log2(factor))
        inside = (source >= 0) & (source < len(source))
        moved = np.where(inside, spectrum[:, source.clip(0, len(source) - 1)], np.nan)
        return _misfit(
            gain_and_shape(moved, profile.spectrum_array, self._recipe)[1] / profile.shape_sd
        )


_REFERENCE_FIX = (
    "Record or export it with the reference of the training recordings, or train with "
    "signal.reference: average, which suits any. Renaming channels does not re-reference them."
)


def _kinds(findings: Sequence[Notice]) -> list[str]:
    return [each.kind for each in findings]


def _of_reference(
    profile: TrainingProfile, covariance: Floats, usual: Floats, averaged: float
) -> list[Notice]:
    """`averaged` is the likeness to `usual` under an average reference, which hides any other."""
    as_recorded = likeness(covariance, usual, averaged=False)
    is_unlike = as_recorded < min(_lowest(profile.likeness, usual), averaged - 0.15)
    share_gap = abs(common_share(covariance) - common_share(usual))
    if not (is_unlike or share_gap > _BAND_LIMIT * profile.share_sd):
        return []
    message = "What its channels have in common suggests another reference than in training."
    return [Notice("reference", f"{message} {_REFERENCE_FIX}")]


def _of_order(profile: TrainingProfile, usual: Floats, averaged: float) -> list[Notice]:
    if not averaged < _lowest(profile.placement, usual):
        return []
    message = (
        "Its channels correlate in another pattern than in training (likeness "
        f"{averaged:.2f}, against {np.tanh(profile.placement.mean):.2f}). Their names are "
        "probably in another order than their signals. Check the montage and the cap's plug, "
        "and that the cap is on."
    )
    return [Notice(ORDER, message)]


def _of_gain(profile: TrainingProfile, gain: float, leeway: float) -> list[Notice]:
    if not abs(gain) > leeway * _GAIN_LIMIT * profile.gain_sd:
        return []
    message = (
        f"Its EEG is {10 ** (gain / 2):.2g} times as large as in training. Check its unit "
        f"and the amplifier's gain, and that it was not normalised, {_RETRAIN}."
    )
    return [Notice(GAIN, message)]


def _misfit(z: Floats) -> float:
    known = z[np.isfinite(z)]
    return float(np.sqrt(np.mean(known**2))) if len(known) else np.inf


def _lowest(spread: Spread, usual: Floats) -> float:
    """The least likeness that an ordinary newcomer has."""
    is_enough = (np.diag(usual) > 0).sum() >= _ENOUGH_CHANNELS
    limit = float(np.tanh(spread.mean - _PATTERN_LIMIT * spread.sd))
    return min(limit, _ALWAYS_ALIKE if is_enough else _LOST_LIKENESS)
