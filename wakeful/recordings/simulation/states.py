"""A simulated cohort that passes through states of alertness."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from wakeful.errors import WakefulError
from wakeful.recordings.recording import Annotation
from wakeful.recordings.simulation.head import Head, Signal, check_size, subject_name
from wakeful.recordings.simulation.writing import write_cnt, write_edf
from wakeful.recordings.tables import write_table

PLANTED_SITE = "P3"
"""The rhythms under this electrode follow the state much more closely than any others."""

_STATES = ("engaged", "calm", "drowsy", "asleep")
# For each of those, the natural log of each rhythm's gain, from delta to gamma.
_GAINS = np.array(
    [
        [-0.1, -0.1, -0.35, 0.5, 0.4],
        [-0.1, -0.1, 0.55, 0.05, 0.0],
        [0.15, 0.6, 0.1, -0.15, -0.1],
        [0.8, 0.35, -0.45, -0.4, -0.3],
    ]
)
_AMPLITUDES_UV = (10.0, 6.0, 7.0, 4.5, 2.5)
_BLINKS_A_MINUTE = np.array([12.0, 15.0, 18.0, 3.0])
_BEATS_A_MINUTE = np.array([76.0, 71.0, 67.0, 62.0])
# Where rhythms arise, and how closely they follow the state there.
_SITES = {PLANTED_SITE: 1.0, "Fz": 0.25, "C4": 0.2, "O2": 0.25, "F7": 0.0}
_REPORT_EVERY_S = 30
_MISREPORTED_SHARE = 0.06
_LAPSE_S = 10
_DRIVE_CHANNELS = 4
_DRIVE_RATE_HZ = 128
_ALERT_START_S = 240


def simulate_cohort(
    folder: Path,
    *,
    n_subjects: int = 6,
    duration_s: float = 240.0,
    n_channels: int = 19,
    rate_hz: float = 250.0,
    states: Sequence[str] = _STATES,
    seed: int = 0,
    first_subject: int = 1,
) -> Path:
    """Write a recording for each subject, and return their manifest.

    Every third subject is a Neuroscan CNT file with a table of labels, and the others are EDF+
    files with annotations. `states` run from the most to the least alert.
    """
    check_size(n_subjects, duration_s, n_channels, rate_hz, seed)
    if not 1 <= len(set(states)) == len(states) <= duration_s or first_subject < 1:
        raise WakefulError(
            "Cannot simulate this cohort: states must all differ, with at least a second for "
            "each, and first_subject must be at least 1."
        )
    rows = []
    for number in range(first_subject, first_subject + n_subjects):
        rng = np.random.default_rng([seed, number])
        reported = _reported_states(rng, round(duration_s), len(states))
        head = Head(rng, n_channels, len(reported), round(rate_hz))
        channels = _signals(rng, head, _depths(states)[_true_states(rng, reported, len(states))])
        labels = _labels(reported, states)
        name = subject_name(number)
        if number % 3:
            write_edf(folder / f"{name}.edf", channels, rate_hz, labels)
            rows.append((f"{name}.edf", name, ""))
        else:
            write_cnt(folder / f"{name}.cnt", channels, rate_hz)
            table = [(f"{each.onset_s:g}", f"{each.duration_s:g}", each.text) for each in labels]
            write_table(folder / f"{name}_labels.csv", ("onset", "duration", "label"), table)
            rows.append((f"{name}.cnt", name, f"{name}_labels.csv"))
    return write_table(folder / "recordings.csv", ("path", "subject", "labels"), rows)


def simulate_presses(
    folder: Path,
    *,
    n_subjects: int = 6,
    duration_s: float = 1200.0,
    event: str = "press",
    seed: int = 0,
) -> Path:
    """Write a drive and a file of button presses for each subject, and return their manifest.

    Drivers start alert. Now and then they are drowsy for a while, which mostly ends in a press.
    """
    check_size(n_subjects, duration_s, _DRIVE_CHANNELS, _DRIVE_RATE_HZ, seed)
    rows = []
    for number in range(1, n_subjects + 1):
        rng = np.random.default_rng([seed, number])
        depth = np.ones(round(duration_s))
        presses = []
        end_s = _ALERT_START_S + int(rng.integers(120))
        while end_s < duration_s:
            depth[end_s - rng.integers(12, 25) : end_s] = rng.uniform(1.6, 2.6)
            if rng.random() > _MISREPORTED_SHARE:
                presses.append((str(end_s), event))
            end_s += int(rng.choice([40, 60, 400]) + rng.integers(30))
        head = Head(rng, _DRIVE_CHANNELS, len(depth), _DRIVE_RATE_HZ)
        name = subject_name(number)
        write_edf(folder / f"{name}.edf", _signals(rng, head, depth), _DRIVE_RATE_HZ, [])
        write_table(folder / f"{name}_presses.csv", ("onset", "event"), presses)
        rows.append((f"{name}.edf", name, f"{name}_presses.csv"))
    return write_table(folder / "recordings.csv", ("path", "subject", "labels"), rows)


def _depths(states: Sequence[str]) -> NDArray[np.float64]:
    """Return where each state lies on the way from engaged (0) to asleep (3)."""
    if set(states) <= set(_STATES):
        return np.array([_STATES.index(state) for state in states], float)
    known = {"alert": 0.0, "drowsy": 2.0, "asleep": 3.0}
    if set(states) <= set(known):
        return np.array([known[state] for state in states])
    return np.linspace(0, len(_STATES) - 1, len(states))


def _reported_states(rng: np.random.Generator, duration_s: int, n_states: int) -> NDArray[np.intp]:
    """Go down and up the states from a random point, so that time tells nothing."""
    block_s = min(_REPORT_EVERY_S, duration_s // n_states)
    n_blocks = duration_s // block_s
    down = np.arange(n_states)
    cycle = np.repeat([*down, *down[::-1]], max(1, n_blocks // (6 * n_states)))
    # A short recording starts at an end of the scale, or it would miss a state.
    start = rng.integers(len(cycle)) if n_blocks >= len(cycle) else n_states * rng.integers(2)
    return np.asarray(cycle[(start + np.arange(duration_s) // block_s) % len(cycle)])


def _true_states(
    rng: np.random.Generator, reported: NDArray[np.intp], n_states: int
) -> NDArray[np.intp]:
    """Add label noise: now and then the brain is one state away from the report."""
    odds = [_MISREPORTED_SHARE / 2, 1 - _MISREPORTED_SHARE, _MISREPORTED_SHARE / 2]
    lapses = rng.choice([-1, 0, 1], len(reported) // _LAPSE_S + 1, p=odds)
    true = reported + np.repeat(lapses, _LAPSE_S)[: len(reported)]
    return np.asarray(np.clip(true, 0, n_states - 1))


def _signals(rng: np.random.Generator, head: Head, depth: NDArray[np.float64]) -> dict[str, Signal]:
    def course(by_state: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.asarray(np.interp(depth, np.arange(len(_STATES)), by_state))

    bands = [(0.7, 4), (4, 8), (head.alpha_hz - 1.2, head.alpha_hz + 1.2), (14, 28), (30, 45)]
    amplitudes = _AMPLITUDES_UV * np.exp(rng.normal(0, 0.12, len(bands)))
    eeg = head.background()
    for site, coupling in _SITES.items():
        source = np.zeros(eeg.shape[1], np.float32)
        for band, amplitude, gains in zip(bands, amplitudes, _GAINS.T, strict=True):
            level = coupling * rng.uniform(0.8, 1.2) * course(gains) + 0.17 * head.wander(6.0)
            source += head.per_sample(amplitude * np.exp(level)) * head.rhythm(*band)
        for row, share in zip(eeg, head.spread(site, 0.04), strict=True):
            row += share * source
    blinks = head.blinks(course(_BLINKS_A_MINUTE) * rng.uniform(0.7, 1.3))
    heart = head.heart(course(_BEATS_A_MINUTE) + rng.normal(0, 6) + 2 * head.wander(5.0))
    return head.record(eeg, blinks, heart)


def _labels(reported: NDArray[np.intp], states: Sequence[str]) -> list[Annotation]:
    starts = np.flatnonzero(np.diff(reported, prepend=-1))
    lengths = np.diff(starts, append=len(reported))
    return [
        Annotation(float(start), float(length), states[reported[start]])
        for start, length in zip(starts, lengths, strict=True)
    ]
