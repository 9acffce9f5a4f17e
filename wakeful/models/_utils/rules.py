"""Rules and conditions as text and data, and the interface that rule models share."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from wakeful.columns import Feature


@dataclass(frozen=True)
class Condition:
    column: int
    feature: str
    term: str
    """`low`, `medium` or `high`: what is compared when counting how often a condition recurs."""
    text: str
    """Such as `theta at P3 is high`."""
    span: tuple[float, float]
    """Values of the column between which its membership curve is worth drawing."""


@dataclass(frozen=True)
class Rule:
    conditions: tuple[Condition, ...]
    outcome: str
    coverage: float
    """The share of its state's training windows that the rule decides (regression: of all)."""
    precision: float | None
    """The share of the training windows it decides that have its state (regression: None)."""
    remark: str = ""
    """Anything else that belongs to the rule, such as its weight."""

    def sentence(self) -> str:
        if not self.conditions:
            return f"(no rule for {self.outcome})"
        premise = " AND ".join(condition.text for condition in self.conditions)
        return f"IF {premise} THEN {self.outcome}"

    def figures(self) -> str:
        precision = "" if self.precision is None else f"precision {self.precision:.0%}"
        return ", ".join(filter(None, [self.remark, f"coverage {self.coverage:.0%}", precision]))


@runtime_checkable
class RuleModel(Protocol):
    """A fitted estimator that is made of rules."""

    def rules(self, features: Mapping[str, Feature] | None = None) -> list[Rule]:
        """The rules. `features` gives the units of the columns, by name."""

    def rule_notes(self) -> list[str]:
        """The rest of the model in words: how rules combine, and what happens when none fires."""

    def condition_strengths(self, X: Any) -> list[NDArray[np.float64]]:
        """For each rule, rows × conditions in [0, 1]; NaN where a condition's column is NaN."""

    def deciding_rule(self, X: Any) -> NDArray[np.intp]:
        """For each row, the index of the rule that decided it, or -1 when none fired."""


def rules_text(model: RuleModel, features: Mapping[str, Feature] | None = None) -> str:
    lines = [f"{rule.sentence()}\n    ({rule.figures()})" for rule in model.rules(features)]
    return "\n".join([*lines, *model.rule_notes()])


def column_features(estimator: Any, known: Mapping[str, Feature] | None = None) -> list[Feature]:
    """The feature of each column that `estimator` was fitted on; `x0`, `x1`, ... for an array."""
    names = getattr(estimator, "feature_names_in_", None)
    if names is None:
        names = [f"x{column}" for column in range(estimator.n_features_in_)]
    return [(known or {}).get(name) or Feature.from_name(name) for name in names]
