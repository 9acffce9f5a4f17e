"""The base classes of the estimators that are made of rules."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from wakeful.columns import Feature
from wakeful.models._utils.base import Floats, Indices, ScoringClassifier
from wakeful.models._utils.rules import (
    TRAINING,
    Condition,
    Rule,
    WrittenFigures,
    column_features,
    rules_text,
)
from wakeful.models._utils.validation import rows_to_predict


class RuleEstimator(BaseEstimator, ABC):
    """An estimator that prints as its rules. A rule abstains where an input is unknown (NaN).

    The public methods check the estimator and the rows, and a subclass does the rest.
    """

    _learned_attribute: ClassVar[str]
    """An attribute that every fitted estimator of the class has, from any release."""

    def rules(self, features: Mapping[str, Feature] | None = None) -> list[Rule]:
        """List the rules.

        Parameters
        ----------
        features : mapping of str to Feature, optional
            The units of the columns, by name. Studies give it.

        Returns
        -------
        list of Rule
            Each has `sentence()`, `conditions`, `outcome` and `remark`. `coverage` and `precision`
            count the training windows that it decides. A classifier's rule has in `as_written`
            its coverage and precision when read alone.
        """
        check_is_fitted(self)
        return self._rules(column_features(self, features))

    def rule_notes(self) -> list[str]:
        """Give the rest of the model in sentences, as `print` shows it under the rules."""
        check_is_fitted(self)
        return self._rule_notes()

    def condition_strengths(self, X: Any) -> list[Floats]:
        """Measure how far each condition holds.

        Parameters
        ----------
        X : array-like of shape (n_windows, n_features)
            The columns that `fit` was given. NaN stands for an unknown value.

        Returns
        -------
        list of ndarray of shape (n_windows, n_conditions)
            One for each of `rules()`: from 0 to 1, or NaN where the input is unknown.
        """
        return self._condition_strengths(rows_to_predict(self, X))

    def deciding_rule(self, X: Any) -> Indices:
        """Find the rule that decides each window, in the sense that the class's notes give.

        Parameters
        ----------
        X : array-like of shape (n_windows, n_features)
            The columns that `fit` was given. NaN stands for an unknown value.

        Returns
        -------
        ndarray of shape (n_windows,)
            Its place in `rules()`, or -1 where no rule decides.
        """
        return self._deciding_rule(rows_to_predict(self, X))

    @abstractmethod
    def _rules(self, features: list[Feature]) -> list[Rule]: ...

    @abstractmethod
    def _rule_notes(self) -> list[str]: ...

    @abstractmethod
    def _condition_strengths(self, X: Floats) -> list[Floats]: ...

    @abstractmethod
    def _deciding_rule(self, X: Floats) -> Indices: ...

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, self._learned_attribute)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def __str__(self) -> str:
        return rules_text(self) if self.__sklearn_is_fitted__() else repr(self)


class RuleClassifier(RuleEstimator, ScoringClassifier):
    """A classifier whose rules each conclude one state."""

    def _rule(
        self, number: int, conditions: list[Condition], state: int, figures: Any, remark: str = ""
    ) -> Rule:
        """Make rule `number`. `figures` are the coverage and precision of what it decides."""
        as_written = None
        # Release 0.1.0 stored none.
        if stored := getattr(self, "as_written_", None):
            coverage, precision, chance = stored["figures"][number]
            is_estimate = stored["measured_on"] != TRAINING
            as_written = WrittenFigures(
                coverage, precision, chance, stored["measured_on"], is_estimate
            )
        return Rule(
            conditions=tuple(conditions),
            outcome=str(self.classes_[state]),
            coverage=figures[0],
            precision=figures[1],
            remark=remark,
            as_written=as_written,
        )


def strongest(strengths: Floats) -> Indices:
    """Find the rule that wins each window: the first on a tie, or -1 where none fires."""
    return np.where(strengths.any(axis=1), strengths.argmax(axis=1), -1)
