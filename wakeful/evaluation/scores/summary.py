"""Combining the outputs of all folds into an experiment's result."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from wakeful.errors import listed
from wakeful.evaluation.design.build import Design
from wakeful.evaluation.fitting.fold import FoldOutput
from wakeful.evaluation.fitting.held_out import CONTROL, CURVE, SIZE, predict_held_out
from wakeful.evaluation.fitting.selection import Regions
from wakeful.evaluation.result import CurvePoint, FoldResult, Recurrence, Result
from wakeful.evaluation.scores import metrics
from wakeful.evaluation.scores.cohort import SCORING_VERSION, cohort_score, contributions
from wakeful.evaluation.scores.statistics import chance_level
from wakeful.models._utils.rules import RuleModel
from wakeful.progress import counted

MUCH_UNANSWERED = 0.2


@dataclass(frozen=True)
class ExperimentOutput:
    """One entry in each list for each of `Design.fits`."""

    regions: list[Regions]
    region_scores: list[list[dict[str, float]]]
    outcomes: list[FoldOutput]


def held_out_predictions(design: Design, output: ExperimentOutput) -> pd.DataFrame:
    """All of them in one table, for a cohort that is small enough."""
    return pd.concat(predict_held_out(design, output.outcomes), ignore_index=True)


def summarise(
    name: str,
    design: Design,
    output: ExperimentOutput,
    predictions: pd.DataFrame | Iterable[pd.DataFrame],
) -> Result:
    """`predictions` may come in parts, as from `predict_held_out`."""
    states, experiment = design.dataset.states, design.experiment
    parts = [predictions] if isinstance(predictions, pd.DataFrame) else predictions
    labelled = pd.concat([_compact(part, design) for part in parts], ignore_index=True)
    scored = metrics.scored(labelled, states)
    subjects = metrics.subject_scores(scored, states)
    folds, final = output.outcomes[: len(design.folds)], output.outcomes[-1].estimator
    cohort = cohort_score(subjects, states)
    figures = {
        **_means(subjects, states),
        "ci_low": cohort.interval[0],
        "ci_high": cohort.interval[1],
        **(_pooled_states(scored, states, cohort.subjects) if states else _pooled_targets(scored)),
        "n_subjects": len(subjects),
        "n_subjects_lacking_states": sum(
            len(own.get("recall", ())) < len(states) for own in subjects.values()
        ),
        "n_windows": len(scored),
        **_unanswered(design, labelled, subjects, cohort.score),
        "controls": {key: each.score for key, each in _others(labelled, CONTROL, states).items()},
        "model": experiment.model.kind,
        "protocol": design.protocol,
        "calibration": experiment.calibration.describe(),
        "scoring_version": SCORING_VERSION,
    }
    if "rule" in scored:
        figures["n_conditions"] = int(final.n_conditions_)
        figures["no_rule_fired"] = float((scored["rule"] < 0).mean())
    if design.is_sampled:
        figures["n_sampled_windows"] = len(design.final.train)
    by_fold = scored.groupby("fold", observed=True).indices
    tested = [scored.iloc[by_fold.get(fold.name, [])] for fold in design.folds]
    size_curve, learning_curve = (
        [
            CurvePoint(size=int(size), score=each.score, interval=each.interval)
            for size, each in _others(labelled, prefix, states).items()
        ]
        for prefix in (SIZE, CURVE)
    )
    return Result(
        name=name,
        experiment=experiment,
        states=states,
        metrics=figures,
        subjects=subjects,
        confusion=metrics.confusion(*_codes(scored, states), len(states)).tolist()
        if states
        else [],
        folds=[_fold_result(design, output, at, rows) for at, rows in enumerate(tested)],
        final=_fold_result(design, output, -1, scored.iloc[:0]),
        recurrence=_recurrence(folds, states),
        agreement=[
            Recurrence(outcome=each["state"], **each)
            for each in sorted(getattr(final, "agreement_", []), key=lambda each: -each["share"])
        ],
        fitness=[float(value) for value in getattr(final, "fitness_history_", ())],
        size_curve=size_curve,
        learning_curve=sorted(learning_curve, key=lambda point: point.size),
        warnings=[*design.warnings, *_warnings(design, subjects, figures, len(cohort.subjects))],
    )


def _compact(predictions: pd.DataFrame, design: Design) -> pd.DataFrame:
    """The labelled rows, in a few bytes each."""
    dataset = design.dataset
    rows = predictions[predictions[dataset.label_column].notna()]
    answers = [dataset.label_column, metrics.predicted_column(dataset.states)]
    answers += [name for name in rows if name.startswith((SIZE, CURVE, CONTROL))]
    types: dict[str, Any] = {
        "subject": pd.CategoricalDtype(sorted(dataset.windows["subject"].unique())),
        "fold": pd.CategoricalDtype([fold.name for fold in design.folds]),
        **dict.fromkeys(answers, pd.CategoricalDtype(dataset.states) if dataset.states else float),
        **{name: kind for name, kind in (("confidence", float), ("rule", "int16")) if name in rows},
    }
    return rows[list(types)].astype(types)


def _mean(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return float(np.mean(known)) if known else None


def _means(subjects: dict[str, dict[str, Any]], states: Sequence[str]) -> dict[str, Any]:
    several = [own for own in subjects.values() if len(own.get("recall", ())) != 1]
    means: dict[str, Any] = {metrics.headline(states): cohort_score(subjects, states).score}
    for name in ["macro_f1", "kappa"] if states else ["rmse_s"]:
        means[name] = _mean(own[name] for own in several or subjects.values())
    if states:
        means["recall"] = {
            state: _mean(own["recall"].get(state) for own in subjects.values()) for state in states
        }
    return means


def _codes(rows: pd.DataFrame, states: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    return metrics.codes(rows["state"], states), metrics.codes(rows["predicted_state"], states)


def _pooled_states(scored: pd.DataFrame, states: Sequence[str], who: list[str]) -> dict[str, Any]:
    pooled = metrics.classification_scores(scored, states)
    by_subject = scored.groupby("subject", observed=True).indices
    return {
        "pooled_balanced_accuracy": pooled["balanced_accuracy"],
        "calibration_error": pooled["calibration_error"],
        **chance_level(
            [_codes(scored.iloc[by_subject[name]], states) for name in who], len(states)
        ),
    }


def _pooled_targets(scored: pd.DataFrame) -> dict[str, Any]:
    pooled = metrics.regression_scores(scored)
    return {"pooled_pearson_r": pooled["pearson_r"], "pooled_rmse_s": pooled["rmse_s"]}


def _unanswered(
    design: Design, labelled: pd.DataFrame, subjects: dict[str, dict[str, Any]], score: float
) -> dict[str, float]:
    """Of the labelled windows: those with a bad signal, and those whose inputs are unknown."""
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


def _others(labelled: pd.DataFrame, prefix: str, states: Sequence[str]) -> dict[str, Any]:
    """The `CohortScore` of each other model whose column begins with `prefix`."""
    scores = {}
    for name in labelled.columns[labelled.columns.str.startswith(prefix)]:
        own = labelled.assign(**{metrics.predicted_column(states): labelled[name]})
        if subjects := metrics.subject_headlines(metrics.scored(own, states), states):
            scores[name.removeprefix(prefix)] = cohort_score(subjects, states)
    return scores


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
        scores=_means(metrics.subject_scores(rows, states), states) if len(rows) else {},
    )


def _recurrence(folds: list[FoldOutput], states: Sequence[str]) -> list[Recurrence]:
    counts = Counter(
        key
        for fold in folds
        if isinstance(fold.estimator, RuleModel)
        for key in {
            (rule.outcome if states else "", condition.feature, condition.term)
            for rule in fold.estimator.rules()
            for condition in rule.conditions
        }
    )
    return [
        Recurrence(outcome=outcome, feature=feature, term=term, share=count / len(folds))
        for (outcome, feature, term), count in sorted(
            counts.items(), key=lambda item: (-item[1], item[0])
        )
    ]


def _warnings(
    design: Design, subjects: dict[str, dict[str, Any]], figures: dict[str, Any], n_entering: int
) -> list[str]:
    warnings = []
    if lacking := figures["n_subjects_lacking_states"]:
        left_out = len(subjects) - n_entering
        warnings.append(
            f"{lacking} of {len(subjects)} subjects lack a state. Each state's recall is averaged "
            "over the subjects who have it."
            + f" The score leaves out {counted(left_out, 'subject')} with a single state, who "
            "would raise it." * bool(left_out)
        )
    everyone = {
        *design.dataset.windows["subject"].unique(),
        *(who for who, _ in design.dataset.usable),
    }
    if unscored := sorted(everyone - set(subjects)):
        warnings.append(
            f"Not scored, since no labelled window of theirs is held out and answered: "
            f"{listed(unscored)}."
        )
    if figures["unanswered"] >= MUCH_UNANSWERED:
        warnings.append(
            f"{figures['unanswered']:.0%} of the labelled windows got no answer, and the score is "
            "of the rest. `wakeful status` shows why."
        )
    return warnings
