"""A scorecard with thresholds in the user's units, made to hold on new subjects."""

import copy
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field
from sklearn.utils.validation import check_is_fitted

from wakeful.columns import Feature
from wakeful.errors import WakefulError
from wakeful.models._utils.base import Floats, Indices, softmax
from wakeful.models._utils.figures import Matches, decided_figures, figures_as_written
from wakeful.models._utils.labels import (
    balanced_weights,
    smallest_good_size,
    subjects_and_folds,
)
from wakeful.models._utils.options import Seed, Size, plain_signatures
from wakeful.models._utils.ramps import degrees, stored_premise, worded
from wakeful.models._utils.rule_estimator import RuleClassifier
from wakeful.models._utils.rules import Rule, column_features
from wakeful.models._utils.sampling import random_stream
from wakeful.models._utils.states import state_ranks
from wakeful.models._utils.validation import grouped_training_data, rows_to_predict
from wakeful.models.scorecard.points import Scorecard
from wakeful.models.scorecard.search import search
from wakeful.models.scorecard.validation import validate

# These are our own, chosen by judgement to keep a scorecard readable and its fit quick.
_SIZES = (2, 4, 6, 8, 12, 16, 24, 32, 48)
_MOST_FOR_AUTO = 16
_MOST_COLUMNS = 5000
_VALIDATION_FOLDS = 3
_VALIDATION_WINDOWS = 4000


@plain_signatures
class TunedRuleClassifier(RuleClassifier):
    """A scorecard: each line gives points to one state, and the state with most points wins.

    The printed table is the whole model. A line counts only together with the others; for rules
    that hold alone, use ``FuzzyRuleClassifier(sets="tuned")``. A line whose input is unknown (NaN)
    gives its mean points over the training windows, so that it favours no state.

    Parameters
    ----------
    max_conditions : int or "auto", default=16
        The most conditions over all lines, up to 64. "auto" takes the smallest size, up to 16,
        that is within one standard error of the best on held-out subjects.
    max_windows : int, default=20000
        Beyond this many, evenly spaced windows are used. At least 100.
    states : list, optional
        The states from most to least alert, for the order of the lines. Usual names need none.
    random_state : int or RandomState, optional
        Where that spacing starts. With fewer windows nothing is random.

    Attributes
    ----------
    classes_ : ndarray of shape (n_states,)
        The states, in the order of the columns of `predict_proba`.
    n_conditions_ : int
        Conditions over all lines.
    size_ : int
        The limit on conditions that was given or chosen.
    sizes_ : list of int
        The sizes that `at_size` offers.
    flexible_ : bool
        Whether held-out subjects favoured tuned thresholds, and lines with two conditions.

    Notes
    -----
    `rules()` lists the lines, with their points in `remark`. A window's deciding line is the one of
    the winning state that is furthest above its usual points, if any gives that state points.

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from wakeful.models import TunedRuleClassifier
    >>> X, y = load_wine(return_X_y=True, as_frame=True)
    >>> model = TunedRuleClassifier(max_conditions=6).fit(X, y)
    >>> model.sizes_
    [2, 4, 6]
    >>> bool(model.score(X, y) > 0.9)
    True
    """

    _learned_attribute = "models_"

    def __init__(
        self,
        *,
        max_conditions: Size = 16,
        max_windows: Annotated[int, Field(ge=100)] = 20_000,
        states: Sequence[Any] | None = None,
        random_state: Seed = None,
    ) -> None:
        self.max_conditions = max_conditions
        self.max_windows = max_windows
        self.states = states
        self.random_state = random_state

    def fit(self, X: Any, y: Any, groups: Any = None) -> Self:
        """Choose the lines and their points, for every size up to `max_conditions`.

        Parameters
        ----------
        X : array-like of shape (n_windows, n_features)
            The features. A data frame's column names appear in the rules. Rows with NaN are left
            out, with a warning.
        y : array-like of shape (n_windows,)
            Each window's state.
        groups : array-like of shape (n_windows,), optional
            Each window's subject. Give it, so that the model is made to hold on new people.

        Returns
        -------
        self
        """
        X, labels, subjects = grouped_training_data(self, X, y, groups)
        if X.shape[1] > _MOST_COLUMNS:
            raise WakefulError(
                f"TunedRuleClassifier: it takes up to {_MOST_COLUMNS} features; got {X.shape[1]}. "
                "Choose fewer channels or measures."
            )
        subjects, folds = subjects_and_folds(subjects, labels, _VALIDATION_FOLDS)
        offset = random_stream(self.random_state, 0).random()
        used = _sample(labels, int(self.max_windows), offset)
        few = used[_sample(labels[used], _VALIDATION_WINDOWS, 0)]
        most = _MOST_FOR_AUTO if self.max_conditions == "auto" else int(self.max_conditions)
        self.sizes_ = [*(n for n in _SIZES if n < most), most]
        verdicts = validate(X[few], labels[few], subjects[few], folds[few], self.sizes_)
        sample = X[used]
        cards = {
            flexible: search(sample, labels[used], subjects[used], self.sizes_, flexible=flexible)
            for flexible in {verdict.flexible for verdict in verdicts}
        }
        self.models_: list[dict[str, Any]] = []
        for index, verdict in enumerate(verdicts):
            card = cards[verdict.flexible][index].scaled(verdict.factor)
            card = card.for_reading(sample, state_ranks(self))
            self.models_.append(_stored(card, X, labels) | {"flexible": verdict.flexible})
        self.size_ = most
        scores = np.array([verdict.scores for verdict in verdicts])
        if self.max_conditions == "auto" and scores.any():
            self.size_ = self.sizes_[smallest_good_size(scores)]
        self.as_written_ = self._model["as_written"]
        return self

    def at_size(self, n: int) -> Self:
        """Take another size of scorecard from the same fit.

        Parameters
        ----------
        n : int
            The most conditions: one of `sizes_`.

        Returns
        -------
        TunedRuleClassifier
            A fitted copy, whole and calibrated.
        """
        check_is_fitted(self)
        if n not in self.sizes_:
            raise WakefulError(
                f"TunedRuleClassifier: there is no model of size {n!r}. "
                f"Choose from: {', '.join(map(str, self.sizes_))}."
            )
        smaller, count = copy.deepcopy(self), self.sizes_.index(n) + 1
        del smaller.sizes_[count:], smaller.models_[count:]
        smaller.max_conditions = smaller.size_ = smaller.sizes_[-1]
        smaller.as_written_ = smaller._model.get("as_written")
        return smaller

    @property
    def n_conditions_(self) -> int:
        """The number of conditions over all lines."""
        return sum(map(len, self._card.premises))

    @property
    def flexible_(self) -> bool:
        """Whether held-out subjects favoured tuned thresholds."""
        return bool(self._model["flexible"])

    def predict_proba(self, X: Any) -> Floats:
        """Give the probability of each state, in proportion to exp(points).

        Parameters
        ----------
        X : array-like of shape (n_windows, n_features)
            The columns that `fit` was given. NaN stands for an unknown value.

        Returns
        -------
        ndarray of shape (n_windows, n_states)
            Calibrated on held-out subjects, for equally common states.
        """
        X = rows_to_predict(self, X)
        return softmax(self._card.points(X, self._model["usual_points"]))

    def points_table(self, features: Mapping[str, Feature] | None = None) -> list[list[str]]:
        """Give the scorecard as the table that `print` shows.

        Parameters
        ----------
        features : mapping of str to Feature, optional
            The units of the columns, by name. Studies give it.

        Returns
        -------
        list of list of str
            The heading, then each state's starting points and lines, from most to least alert.
        """
        card, columns = self._card, column_features(self, features)
        rows = [["state", "points", "for", "none at", "1/4", "1/2", "3/4", "all at"]]
        for number in np.argsort(state_ranks(self)):
            state = str(self.classes_[number])
            rows.append([state, f"{card.starting_points[number]:.12g}", "a start", *[""] * 5])
            for line in np.flatnonzero(card.states == number):
                lead = [state, f"{card.weights[line]:.12g}"]
                for ramp in card.premises[line]:
                    feature = columns[ramp.column]
                    rows.append([*lead, f"{ramp.term} {_heading(feature)}", *ramp.marks(feature)])
                    lead = ["", "times"]
        return rows

    def _rules(self, features: list[Feature]) -> list[Rule]:
        card, rules = self._card, []
        for line, figures in enumerate(self._model["figures"]):
            conditions = worded(card.premises[line], features)
            remark = f"{card.weights[line]:.12g} points"
            rules.append(self._rule(line, conditions, card.states[line], figures, remark))
        return rules

    def _rule_notes(self) -> list[str]:
        notes = [
            "Find each feature's value among its line's five marks, and give the state that share "
            "of the line's points. Between marks the share changes evenly (log: by equal ratios).",
            "The state with the most points wins. Probabilities are in proportion to exp(points).",
            "A line counts only together with the others: it is no rule by itself.",
        ]
        if any(len(premise) > 1 for premise in self._card.premises):
            notes.insert(1, "A line that goes on with 'times' multiplies its two shares.")
        return notes

    def _condition_strengths(self, X: Floats) -> list[Floats]:
        return [degrees(premise, X) for premise in self._card.premises]

    def _deciding_rule(self, X: Floats) -> Indices:
        return self._card.deciding_line(X, self._model["usual_points"])

    @property
    def _model(self) -> dict[str, Any]:
        check_is_fitted(self)
        # Release 0.1.0 stored no size, and always meant the largest.
        return self.models_[self.sizes_.index(getattr(self, "size_", self.sizes_[-1]))]

    @property
    def _card(self) -> Scorecard:
        model = self._model
        premises = [stored_premise(premise) for premise in model["premises"]]
        return Scorecard(premises, model["states"], model["weights"], model["starting_points"])


def _heading(feature: Feature) -> str:
    scale = [feature.unit] if feature.unit else []
    if feature.log10:
        scale.append("log")
    return f"{feature.name} ({', '.join(scale)})" if scale else feature.name


def _sample(labels: Indices, most: int, offset: float) -> Indices:
    """Choose up to `most` evenly spaced rows. The commonest states give up theirs first."""
    counts = np.bincount(labels)
    chosen = []
    for done, state in enumerate(np.argsort(counts, kind="stable")):
        n_rows = min(counts[state], max(1, most // (len(counts) - done)))
        places = (np.arange(n_rows) * counts[state] + int(offset * counts[state])) // n_rows
        chosen.append(np.flatnonzero(labels == state)[places])
        most -= n_rows
    return np.sort(np.concatenate(chosen))


def _stored(card: Scorecard, X: Floats, labels: Indices) -> dict[str, Any]:
    """Turn a scorecard into plain values, with its figures on the training windows."""
    usual_points = card.contributions(X) @ balanced_weights(labels) / len(X)
    matches = Matches.of([degrees(premise, X) for premise in card.premises], card.states)
    return card._asdict() | {
        "premises": [list(map(list, premise)) for premise in card.premises],
        "usual_points": usual_points,
        "as_written": figures_as_written(matches, labels),
        "figures": decided_figures(card.deciding_line(X, usual_points), card.states, labels),
    }
