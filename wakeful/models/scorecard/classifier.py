"""A few weighted rules with thresholds in the user's units, made to hold on new subjects."""

import copy
from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field
from sklearn.utils.validation import check_is_fitted

from wakeful.columns import Feature
from wakeful.errors import WakefulError
from wakeful.models._utils.base import AbstainingMixin, Indices, ScoringClassifier, softmax
from wakeful.models._utils.labels import balanced_weights, coverage_and_precision, validation_folds
from wakeful.models._utils.options import Seed
from wakeful.models._utils.rules import Condition, Rule, column_features, rules_text
from wakeful.models._utils.sampling import random_stream
from wakeful.models._utils.validation import grouped_training_data, rows_to_predict
from wakeful.models.scorecard.points import Ramp, Scorecard
from wakeful.models.scorecard.search import search
from wakeful.models.scorecard.validation import validate

_SIZES = (2, 4, 6, 8, 12, 16, 24, 32, 48)
_MOST_COLUMNS = 5000
_VALIDATION_FOLDS = 3
_VALIDATION_WINDOWS = 4000
_STRETCHES = 30


class TunedRuleClassifier(AbstainingMixin, ScoringClassifier):
    """Rules that each give points to a state, with at most `max_conditions` conditions in all.

    The printed rules and notes are the whole model. Probabilities are calibrated on held-out
    subjects, for equally common states. At most `max_windows` windows are used, from a start
    drawn by `random_state`; below that number nothing is random. See docs/methods/tuned-rules.md.

    After `fit`: `n_conditions_`; `sizes_`, the sizes that `at_size` offers; and `flexible_`,
    whether held-out subjects favoured tuned thresholds and rules with AND.
    """

    def __init__(
        self,
        *,
        max_conditions: Annotated[int, Field(ge=1, le=64)] = 16,
        max_windows: Annotated[int, Field(ge=100)] = 20_000,
        random_state: Seed = None,
    ) -> None:
        self.max_conditions = max_conditions
        self.max_windows = max_windows
        self.random_state = random_state

    def fit(self, X: Any, y: Any, groups: Any = None) -> Self:
        """`groups` names each window's subject. Without it, stretches of rows stand in for them."""
        X, labels, subjects = grouped_training_data(self, X, y, groups)
        if X.shape[1] > _MOST_COLUMNS:
            raise WakefulError(
                f"TunedRuleClassifier: it takes up to {_MOST_COLUMNS} features; got {X.shape[1]}. "
                "Choose fewer channels or measures."
            )
        subjects, folds = _subjects_and_folds(subjects, labels)
        used = _sample(labels, int(self.max_windows), random_stream(self.random_state, 0).random())
        few = used[_sample(labels[used], _VALIDATION_WINDOWS, 0)]
        self.sizes_ = [*(n for n in _SIZES if n < self.max_conditions), int(self.max_conditions)]
        verdicts = validate(X[few], labels[few], subjects[few], folds[few], self.sizes_)
        sample = X[used]
        cards = {
            flexible: search(sample, labels[used], subjects[used], self.sizes_, flexible=flexible)
            for flexible in {verdict.flexible for verdict in verdicts}
        }
        self.models_: list[dict[str, Any]] = [
            _describe(cards[flexible][index].scaled(factor).for_reading(sample), X, labels)
            | {"flexible": flexible}
            for index, (flexible, factor) in enumerate(verdicts)
        ]
        return self

    def at_size(self, n: int) -> Self:
        """The fitted model with at most `n` conditions, from the same fit. `n` is in `sizes_`."""
        check_is_fitted(self)
        if n not in self.sizes_:
            raise WakefulError(
                f"TunedRuleClassifier: there is no model of size {n!r}. "
                f"Choose from: {', '.join(map(str, self.sizes_))}."
            )
        smaller, count = copy.deepcopy(self), self.sizes_.index(n) + 1
        del smaller.sizes_[count:], smaller.models_[count:]
        smaller.max_conditions = smaller.sizes_[-1]
        return smaller

    @property
    def n_conditions_(self) -> int:
        return sum(map(len, self._card.premises))

    @property
    def flexible_(self) -> bool:
        check_is_fitted(self)
        return bool(self.models_[-1]["flexible"])

    def predict_proba(self, X: Any) -> NDArray[np.float64]:
        X = rows_to_predict(self, X)
        return softmax(self._card.points(X, self.models_[-1]["usual_points"]))

    def rules(self, features: Mapping[str, Feature] | None = None) -> list[Rule]:
        card, columns = self._card, column_features(self, features)
        return [
            Rule(
                tuple(_condition(ramp, columns[ramp.column]) for ramp in premise),
                str(self.classes_[state]),
                coverage,
                precision,
                remark=f"{weight:.12g} points",
            )
            for premise, state, weight, (coverage, precision) in zip(
                card.premises, card.states, card.weights, self.models_[-1]["figures"], strict=True
            )
        ]

    def rule_notes(self) -> list[str]:
        starts = zip(self.classes_, self._card.starting_points, strict=True)
        return [
            "A condition holds by degree: 0 up to the start of its ramp, one half at its "
            "threshold, 1 from the end on. A ramp rises evenly; a log ramp, by equal ratios.",
            "A rule gives its state its points times the degrees of its conditions.",
            f"Starting points: {', '.join(f'{state} {points:.12g}' for state, points in starts)}.",
            "The state with the most points wins, also when no rule fires. "
            "Probabilities are in proportion to exp(points).",
        ]

    def condition_strengths(self, X: Any) -> list[NDArray[np.float64]]:
        X = rows_to_predict(self, X)
        return [np.column_stack([ramp.degree(X) for ramp in rule]) for rule in self._card.premises]

    def deciding_rule(self, X: Any) -> Indices:
        """Of the winning state's rules that fire, the one furthest above its usual points."""
        X = rows_to_predict(self, X)
        return _deciding_rule(self._card, self.models_[-1]["usual_points"], X)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "models_")

    def __str__(self) -> str:
        return rules_text(self) if self.__sklearn_is_fitted__() else repr(self)

    @property
    def _card(self) -> Scorecard:
        check_is_fitted(self)
        model = self.models_[-1]
        premises = [tuple(Ramp(*ramp) for ramp in premise) for premise in model["premises"]]
        return Scorecard(premises, model["states"], model["weights"], model["starting_points"])


def _subjects_and_folds(subjects: Indices, labels: Indices) -> tuple[Indices, Indices]:
    if subjects.any():
        return subjects, validation_folds(labels, subjects, _VALIDATION_FOLDS)
    # Unbroken stretches, since neighbouring windows overlap and would flatter the calibration.
    stretches = np.empty_like(labels)
    for state, count in enumerate(np.bincount(labels)):
        stretches[labels == state] = np.arange(count) * _STRETCHES // count
    return stretches, stretches * _VALIDATION_FOLDS // _STRETCHES


def _sample(labels: Indices, most: int, offset: float) -> Indices:
    """At most `most` evenly spaced rows. The commonest states give up theirs first."""
    counts = np.bincount(labels)
    chosen = []
    for done, state in enumerate(np.argsort(counts, kind="stable")):
        n_rows = min(counts[state], max(1, most // (len(counts) - done)))
        places = (np.arange(n_rows) * counts[state] + int(offset * counts[state])) // n_rows
        chosen.append(np.flatnonzero(labels == state)[places])
        most -= n_rows
    return np.sort(np.concatenate(chosen))


def _describe(card: Scorecard, X: NDArray[np.float64], labels: Indices) -> dict[str, Any]:
    """A scorecard as plain values that can be stored, with its figures on the training windows."""
    usual_points = card.contributions(X) @ balanced_weights(labels) / len(X)
    deciding = _deciding_rule(card, usual_points, X)
    return card._asdict() | {
        "premises": [[list(ramp) for ramp in premise] for premise in card.premises],
        "usual_points": usual_points,
        "figures": [
            coverage_and_precision(deciding == rule, labels == state)
            for rule, state in enumerate(card.states)
        ],
    }


def _deciding_rule(
    card: Scorecard, usual_points: NDArray[np.float64], X: NDArray[np.float64]
) -> Indices:
    given = card.contributions(X)
    eligible = (given > 0) & (card.states[:, None] == card.points(X, usual_points).argmax(axis=1))
    surplus = np.where(eligible, given - usual_points[:, None], -np.inf)
    # The added first row wins only where no rule is eligible.
    return np.asarray(np.vstack([np.full(len(X), -np.inf), surplus]).argmax(axis=0) - 1)


def _condition(ramp: Ramp, feature: Feature) -> Condition:
    low, high = sorted((ramp.start, ramp.end))
    margin = (high - low) / 4
    term = "high" if ramp.end > ramp.start else "low"
    return Condition(
        ramp.column, feature.name, term, ramp.text(feature), (low - margin, high + margin)
    )
