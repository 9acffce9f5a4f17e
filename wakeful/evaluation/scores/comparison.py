"""Experiments side by side, over the subjects that all of them scored."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from wakeful.errors import WakefulError, suggest
from wakeful.evaluation.result import Result
from wakeful.evaluation.scores.cohort import cohort_score, gains
from wakeful.evaluation.scores.statistics import (
    error_ratio,
    holm,
    lower_bound,
    paired_p_value,
    two_way_anova,
    win_tie_loss,
)

CLEAR_GAIN = 0.01


def ranked(results: Sequence[Result]) -> list[Result]:
    """Best first, with scores on unseen people ahead of all others, and leaking ones last."""
    return sorted(
        results,
        key=lambda result: (
            result.experiment.protocol.leaks,
            not result.experiment.protocol.holds_out_subjects,
            not result.states,
            -result.metrics[result.score_name],
            result.name,
        ),
    )


def compare(results: Sequence[Result], reference: str | None = None) -> dict[str, Any]:
    """Each experiment against `reference`, by default the best."""
    results = ranked(results)
    names = [result.name for result in results]
    if len({result.score_name for result in results}) > 1:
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

    scores = table(results[0].score_name)
    errors = 1 - scores if results[0].states else table("rmse_s")
    base = names.index(reference or names[0])
    shared = [{who: result.subjects[who] for who in subjects} for result in results]
    cohorts = [cohort_score(own, results[0].states) for own in shared]
    rows: list[dict[str, Any]] = [
        {
            "experiment": result.name,
            "protocol": result.metrics["protocol"],
            "calibration": result.metrics["calibration"],
            "score": cohorts[column].score,
            "interval": cohorts[column].interval,
            "unanswered": result.metrics.get("unanswered"),
            "error": float(errors[:, column].mean()),
            "difference": cohorts[column].score - cohorts[base].score,
            "error_ratio": error_ratio(errors[:, column], errors[:, base]),
            "win_tie_loss": win_tie_loss(scores[:, column] - scores[:, base]),
            "p_holm": None,
        }
        for column, result in enumerate(results)
    ]
    others = [column for column in range(len(rows)) if column != base]
    p_values = [
        paired_p_value(gains([*shared[column].values()], [*shared[base].values()]))
        for column in others
    ]
    for column, adjusted in zip(others, holm(p_values), strict=True):
        rows[column]["p_holm"] = adjusted
    return {
        "score": results[0].score_name,
        "reference": names[base],
        "n_subjects": len(subjects),
        "simulated": any(result.metrics["simulated"] for result in results),
        "experiments": rows,
        "anova": two_way_anova(scores),
    }


def clearly_better(results: Sequence[Result], name: str) -> tuple[str, float] | None:
    """The best experiment that beats `name` on the same terms and subjects, and by how much."""
    (own,) = [result for result in results if result.name == name]

    def terms(result: Result) -> tuple[object, ...]:
        holds_out = result.experiment.protocol.holds_out_subjects
        return result.states, holds_out, result.metrics["calibration"], list(result.subjects)

    if not own.experiment.protocol.holds_out_subjects:
        return None
    for other in ranked(results):
        gain = other.metrics.get(own.score_name, 0) - own.metrics[own.score_name]
        if terms(other) == terms(own) and gain >= CLEAR_GAIN:
            gained = gains([*other.subjects.values()], [*own.subjects.values()])
            if lower_bound(gained) > 0:
                return other.name, gain
    return None
