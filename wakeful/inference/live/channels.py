"""A stream's channels and units, settled as those of a file are."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wakeful.errors import WakefulError, listed
from wakeful.inference.live.inlet import Description
from wakeful.notices import Notice
from wakeful.recordings.assembly import assemble, usual_amplitude
from wakeful.recordings.channels.units import MICROVOLTS, is_unstated, likely_unit, voltage_unit
from wakeful.recordings.corrections import POSSIBLE_EEG_UV, Reader
from wakeful.recordings.formats.stored import TYPES_BY_WORD, StoredChannel, stored_stream
from wakeful.recordings.reading import ReadingSettings
from wakeful.recordings.recording import Channel, ChannelType, Recording

# mne-lsl writes a unit as a power of ten.
_POWERS = {"0": "V", "-3": "mV", "-6": "uV", "-9": "nV"}


@dataclass(frozen=True)
class Overrides:
    """What takes the place of a stream's own metadata."""

    names: Sequence[str] = ()
    unit: str | None = None
    types: Mapping[str, ChannelType] = field(default_factory=dict)
    reader: Reader = field(default_factory=lambda: Reader(ReadingSettings(), ()))
    """The model's, which corrects a stream that has the wrong header of its training files."""


class StreamChannels(NamedTuple):
    channels: tuple[Channel, ...]
    scales: NDArray[np.float64]
    """Channels × 1: the microvolts in one of the numbers that are sent."""
    warnings: list[Notice]


def stream_channels(
    description: Description, overrides: Overrides, first: NDArray[np.float64] | None = None
) -> StreamChannels:
    """Settle the channels. `first` has the first samples, whose size shows a wrong unit."""
    source = f"Stream '{description.name}'"
    labels = _labels(description, overrides.names, source)
    units = [_POWERS.get(unit, unit) for unit in description.units]
    if overrides.unit:
        units = [overrides.unit if voltage_unit(u) or is_unstated(u) else u for u in units]
    types = [TYPES_BY_WORD.get((kind or description.type).lower()) for kind in description.types]
    factors = np.array(description.factors, float)[:, None]

    def read(samples: NDArray[np.float64], settings: ReadingSettings) -> Recording:
        channels = [
            StoredChannel(label, unit, description.rate_hz, samples.shape[1], type=kind)
            for label, kind, unit in zip(labels, types, units, strict=True)
        ]
        return assemble(
            stored_stream(source, channels, samples),
            overrides.unit or settings.force_unit,
            overrides.types,
            settings.force_unit,
            settings.sampling_rate_hz,
        )

    samples = factors if first is None else first * factors
    settings, warnings = overrides.reader.decide(partial(read, samples), "stream")
    # The factors are read as the first sample, which turns them into microvolts.
    recording = read(np.hstack([factors, samples]), settings)
    scales = recording.read(range(len(labels)), 0, 0, 1)
    if not (overrides.unit or settings.force_unit):
        warnings += _check_unstated(source, recording.channels, scales / factors)
    if first is not None:
        warnings += _check_size(source, recording.channels, samples, scales / factors)
    return StreamChannels(recording.channels, scales, warnings)


def _labels(description: Description, names: Sequence[str], source: str) -> list[str]:
    count = len(description.labels)
    if names and len(names) != count:
        raise WakefulError(
            f"{source}: it has {count} channels, and --channels names {len(names)}. Name them all, "
            "in order."
        )
    if not any(names or description.labels):
        raise WakefulError(f"{source}: it names no channels. Name them, in order, with --channels.")
    return list(names or description.labels)


def _check_unstated(
    source: str, channels: Sequence[Channel], units_uv: NDArray[np.float64]
) -> list[Notice]:
    """Refuse EEG without a unit. Another signal's is guessed: `--unit` would change the EEG."""
    rows = [row for row, c in enumerate(channels) if c.is_voltage and not voltage_unit(c.unit)]
    if eeg := [channels[row].name for row in rows if channels[row].type == "eeg"]:
        raise WakefulError(
            f"{source}: it states no unit for {listed(eeg)}. Give one, such as --unit uV."
        )
    if not rows:
        return []
    guesses = [f"{channels[row].name} ({units_uv[row, 0]:g} µV)" for row in rows]
    message = f"{source}: it states no unit, so one is guessed for {listed(guesses)}."
    return [Notice("unit", message)]


def _check_size(
    source: str,
    channels: Sequence[Channel],
    samples: NDArray[np.float64],
    units_uv: NDArray[np.float64],
) -> Iterator[Notice]:
    """Suggest another unit if EEG cannot be of this size."""
    eeg = [row for row, channel in enumerate(channels) if channel.type == "eeg"]
    if not eeg:
        return
    size = usual_amplitude(
        lambda start, stop: samples[eeg, start:stop], samples.shape[1], channels[0].sampling_rate_hz
    )
    unit = likely_unit(size)
    size_uv = size * units_uv[eeg[0], 0]
    low_uv, high_uv = POSSIBLE_EEG_UV
    if not low_uv < size_uv < high_uv and low_uv < size * MICROVOLTS[unit] < high_uv:
        # --unit is for every voltage, and an ECG that states a unit of its own is usually right.
        units = {voltage_unit(channel.unit) for channel in channels if channel.is_voltage}
        option = "--unit" if len(units) == 1 else "--force-unit"
        yield Notice(
            "unit",
            f"{source}: its EEG varies by {size_uv:.2g} µV, which no brain's does. Its numbers "
            f"look like {unit}. If they are, start again with {option} {unit}.",
        )
