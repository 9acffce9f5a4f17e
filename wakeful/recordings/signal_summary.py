"""Amplitudes, warnings and a hash of a recording's signal, in one pass of bounded memory."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wakeful.files import digest
from wakeful.recordings.recording import Channel, Recording

_BLOCK_VALUES = 1 << 20
# Both limits were chosen by judgement. The standard deviation is that within a second, so that the
# drift of a DC amplifier does not count.
_CLIPPED_SHARE = 0.01
_PLAUSIBLE_STD_UV = (0.2, 1500)


@dataclass(frozen=True)
class SignalSummary:
    digest: str
    """It covers only samples and rates: names, channel order and headers do not count."""
    std_uv: tuple[float | None, ...]
    """Each is of a channel's finite samples, unfiltered, or None if it is no voltage."""
    at_rails: tuple[float, ...]
    """The share of each channel's samples at the lowest or highest value that the file holds."""
    channel_digests: tuple[str, ...]
    warnings: tuple[str, ...]
    """Clipped, flat and implausibly scaled EEG, in words."""


class _Tally:
    def __init__(self, channel: Channel) -> None:
        self.channel = channel
        self.hash = hashlib.sha256(f"{channel.sampling_rate_hz:.6g}".encode())
        self.n = self.n_at_rails = 0
        self.mean = self.squares = 0.0
        self.low, self.high = np.inf, -np.inf
        self.second_stds: list[float] = []

    def add(self, values: NDArray[np.float64]) -> None:
        self.hash.update(values.astype("<f4").data)
        if not np.isfinite(values.sum()):
            values = values[np.isfinite(values)]
        if not len(values):
            return
        length = max(round(self.channel.sampling_rate_hz), 16)
        for start in range(0, len(values), max(len(values) // 4, length)):
            if np.ptp(second := values[start : start + length]):
                self.second_stds.append(float(second.std()))
        low, high = values.min(), values.max()
        self.low, self.high = min(self.low, low), max(self.high, high)
        if self.channel.rails and self.channel.is_voltage:
            bottom, top = self.channel.rails
            slack = (top - bottom) * 1e-9
            if low <= bottom + slack or high >= top - slack:
                self.n_at_rails += int(np.sum((values <= bottom + slack) | (values >= top - slack)))
        # Chan's update, which a large offset does not upset as it would a sum of squares.
        mean, total = float(values.mean()), self.n + len(values)
        centred, shift = values - mean, mean - self.mean
        self.squares += float(np.einsum("i,i", centred, centred))
        self.squares += shift * shift * self.n * len(values) / total
        self.mean += shift * len(values) / total
        self.n = total

    @property
    def std_uv(self) -> float | None:
        if not self.channel.is_voltage:
            return None
        return (self.squares / self.n) ** 0.5 if self.low < self.high else 0.0


def summarise_signal(recording: Recording) -> SignalSummary:
    """Compute the digest and the quality of every channel."""
    tallies = [_Tally(channel) for channel in recording.channels]
    with np.errstate(over="ignore", invalid="ignore"):
        for indices in group_by_rate(recording, range(len(tallies))).values():
            for _, _, block in blocks(recording, indices):
                for index, values in zip(indices, block, strict=True):
                    tallies[index].add(values)
    # A file of labels has no samples to tell it from another.
    content = sorted(tally.hash.hexdigest() for tally in tallies) or repr(recording.annotations)
    return SignalSummary(
        digest(content),
        tuple(tally.std_uv for tally in tallies),
        tuple(tally.n_at_rails / tally.channel.n_samples for tally in tallies),
        tuple(tally.hash.hexdigest() for tally in tallies),
        tuple(_warnings([tally for tally in tallies if tally.channel.type == "eeg"])),
    )


def group_by_rate(recording: Recording, channels: Sequence[int]) -> dict[float, list[int]]:
    """Group channels by their rate, since only those of one rate can be read together."""
    groups = defaultdict(list)
    for index in channels:
        groups[recording.channels[index].sampling_rate_hz].append(index)
    return groups


def blocks(
    recording: Recording, channels: Sequence[int]
) -> Iterator[tuple[int, int, NDArray[np.float64]]]:
    """Yield channels of one rate piece by piece, each with its segment and first sample."""
    rate_hz = recording.channels[channels[0]].sampling_rate_hz
    step = max(_BLOCK_VALUES // len(channels), 4096)
    for index, segment in enumerate(recording.segments):
        n_samples = segment.n_samples(rate_hz)
        for start in range(0, n_samples, step):
            yield index, start, recording.read(channels, index, start, min(start + step, n_samples))


def _warnings(eeg: Sequence[_Tally]) -> Iterator[str]:
    moving = [tally for tally in eeg if tally.std_uv]
    shares = {tally.channel.name: tally.n_at_rails / tally.channel.n_samples for tally in moving}
    clipped = [f"{name} ({share:.1%})" for name, share in shares.items() if share > _CLIPPED_SHARE]
    if clipped:
        yield f"Clipped, with this share of samples at the rails: {', '.join(clipped)}."
    if flat := [tally.channel.name for tally in eeg if not tally.std_uv]:
        yield f"Flat throughout: {', '.join(flat)}."
    if holed := [tally.channel.name for tally in eeg if tally.n < tally.channel.n_samples]:
        yield f"Some samples are not finite in: {', '.join(holed)}."
    whole = [tally for tally in moving if tally.second_stds and shares[tally.channel.name] < 0.5]
    if stds := [np.median(tally.second_stds) for tally in whole]:
        usual = float(f"{np.median(stds):.2g}")
        if not _PLAUSIBLE_STD_UV[0] <= usual <= _PLAUSIBLE_STD_UV[1]:
            yield (
                f"No EEG has an amplitude of {usual:,g} µV, so the file's unit is "
                "probably wrong. Set reading.force_unit to the true one."
            )
