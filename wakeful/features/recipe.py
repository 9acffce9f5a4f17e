"""Signal, window and quality settings, and the recipe that they resolve to for a cohort."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from wakeful.settings import Settings, as_list

SignalType = Literal["eeg", "eog", "ecg"]
Fault = Literal["not_finite", "clipped", "flat", "extreme", "mains"]

FAULTS: tuple[Fault, ...] = ("not_finite", "clipped", "flat", "extreme", "mains")
"""A window with several faults is rejected for the first of these."""
ELECTRODE_FAULTS = ("noisy", "unrelated", "marked", "missing")
"""These count whenever `quality.repair` is on, after those of `FAULTS`."""

USABLE_SHARE_OF_RATE = 0.45
"""Nearer to the Nyquist frequency, anti-alias filters differ from device to device."""


Hertz = Annotated[float, Field(gt=0)]
Rate = Annotated[float, Field(ge=10, le=20_000)]
Name = Annotated[str, Field(min_length=1, coerce_numbers_to_str=True)]
Names = Annotated[tuple[Name, ...], Field(min_length=1)]
Reference = Literal["as_recorded", "average"] | Names


class SignalSettings(Settings):
    """Which channels are used, and how they are filtered."""

    channels: Literal["auto"] | Names = "auto"
    """The EEG channels that the cohort shares, or a list of names."""
    rename: dict[Name, Name] = Field(default_factory=dict)
    """New names for channels, each given by its canonical or its original name."""
    highpass_hz: Annotated[float, Field(ge=0.01)] | None = 0.5
    """Slower drift is removed."""
    lowpass_hz: Hertz | None = None
    """Faster activity is removed, and bands are cut here."""
    notch_hz: Annotated[tuple[Hertz, ...], BeforeValidator(as_list)] = (50.0, 60.0)
    """Mains frequencies to remove. Those beyond the Nyquist frequency are skipped."""
    reference: Reference = "as_recorded"
    """What is subtracted from the EEG: nothing, its average, or the mean of listed channels."""
    resample_hz: Literal["auto"] | Rate = "auto"
    """The common rate. `auto` is the cohort's lowest, or 250 if that is over 256."""

    @field_validator("channels", "reference", mode="before")
    @classmethod
    def _lone_name_is_a_list(cls, value: object) -> object:
        # Only what looks like an electrode, so that a misspelt keyword is reported as one.
        is_site = isinstance(value, str) and re.search(r"\d|z$", value, re.IGNORECASE)
        return [value] if is_site else value

    @model_validator(mode="after")
    def _leaves_a_band(self) -> Self:
        if self.highpass_hz and self.lowpass_hz and self.highpass_hz >= self.lowpass_hz:
            raise ValueError("highpass_hz must be below lowpass_hz, or nothing would pass")
        return self


class WindowSettings(Settings):
    """The pieces of signal that each give one row of features."""

    length_s: float = Field(default=5.0, ge=0.25, le=300)
    """The length of a window."""
    step_s: float = Field(default=2.0, ge=0.02, le=3600)
    """The time from the start of one window to the start of the next."""


class QualitySettings(Settings):
    """When a channel counts as bad in a window, and what is then done."""

    repair: bool = True
    """Bridge short drop-outs, interpolate bad or missing electrodes from their neighbours, and do
    without those that cannot be interpolated. With `false`, a bad channel rejects its window and a
    recording that lacks a channel is refused."""
    min_known_share: float = Field(default=0.2, gt=0, le=1)
    """With `repair`, a window is rejected when a smaller share of its EEG channels is good or
    interpolated."""
    bridge_s: float = Field(default=0.25, ge=0, le=2)
    """With `repair`, the longest drop-out that is bridged by a straight line. 0 bridges none."""
    noisy_ratio: Annotated[float, Field(gt=1)] | None = 4.0
    """With `repair`, an electrode is noisy when its signal is this many times that of the median
    electrode, and no other electrode shares it. `null` turns this check off."""
    noisy_uv: float = Field(default=40.0, ge=0)
    """An electrode whose standard deviation is below this is never called noisy."""
    min_correlation: Annotated[float, Field(gt=0, lt=1)] | None = 0.25
    """With `repair`, an electrode is unrelated when it correlates this well with no other. It is
    checked on caps of eight or more. `null` turns this check off."""
    warn_unfamiliar: bool = True
    """Mark the windows, and warn of the recordings, that are unlike those of training."""
    score_layouts: bool = True
    """With `repair`, also score each experiment without each scalp area, without ECG and EOG, and
    on common headbands."""
    reject: Annotated[tuple[Fault, ...], BeforeValidator(as_list)] = FAULTS[:4]
    """The faults that make a channel bad. The others are only recorded."""
    max_bad_channels: int = Field(default=0, ge=0)
    """So many bad channels never reject a window, unless no EEG is left. Without `repair`, one
    more does, and their signal is used as it is."""
    flat_uv: float = Field(default=0.1, ge=0)
    """A signal that moves no further than this for `flat_s` is flat."""
    flat_s: float = Field(default=0.25, gt=0)
    """The shortest flat period that counts."""
    clipped_share: float = Field(default=0.05, gt=0, le=1)
    """A channel is clipped when this share of its samples sits at the limits of its range."""
    extreme_uv: float = Field(default=1500.0, gt=0)
    """The largest plausible peak-to-peak amplitude of EEG."""
    mains_uv: float = Field(default=50.0, gt=0)
    """The largest acceptable RMS amplitude at 50 or 60 Hz."""

    @property
    def counted_faults(self) -> list[str]:
        """The faults that make a channel bad, the most telling first."""
        listed: list[str] = [fault for fault in FAULTS if fault in self.reject]
        if self.repair:
            return [*listed, *ELECTRODE_FAULTS]
        return listed


class RecipeChannel(Settings):
    """One row of the signal that feature sets see."""

    name: Name
    """As it appears in column names."""
    type: SignalType = "eeg"
    """An EOG or ECG channel is found by its type when no name matches."""
    sites: tuple[Name, ...] = ()
    """For a pooled channel, the electrodes of which any one serves."""
    references: tuple[str, ...] = ()
    """What the cohort's headers give as its reference, with an empty text if some give none.
    Release 0.2.0 and earlier did not store these."""


class Recipe(Settings):
    """Everything that turns a raw recording into windows, with no choice left open."""

    channels: Annotated[tuple[RecipeChannel, ...], Field(min_length=1)]
    """EEG, then EOG, then ECG."""
    rate_hz: Rate
    """Every channel is resampled to this rate."""
    max_frequency_hz: Hertz
    """The highest frequency that every recording of the cohort holds faithfully."""
    highpass_hz: Hertz | None = 0.5
    """As in `SignalSettings`."""
    lowpass_hz: Hertz | None = None
    """As in `SignalSettings`, if below the Nyquist frequency."""
    notch_hz: tuple[Hertz, ...] = ()
    """As in `SignalSettings`, less those beyond the Nyquist frequency."""
    reference: Reference = "as_recorded"
    """As in `SignalSettings`."""
    rename: dict[Name, Name] = Field(default_factory=dict)
    """As in `SignalSettings`."""
    windows: WindowSettings = WindowSettings()
    """The windows."""
    quality: QualitySettings = QualitySettings()
    """What rejects a window."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        corners = (self.max_frequency_hz, self.highpass_hz, self.lowpass_hz, *self.notch_hz)
        if any(hz is not None and hz >= self.rate_hz / 2 for hz in corners):
            raise ValueError("every frequency must be below half of rate_hz")
        types = [channel.type for channel in self.channels]
        if types[0] != "eeg" or types != sorted(types, key=("eeg", "eog", "ecg").index):
            raise ValueError("channels must be EEG, then any EOG, then any ECG")
        return self

    @property
    def window_samples(self) -> int:
        return round(self.windows.length_s * self.rate_hz)

    def without_references(self) -> dict[str, Any]:
        """Give all that a training recording's features depend on, as JSON values."""
        return self.model_dump(mode="json", exclude={"channels": {"__all__": {"references"}}})

    def names(self, of_type: SignalType) -> list[str]:
        return [channel.name for channel in self.channels if channel.type == of_type]

    def rows(self, of_type: SignalType) -> slice:
        """Where the channels of one type lie among all."""
        found = [row for row, channel in enumerate(self.channels) if channel.type == of_type]
        return slice(found[0], found[-1] + 1) if found else slice(0, 0)
