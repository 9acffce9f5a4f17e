"""Building a `Recording` from a reader's output: limits, channel names, types and units."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import accumulate
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from wakeful.errors import WakefulError, listed
from wakeful.recordings.channels.header_text import cutoff_hz, reference_name
from wakeful.recordings.channels.names import (
    canonical_name,
    is_lettered_cap,
    likely_electrodes,
    name_channels,
    named_reference,
    types_by_name,
)
from wakeful.recordings.channels.units import MICROVOLTS, is_unstated, likely_unit, voltage_unit
from wakeful.recordings.formats.stored import (
    DUMMY_CHANNEL,
    MAX_ANNOTATIONS,
    MAX_DURATION_S,
    Stored,
    StoredChannel,
    check_channel_count,
    check_rate,
    damaged,
)
from wakeful.recordings.recording import (
    Annotation,
    Channel,
    ChannelType,
    Recording,
    SampleReader,
    Segment,
)

_FROM_THE_BODY = ("eeg", "reference", "eog", "ecg", "emg")
_SLOWEST_EEG_HZ = 10
_PROBES = 9
_Timed = TypeVar("_Timed", Segment, Annotation)


def assemble(
    stored: Stored,
    unit: str | None,
    types: Mapping[str, ChannelType],
    force_unit: str | None = None,
    rate_hz: float | None = None,
) -> Recording:
    _check_limits(stored)
    if rate_hz and stored.channels:
        _overrule_rate(stored, rate_hz)
        _check_limits(stored)
    labels = [channel.label for channel in stored.channels]
    names = name_channels(labels)
    for label, name in zip(labels, names, strict=True):
        if label and name.endswith(")") and name != canonical_name(label):
            stored.warnings.append(f"Channel '{label}' repeats a name, and is called '{name}'.")
    if is_lettered_cap(labels):
        stored.decisions.append("A1, A2, A3... count electrodes; they are not 10-20 sites.")
    kinds = _types(stored, names, types)
    scales = _scales(stored, kinds, unit, force_unit)
    channels = tuple(map(_channel, stored.channels, names, kinds, scales))
    return Recording(
        path=stored.files[0],
        format=stored.format,
        channels=channels,
        segments=tuple(stored.segments),
        read=_reader(stored, np.array([scale or 1.0 for scale in scales])),
        annotations=tuple(sorted(stored.annotations, key=lambda one: one.onset_s)),
        files=tuple(stored.files),
        start=stored.start,
        decisions=tuple(stored.decisions),
        warnings=tuple(stored.warnings),
        start_is_utc=stored.start_is_utc,
        epochs=tuple(stored.epochs),
    )


def _overrule_rate(stored: Stored, rate_hz: float) -> None:
    """Give the EEG this rate. The file's clock was wrong, so all its rates and times follow."""
    by_name = types_by_name([channel.label for channel in stored.channels])
    eeg = [one for one, kind in zip(stored.channels, by_name, strict=True) if kind == "eeg"]
    header_hz = max(channel.rate_hz for channel in eeg or stored.channels)
    if header_hz == rate_hz:
        return
    stored.warnings.append(
        f"It states {header_hz:g} Hz, and was read at {rate_hz:g} Hz, as sampling_rate_hz says."
    )

    def retimed(one: _Timed) -> _Timed:
        factor = header_hz / rate_hz
        return replace(one, onset_s=one.onset_s * factor, duration_s=one.duration_s * factor)

    stored.channels = [replace(c, rate_hz=c.rate_hz / header_hz * rate_hz) for c in stored.channels]
    stored.segments = [retimed(segment) for segment in stored.segments]
    stored.annotations = [retimed(annotation) for annotation in stored.annotations]
    stored.epochs = [retimed(epoch) for epoch in stored.epochs]


def _channel(stored: StoredChannel, name: str, kind: ChannelType, scale: float | None) -> Channel:
    rails = reference = None
    if stored.rails:
        rails = stored.rails[0] * (scale or 1), stored.rails[1] * (scale or 1)
    if kind == "eeg":
        reference = reference_name(named_reference(stored.label)) or reference_name(
            stored.reference
        )
    return Channel(
        name=name,
        original_name=stored.label,
        type=kind,
        sampling_rate_hz=stored.rate_hz,
        n_samples=stored.n_samples,
        is_voltage=scale is not None,
        rails=rails,
        unit=stored.unit,
        marked_bad=stored.marked_bad,
        high_pass_hz=cutoff_hz(stored.pass_band_hz[0], stored.rate_hz / 2),
        low_pass_hz=cutoff_hz(stored.pass_band_hz[1], stored.rate_hz / 2),
        reference=reference,
    )


def _check_limits(stored: Stored) -> None:
    path = stored.files[0]
    if stored.channels:
        check_channel_count(path, len(stored.channels))
    for channel in stored.channels:
        check_rate(path, channel.rate_hz)
        if channel.n_samples < 1:
            raise damaged(path, "it holds no samples")
        if not all(map(math.isfinite, channel.rails or ())):
            raise damaged(path, f"channel '{channel.label}' has no valid scale")
    if any(not one.onset_s + one.duration_s <= MAX_DURATION_S for one in stored.segments):
        raise WakefulError(
            f"{path}: it spans more than {MAX_DURATION_S // 86_400} days, the limit. Split it."
        )
    if len(stored.annotations) > MAX_ANNOTATIONS:
        raise WakefulError(
            f"{path}: it has more than {MAX_ANNOTATIONS:,} annotations, the limit. Split it."
        )


def _types(
    stored: Stored, names: Sequence[str], overrides: Mapping[str, ChannelType]
) -> list[ChannelType]:
    by_name = types_by_name([channel.label for channel in stored.channels])
    folded = {name.casefold() for name in names}
    given = {
        name.casefold() if name.casefold() in folded else canonical_name(name).casefold(): kind
        for name, kind in overrides.items()
    }
    untyped = [c.label for c, kind in zip(stored.channels, by_name, strict=True) if kind is None]
    electrodes = likely_electrodes(untyped)
    # A cap with a naming scheme of its own can still have one Cz.
    has_named_eeg = "eeg" in by_name and by_name.count(None) < 16 * by_name.count("eeg")
    has_scaled_eeg = any(
        kind == "eeg" and voltage_unit(channel.unit)
        for channel, kind in zip(stored.channels, by_name, strict=True)
    )
    kinds: list[ChannelType] = []
    unknown, guessed = [], []
    for channel, name, kind in zip(stored.channels, names, by_name, strict=True):
        may_be_voltage = voltage_unit(channel.unit) or is_unstated(channel.unit)
        # Converters call every channel EEG, so a stated "eeg" counts for less than the name.
        if channel.type not in (None, "eeg") and (channel.type != "misc" or kind in (None, "eeg")):
            kind = channel.type
        if name.casefold() in given:
            kind = given[name.casefold()]
        elif kind is None:
            is_stray = has_named_eeg or (electrodes and channel.label not in electrodes)
            is_eeg = may_be_voltage and not is_stray and channel.rate_hz >= _SLOWEST_EEG_HZ
            kind = "eeg" if is_eeg else "misc"
            if may_be_voltage and is_stray:
                unknown.append(name)
            elif is_eeg and channel.type != "eeg":
                guessed.append(name)
        elif kind == "eeg" and not may_be_voltage and has_scaled_eeg:
            kind = "misc"
            stored.warnings.append(f"'{name}' is in '{channel.unit}', so it is not used as EEG.")
        kinds.append(kind)
    if unknown:
        stored.decisions.append(
            f"Not used as EEG, since no electrode has the name: {', '.join(unknown)}. "
            "Set channel_types to change that."
        )
    if guessed:
        (stored.decisions if electrodes else stored.warnings).append(
            f"No channel is named as an electrode, so these were taken as EEG: {listed(guessed)}. "
            "Set channel_types for any that is another sensor."
        )
    return kinds


def _scales(
    stored: Stored, kinds: Sequence[ChannelType], unit: str | None, force_unit: str | None
) -> list[float | None]:
    """Microvolts for each stored unit, or None for a channel that is no voltage."""
    scales: list[float | None] = []
    unstated = defaultdict(list)
    # An ECG in mV beside EEG in a wrong unit is usually right.
    eeg_units = {c.unit for c, kind in zip(stored.channels, kinds, strict=True) if kind == "eeg"}
    if force_unit:
        stored.decisions.append(f"EEG was read as {force_unit}, as force_unit says.")
    for index, (channel, kind) in enumerate(zip(stored.channels, kinds, strict=True)):
        own_unit = voltage_unit(channel.unit)
        if force_unit and kind in _FROM_THE_BODY and channel.unit in eeg_units:
            own_unit = force_unit
        holds_codes = kind in ("trigger", "hypnogram") or channel.label == DUMMY_CHANNEL
        scales.append(MICROVOLTS[own_unit] if own_unit and not holds_codes else None)
        if not own_unit and (
            kind == "eeg" or (kind in _FROM_THE_BODY and is_unstated(channel.unit))
        ):
            unstated["eeg" if kind == "reference" else kind].append(index)
    for group, indices in unstated.items():
        chosen = unit or likely_unit(_amplitude(stored, indices))
        subject = f"{len(indices)} {group.upper()} channels state no usable unit"
        if unit:
            stored.decisions.append(f"{subject}; read as {unit}, as the settings say.")
        else:
            stored.warnings.append(
                f"{subject}; their amplitude suggests {chosen}. Set unit if that is wrong."
            )
        for index in indices:
            scales[index] = MICROVOLTS[chosen]
    return scales


def _amplitude(stored: Stored, indices: Sequence[int]) -> float:
    first = stored.channels[indices[0]]
    alike = [i for i in indices if stored.channels[i].rate_hz == first.rate_hz]
    return usual_amplitude(partial(stored.read, alike), first.n_samples, first.rate_hz)


def usual_amplitude(
    read: Callable[[int, int], NDArray[np.float64]], n_samples: int, rate_hz: float
) -> float:
    """Measure the usual standard deviation over a second, which drift and artefacts hardly move."""
    length = min(max(round(rate_hz), 16), n_samples)
    starts = np.linspace(0, n_samples - length, _PROBES).astype(int).tolist()
    pieces = np.concatenate([read(start, start + length) for start in starts])
    pieces = pieces[np.isfinite(pieces).all(axis=1)]
    moving = pieces[np.ptp(pieces, axis=1) > 0]
    return float(np.median(moving.std(axis=1))) if len(moving) else 0.0


def _reader(stored: Stored, scales: NDArray[np.float64]) -> SampleReader:
    @cache
    def edges(rate_hz: float) -> list[int]:
        return [0, *accumulate(segment.n_samples(rate_hz) for segment in stored.segments)]

    def read(channels: Sequence[int], segment: int, start: int, stop: int) -> NDArray[np.float64]:
        if not len(channels):
            return np.empty((0, stop - start))
        rates = {stored.channels[index].rate_hz for index in channels}
        if len(rates) > 1:
            raise ValueError(f"Channels read together must share one rate, not {sorted(rates)}.")
        first, end = edges(rates.pop())[segment : segment + 2]
        if not 0 <= start <= stop <= end - first:
            raise ValueError(f"Samples {start} to {stop} are not within 0 to {end - first}.")
        if start == stop:
            return np.empty((len(channels), 0))
        with np.errstate(invalid="ignore"):
            data = stored.read(channels, first + start, first + stop)
            if np.any(scales[list(channels)] != 1):
                data *= scales[list(channels), None]
        return data

    return read
