"""Statistics over subjects, since one person's windows are not independent."""

from collections.abc import Sequence
from itertools import product

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wakeful.evaluation.metrics import balanced_accuracy, confusion

N_RESAMPLES = 10_000
N_BATCHES = 20  # All resamples at once would take a gigabyte for 10,000 subjects.
N_SHIFTS = 200
MAX_EXACT_SUBJECTS = 13
TIE_MARGIN = 1e-9
ERROR_FLOOR = 1e-3


def bootstrap_interval(scores: ArrayLike, level: float = 0.95) -> tuple[float, float]:
    """The percentile interval of the mean, resampling subjects."""
    scores = np.asarray(scores, dtype=float)
    generator = np.random.default_rng(0)
    batch = (N_RESAMPLES // N_BATCHES, len(scores))
    means = [generator.choice(scores, batch).mean(axis=1) for _ in range(N_BATCHES)]
    low, high = np.quantile(means, [(1 - level) / 2, (1 + level) / 2])
    return float(low), float(high)


def paired_p_value(differences: ArrayLike) -> float:
    """Two-sided permutation test of a zero mean, flipping signs; exact for few subjects."""
    differences = np.asarray(differences, dtype=float)
    observed = abs(differences.sum()) - TIE_MARGIN
    if len(differences) <= MAX_EXACT_SUBJECTS:
        signs = np.array(list(product((1, -1), repeat=len(differences))))
        return float(np.mean(np.abs(signs @ differences) >= observed))
    generator = np.random.default_rng(0)
    batch = (N_RESAMPLES // N_BATCHES, len(differences))
    sums = [generator.choice((1, -1), batch) @ differences for _ in range(N_BATCHES)]
    return _p_value(np.abs(np.concatenate(sums)), observed)


def holm(p_values: Sequence[float]) -> list[float]:
    order = np.argsort(p_values)
    adjusted = np.empty(len(order))
    scaled = np.asarray(p_values)[order] * np.arange(len(order), 0, -1)
    adjusted[order] = np.minimum(np.maximum.accumulate(scaled), 1)
    return [float(value) for value in adjusted]


def win_tie_loss(differences: ArrayLike) -> tuple[int, int, int]:
    differences = np.asarray(differences, dtype=float)
    wins, losses = int((differences > TIE_MARGIN).sum()), int((differences < -TIE_MARGIN).sum())
    return wins, len(differences) - wins - losses, losses


def error_ratio(errors: ArrayLike, reference: ArrayLike) -> float:
    """The geometric mean of the ratios. The floor keeps a faultless subject from deciding it."""
    ratios = np.maximum(errors, ERROR_FLOOR) / np.maximum(reference, ERROR_FLOOR)
    return float(np.exp(np.log(ratios).mean()))


def two_way_anova(scores: ArrayLike) -> dict[str, dict[str, float]]:
    """F and p of each factor of a subjects × experiments table; empty when it has no residual."""
    from scipy.stats import f as f_distribution

    table = np.asarray(scores, dtype=float)
    table = table - table.mean()
    effects = {"subject": table.mean(1, keepdims=True), "experiment": table.mean(0, keepdims=True)}
    residual_df = (table.shape[0] - 1) * (table.shape[1] - 1)
    residual = float(((table - effects["subject"] - effects["experiment"]) ** 2).sum())
    if residual_df == 0 or residual < 1e-20:
        return {}
    factors = {}
    for name, effect in effects.items():
        df = effect.size - 1
        f = float((effect**2).mean() * table.size / df / (residual / residual_df))
        p = float(f_distribution.sf(f, df, residual_df))
        factors[name] = {"f": f, "df": df, "residual_df": residual_df, "p": p}
    return factors


def chance_level(
    subjects: Sequence[tuple[NDArray[np.intp], NDArray[np.intp]]], n_states: int
) -> dict[str, float]:
    """The mean balanced accuracy when predictions are cut loose from their labels.

    Each subject's (true, predicted) codes are in time order, and are rotated against each other,
    which keeps their runs; shuffling single windows would make the null far too narrow. Subjects
    with a single state swap labels among themselves.
    """
    generator = np.random.default_rng(0)
    totals, observed = np.zeros(N_RESAMPLES), 0.0
    lone_states, lone_shares = [], []
    for true, predicted in subjects:
        observed += balanced_accuracy(confusion(true, predicted, n_states))
        if np.ptp(true) == 0:
            lone_states.append(true[0])
            lone_shares.append(np.bincount(predicted, minlength=n_states) / len(predicted))
            continue
        shifts = np.unique(np.linspace(0, len(true), N_SHIFTS, endpoint=False).astype(int))
        scores = [
            balanced_accuracy(confusion(true, np.roll(predicted, shift), n_states))
            for shift in shifts
        ]
        totals += generator.choice(scores, N_RESAMPLES)
    if lone_states:
        shares, everyone = np.array(lone_shares), np.arange(len(lone_states))
        totals += [shares[everyone, generator.permutation(lone_states)].sum() for _ in totals]
    return {
        "chance": float(totals.mean() / len(subjects)),
        "chance_95": float(np.quantile(totals, 0.95) / len(subjects)),
        "chance_p": _p_value(totals, observed - TIE_MARGIN),
    }


def _p_value(null: NDArray[np.float64], observed: float) -> float:
    return float((1 + (null >= observed).sum()) / (1 + len(null)))
