"""The rate and the gaps of a file or stream that has a time stamp for each sample."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wakeful.errors import WakefulError
from wakeful.recordings.formats.stored import (
    MAX_DURATION_S,
    FlatReader,
    Timeline,
    check_rate,
    needs_rate,
)
from wakeful.recordings.recording import Annotation

SLOWEST_HZ = 10
"""Stamps that give a lower rate are no seconds, or no EEG. Chosen by judgement."""
USUAL_RATES_HZ = (100, 125, 128, 160, 200, 220, 250, 256, 500, 512, 1000, 1024, 2000, 2048)
# The limits below were chosen by judgement.
RATE_TOLERANCE = 0.01
CATCH_UP_S = 2.0
_LARGEST_SILENT_DRIFT_S = 1.0
_LONGEST_DROP_OUT_S = 0.25
# An error in the step passes for small gaps, so those count only where the step is known.
_SHORTEST_GAP_S, _SHORTEST_GAP_AT_GUESS_S = 0.01, 0.03
_FEWEST_BURSTS = 8
_EVEN_SHARE = 0.8
_ROUGH_STEP = 0.1
# Steps that differ by a smaller share were computed from a rate, and not read from a clock.
_SAME_STEP = 1e-3


class Gaps(NamedTuple):
    firsts: NDArray[np.intp]
    """The first sample after each gap."""
    lengths_s: NDArray[np.float64]


class Timing(NamedTuple):
    """What time stamps show."""

    rate_hz: float
    gaps: Gaps
    signal_s: float
    """Their span, less the gaps."""
    error_s: float
    """How far off `signal_s` can be."""


class StampedTimeline:
    """Samples on a regular grid: a long gap starts a segment, and a short one is filled with NaN.

    Wireless devices stamp samples as they arrive, in bursts. So a late stamp is a gap only if the
    stamps after it never catch up.

    `rate_hz` is a rate that the file or the user gives, and it is kept. Without one the stamps give
    the rate, and `device_hz` is only what to expect of them.
    """

    def __init__(
        self,
        path: Path,
        stamps_s: NDArray[np.float64],
        rate_hz: float | None,
        device_hz: float | None = None,
    ) -> None:
        if len(stamps_s) < 2 or not np.isfinite(stamps_s).all():
            raise WakefulError(f"{path}: its time stamps are missing or invalid. Export it again.")
        self._zero_s = float(stamps_s[0])
        stamps_s = stamps_s - self._zero_s
        if np.diff(stamps_s).min() < -CATCH_UP_S or stamps_s.max() > MAX_DURATION_S:
            raise WakefulError(
                f"{path}: its time stamps jump back, or span over {MAX_DURATION_S // 86_400} days. "
                "Split it into one file for each recording."
            )
        self.decisions: list[str] = []
        self.warnings: list[str] = []
        if usual_step_s(stamps_s) <= 0 or stamps_s[-1] <= 0:
            raise needs_rate(path)
        expected_hz = rate_hz or device_hz
        measured_hz, (firsts, gaps_s), signal_s, _ = measure_timing(stamps_s, expected_hz)
        self.rate_hz = rate_hz or measured_hz
        check_rate(path, self.rate_hz)
        if rate_hz is None and measured_hz != device_hz:
            self.decisions.append(f"Its time stamps give a rate of {measured_hz:g} Hz.")
        if expected_hz and stamps_s[-1] > 10:
            drift_s = abs(measured_hz / self.rate_hz - 1) * signal_s
            is_far = abs(measured_hz / expected_hz - 1) > RATE_TOLERANCE
            if is_far or drift_s > _LARGEST_SILENT_DRIFT_S:
                effect = f"a label file would drift by {drift_s:.1f} s"
                if rate_hz is None:
                    effect = "frequencies would be a little off"
                self.warnings.append(
                    f"Its rate should be {expected_hz:g} Hz, but its time stamps show "
                    f"{measured_hz:g} Hz. Samples may be lost, so that {effect}."
                )
        is_short = gaps_s <= _LONGEST_DROP_OUT_S
        missing = np.zeros(len(stamps_s), np.int64)
        missing[firsts[is_short]] = np.rint(gaps_s[is_short] * self.rate_hz)
        self._places = np.arange(len(stamps_s)) + np.cumsum(missing)
        self._stamps_s = np.maximum.accumulate(stamps_s)
        self.n_samples = int(self._places[-1]) + 1
        breaks = {int(self._places[at]): float(stamps_s[at]) for at in firsts[~is_short]}
        self.timeline = Timeline(self.rate_hz, self.n_samples, breaks)
        if len(firsts):
            self.warnings.append(f"{gaps_s.sum():.1f} s of signal are lost, in {len(firsts)} gaps.")

    def annotation(self, stamp_s: float, text: str) -> Annotation:
        """Place a marker beside the sample that has its stamp, however the clock drifts."""
        stamp_s -= self._zero_s
        before = max(int(np.searchsorted(self._stamps_s, stamp_s, "right")) - 1, 0)
        onset_s = self.timeline.annotation(int(self._places[before]), 0, text).onset_s
        return Annotation(round(onset_s + stamp_s - float(self._stamps_s[before]), 6), 0.0, text)

    def reader(self, read: FlatReader) -> FlatReader:
        """Wrap `read`, so that it gives NaN for the samples that were lost."""
        places = self._places
        if self.n_samples == len(places):
            return read

        def filled(channels: Sequence[int], start: int, stop: int) -> NDArray[np.float64]:
            first, last = np.searchsorted(places, [start, stop]).tolist()
            data = np.full((len(channels), stop - start), np.nan)
            data[:, places[first:last] - start] = read(channels, first, last)
            return data

        return filled


def usual_step_s(stamps_s: NDArray[np.float64]) -> float:
    """Return the time between samples, taken over enough of them to span several bursts."""
    lag = min(max(len(stamps_s) // 8, 1), 500)
    return float(np.median(stamps_s[lag:] - stamps_s[:-lag])) / lag


def measure_timing(stamps_s: NDArray[np.float64], expected_hz: float | None) -> Timing:
    """Measure the rate and the gaps of stamps whose usual step is above zero."""
    step_s, is_guess = usual_step_s(stamps_s), True
    if expected_hz:
        is_guess = not bursts_keep_rate(stamps_s, expected_hz)
        if not is_guess or abs(expected_hz * step_s - 1) < _ROUGH_STEP:
            step_s = 1 / expected_hz
    gaps = find_gaps(stamps_s, step_s, is_guess=is_guess)
    signal_s = max(float(stamps_s[-1] - stamps_s[0] - gaps.lengths_s.sum()), step_s)
    error_s = _timing_error_s(stamps_s, gaps.firsts)
    rate_hz = _plainest_rate(len(stamps_s) - 1, signal_s, error_s, expected_hz)
    return Timing(rate_hz, gaps, signal_s, error_s)


def bursts_keep_rate(stamps_s: NDArray[np.float64], rate_hz: float) -> bool:
    """Tell whether the usual time from one burst to the next is that of this rate.

    Lost packets lengthen every long span, but few of these. Rounded or skewed stamps bias them,
    so they can confirm a rate, and cannot measure one.
    """
    ends = _burst_ends(stamps_s, usual_step_s(stamps_s))
    steps = np.diff(stamps_s[ends]) / np.diff(ends) * rate_hz
    if len(steps) < _FEWEST_BURSTS:
        return False
    # Three standard errors of a median.
    error = 6 * np.median(np.abs(steps - np.median(steps))) / math.sqrt(len(steps))
    return bool(error < _ROUGH_STEP / 2 and abs(np.median(steps) - 1) <= max(error, _SAME_STEP))


def even_step_s(stamps_s: NDArray[np.float64]) -> float | None:
    """Give the time between samples, if bursts of one size come at one pace, so none is lost."""
    ends = _burst_ends(stamps_s, usual_step_s(stamps_s))
    sizes = np.diff(ends)
    if len(sizes) < _FEWEST_BURSTS or np.mean(sizes == np.median(sizes)) < _EVEN_SHARE:
        return None
    times_s = stamps_s[ends] - stamps_s[0]
    step_s = float(np.polyfit(ends, times_s, 1)[0])
    # A lost burst delays all later ones by a whole burst.
    early_s, late_s = np.quantile(times_s - ends * step_s, [0.05, 0.95])
    return step_s if late_s - early_s < np.median(sizes) * step_s / 3 else None


def exact_step_s(stamps_s: NDArray[np.float64]) -> float | None:
    """Give the time between samples, if each has its true time and not that of its burst."""
    steps_s = np.diff(stamps_s)
    usual_s = float(np.median(steps_s))
    is_long = steps_s > 1.75 * usual_s
    if usual_s > 0 and _are_exact(steps_s, is_long, usual_s):
        return float(steps_s[~is_long].mean())
    return None


def _burst_ends(stamps_s: NDArray[np.float64], step_s: float) -> NDArray[np.intp]:
    """Find the samples whose stamps were read from a clock.

    The others share the stamp of their burst, or were counted back from it at the stated rate.
    """
    steps_s = np.diff(stamps_s)
    is_end = np.abs(steps_s) > step_s / 4
    usual_s = float(np.median(steps_s))
    if usual_s > step_s / 4:
        multiples = steps_s / usual_s
        is_off_grid = np.abs(multiples - np.rint(multiples)) > _SAME_STEP * np.abs(multiples)
        if is_off_grid.sum() > 2:
            is_end &= is_off_grid
    return np.flatnonzero(is_end)


def find_gaps(
    stamps_s: NDArray[np.float64], step_s: float, *, is_guess: bool = False, is_whole: bool = True
) -> Gaps:
    """Find where samples are missing. `is_guess` says that `step_s` may be some percent off.

    Unless the stamps are whole, the last gaps may still be made up for by those that come next.
    """
    steps_s = np.diff(stamps_s)
    is_long = steps_s > 1.75 * step_s
    if _are_exact(steps_s, is_long, step_s):
        own_step_s = steps_s[~is_long].mean()
        # Stamps on a timer's tick look exact, but their long steps only make up for short ones.
        if is_guess or own_step_s > (1 - RATE_TOLERANCE) * step_s:
            return Gaps(np.flatnonzero(is_long) + 1, steps_s[is_long] - own_step_s)
    delays_s = stamps_s - np.arange(len(stamps_s)) * step_s
    reach = min(max(round(CATCH_UP_S / step_s), 1), len(stamps_s))
    jitter_s = _jitter_s(delays_s, _burst_ends(stamps_s, step_s), reach)
    shortest_s = max(_SHORTEST_GAP_AT_GUESS_S if is_guess else _SHORTEST_GAP_S, 1.5 * jitter_s)
    # Steps as long as those between bursts are no gaps, whatever follows them.
    least_s = max(shortest_s, 2.5 * step_s)
    if np.mean(steps_s < step_s / 4) > 0.25 and steps_s.max() > step_s / 4:
        least_s = max(least_s, 1.5 * float(np.median(steps_s[steps_s > step_s / 4])))
    firsts, gaps_s = [0], []
    for first in (np.flatnonzero(steps_s > least_s) + 1).tolist():
        before_s = delays_s[max(first - reach, firsts[-1]) : first]
        stop = first + reach
        # After a stall, all that was held back comes at once.
        while stop < len(stamps_s) and stamps_s[stop] - stamps_s[stop - reach] < CATCH_UP_S / 2:
            stop += reach
        after_s = delays_s[first:stop]
        gap_s = min(steps_s[first - 1] - step_s, after_s.min() - before_s.min())
        # Near a file's end, nothing shows whether a late burst would have been made up for.
        is_unsure = is_whole and len(after_s) < reach and gap_s <= _LONGEST_DROP_OUT_S
        if gap_s > shortest_s and not is_unsure:
            firsts.append(first)
            gaps_s.append(gap_s)
    return Gaps(np.array(firsts[1:], np.intp), np.array(gaps_s))


def _are_exact(steps_s: NDArray[np.float64], is_long: NDArray[np.bool_], step_s: float) -> bool:
    """Tell whether each sample has its true time, so that even one lost sample shows."""
    if is_long.mean() >= 0.25 or steps_s.min() <= step_s / 4:
        return False
    scatter_s = steps_s[~is_long].std()
    if not is_long.any() or scatter_s >= step_s / 8:
        return bool(scatter_s < step_s / 8)
    multiples = steps_s[is_long] / steps_s[~is_long].mean()
    off_grid = np.median(np.abs(multiples - np.rint(multiples)))
    return bool(off_grid <= max(3 * scatter_s / step_s, _SAME_STEP))


def _jitter_s(delays_s: NDArray[np.float64], ends: NDArray[np.intp], reach: int) -> float:
    """Measure how late stamps often are, by how much later ones make up. A loss never is."""
    probes = ends[:: 1 + len(ends) // 200].tolist()
    made_up_s = [delays_s[at] - delays_s[at : at + reach].min() for at in probes]
    # More than this is a stall.
    usual_s = [each for each in made_up_s if each < CATCH_UP_S / 2]
    return float(np.quantile(usual_s or [0.0], 0.9))


def _timing_error_s(stamps_s: NDArray[np.float64], firsts: NDArray[np.intp]) -> float:
    """Estimate how far off the stamps can be about the length of the signal.

    A stamp can be late by the time between two bursts, and each gap adds an independent error.
    """
    steps_s = np.delete(np.diff(stamps_s), firsts - 1)
    error_s = float(steps_s.max(initial=0)) * math.sqrt(1 + len(firsts))
    return min(error_s, _LARGEST_SILENT_DRIFT_S)


def _plainest_rate(
    n_steps: int, signal_s: float, error_s: float, expected_hz: float | None
) -> float:
    """Round the measured rate only so far that the last sample moves by less than `error_s`."""
    measured_hz = n_steps / signal_s
    if expected_hz and abs(n_steps / expected_hz - signal_s) <= error_s:
        return expected_hz
    tolerance = min(error_s / signal_s, RATE_TOLERANCE)
    rounded_hz = [round(measured_hz, digits) for digits in range(6)]
    for rate_hz in (*USUAL_RATES_HZ, *rounded_hz):
        if math.isclose(rate_hz, measured_hz, rel_tol=tolerance):
            return float(rate_hz)
    return measured_hz
