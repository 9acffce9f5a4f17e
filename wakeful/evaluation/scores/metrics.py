"""Scores of held-out predictions, for one subject or pooled."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

CALIBRATION_BINS = 10


def codes(labels: Any, states: Sequence[str]) -> NDArray[np.intp]:
    """Give each label's position among `states`, or -1."""
    if isinstance(getattr(labels, "dtype", None), pd.CategoricalDtype):
        positions = np.append(codes(labels.cat.categories, states), -1)
        return np.asarray(positions[labels.cat.codes.to_numpy()])
    return np.asarray(pd.Index(states).get_indexer(np.asarray(labels)), dtype=np.intp)


def state_codes(
    rows: pd.DataFrame, states: Sequence[str]
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Give the codes of the labels, and those of the answers."""
    return codes(rows["state"], states), codes(rows["predicted_state"], states)


def confusion(true: NDArray[np.intp], predicted: NDArray[np.intp], size: int) -> NDArray[np.intp]:
    """Counts, with a row for each true state."""
    return np.bincount(true * size + predicted, minlength=size * size).reshape(size, size)


def balanced_accuracy(counts: NDArray[np.intp]) -> float:
    """The mean recall of the states that occur. A state that a subject lacks is not scored."""
    present = counts.sum(axis=1) > 0
    return float(np.mean(np.diag(counts)[present] / counts.sum(axis=1)[present]))


def macro_f1(counts: NDArray[np.intp]) -> float:
    present = counts.sum(axis=1) > 0
    totals = counts.sum(axis=0) + counts.sum(axis=1)
    return float(np.mean(2 * np.diag(counts)[present] / totals[present]))


def kappa(counts: NDArray[np.intp]) -> float | None:
    """Cohen's kappa, which says nothing of a subject who has a single state."""
    if np.count_nonzero(counts.sum(axis=1)) < 2:
        return None
    shares = counts / counts.sum()
    expected = shares.sum(axis=0) @ shares.sum(axis=1)
    return float((np.trace(shares) - expected) / (1 - expected))


def calibration_error(
    true: NDArray[np.intp], predicted: NDArray[np.intp], confidence: NDArray[np.float64]
) -> float:
    """Expected calibration error, with states weighted equally as they are in training."""
    weights = 1 / np.bincount(true)[true]
    bins = np.minimum((confidence * CALIBRATION_BINS).astype(np.intp), CALIBRATION_BINS - 1)
    gaps = np.bincount(bins, weights * ((true == predicted) - confidence))
    return float(np.abs(gaps).sum() / weights.sum())


def pearson_r(true: NDArray[np.float64], predicted: NDArray[np.float64]) -> float:
    """A constant on either side explains nothing, and scores 0."""
    if np.ptp(true) < 1e-12 or np.ptp(predicted) < 1e-12:
        return 0.0
    return float(np.corrcoef(true, predicted)[0, 1])


def classification_scores(rows: pd.DataFrame, states: Sequence[str]) -> dict[str, Any]:
    true, predicted = state_codes(rows, states)
    counts = confusion(true, predicted, len(states))
    return {
        "balanced_accuracy": balanced_accuracy(counts),
        "macro_f1": macro_f1(counts),
        "kappa": kappa(counts),
        "calibration_error": calibration_error(true, predicted, rows["confidence"].to_numpy()),
        "recall": _recalls(counts, states),
        "n_windows": len(rows),
    }


def _recalls(counts: NDArray[np.intp], states: Sequence[str]) -> dict[str, float]:
    totals = counts.sum(axis=1)
    return {
        states[at]: float(counts[at, at] / totals[at]) for at in range(len(states)) if totals[at]
    }


def regression_scores(rows: pd.DataFrame) -> dict[str, Any]:
    true, predicted = rows["target"].to_numpy(), rows["predicted_target"].to_numpy()
    return {
        "pearson_r": pearson_r(true, predicted),
        "rmse_s": float(np.sqrt(np.mean((true - predicted) ** 2))),
        "n_windows": len(rows),
    }


def predicted_column(states: Sequence[str]) -> str:
    return "predicted_state" if states else "predicted_target"


def scored(predictions: pd.DataFrame, states: Sequence[str]) -> pd.DataFrame:
    """The windows that have both a label and an answer."""
    both = predictions[["state" if states else "target", predicted_column(states)]].notna()
    return predictions if both.all(axis=None) else predictions[both.all(axis=1)]


def subject_scores(
    predictions: pd.DataFrame, states: Sequence[str], *, recall_only: bool = False
) -> dict[str, dict[str, Any]]:
    """Score each subject. The recalls alone are enough for a cohort's score, and far quicker."""
    rows = scored(predictions, states)
    by_subject = rows.groupby("subject", observed=True)
    if not states:
        return {subject: regression_scores(own) for subject, own in by_subject}
    if not recall_only:
        return {subject: classification_scores(own, states) for subject, own in by_subject}
    true, predicted = state_codes(rows, states)
    return {
        subject: {"recall": _recalls(confusion(true[own], predicted[own], len(states)), states)}
        for subject, own in by_subject.indices.items()
    }


def score_name(states: Sequence[str]) -> str:
    """The name of the score that experiments are ranked by."""
    return "balanced_accuracy" if states else "pearson_r"


def describe_score(figures: Mapping[str, Any], states: Sequence[str]) -> str:
    """Give an experiment's score in words, with all that it must be read with."""
    name = score_name(states)
    text = (
        f"{name.replace('_', ' ')} {figures[name]:.3f} over {figures['n_subjects']} subjects, "
        f"{figures['protocol']}, calibration {figures['calibration']}"
    )
    if figures.get("unanswered") is not None:
        text += f", {figures['unanswered']:.0%} unanswered"
    if figures.get("simulated"):
        text += ", simulated data"
    return text


def interval_text(low: float, high: float) -> str:
    digits = 3 if high - low < 0.03 else 2
    return f"{low:.{digits}f} to {high:.{digits}f}"
