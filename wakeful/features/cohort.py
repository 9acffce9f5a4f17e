"""One recipe for a cohort whose recordings differ in cap, rate and spelling."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from wakeful.errors import WakefulError
from wakeful.features.montage.shared_channels import DEFAULT_RATE_HZ, SharedChannels
from wakeful.features.recipe import (
    USABLE_SHARE_OF_RATE,
    QualitySettings,
    Recipe,
    RecipeChannel,
    SignalSettings,
    WindowSettings,
)
from wakeful.features.sets.base import FeatureSet
from wakeful.recordings.recording import Channel

_HIGHEST_KEPT_RATE_HZ = 256.0
_LOWEST_RATE_HZ = 10.0


@dataclass(frozen=True)
class CohortPlan:
    recipe: Recipe
    left_out: dict[str, str]
    """The reason for each recording that the recipe cannot serve."""
    warnings: list[str]
    """About the cohort. What a feature set cuts or drops is in its own `notes`."""


def plan_cohort(
    working: Mapping[str, Sequence[Channel]],
    *,
    signal: SignalSettings,
    windows: WindowSettings,
    quality: QualitySettings,
    feature_sets: Iterable[FeatureSet],
    dead: Mapping[str, Sequence[Channel]] | None = None,
) -> CohortPlan:
    """`working` gives each recording's working channels by its name, and `dead` its others."""
    if not working:
        raise WakefulError("There are no recordings to make features from. Add some first.")
    cohort = SharedChannels(working, signal.rename, (dead or {}) if quality.repair else None)
    references = () if isinstance(signal.reference, str) else signal.reference
    reference = tuple(each.name for each in cohort.require(references, "signal.reference"))
    if signal.channels == "auto":
        chosen = cohort.shared_eeg(without=reference)
    else:
        chosen = cohort.require(signal.channels, "signal.channels")
    eeg = [channel for channel in chosen if channel.type == "eeg"]
    _check_reference(signal, reference, eeg)
    wanted = {of_type for each in feature_sets for of_type in each.signal_types()}
    channels = [cohort.with_references(channel) for channel in eeg]
    for of_type in ("eog", "ecg"):
        named = [channel for channel in chosen if channel.type == of_type]
        channels += named or (cohort.shared_of_type(of_type) if of_type in wanted else [])
    lowest_hz = cohort.lowest_rate_hz([*reference, *(n for c in eeg for n in c.sites or [c.name])])
    rate_hz = _common_rate_hz(signal, lowest_hz)
    top_hz = min(USABLE_SHARE_OF_RATE * min(rate_hz, lowest_hz), signal.lowpass_hz or math.inf)
    if signal.highpass_hz and signal.highpass_hz >= top_hz:
        raise WakefulError(
            f"signal.highpass_hz: {signal.highpass_hz:g} Hz would remove everything, since the "
            f"signal is usable only up to {top_hz:g} Hz. Lower it."
        )
    recipe = Recipe(
        channels=tuple(channels),
        rate_hz=rate_hz,
        max_frequency_hz=round(top_hz, 6),
        highpass_hz=signal.highpass_hz,
        lowpass_hz=signal.lowpass_hz if (signal.lowpass_hz or 0) < rate_hz / 2 else None,
        notch_hz=tuple(sorted({hz for hz in signal.notch_hz if hz < rate_hz / 2})),
        reference=reference or signal.reference,
        rename=signal.rename,
        windows=windows,
        quality=quality,
    )
    return CohortPlan(recipe, dict(sorted(cohort.left_out.items())), cohort.warnings)


def _common_rate_hz(signal: SignalSettings, lowest_hz: float) -> float:
    if lowest_hz < _LOWEST_RATE_HZ:
        raise WakefulError(
            f"A chosen channel is sampled at {lowest_hz:g} Hz, too slowly to be EEG. List the "
            "real EEG channels under signal.channels."
        )
    if signal.resample_hz != "auto":
        return signal.resample_hz
    return DEFAULT_RATE_HZ if lowest_hz > _HIGHEST_KEPT_RATE_HZ else lowest_hz


def _check_reference(
    signal: SignalSettings, reference: Sequence[str], eeg: Sequence[RecipeChannel]
) -> None:
    if not eeg:
        raise WakefulError("signal.channels: it lists no EEG channel. Add at least one.")
    if signal.reference == "average" and len(eeg) == 1:
        raise WakefulError(
            f"signal.reference: {eeg[0].name} is the only EEG channel, so subtracting the average "
            "would leave nothing. Use as_recorded."
        )
    if len(reference) == 1 and reference[0] in (channel.name for channel in eeg):
        raise WakefulError(
            f"signal.reference: {reference[0]} less itself is flat. Take it out of "
            "signal.channels, or choose another reference."
        )
