"""Statistics over subjects, since one person's windows are not independent."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import product

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wakeful.evaluation.scores.metrics import confusion

N_RESAMPLES = 10_000
N_BATCHES = 20  # All resamples at once would take a gigabyte for 10,000 subjects.
N_SHIFTS = 200
MAX_EXACT_SUBJECTS = 13
TIE_MARGIN = 1e-9
ERROR_FLOOR = 1e-3


def mean_interval(
    scores: ArrayLike, limits: tuple[float, float] = (0, 1), df: int | None = None
) -> tuple[float, float]:
    """Compute the 95% interval of a mean over subjects.

    Scores near a limit are skewed, and Student's t interval then misses too often on the far side.
    So each end is the wider of that interval and the same one on the logit scale.

    Parameters
    ----------
    scores : array-like of shape (n_subjects,)
    limits : tuple of float
        The range that a score can take. It is the interval of a single subject.
    df : int, optional
        The degrees of freedom; by default one fewer than the subjects.

    Returns
    -------
    low, high : float
    """
    from scipy.special import expit, logit, stdtrit

    shares = (np.asarray(scores, dtype=float) - limits[0]) / (limits[1] - limits[0])
    low, high, mean = 0.0, 1.0, float(shares.mean())
    if len(shares) > 1:
        margin = stdtrit(df or len(shares) - 1, 0.975) * shares.std(ddof=1) / np.sqrt(len(shares))
        inside = min(max(mean, 1e-9), 1 - 1e-9)
        bent = expit(logit(inside) + np.array([-1, 1]) * margin / (inside * (1 - inside)))
        low, high = max(min(mean - margin, bent[0]), 0), min(max(mean + margin, bent[1]), 1)
    span = limits[1] - limits[0]
    return float(limits[0] + span * low), float(limits[0] + span * high)


def ratio_interval(counts: ArrayLike, totals: ArrayLike) -> tuple[float, float]:
    """Compute the 95% interval over subjects of a pooled rate, such as false alarms an hour.

    Each end is the wider of two intervals: Student's t with the jackknife's standard error, which
    allows for people who differ, and the exact Poisson one, which allows for few counts.

    Parameters
    ----------
    counts, totals : array-like of shape (n_subjects,)
        The rate is the sum of `counts` over the sum of `totals`.

    Returns
    -------
    low, high : float
    """
    from scipy.special import gammaincinv, stdtrit

    has_total = np.asarray(totals) > 0
    own_counts = np.asarray(counts, float)[has_total]
    own_totals = np.asarray(totals, float)[has_total]
    count, total, n = own_counts.sum(), own_totals.sum(), len(own_totals)
    low = gammaincinv(count, 0.025) / total if count else 0.0
    high = gammaincinv(count + 1, 0.975) / total
    if n > 1:
        without_each = (count - own_counts) / (total - own_totals)
        margin = stdtrit(n - 1, 0.975) * np.sqrt((n - 1) * without_each.var())
        low = min(low, count / total - margin)
        # Rates are skewed, so the upper end is found on the scale of their square root.
        root = np.sqrt(count / total)
        high = max(high, (root + margin / (2 * root)) ** 2 if count else 0.0)
    return float(max(low, 0)), float(high)


def lower_bound(differences: ArrayLike) -> float:
    """Compute the one-sided 95% lower bound of a mean paired difference.

    It is the lower of Student's t bound and the one that inverts the sign-flipping test, which is
    a quantile of the means of subsets (Hartigan 1969). That one is exact for any symmetric
    distribution, and with fewer than five subjects it bounds nothing.

    Parameters
    ----------
    differences : array-like of shape (n_subjects,)

    Returns
    -------
    float
    """
    from scipy.special import stdtrit

    values = np.asarray(differences, dtype=float)
    subsets = _subsets(len(values))
    if (rank := (len(subsets) + 1) // 20) == 0:
        return -np.inf
    means = np.concatenate([part @ values for part in np.array_split(subsets, N_BATCHES)])
    means /= subsets.sum(axis=1)
    margin = stdtrit(len(values) - 1, 0.95) * values.std(ddof=1) / np.sqrt(len(values))
    return float(min(values.mean() - margin, np.partition(means, rank - 1)[rank - 1]))


@lru_cache(maxsize=1)
def _subsets(size: int) -> NDArray[np.bool_]:
    """All that are not empty, or a seeded draw of them."""
    if size <= MAX_EXACT_SUBJECTS:
        return np.array(list(product((False, True), repeat=size)))[1:]
    drawn = np.random.default_rng(0).integers(0, 2, (N_RESAMPLES, size), dtype=bool)
    return np.asarray(drawn[drawn.any(axis=1)])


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
    n_having = sum(np.bincount(true, minlength=n_states) > 0 for true, _ in subjects)
    weights = 1 / np.maximum(n_having, 1) / np.count_nonzero(n_having)

    def weighted_recalls(true: NDArray[np.intp], predicted: NDArray[np.intp]) -> float:
        counts = confusion(true, predicted, n_states)
        return float(np.diag(counts) / np.maximum(counts.sum(axis=1), 1) @ weights)

    lone_states, lone_shares = [], []
    for true, predicted in subjects:
        observed += weighted_recalls(true, predicted)
        if np.ptp(true) == 0:
            lone_states.append(true[0])
            lone_shares.append(np.bincount(predicted, minlength=n_states) / len(true) * weights)
            continue
        shifts = np.unique(np.linspace(0, len(true), N_SHIFTS, endpoint=False).astype(int))
        scores = [weighted_recalls(true, np.roll(predicted, shift)) for shift in shifts]
        totals += generator.choice(scores, N_RESAMPLES)
    if lone_states:
        shares, everyone = np.array(lone_shares), np.arange(len(lone_states))
        totals += [shares[everyone, generator.permutation(lone_states)].sum() for _ in totals]
    return {
        "chance": float(totals.mean()),
        "chance_95": float(np.quantile(totals, 0.95)),
        "chance_p": _p_value(totals, observed - TIE_MARGIN),
    }


def _p_value(null: NDArray[np.float64], observed: float) -> float:
    return float((1 + (null >= observed).sum()) / (1 + len(null)))
