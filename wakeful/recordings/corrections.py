"""A study's corrections of unit and rate, for later recordings with the same wrong header."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, Literal, NamedTuple, Self

from pydantic import ValidationError

from wakeful.errors import WakefulError
from wakeful.notices import Notice
from wakeful.recordings.assembly import usual_amplitude
from wakeful.recordings.channels.units import MICROVOLTS, voltage_unit
from wakeful.recordings.reading import ReadingSettings, from_mne, open_recording
from wakeful.recordings.recording import Channel, Recording

UNIT, RATE = "force_unit", "sampling_rate_hz"
_FLAGS = {UNIT: "--force-unit", RATE: "--rate"}
# Rates that are measured from time stamps differ a little from file to file.
_RATE_TOLERANCE = 0.01
# EEG has a standard deviation of about 5 to 100 µV, and a wrong unit is a thousand times off.
POSSIBLE_EEG_UV = (0.3, 3000.0)

Read = Callable[[ReadingSettings], Recording]
Origin = Literal["file", "raw", "stream"]


class Header(NamedTuple):
    """What a recording says of its EEG. None stands for what it does not say."""

    unit: str | None
    rate_hz: float | None

    @classmethod
    def of(cls, read: Read, settings: ReadingSettings) -> "Header":
        """Read a recording without the corrections in `settings`, to see what it says itself."""
        try:
            channels = read(settings.overridden({UNIT: None, RATE: None})).channels
            has_rate = True
        except WakefulError:
            # A file that gives no usable rate can be read only with the study's.
            channels = read(settings).channels
            has_rate = False
        eeg = _fastest_eeg(channels)
        if not eeg:
            return cls(None, None)
        first = channels[eeg[0]]
        return cls(voltage_unit(first.unit), first.sampling_rate_hz if has_rate else None)


@dataclass(frozen=True)
class Reader:
    """Opens recordings for a model."""

    settings: ReadingSettings
    """The study's `reading` block."""
    wrong_headers: Sequence[Header] | None
    """The headers of the files that it corrected, or None if the model did not keep them."""
    chosen: Mapping[str, Any] = field(default_factory=dict)
    """The user's own settings. They hold whatever the header says, and None clears one."""

    @classmethod
    def of(
        cls,
        settings: ReadingSettings,
        wrong_headers: Sequence[Header] | None,
        chosen: Mapping[str, Any],
    ) -> Self:
        """Check the user's own settings, among which `header` stands for None."""
        chosen = {key: None if value == "header" else value for key, value in chosen.items()}
        try:
            settings.overridden(chosen)
        except ValidationError as error:
            fault = error.errors()[0]
            raise WakefulError(
                f"reading.{fault['loc'][0]}: {fault['msg']}; got {fault['input']!r}."
            ) from None
        return cls(settings, wrong_headers, chosen)

    @property
    def undecided(self) -> list[str]:
        """The study's corrections that depend on the recording."""
        return [key for key in _FLAGS if getattr(self.settings, key) and key not in self.chosen]

    def open(self, source: Any) -> tuple[Recording, list[Notice]]:
        """Open a path or an `mne.io.Raw`, and give all warnings about how it was read."""
        is_file = isinstance(source, Path)
        read = partial(open_recording if is_file else from_mne, source)
        settings, warnings = self.decide(read, "file" if is_file else "raw")
        recording = read(settings)
        return recording, [*warnings, *(Notice("reading", each) for each in recording.warnings)]

    def decide(self, read: Read, origin: Origin) -> tuple[ReadingSettings, list[Notice]]:
        """Keep the corrections that suit the recording, and say what was decided."""
        settings = self.settings.overridden(self.chosen)
        if not self.undecided:
            return settings, []
        header = Header.of(read, settings)
        warnings = []
        for key in self.undecided:
            own = header.unit if key == UNIT else header.rate_hz
            value = getattr(settings, key)
            if key == UNIT:
                found = self._unit_for(header, origin, partial(_has_possible_size, read, settings))
            else:
                found = value if self._is_wrong_rate(header, origin) else None
            if key == RATE and own is None and found is None:
                raise WakefulError(
                    f"{read(settings).path}: it gives no sampling rate, and the training files' "
                    f"{value:g} Hz need not be its own. Give it with --rate HZ."
                )
            if own != value:
                warnings.append(Notice("correction", self._explain(key, own, found, origin)))
            settings = settings.overridden({key: found})
        return settings, warnings

    def _is_wrong_rate(self, header: Header, origin: Origin) -> bool:
        if self.wrong_headers is None:
            return origin == "file"
        rates_hz = [each.rate_hz or 0 for each in self.wrong_headers]
        return any(
            math.isclose(header.rate_hz or 0, hz, rel_tol=_RATE_TOLERANCE) for hz in rates_hz
        )

    def _unit_for(self, header: Header, origin: Origin, suits: Callable[[str], bool]) -> str | None:
        """Give the unit to force. Sound recordings can have the same header, so it must suit."""
        unit = str(self.settings.force_unit)
        if "unit" in self.chosen and (header.unit is None or origin == "stream"):
            return None
        wrong_units = [each.unit for each in self.wrong_headers or ()]
        if origin == "raw":
            # MNE gives volts whatever the file said, so a wrong header shows only as a factor.
            factors = [MICROVOLTS[unit] / MICROVOLTS[each or "uV"] for each in wrong_units]
            sizes_uv = [round(factor * MICROVOLTS["V"], 9) for factor in factors]
            options = [name for name, uv in MICROVOLTS.items() if uv in sizes_uv and name != "V"]
        elif header.unit in wrong_units or (self.wrong_headers is None and origin == "file"):
            options = [unit]
        else:
            options = []
        return next(filter(suits, options), None)

    def _explain(self, key: str, own: str | float | None, found: Any, origin: Origin) -> str:
        def option(value: object) -> str:
            return (
                f"reading={{'{key}': '{value}'}}" if origin == "raw" else f"{_FLAGS[key]} {value}"
            )

        value = _text(getattr(self.settings, key))
        trained = f"The training files were read with reading.{key}: {value}"
        if found is None:
            return (
                f"{trained}. This recording says {_text(own)}, and does not seem to have their "
                f"fault, so that is not applied. To overrule its header, add {option('VALUE')}."
            )
        why = f"It has the same header ({_text(own)})"
        if self.wrong_headers is None:
            why = f"The model does not know their header. This one says {_text(own)}"
        return f"{trained}. {why}, and is read so too. If it is right, add {option('header')}."


def _text(value: str | float | None) -> str:
    return f"{value:g}" if isinstance(value, float) else value or "nothing"


def _fastest_eeg(channels: Sequence[Channel]) -> list[int]:
    rates_hz = {at: each.sampling_rate_hz for at, each in enumerate(channels) if each.type == "eeg"}
    fastest_hz = max(rates_hz.values(), default=0)
    return [index for index, rate_hz in rates_hz.items() if rate_hz == fastest_hz]


def _has_possible_size(read: Read, settings: ReadingSettings, unit: str) -> bool:
    recording = read(settings.overridden({UNIT: unit}))
    rows = _fastest_eeg(recording.channels)
    if not rows:
        return False
    rate_hz = recording.channels[rows[0]].sampling_rate_hz
    counts = [segment.n_samples(rate_hz) for segment in recording.segments]
    longest = counts.index(max(counts))
    size_uv = usual_amplitude(partial(recording.read, rows, longest), max(counts), rate_hz)
    return size_uv == 0 or POSSIBLE_EEG_UV[0] < size_uv < POSSIBLE_EEG_UV[1]
