"""Experiments side by side, over the subjects that all of them scored."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from wakeful.errors import WakefulError, suggest
from wakeful.evaluation.result import Result
from wakeful.evaluation.statistics import (
    bootstrap_interval,
    error_ratio,
    holm,
    paired_p_value,
    two_way_anova,
    win_tie_loss,
)


def ranked(results: Sequence[Result]) -> list[Result]:
    """Best first, with scores on unseen people ahead of all others, and leaking ones last."""
    return sorted(
        results,
        key=lambda result: (
            result.experiment.protocol.leaks,
            not result.experiment.protocol.holds_out_subjects,
            not result.states,
            -result.metrics[result.headline],
            result.name,
        ),
    )


def compare(results: Sequence[Result], reference: str | None = None) -> dict[str, Any]:
    """Each experiment against `reference`, by default the best."""
    results = ranked(results)
    names = [result.name for result in results]
    if len({result.headline for result in results}) > 1:
        raise WakefulError(
            "Classifiers and regressors have no score in common. Name experiments of one kind."
        )
    if reference is not None and reference not in names:
        raise WakefulError(f"There is no experiment '{reference}'. {suggest(reference, names)}")
    subjects = sorted(set.intersection(*(set(result.subjects) for result in results)))
    if not subjects:
        raise WakefulError(f"{', '.join(names)} scored no subject in common. Name fewer of them.")

    def table(score: str) -> np.ndarray:
        return np.array([[result.subjects[who][score] for result in results] for who in subjects])

    scores = table(results[0].headline)
    errors = 1 - scores if results[0].states else table("rmse_s")
    base = names.index(reference or names[0])
    rows: list[dict[str, Any]] = [
        {
            "experiment": result.name,
            "protocol": result.metrics["protocol"],
            "calibration": result.metrics["calibration"],
            "score": float(scores[:, column].mean()),
            "interval": bootstrap_interval(scores[:, column]),
            "error": float(errors[:, column].mean()),
            "difference": float((scores[:, column] - scores[:, base]).mean()),
            "error_ratio": error_ratio(errors[:, column], errors[:, base]),
            "win_tie_loss": win_tie_loss(scores[:, column] - scores[:, base]),
            "p_holm": None,
        }
        for column, result in enumerate(results)
    ]
    others = [column for column in range(len(rows)) if column != base]
    p_values = [paired_p_value(scores[:, column] - scores[:, base]) for column in others]
    for column, adjusted in zip(others, holm(p_values), strict=True):
        rows[column]["p_holm"] = adjusted
    return {
        "score": results[0].headline,
        "reference": names[base],
        "n_subjects": len(subjects),
        "simulated": any(result.metrics["simulated"] for result in results),
        "experiments": rows,
        "anova": two_way_anova(scores),
    }
