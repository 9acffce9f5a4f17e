"""Loading a model file, validating it, and describing it."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from wakeful.errors import WakefulError
from wakeful.evaluation.scores.metrics import describe_score
from wakeful.inference.model import ModelFile
from wakeful.models._utils.rules import RuleModel

NOTICE = "Wakeful is a research and assistive tool. It is not a safety or medical device."
SIMULATED = "The model was trained on simulated data, so its answers say nothing of a real person."


def open_model(path: Path, trust: Sequence[str] = ()) -> ModelFile:
    """Load a model and try it out, so that a damaged one fails here and by name."""
    try:
        model = ModelFile.load(path)
    except RecursionError as error:
        raise _damaged(path, "it is nested too deeply") from error
    if not model.checksum:
        raise _damaged(path, "it has no checksum")
    if model.experiment.model.external:
        for estimator in filter(None, (model.estimator, model.predictor.fallback)):
            estimator.load([name.strip() for each in trust for name in each.split(",")])
    try:
        _try_out(model)
    except Exception as error:  # Arrays of any shape can fail in any way.
        cause = " ".join(f"{error.__cause__ or error}".split())[:200]
        raise _damaged(path, f"its parts do not fit together: {cause}") from error
    return model


def with_renames(model: ModelFile, rename: Mapping[str, str] | None) -> ModelFile:
    """Give the model for recordings that name their channels otherwise."""
    names = {**model.recipe.rename, **(rename or {})}
    return model.model_copy(update={"recipe": model.recipe.model_copy(update={"rename": names})})


def describe(model: ModelFile) -> str:
    return f"{model.name}: {describe_score(model.metrics, model.states)}"


def _damaged(path: Path, cause: str) -> WakefulError:
    return WakefulError(
        f"{path}: it is damaged ({cause}). Restore it from a backup, or export it again."
    )


def _try_out(model: ModelFile) -> None:
    estimator, names = model.estimator, [feature.name for feature in model.features]
    offered = {feature.name for feature in model.preparation.features}
    _require(list(estimator.feature_names_in_) == names, "the estimator has other columns")
    _require(offered.issuperset(names), "the recipe does not give the estimator's columns")
    typical = pd.DataFrame([model.feature_means] * 2, columns=names)
    if model.states:
        _require(set(estimator.classes_) <= set(model.states), "the estimator has other states")
        answers, shape = estimator.predict_proba(typical), (2, len(estimator.classes_))
    else:
        answers, shape = np.asarray(estimator.predict(typical))[:, None], (2, 1)
    _require(answers.shape == shape and np.isfinite(answers).all(), "it gives no valid answer")
    if isinstance(estimator, RuleModel):
        shapes = [strengths.shape for strengths in estimator.condition_strengths(typical)]
        wanted = [(2, len(rule.conditions)) for rule in model.rules()]
        _require(shapes == wanted, "its rules and their conditions differ")
    describe(model)


def _require(holds: object, otherwise: str) -> None:
    if not holds:
        raise ValueError(otherwise)
