"""A study's corrections of unit and rate, for later recordings with the same wrong header."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from wakeful.errors import WakefulError
from wakeful.notices import Notice
from wakeful.recordings.assembly import usual_amplitude
from wakeful.recordings.channels.units import MICROVOLTS, voltage_unit
from wakeful.recordings.reading import ReadingSettings, from_mne, open_recording
from wakeful.recordings.recording import Channel, Recording

_FLAGS = {"force_unit": "--force-unit", "sampling_rate_hz": "--rate"}
_UNCORRECTED = dict.fromkeys(_FLAGS)
# Rates that are measured from time stamps differ a little from file to file.
_RATE_TOLERANCE = 0.01
# Units lie a thousand times apart, so any amplitude of real EEG would tell them apart as well.
_USUAL_EEG_UV = 20.0


class Header(NamedTuple):
    """What a recording says of its EEG, under the names of the settings that correct it."""

    force_unit: str | None
    sampling_rate_hz: float | None

    @classmethod
    def of(cls, channels: Sequence[Channel]) -> "Header":
        eeg = [channel for channel in channels if channel.type == "eeg"] or channels
        if not eeg:
            return cls(None, None)
        return cls(voltage_unit(eeg[0].unit), max(each.sampling_rate_hz for each in eeg))


def read_header(path: Path, settings: ReadingSettings) -> tuple[Header, Recording]:
    """Give a file's own unit and rate, and the file as read with the fewest corrections."""
    try:
        recording = open_recording(path, settings.overridden(_UNCORRECTED))
    except WakefulError:
        # A file that gives no usable rate can be read only with the study's.
        recording = open_recording(path, settings.overridden({"force_unit": None}))
        return Header(Header.of(recording.channels).force_unit, None), recording
    return Header.of(recording.channels), recording


@dataclass(frozen=True)
class Reader:
    """Opens recordings for a model."""

    settings: ReadingSettings
    """The study's."""
    wrong_headers: Sequence[Header] | None
    """Those of the training files, if it corrected them. None if the model did not keep them."""
    chosen: Mapping[str, Any] = field(default_factory=dict)
    """The user's own settings. They hold whatever the header says, and None clears one."""

    def open(self, source: Any) -> tuple[Recording, list[Notice]]:
        """Open a path or an `mne.io.Raw`, and give all warnings about how it was read."""
        is_file = isinstance(source, Path)
        read = partial(open_recording if is_file else from_mne, source)
        settings = self.settings.overridden(self.chosen)
        warnings: list[Notice] = []
        if self._undecided():
            if is_file:
                header, recording = read_header(source, settings)
            else:
                recording = read(settings.overridden(_UNCORRECTED))
                header = Header.of(recording.channels)
            settings, warnings = self.settings_for(header, recording, is_file=is_file)
        recording = read(settings)
        return recording, [*warnings, *(Notice("reading", each) for each in recording.warnings)]

    def settings_for(
        self, header: Header, recording: Recording | None = None, *, is_file: bool = False
    ) -> tuple[ReadingSettings, list[Notice]]:
        """Decide each correction, and say what was decided. A stream has no `recording`."""
        overrides = dict(self.chosen)
        warnings = []
        for key in self._undecided():
            own, corrected = getattr(header, key), getattr(self.settings, key)
            if self.wrong_headers is None:
                applies = is_file
            else:
                applies = any(_is_same(own, getattr(each, key)) for each in self.wrong_headers)
            if applies and own and recording and key == "force_unit":
                applies = _suits_better(recording, corrected, own)
            if not applies:
                overrides[key] = None
            if own != corrected:
                warnings.append(Notice("correction", self._explain(key, own, applies=applies)))
        return self.settings.overridden(overrides), warnings

    def _undecided(self) -> list[str]:
        return [key for key in _FLAGS if getattr(self.settings, key) and key not in self.chosen]

    def _explain(self, key: str, own: str | float | None, *, applies: bool) -> str:
        value, flag = _text(getattr(self.settings, key)), _FLAGS[key]
        trained = f"The training files were read with reading.{key}: {value}"
        if not applies:
            return (
                f"{trained}. This recording does not seem to have their wrong header "
                f"({_text(own)}), so it is read as it is. If it does, add {flag} {value}."
            )
        why = f"It has the same header ({_text(own)})"
        if self.wrong_headers is None:
            why = f"The model does not know their header. This one has {_text(own)}"
        return f"{trained}. {why}, and is read so too. If its header is right, add {flag} header."


def _text(value: str | float | None) -> str:
    return f"{value:g}" if isinstance(value, float) else value or "none given"


def _is_same(first: str | float | None, second: str | float | None) -> bool:
    if isinstance(first, float) and isinstance(second, float):
        return math.isclose(first, second, rel_tol=_RATE_TOLERANCE)
    return first == second


def _suits_better(recording: Recording, unit: str, own_unit: str) -> bool:
    """Whether the signal has a likelier size in `unit`. Sound files can say what wrong ones do."""
    rate_hz = Header.of(recording.channels).sampling_rate_hz or 0
    rows = [
        index
        for index, channel in enumerate(recording.channels)
        if channel.type == "eeg" and channel.sampling_rate_hz == rate_hz
    ]
    n_samples = [segment.n_samples(rate_hz) for segment in recording.segments]
    longest = n_samples.index(max(n_samples))
    size_uv = usual_amplitude(partial(recording.read, rows, longest), max(n_samples), rate_hz)
    if size_uv == 0:
        return True
    corrected_uv = size_uv * MICROVOLTS[unit] / MICROVOLTS[own_unit]
    return abs(math.log(corrected_uv / _USUAL_EEG_UV)) < abs(math.log(size_uv / _USUAL_EEG_UV))
