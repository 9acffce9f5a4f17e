"""Ways in which a clean 10-20 recording goes wrong, for the benchmark and tests of repair."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import Any, Self

import numpy as np
from scipy import signal

from wakeful.recordings.reading import open_recording
from wakeful.recordings.recording import Channel, Recording, Segment

Rng = np.random.Generator


@dataclass(frozen=True)
class Signal:
    """A recording of one rate, in memory."""

    channels: tuple[Channel, ...]
    samples: np.ndarray

    @classmethod
    def read(cls, path: Path) -> Self:
        recording = open_recording(path)
        whole = recording.read(
            range(len(recording.channels)), 0, 0, recording.channels[0].n_samples
        )
        return cls(tuple(replace(each, rails=None) for each in recording.channels), whole)

    @property
    def rate_hz(self) -> float:
        return self.channels[0].sampling_rate_hz

    @property
    def eeg(self) -> list[int]:
        return [row for row, each in enumerate(self.channels) if each.type == "eeg"]

    def row(self, name: str) -> int:
        return [each.name for each in self.channels].index(name)

    def changed(self, rows: Sequence[int], values: Any, **fields: Any) -> Self:
        """With other samples in `rows`, and other `fields` in their channels."""
        samples = self.samples.copy()
        samples[rows] = values
        channels = [replace(c, **fields) if at in rows else c for at, c in enumerate(self.channels)]
        return type(self)(tuple(channels), samples)

    def without(self, rows: Sequence[int]) -> Self:
        kept = [row for row in range(len(self.channels)) if row not in rows]
        return type(self)(tuple(self.channels[row] for row in kept), self.samples[kept])

    def said_to_be_at(self, rate_hz: float) -> Self:
        channels = tuple(replace(each, sampling_rate_hz=rate_hz) for each in self.channels)
        return type(self)(channels, self.samples)

    def recording(self) -> Recording:
        def read(rows: Sequence[int], _: int, start: int, stop: int) -> np.ndarray:
            return self.samples[list(rows), start:stop]

        extent = Segment(0.0, self.samples.shape[1] / self.rate_hz)
        return Recording(Path("damaged.edf"), "MNE", self.channels, (extent,), read)


def pick(clean: Signal, rng: Rng, count: int) -> list[int]:
    return rng.choice(clean.eeg, count, replace=False).tolist()


def dead(clean: Signal, rng: Rng, count: int = 2) -> Signal:
    return clean.changed(pick(clean, rng, count), 0)


def noisy(clean: Signal, rng: Rng, uv: float = 150, count: int = 1, **fields: Any) -> Signal:
    rows = pick(clean, rng, count)
    noise = rng.normal(0, uv, (count, clean.samples.shape[1]))
    return clean.changed(rows, clean.samples[rows] + noise, **fields)


def loose(clean: Signal, rng: Rng) -> Signal:
    """Two electrodes wander by hundreds of µV, and pick up mains."""
    rows, count = pick(clean, rng, 2), clean.samples.shape[1]
    wander = signal.lfilter([1], [1, -0.995], rng.normal(0, 30, (2, count)))
    return clean.changed(
        rows, wander + 200 * np.sin(100 * np.pi * np.arange(count) / clean.rate_hz)
    )


def unrelated(clean: Signal, rng: Rng) -> Signal:
    """One electrode gives its own EEG of 20 s before."""
    rows = pick(clean, rng, 1)
    return clean.changed(rows, np.roll(clean.samples[rows], round(20 * clean.rate_hz), axis=1))


def dies_halfway(clean: Signal, rng: Rng) -> Signal:
    rows, count = pick(clean, rng, 1), clean.samples.shape[1]
    return clean.changed(rows, clean.samples[rows] * (np.arange(count) < count / 2))


def only(names: str) -> Callable[[Signal, Rng], Signal]:
    return lambda clean, _: clean.without(
        [row for row in clean.eeg if clean.channels[row].name not in names.split()]
    )


def on_eeg(change: Callable[[np.ndarray], Any], **fields: Any) -> Callable[[Signal, Rng], Signal]:
    return lambda clean, _: clean.changed(clean.eeg, change(clean.samples[clean.eeg]), **fields)


def against_cz(clean: Signal, _: Rng) -> Signal:
    return clean.changed(clean.eeg, clean.samples[clean.eeg] - clean.samples[clean.row("Cz")])


def no_heartbeat(clean: Signal, rng: Rng) -> Signal:
    return clean.changed([clean.row("ECG")], rng.normal(0, 20, clean.samples.shape[1]))


def aliased(clean: Signal, _: Rng) -> Signal:
    up, down = Fraction(100 / clean.rate_hz).limit_denominator(100).as_integer_ratio()
    samples = signal.resample_poly(clean.samples, up, down, axis=1, window=("kaiser", 3.0))
    samples[clean.eeg] += 20 * np.sin(2 * np.pi * 60.02 * np.arange(samples.shape[1]) / 100)
    return Signal(clean.channels, samples).said_to_be_at(100)


def lost_packets(filler: float) -> Callable[[Signal, Rng], Signal]:
    def damage(clean: Signal, rng: Rng) -> Signal:
        size, count = round(0.048 * clean.rate_hz), clean.samples.shape[1]
        lost = (rng.random(count // size + 1) < 0.02).repeat(size)[:count]
        return Signal(clean.channels, np.where(lost, filler, clean.samples + 800))

    return damage


def shuffled(clean: Signal, rng: Rng) -> Signal:
    return clean.changed(clean.eeg, clean.samples[rng.permutation(clean.eeg)])


def bridged(clean: Signal, rng: Rng) -> Signal:
    eeg = clean.samples[clean.eeg]
    return clean.changed(clean.eeg, eeg.mean(axis=0) + rng.normal(0, 0.5, eeg.shape))


def narrow(**fields: Any) -> Callable[[Signal, Rng], Signal]:
    def damage(clean: Signal, rng: Rng) -> Signal:
        sections = signal.butter(4, (1, 30), "bandpass", fs=clean.rate_hz, output="sos")
        return on_eeg(lambda eeg: signal.sosfiltfilt(sections, eeg), **fields)(clean, rng)

    return damage


Damages = dict[str, Callable[[Signal, Rng], Signal]]

FAILING_CAPS: Damages = {
    "two dead electrodes": dead,
    "two loose electrodes": loose,
    "one dies halfway": dies_halfway,
    "150 µV of noise on one": noisy,
    "two noisy and marked bad": lambda clean, rng: noisy(clean, rng, 15, 2, marked_bad=True),
    "one unrelated": unrelated,
    "no Pz": lambda clean, _: clean.without([clean.row("Pz")]),
    "no ECG": lambda clean, _: clean.without([clean.row("ECG")]),
    "no heartbeat": no_heartbeat,
    "10 of 19, at random": lambda clean, rng: clean.without(pick(clean, rng, 9)),
    "10 of 19, none temporal or midline": only("Fp1 Fp2 F3 F4 C3 C4 P3 P4 O1 O2"),
    "Fp1, Fp2, T7 and T8": only("Fp1 Fp2 T7 T8"),
    "referenced to Cz": against_cz,
}
UNLIKE_TRAINING: Damages = {
    "half the true rate": lambda clean, _: clean.said_to_be_at(clean.rate_hz / 2),
    "double the true rate": lambda clean, _: clean.said_to_be_at(clean.rate_hz * 2),
    "60 Hz mains at 100 Hz": aliased,
    "2% of packets zero": lost_packets(0),
    "2% of packets NaN": lost_packets(np.nan),
    "rows in another order": shuffled,
    "all bridged": bridged,
    "twice the gain": on_eeg(lambda eeg: 2 * eeg),
    "five times the gain": on_eeg(lambda eeg: 5 * eeg),
    "z-scored": on_eeg(lambda eeg: eeg / eeg.std(axis=1, keepdims=True)),
    "1-30 Hz, stated": narrow(high_pass_hz=1.0, low_pass_hz=30.0),
    "1-30 Hz, not stated": narrow(),
    "average reference": on_eeg(lambda eeg: eeg - eeg.mean(axis=0)),
}
