"""Combining the outputs of all folds into an experiment's result."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from wakeful.errors import listed
from wakeful.evaluation.design.build import Design
from wakeful.evaluation.fitting.fold import FoldOutput
from wakeful.evaluation.fitting.held_out import CONTROL, CURVE, SIZE, OtherModel
from wakeful.evaluation.fitting.training import ExperimentOutput
from wakeful.evaluation.result import CurvePoint, FoldResult, Recurrence, Result
from wakeful.evaluation.scores import metrics
from wakeful.evaluation.scores.cohort import (
    SCORING_VERSION,
    CohortScore,
    cohort_score,
    contributions,
)
from wakeful.evaluation.scores.ranking import ranking_scores, warn_of_stuck
from wakeful.evaluation.scores.statistics import chance_level
from wakeful.notices import Notice
from wakeful.progress import counted

MUCH_UNANSWERED = 0.2  # By judgement.


def summarise(
    name: str, design: Design, output: ExperimentOutput, predictions: Iterable[pd.DataFrame]
) -> Result:
    """Score an experiment. `predictions` are the tables of `predict_held_out`."""
    states, experiment = design.dataset.states, design.experiment
    labelled = pd.concat([_compact(part, design) for part in predictions], ignore_index=True)
    scored = metrics.scored(labelled, states)
    subjects = metrics.subject_scores(scored, states)
    if states:
        for subject, rows in scored.groupby("subject", observed=True):
            subjects[subject] |= ranking_scores(rows, states)
    cohort = cohort_score(subjects, states)
    controls = _others(labelled, CONTROL, states)
    n_lacking = sum(len(own.get("recall", ())) < len(states) for own in subjects.values())
    figures = {
        **_means(subjects, states),
        "ci_low": cohort.interval[0],
        "ci_high": cohort.interval[1],
        **_pooled(scored, states, cohort.subjects),
        "n_subjects": len(subjects),
        "n_subjects_lacking_states": n_lacking,
        "n_windows": len(scored),
        **_unanswered(design, labelled, subjects, cohort.score),
        "controls": {key: each.score for key, each in controls.items()},
        "model": experiment.model.kind,
        "protocol": design.protocol,
        "calibration": experiment.calibration.describe(),
        "scoring_version": SCORING_VERSION,
    }
    if states:
        figures["roc_auc"] = _mean(own["roc_auc"] for own in subjects.values())
        figures["n_subjects_stuck"] = sum(bool(own["stuck_on"]) for own in subjects.values())
    final = output.outcomes[-1].estimator
    if "rule" in scored:
        figures["n_conditions"] = int(final.n_conditions_)
        figures["no_rule_fired"] = float((scored["rule"] < 0).mean())
    if design.is_sampled:
        figures["n_sampled_windows"] = len(design.final.train)

    by_fold = scored.groupby("fold", observed=True).indices
    folds = []
    for number, fold in enumerate(design.folds):
        folds.append(_fold_result(design, output, number, scored.iloc[by_fold.get(fold.name, [])]))
    counts = []
    if states:
        counts = metrics.confusion(*metrics.state_codes(scored, states), len(states)).tolist()
    agreement = [
        Recurrence(outcome=each["state"], **each) for each in getattr(final, "agreement_", [])
    ]
    warnings = [*design.warnings, *_warnings(design, subjects, figures, len(cohort.subjects))]
    states_change = design.dataset.windows.groupby("recording")["state"].nunique().max() > 1
    warnings += warn_of_stuck(
        name, subjects, experiment.calibration.kind, states_change=states_change
    )
    return Result(
        name=name,
        experiment=experiment,
        states=states,
        metrics=figures,
        subjects=subjects,
        confusion=counts,
        folds=folds,
        final=_fold_result(design, output, -1, scored.iloc[:0]),
        recurrence=_recurrence(output.outcomes[: len(design.folds)], states),
        agreement=sorted(agreement, key=lambda each: -each.share),
        fitness=list(getattr(final, "fitness_history_", ())),
        size_curve=_curve(labelled, SIZE, states),
        learning_curve=_curve(labelled, CURVE, states),
        warnings=[each.message for each in warnings],
        warning_kinds=sorted({each.kind for each in warnings}),
    )


def _compact(predictions: pd.DataFrame, design: Design) -> pd.DataFrame:
    """Keep the labelled rows, in a few bytes each."""
    dataset = design.dataset
    rows = predictions[predictions[dataset.label_column].notna()]
    answers: list[Any] = [dataset.label_column, metrics.predicted_column(dataset.states)]
    answers += [name for name in rows if isinstance(name, OtherModel)]
    types: dict[Any, Any] = {
        "subject": pd.CategoricalDtype(sorted(dataset.windows["subject"].unique())),
        "fold": pd.CategoricalDtype([fold.name for fold in design.folds]),
        "confidence": float,
        "rule": "int16",
        **{f"p_{state}": float for state in dataset.states},
        **dict.fromkeys(answers, pd.CategoricalDtype(dataset.states) if dataset.states else float),
    }
    types = {name: kind for name, kind in types.items() if name in rows}
    return rows[list(types)].astype(types)


def _mean(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return float(np.mean(known)) if known else None


def _means(subjects: dict[str, dict[str, Any]], states: Sequence[str]) -> dict[str, Any]:
    several = [own for own in subjects.values() if len(own.get("recall", ())) != 1]
    means: dict[str, Any] = {metrics.score_name(states): cohort_score(subjects, states).score}
    for name in ["macro_f1", "kappa"] if states else ["rmse_s"]:
        means[name] = _mean(own[name] for own in several or subjects.values())
    if states:
        means["recall"] = {
            state: _mean(own["recall"].get(state) for own in subjects.values()) for state in states
        }
    return means


def _pooled(scored: pd.DataFrame, states: Sequence[str], who: list[str]) -> dict[str, Any]:
    """Score all windows together, and find the chance level of the subjects in `who`."""
    if not states:
        pooled = metrics.regression_scores(scored)
        return {"pooled_pearson_r": pooled["pearson_r"], "pooled_rmse_s": pooled["rmse_s"]}
    pooled = metrics.classification_scores(scored, states)
    by_subject = scored.groupby("subject", observed=True).indices
    codes = [metrics.state_codes(scored.iloc[by_subject[name]], states) for name in who]
    return {
        "pooled_balanced_accuracy": pooled["balanced_accuracy"],
        "calibration_error": pooled["calibration_error"],
        **chance_level(codes, len(states)),
    }


def _unanswered(
    design: Design, labelled: pd.DataFrame, subjects: dict[str, dict[str, Any]], score: float
) -> dict[str, float]:
    """Find the share of labelled windows that have a bad signal, or too many unknown inputs."""
    states, usable = design.dataset.states, design.dataset.usable
    has_answer = labelled[metrics.predicted_column(states)].notna()
    keys = [labelled["subject"], labelled["state"] if states else np.full(len(labelled), "")]
    answered = has_answer.groupby(keys, observed=True).agg(["sum", "size"])
    counts = {cell: (n_answered, n) for cell, n_answered, n in answered.itertuples()}
    shares, weights = {}, []
    for cell in sorted({*counts, *usable}):
        n_answered, n_tested = counts.get(cell, (1, 1))
        n_good, n_all = usable.get(cell, (n_tested, n_tested))
        shares[cell] = n_answered / n_tested * n_good / n_all
        weights.append(n_all)
    figures = {
        "unanswered": max(0.0, 1 - float(np.average(list(shares.values()), weights=weights)))
    }
    if states:
        recalls: dict[str, dict[str, float]] = {}
        for (who, state), share in shares.items():
            recall = subjects.get(who, {}).get("recall", {}).get(state)
            if recall is not None or share == 0:
                recalls.setdefault(who, {})[state] = share * (recall or 0)
        as_errors = float(contributions(list(recalls.values())).mean())
        figures["balanced_accuracy_unanswered_wrong"] = min(as_errors, score)
    return figures


def _others(labelled: pd.DataFrame, kind: str, states: Sequence[str]) -> dict[Any, CohortScore]:
    """Score each of the other models of one kind."""
    scores = {}
    for column in labelled:
        if isinstance(column, OtherModel) and column.kind == kind:
            own = labelled.assign(**{metrics.predicted_column(states): labelled[column]})
            if subjects := metrics.subject_scores(own, states, recall_only=True):
                scores[column.name] = cohort_score(subjects, states)
    return scores


def _curve(labelled: pd.DataFrame, kind: str, states: Sequence[str]) -> list[CurvePoint]:
    scores = sorted(_others(labelled, kind, states).items())
    return [
        CurvePoint(size=size, score=each.score, interval=each.interval) for size, each in scores
    ]


def _fold_result(
    design: Design, output: ExperimentOutput, at: int, rows: pd.DataFrame
) -> FoldResult:
    fold, states = design.fits[at], design.dataset.states
    return FoldResult(
        name=fold.name,
        subjects=sorted(set(design.dataset.column("subject", fold.test))),
        n_training_windows=len(fold.train),
        regions=output.regions[at],
        region_scores=output.region_scores[at],
        tuned=output.outcomes[at].tuned,
        alarm_threshold=output.outcomes[at].alarm_threshold,
        scores=_means(metrics.subject_scores(rows, states), states) if len(rows) else {},
    )


def _recurrence(folds: list[FoldOutput], states: Sequence[str]) -> list[Recurrence]:
    """Count in what share of the folds each condition is found, the commonest first."""
    counts: Counter[tuple[str, str, str]] = Counter()
    for fold in folds:
        found = set()
        for rule in fold.estimator.rules() if fold.predictor.has_rules else ():
            outcome = rule.outcome if states else ""
            found |= {(outcome, each.feature, each.term) for each in rule.conditions}
        counts.update(found)
    ordered = sorted(counts.items(), key=lambda item: (-item[1], item[0]))
    return [
        Recurrence(outcome=outcome, feature=feature, term=term, share=count / len(folds))
        for (outcome, feature, term), count in ordered
    ]


def _warnings(
    design: Design, subjects: dict[str, dict[str, Any]], figures: dict[str, Any], n_entering: int
) -> Iterator[Notice]:
    if lacking := figures["n_subjects_lacking_states"]:
        message = (
            f"{lacking} of {len(subjects)} subjects lack a state. Each state's recall is averaged "
            "over the subjects who have it."
        )
        if left_out := len(subjects) - n_entering:
            message += (
                f" The score leaves out {counted(left_out, 'subject')} with a single state, who "
                "would raise it."
            )
        yield Notice("missing state", message)
    everyone = {who for who, _ in design.dataset.usable}
    everyone.update(design.dataset.windows["subject"].unique())
    if unscored := sorted(everyone - set(subjects)):
        yield Notice(
            "not scored",
            "Not scored, since no labelled window of theirs is held out and answered: "
            f"{listed(unscored)}. Check their labels, and that they have enough good signal for "
            "any calibration.",
        )
    if figures["unanswered"] >= MUCH_UNANSWERED:
        yield Notice(
            "unanswered",
            f"{figures['unanswered']:.0%} of the labelled windows got no answer, and the score is "
            "of the rest. `wakeful status` shows why.",
        )
