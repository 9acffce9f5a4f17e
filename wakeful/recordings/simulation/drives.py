"""Simulated lane-departure drives, in which an occipital source foretells reaction time."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from wakeful.recordings.recording import Annotation
from wakeful.recordings.simulation.head import Head, Signal, check_size, subject_name
from wakeful.recordings.simulation.writing import write_edf
from wakeful.recordings.tables import write_table

_N_CHANNELS = 30
_RATE_HZ = 250
# The event codes of Cao et al. 2019.
_DRIFTS, _RESPONSE, _RESPONSE_END = ("251", "252"), "253", "254"


@dataclass(frozen=True)
class Drive:
    channels: dict[str, Signal]
    events: list[Annotation]
    source: Signal
    """The occipital source, before it is mixed into the channels."""


def simulate_drives(
    folder: Path, *, n_subjects: int = 6, duration_s: float = 600.0, seed: int = 0
) -> Path:
    """Write an EDF+ drive for each subject, with a trial about every 8 s. Return the manifest."""
    check_size(n_subjects, duration_s, _N_CHANNELS, _RATE_HZ, seed)
    rows = []
    for number in range(1, n_subjects + 1):
        drive = simulate_drive(np.random.default_rng([seed, number, 1]), round(duration_s))
        name = subject_name(number)
        write_edf(folder / f"{name}_drive.edf", drive.channels, _RATE_HZ, drive.events)
        rows.append((f"{name}_drive.edf", name))
    return write_table(folder / "recordings.csv", ("path", "subject"), rows)


def simulate_drive(rng: np.random.Generator, duration_s: int) -> Drive:
    head = Head(rng, _N_CHANNELS, duration_s, _RATE_HZ)
    # Between 0 and 1, in waves, so that even a short drive has alert and drowsy spells.
    period_s = min(rng.uniform(200, 300), duration_s)
    wave = np.sin(2 * np.pi * (np.arange(duration_s) / period_s + rng.random()))
    drowsiness = 1 / (1 + np.exp(-3 * wave - 0.6 * head.wander(15.0)))
    alpha_uv = 9 * np.exp(rng.normal(0, 0.1) + 1.2 * drowsiness + 0.15 * head.wander(2.0))
    theta_uv = 4 * np.exp(rng.normal(0, 0.1) + 1.4 * drowsiness**2 + 0.15 * head.wander(2.0))
    source = head.per_sample(alpha_uv) * head.rhythm(head.alpha_hz - 1.5, head.alpha_hz + 1.5)
    source += head.per_sample(theta_uv) * head.rhythm(4, 7.5)
    eeg = head.background() + np.outer(head.spread("Oz", rng.uniform(0.05, 0.06)), source)
    # Decoys: rhythms as strong, which say nothing of drowsiness.
    for site, band in (("C3", (9, 12)), ("C4", (9, 12)), ("Fz", (5, 7))):
        decoy = head.per_sample(8 * np.exp(0.5 * head.wander(3.0))) * head.rhythm(*band)
        eeg += np.outer(head.spread(site, 0.045), decoy)
    channels = head.record(eeg, head.blinks(12 + 8 * drowsiness), head.heart(74 - 8 * drowsiness))
    return Drive(channels, _events(rng, drowsiness), source)


def _events(rng: np.random.Generator, drowsiness: NDArray[np.float64]) -> list[Annotation]:
    events = []
    quickest_s = rng.uniform(0.5, 0.6)
    drift_s = rng.uniform(4, 6)
    while drift_s < len(drowsiness):
        reaction_s = quickest_s * np.exp(1.4 * drowsiness[int(drift_s)] + rng.normal(0, 0.12))
        end_s = drift_s + reaction_s + rng.uniform(0.8, 1.5)
        if end_s >= len(drowsiness):
            break
        times_s = (drift_s, drift_s + reaction_s, end_s)
        codes = (_DRIFTS[rng.integers(2)], _RESPONSE, _RESPONSE_END)
        for time_s, code in zip(times_s, codes, strict=True):
            events.append(Annotation(round(time_s * _RATE_HZ) / _RATE_HZ, 0.0, code))
        drift_s = end_s + rng.uniform(4, 7)
    return events
