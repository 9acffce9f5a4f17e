"""Telling when a recording is unlike a model's training recordings, with the likely cause."""

from collections import deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from wakeful.features.montage.matching import Source, stated_pass_band_hz, stated_reference
from wakeful.features.montage.references import AVERAGED_SHARE
from wakeful.features.quality.excerpts import BANDS_AN_OCTAVE, Floats, Stretch, known_median
from wakeful.features.quality.profile import (
    Spread,
    TrainingProfile,
    band_centres_hz,
    bandwidth_hz,
    common_share,
    correlations,
    gain_and_shape,
    likeness,
)
from wakeful.features.recipe import USABLE_SHARE_OF_RATE, Recipe
from wakeful.features.signal.aliasing import alias_frequencies

BRIDGED = "bridged electrodes"

_RECENT_STRETCHES = 3
# In standard deviations. The spectrum's limit is the widest, since it has many bands.
_BAND_LIMIT, _GAIN_LIMIT, _PATTERN_LIMIT = 4.5, 3.0, 3.5
_WRONG_RATE_MISFIT = 1.7
_BRIDGED_CORRELATION = 0.95
_ALWAYS_ALIKE = 0.75
# The pattern of fewer channels than these varies much, and must be wholly lost to count.
_ENOUGH_CHANNELS, _FEWEST_CHANNELS, _LOST_LIKENESS = 8, 5, 0.2
_RETRAIN = "or train on recordings like this one"


class Finding(NamedTuple):
    cause: str
    """A few words, for the `unfamiliar` column."""
    message: str
    is_put_right: bool = False
    """The answers hold, so no row is marked."""


class FamiliarityCheck:
    """For one recording or stream. Without a profile, it finds only what is wrong for any model."""

    def __init__(
        self,
        profile: TrainingProfile | None,
        recipe: Recipe,
        top_hz: float,
        sources: Sequence[Source],
    ) -> None:
        """`top_hz` is the highest frequency that the model's features use."""
        self._profile, self._recipe, self._top_hz = profile, recipe, top_hz
        self._eeg = [each.channel for each in sources if each.row < recipe.rows("eeg").stop]
        self._rate_hz = min(
            each.channel.sampling_rate_hz for each in sources if each.channel.type == "eeg"
        )
        self._centres_hz = band_centres_hz(recipe)
        self._recent: deque[Stretch] = deque(maxlen=_RECENT_STRETCHES)
        self._may_be_rate = not self.of_header()

    def of_header(self) -> list[Finding]:
        if self._profile is None:
            return []
        (low, high), (usual_low, usual_high) = (
            stated_pass_band_hz(self._eeg),
            self._profile.pass_band_hz,
        )
        cuts = []
        if low and low > 1.5 * max(usual_low or 0, self._recipe.highpass_hz or 0, 0.3):
            cuts.append(f"below {low:g} Hz")
        # The training files may have had the same filter without saying so.
        measured_hz = 1.2 * bandwidth_hz(self._profile.spectrum_array, self._recipe)
        if high and high < 0.85 * min(usual_high or np.inf, self._top_hz, measured_hz):
            cuts.append(f"above {high:g} Hz")
        message = (
            f"Its header says that it was filtered to remove what is {' and '.join(cuts)}, which "
            "the model uses. Export it without that filter, or train with signal.highpass_hz and "
            "signal.lowpass_hz set to the same band."
        )
        return [Finding("pass band", message)] if cuts else []

    def after(self, stretch: Stretch) -> list[Finding]:
        """What holds for this stretch and the two before it, taken together."""
        self._recent.append(stretch)
        spectrum = known_median(np.array([each.spectrum for each in self._recent]), axis=0)
        spectrum[:, self._centres_hz > USABLE_SHARE_OF_RATE * self._rate_hz] = np.nan
        known = np.diag(stretch.covariance) > 0
        covariance = known_median(np.array([each.covariance for each in self._recent]), axis=0)
        covariance[~(known & known[:, None])] = np.nan
        if self._is_bridged(covariance[np.ix_(known, known)]):
            message = (
                "Nearly all its electrodes carry the same signal. Either gel or sweat has bridged "
                "them, or the reference electrode is loose. Check the cap."
            )
            return [Finding(BRIDGED, message)]
        findings = [*self._of_corrections(stretch)]
        if self._profile and known.any():
            if not stretch.has_other_reference:
                findings += self._of_reference(self._profile, covariance)
            findings += self._of_order(self._profile, covariance)
            # Another reference or order changes the spectrum too, and is then the cause to name.
            is_explained = any(not each.is_put_right for each in findings)
            findings += self._of_spectrum(self._profile, spectrum, 1.5 if is_explained else 1.0)
        return list({each.cause: each for each in [*findings, *self.of_header()]}.values())

    def _is_bridged(self, covariance: Floats) -> bool:
        if len(covariance) < 3 or np.median(correlations(covariance)) < _BRIDGED_CORRELATION:
            return False
        return self._profile is None or self._profile.share_range[1] < 0.9

    def _of_corrections(self, stretch: Stretch) -> Iterator[Finding]:
        if stretch.has_alias:
            folds = [
                f"{hz:g} Hz mains to {at:g} Hz"
                for hz, at in alias_frequencies(self._rate_hz).items()
            ]
            message = (
                f"Sampling at {self._rate_hz:g} Hz has folded {' or '.join(folds)}. The hum was "
                "removed. A higher sampling rate would avoid it."
            )
            yield Finding("mains", message, is_put_right=True)
        if not stretch.has_other_reference:
            return
        stated = stated_reference(self._eeg)
        which = (
            f" ({stated})" if stated else ", probably the average or an electrode on the midline"
        )
        opening = f"It has another reference than the training recordings{which}."
        if self._profile and self._profile.share_range[1] < AVERAGED_SHARE:
            yield Finding(
                "reference", f"{opening} It was re-referenced to the average, as they were.", True
            )
        else:
            done = " Theirs was estimated from its channels, which restores most answers." * bool(
                self._profile
            )
            yield Finding("reference", f"{opening}{done} {_REFERENCE_FIX}")

    def _of_reference(self, profile: TrainingProfile, covariance: Floats) -> list[Finding]:
        usual = np.where(np.isnan(covariance), np.nan, profile.covariance)
        if self._recipe.reference != "as_recorded" or (np.diag(usual) > 0).sum() < _FEWEST_CHANNELS:
            return []
        as_recorded, averaged = (likeness(covariance, usual, averaged=a) for a in (False, True))
        is_unlike = as_recorded < min(_lowest(profile.likeness, usual), averaged - 0.15)
        if (
            is_unlike
            or abs(common_share(covariance) - common_share(usual)) > _BAND_LIMIT * profile.share_sd
        ):
            message = (
                "What its channels have in common suggests another reference than in training."
            )
            return [Finding("reference", f"{message} {_REFERENCE_FIX}")]
        return []

    def _of_order(self, profile: TrainingProfile, covariance: Floats) -> list[Finding]:
        usual = np.where(np.isnan(covariance), np.nan, profile.covariance)
        found = likeness(covariance, usual, averaged=True)
        if (np.diag(usual) > 0).sum() < _FEWEST_CHANNELS or not found < _lowest(
            profile.placement, usual
        ):
            return []
        message = (
            "Its channels correlate in another pattern than in training (likeness "
            f"{found:.2f}, against {np.tanh(profile.placement.mean):.2f}). Their names are "
            "probably in another order than their signals. Check the montage and the cap's plug."
        )
        return [Finding("channel order", message)]

    def _of_spectrum(
        self, profile: TrainingProfile, spectrum: Floats, leeway: float
    ) -> list[Finding]:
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
                    "Check the rate, and correct the header."
                )
                return [Finding("sampling rate", message)]
        # A rate that fitted the first stretches is right, whatever the brain does later.
        self._may_be_rate &= len(self._recent) < _RECENT_STRETCHES
        findings = []
        if abs(gain) > leeway * _GAIN_LIMIT * profile.gain_sd:
            message = (
                f"Its EEG is {10 ** (gain / 2):.2g} times as large as in training. Check its unit "
                f"and the amplifier's gain, and that it was not normalised, {_RETRAIN}."
            )
            findings.append(Finding("gain", message))
        z = np.where(self._centres_hz <= self._top_hz, np.nan_to_num(z), 0)
        if abs(z[worst := int(np.abs(z).argmax())]) > leeway * _BAND_LIMIT:
            hz = self._centres_hz[worst]
            found = (
                f"Around {hz:.0f} Hz it has {10 ** shape[worst]:.2g} times the power of training"
            )
            if z[worst] < 0:
                message = f"{found}. It was probably filtered, unless its sampling rate is wrong. "
                message += f"Export it unfiltered, {_RETRAIN}."
                findings.append(Finding("pass band", message))
            else:
                likely = (
                    "movement or sweat" if hz < 4 else "mains hum, muscle or other interference"
                )
                message = (
                    f"{found}. The cause may be {likely}, a wider pass band, or a wrong sampling "
                    f"rate. Check these, {_RETRAIN}."
                )
                findings.append(Finding("spectrum", message))
        return findings

    def _misfit_at(self, profile: TrainingProfile, spectrum: Floats, factor: float) -> float:
        """If the true rate were `factor` times the stated one."""
        source = np.arange(spectrum.shape[1]) - round(BANDS_AN_OCTAVE * np.log2(factor))
        inside = (source >= 0) & (source < len(source))
        moved = np.where(inside, spectrum[:, source.clip(0, len(source) - 1)], np.nan)
        return _misfit(
            gain_and_shape(moved, profile.spectrum_array, self._recipe)[1] / profile.shape_sd
        )


_REFERENCE_FIX = (
    "Export it with the reference of the training recordings, or train with signal.reference: "
    "average, which suits any. Renaming channels does not re-reference them."
)


def _misfit(z: Floats) -> float:
    known = z[np.isfinite(z)]
    return float(np.sqrt(np.mean(known**2))) if len(known) else np.inf


def _lowest(spread: Spread, usual: Floats) -> float:
    """The least likeness that an ordinary newcomer has."""
    is_enough = (np.diag(usual) > 0).sum() >= _ENOUGH_CHANNELS
    limit = float(np.tanh(spread.mean - _PATTERN_LIMIT * spread.sd))
    return min(limit, _ALWAYS_ALIKE if is_enough else _LOST_LIKENESS)
