"""Combining the outputs of all folds into an experiment's result."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from wakeful.errors import listed
from wakeful.evaluation import metrics
from wakeful.evaluation.design import Design
from wakeful.evaluation.fitting import FoldOutput
from wakeful.evaluation.result import CurvePoint, FoldResult, Recurrence, Result
from wakeful.evaluation.selection import Regions
from wakeful.evaluation.statistics import bootstrap_interval, chance_level


@dataclass(frozen=True)
class ExperimentOutput:
    """One entry in each list for each of `Design.fits`."""

    regions: list[Regions]
    region_scores: list[list[dict[str, float]]]
    outcomes: list[FoldOutput]


def held_out_predictions(design: Design, findings: ExperimentOutput) -> pd.DataFrame:
    frames = [
        outcome.predictions.assign(fold=fold.name)
        for fold, outcome in zip(design.folds, findings.outcomes, strict=False)
        if outcome.predictions is not None
    ]
    recordings = pd.Index(design.dataset.windows["recording"].unique())
    predictions = pd.concat(frames, ignore_index=True)
    order = np.lexsort([predictions["onset_s"], recordings.get_indexer(predictions["recording"])])
    return predictions.iloc[order].reset_index(drop=True)


def summarise(
    name: str, design: Design, findings: ExperimentOutput, predictions: pd.DataFrame
) -> Result:
    states, experiment = design.dataset.states, design.experiment
    subjects = metrics.subject_scores(predictions, states)
    scored = metrics.scored(predictions, states)
    folds = findings.outcomes[: len(design.folds)]
    final = findings.outcomes[-1].estimator
    figures = {
        **_means(subjects, states),
        **(_pooled_states(scored, states) if states else _pooled_targets(scored)),
        "n_subjects": len(subjects),
        "n_windows": len(scored),
        "model": experiment.model.kind,
        "protocol": experiment.protocol.kind,
        "calibration": experiment.calibration.describe(),
    }
    if "rule" in scored:
        figures["n_conditions"] = int(final.n_conditions_)
        figures["no_rule_fired"] = float((scored["rule"] < 0).mean())
    return Result(
        name=name,
        experiment=experiment,
        states=states,
        metrics=figures,
        subjects=subjects,
        confusion=_confusion(scored, states).tolist() if states else [],
        folds=[_fit_record(design, findings, index) for index in range(len(folds))],
        final=_fit_record(design, findings, -1),
        recurrence=_recurrence(folds),
        agreement=[
            Recurrence(outcome=each["state"], **each)
            for each in sorted(getattr(final, "agreement_", []), key=lambda each: -each["share"])
        ],
        size_curve=_size_curve(folds, states),
        learning_curve=_learning_curve(design, findings.outcomes[len(folds) :]),
        warnings=[*design.warnings, *_scoring_warnings(design, subjects)],
    )


def _mean(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return float(np.mean(known)) if known else None


def _means(subjects: dict[str, dict[str, Any]], states: Sequence[str]) -> dict[str, Any]:
    headline = metrics.headline(states)
    others = ["macro_f1", "kappa"] if states else ["rmse_s"]
    low, high = bootstrap_interval([scores[headline] for scores in subjects.values()])
    means: dict[str, Any] = {
        name: _mean(scores[name] for scores in subjects.values()) for name in [headline, *others]
    }
    means |= {"ci_low": low, "ci_high": high}
    if states:
        means["recall"] = {
            state: _mean(scores["recall"].get(state) for scores in subjects.values())
            for state in states
        }
    return means


def _confusion(scored: pd.DataFrame, states: Sequence[str]) -> np.ndarray:
    return metrics.confusion(*_codes(scored, states), len(states))


def _codes(rows: pd.DataFrame, states: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    return metrics.codes(rows["state"], states), metrics.codes(rows["predicted_state"], states)


def _pooled_states(scored: pd.DataFrame, states: Sequence[str]) -> dict[str, Any]:
    pooled = metrics.classification_scores(scored, states)
    by_subject = [_codes(rows, states) for _, rows in scored.groupby("subject")]
    return {
        "pooled_balanced_accuracy": pooled["balanced_accuracy"],
        "calibration_error": pooled["calibration_error"],
        **chance_level(by_subject, len(states)),
    }


def _pooled_targets(scored: pd.DataFrame) -> dict[str, Any]:
    pooled = metrics.regression_scores(scored)
    return {"pooled_pearson_r": pooled["pearson_r"], "pooled_rmse_s": pooled["rmse_s"]}


def _fit_record(design: Design, findings: ExperimentOutput, index: int) -> FoldResult:
    fold, outcome = design.fits[index], findings.outcomes[index]
    states, scores = design.dataset.states, {}
    if outcome.predictions is not None:
        subjects = metrics.subject_scores(outcome.predictions, states)
        scores = {key: value for key, value in _means(subjects, states).items() if "ci_" not in key}
    return FoldResult(
        name=fold.name,
        n_training_windows=len(fold.train),
        regions=findings.regions[index],
        region_scores=findings.region_scores[index],
        tuned=outcome.tuned,
        scores=scores,
    )


def _recurrence(folds: list[FoldOutput]) -> list[Recurrence]:
    counts = Counter(condition for fold in folds for condition in set(fold.conditions))
    return [
        Recurrence(outcome=outcome, feature=feature, term=term, share=count / len(folds))
        for (outcome, feature, term), count in sorted(
            counts.items(), key=lambda item: (-item[1], item[0])
        )
    ]


def _curve_point(size: int, frames: list[Any], states: Sequence[str]) -> CurvePoint:
    subjects = metrics.subject_scores(pd.concat(frames), states)
    scores = [figures[metrics.headline(states)] for figures in subjects.values()]
    return CurvePoint(size=size, score=float(np.mean(scores)), interval=bootstrap_interval(scores))


def _size_curve(folds: list[FoldOutput], states: Sequence[str]) -> list[CurvePoint]:
    sizes = set.intersection(*(set(fold.predictions_by_size) for fold in folds))
    return [
        _curve_point(size, [fold.predictions_by_size[size] for fold in folds], states)
        for size in sorted(sizes)
    ]


def _learning_curve(design: Design, outcomes: list[FoldOutput]) -> list[CurvePoint]:
    remaining = iter(outcomes)
    return [
        _curve_point(size, [next(remaining).predictions for _ in folds], design.dataset.states)
        for size, folds in design.learning_curve.items()
    ]


def _scoring_warnings(design: Design, subjects: dict[str, dict[str, Any]]) -> list[str]:
    states, warnings = design.dataset.states, []
    if lacking := sum(
        len(scores["recall"]) < len(states) for scores in subjects.values() if states
    ):
        warnings.append(
            f"{lacking} of {len(subjects)} subjects lack a state and are scored on the states "
            "they have. See also pooled_balanced_accuracy."
        )
    if unscored := sorted(set(design.dataset.windows["subject"]) - set(subjects)):
        warnings.append(
            f"Not scored, since the protocol holds out no labelled window of theirs: "
            f"{listed(unscored)}."
        )
    return warnings
