"""Rules and conditions as text and data, and the interface that rule models share."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

from wakeful.columns import Feature
from wakeful.models._utils.base import Floats, Indices
from wakeful.models._utils.states import state_ranks

# Stored models hold these words, so they cannot change.
TRAINING, HELD_OUT_PEOPLE = "training windows", "held-out people"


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

    @classmethod
    def on(
        cls, column: int, feature: Feature, term: str, words: str, span: tuple[float, float]
    ) -> "Condition":
        """Make the condition that `feature` is `words`. The span is cut to possible values."""
        low, high = (feature.nearest_possible(float(end)) for end in span)
        return cls(column, feature.name, term, f"{feature.name} is {words}", (low, high))


@dataclass(frozen=True)
class WrittenFigures:
    """How a rule does alone. It holds where every condition is at least half true."""

    coverage: float
    """The share of its state's windows in which it holds."""
    precision: float | None
    """The share of the windows in which it holds that have its state; None if it never holds."""
    chance: float
    """The share of all windows that have its state."""
    measured_on: str
    """Whom the figures are for, such as `held-out people` or `training windows`."""
    is_estimate: bool
    """The rule has seen everyone, so its figures for others rest on the folds' closest rules."""

    def __str__(self) -> str:
        if self.precision is None:
            return "never holds as written"
        basis = "estimated for" if self.is_estimate else "on"
        return (
            f"coverage {self.coverage:.0%}, precision {self.precision:.0%} against "
            f"{self.chance:.0%} by chance, {basis} {self.measured_on}"
        )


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
    as_written: WrittenFigures | None = None
    """None for regression, and for a model from release 0.1.0."""

    def sentence(self) -> str:
        if not self.conditions:
            return f"(no rule for {self.outcome})"
        premise = " AND ".join(condition.text for condition in self.conditions)
        return f"IF {premise} THEN {self.outcome}"

    def figures(self) -> str:
        parts = [self.remark] if self.remark else []
        if self.as_written:
            parts.append(str(self.as_written))
        else:
            parts.append(f"coverage {self.coverage:.0%}")
            if self.precision is not None:
                parts.append(f"precision {self.precision:.0%}")
        return ", ".join(parts)


@runtime_checkable
class RuleModel(Protocol):
    """The interface of `RuleEstimator`, for code that must not wait for scikit-learn to load."""

    def rules(self, features: Mapping[str, Feature] | None = None) -> list[Rule]:
        """List the rules. `features` gives the units of the columns, by name."""

    def rule_notes(self) -> list[str]:
        """Say how the rules combine, and what happens when none fires."""

    def condition_strengths(self, X: Any) -> list[Floats]:
        """Give each rule's rows × conditions in [0, 1], or NaN where an input is NaN."""

    def deciding_rule(self, X: Any) -> Indices:
        """Give the index of the rule that decides each row, or -1 where none fires."""


def rules_text(model: Any, features: Mapping[str, Feature] | None = None) -> str:
    """Write out a `RuleModel`, with its rules from the most to the least alert state."""
    if hasattr(model, "points_table"):
        lines = ["Scorecard", *_aligned(model.points_table(features))]
    else:
        rules = model.rules(features)
        if hasattr(model, "classes_"):
            names = map(str, model.classes_)
            ranks = dict(zip(names, state_ranks(model), strict=True))
            rules.sort(key=lambda rule: ranks[rule.outcome])
        lines = [f"{rule.sentence()}\n    ({rule.figures()})" for rule in rules]
    return "\n".join([*lines, *model.rule_notes()])


def _aligned(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def column_features(estimator: Any, known: Mapping[str, Feature] | None = None) -> list[Feature]:
    """List the features that `estimator` was fitted on. An array's are `x0`, `x1` and so on."""
    names = getattr(estimator, "feature_names_in_", None)
    if names is None:
        names = [f"x{column}" for column in range(estimator.n_features_in_)]
    return [(known or {}).get(name) or Feature.from_name(name) for name in names]
