"""SONFIN, the self-constructing neural fuzzy inference network of Juang and Lin (1998)."""

from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field
from scipy.spatial.distance import pdist
from sklearn.base import RegressorMixin
from sklearn.utils import check_random_state
from sklearn.utils.validation import validate_data

from wakeful.columns import Feature
from wakeful.models._utils.base import Floats, Indices
from wakeful.models._utils.options import (
    Count,
    NonNegative,
    Positive,
    Seed,
    Share,
    TuningGrid,
    check_options,
    plain_signatures,
)
from wakeful.models._utils.rule_estimator import RuleEstimator
from wakeful.models._utils.rules import Condition, Rule
from wakeful.models._utils.scaling import scaled, standard_scaling, unscaled, varies
from wakeful.models._utils.validation import regression_data, rows_to_predict
from wakeful.models.sonfin.sets import grow_rules, log_firing, regressors, tune_sets

# The next three were chosen by judgement.
# `partial_fit` starts afresh until it has this many rows, since fewer cannot set the scales.
_WARM_UP_ROWS = 50
_BATCHES = 64
_LEAST_BATCH_ROWS = 8
# A normal variable spends a third of its time beyond this on either side.
_TERCILE = 0.43


@plain_signatures
class SONFINRegressor(RegressorMixin, RuleEstimator):
    """Fuzzy rules that grow from the data and predict a number, such as a reaction time.

    The prediction is the mean of the rules' values, weighted by their firing. Every rule uses every
    input, so a row with an unknown input (NaN) gets NaN.

    Parameters
    ----------
    max_rules : int, default=14
        No rule is added beyond this.
    threshold : float, default=0.35
        A row starts a rule when its largest firing F is under this, which decays. Higher gives more
        rules.
    width_factor : float, default=0.6
        New sets are in proportion to ``-width_factor * ln(F)`` wide.
    share_overlap : float, default=0.9
        The cosine between two sets' curves above which rules share one. 1 shares none.
    consequents : {"constant", "linear"}, default="constant"
        Whether a rule's value is a number, or linear in the inputs.
    n_epochs : int, default=40
        Passes over the rows. Each fits the values by least squares and moves the sets by gradient.
    learning_rate : float, default=0.05
        The first pass's step, in standard deviations. It falls towards 0.
    stiffness : float, default=10.0
        How firmly the sets are held near where they began; the more so the noisier the target.
    max_inputs : int, default=16
        Of more columns, those most correlated with the target are used.
    random_state : int or RandomState, optional
        Seeds the order of the rows.

    Attributes
    ----------
    n_rules_, n_conditions_ : int
        The number of rules, and of conditions over all of them.
    columns_ : ndarray of int
        The columns that the rules use.
    n_rows_seen_ : int
        The rows learned from, by `fit` and `partial_fit`.

    Notes
    -----
    A window's deciding rule is the one that fires most, or none where an input is unknown. A rule's
    `outcome` is its value, and `remark` says high performance for one up to the rules' mean.

    References
    ----------
    Juang and Lin (1998), "An on-line self-constructing neural fuzzy inference network and its
    applications"; applied to drivers in Fu-Chang Lin's dissertation (2012).

    Examples
    --------
    >>> import numpy as np
    >>> from wakeful.models import SONFINRegressor
    >>> X = np.linspace(0, 3, 200)[:, None]
    >>> model = SONFINRegressor(random_state=0).fit(X, 1 + np.sin(X[:, 0]))
    >>> model.predict([[0.5], [1.57]]).round(1).tolist()
    [1.5, 2.0]
    """

    _learned_attribute = "sets_"
    tuning_grid: ClassVar[TuningGrid] = (
        {"max_rules": 4, "stiffness": 10.0},
        {"max_rules": 14, "stiffness": 50.0},
        {"max_rules": 14, "stiffness": 10.0},
        {"max_rules": 14, "stiffness": 1.0},
    )

    def __init__(
        self,
        *,
        max_rules: Count = 14,
        threshold: Annotated[float, Field(gt=0, lt=1)] = 0.35,
        width_factor: Positive = 0.6,
        share_overlap: Share = 0.9,
        consequents: Literal["constant", "linear"] = "constant",
        n_epochs: Annotated[int, Field(ge=0)] = 40,
        learning_rate: Annotated[float, Field(gt=0, le=1)] = 0.05,
        stiffness: NonNegative = 10.0,
        max_inputs: Count = 16,
        random_state: Seed = None,
    ) -> None:
        self.max_rules = max_rules
        self.threshold = threshold
        self.width_factor = width_factor
        self.share_overlap = share_overlap
        self.consequents = consequents
        self.n_epochs = n_epochs
        self.learning_rate = learning_rate
        self.stiffness = stiffness
        self.max_inputs = max_inputs
        self.random_state = random_state

    def fit(self, X: Any, y: Any) -> Self:
        """Grow the rules from nothing, and tune them.

        Parameters
        ----------
        X : array-like of shape (n_windows, n_features)
            The features. A data frame's column names appear in the rules. Rows with NaN are left
            out, with a warning.
        y : array-like of shape (n_windows,)
            The number to predict, such as a reaction time in seconds.

        Returns
        -------
        self
        """
        self._learn_afresh(*regression_data(self, X, y))
        return self

    def partial_fit(self, X: Any, y: Any) -> Self:
        """Learn from more rows in one pass, adding rules where they are needed.

        The first call, or the calls that bring the first 50 rows, act as `fit` and fix the scales.

        Parameters
        ----------
        X, y : array-like
            As for `fit`, but with no NaN.

        Returns
        -------
        self
        """
        check_options(self)
        first = not hasattr(self, "n_rows_seen_")
        X, y = validate_data(self, X, y, dtype=np.float64, order="C", y_numeric=True, reset=first)
        y = y.astype(np.float64)
        if first:
            self._learn_afresh(X, y)
        elif self.early_rows_ is not None:
            early_X, early_y = self.early_rows_
            self._learn_afresh(np.vstack([early_X, X]), np.concatenate([early_y, y]))
        else:
            # The sets already hold what the earlier rows taught, so new rows move them less.
            rate = self.learning_rate * np.sqrt(len(X) / (self.n_rows_seen_ + len(X)))
            self._learn(self._inputs(X), scaled(y, self.target_scaling_), np.array([rate]), None)
        return self

    def predict(self, X: Any) -> Floats:
        """Predict the target.

        Parameters
        ----------
        X : array-like of shape (n_windows, n_features)
            The columns that `fit` was given. NaN stands for an unknown value.

        Returns
        -------
        ndarray of shape (n_windows,)
            In the target's unit, or NaN where an input is unknown.
        """
        design = self._regressors(self._inputs(rows_to_predict(self, X)))
        return unscaled(design @ self.consequents_.ravel(), self.target_scaling_)

    def _inputs(self, X: Floats) -> Floats:
        return scaled(X[:, self.columns_], self.scaling_)

    def _regressors(self, X: Floats) -> Floats:
        return regressors(X, self.sets_, self.premises_, self.consequents_.shape[1] > 1)

    def _learn_afresh(self, X: Floats, y: Floats) -> None:
        settled = len(X) >= _WARM_UP_ROWS and varies(y) and varies(X).any()
        self.early_rows_ = None if settled else (X.copy(), y.copy())
        random = check_random_state(self.random_state)
        order = random.permutation(len(X))
        self.target_scaling_ = standard_scaling(y)
        X, y = X[order], scaled(y[order], self.target_scaling_)
        self.columns_ = _correlated_columns(X, y, self.max_inputs)
        self.scaling_ = standard_scaling(X[:, self.columns_])
        X = self._inputs(X)

        self.first_width_ = _neighbourhood(X[:500])
        self.sets_ = np.empty((0, 2))
        self.premises_ = np.empty((0, X.shape[1]), dtype=np.intp)
        n_slopes = X.shape[1] if self.consequents == "linear" else 0
        self.consequents_: Floats = np.empty((0, 1 + n_slopes))
        self.gram_, self.moments_, self.squared_error_ = np.empty((0, 0)), np.empty(0), 0.0
        self.decided_ = np.empty(0, dtype=np.intp)
        self.n_rows_seen_ = 0
        rates = self.learning_rate * np.linspace(1, 0, self.n_epochs, endpoint=False)
        self._learn(X, y, rates, random)

    def _learn(
        self, X: Floats, y: Floats, rates: Floats, random: np.random.RandomState | None
    ) -> None:
        """Grow rules on standardised rows, then make a pass at each rate, shuffled by `random`."""
        self._grow(X)
        self.n_rows_seen_ += len(X)
        anchors = self.sets_
        batch_rows = max(_LEAST_BATCH_ROWS, len(X) // _BATCHES)
        for rate in rates:
            noise = self._fit_consequents(self._regressors(X), y)
            order = np.arange(len(X)) if random is None else random.permutation(len(X))
            self.sets_ = tune_sets(
                X[order],
                y[order],
                self.sets_,
                self.premises_,
                self.consequents_,
                anchors,
                self.stiffness * noise / self.n_rows_seen_,
                rate,
                batch_rows,
                # Later rows may reach only some rules, and must not widen the others.
                widen_together=len(X) == self.n_rows_seen_,
            )
        design = self._regressors(X)
        self.squared_error_ = self._fit_consequents(design, y) * self.n_rows_seen_
        self.gram_, self.moments_ = self.gram_ + design.T @ design, self.moments_ + y @ design
        winners = log_firing(X, self.sets_, self.premises_).argmax(axis=1)
        self.decided_ = self.decided_ + np.bincount(winners, minlength=self.n_rules_)

    def _grow(self, X: Floats) -> None:
        self.sets_, self.premises_ = grow_rules(
            X,
            self.sets_,
            self.premises_,
            n_seen=self.n_rows_seen_,
            first_width=self.first_width_,
            threshold=self.threshold,
            width_factor=self.width_factor,
            share_overlap=self.share_overlap,
            max_rules=self.max_rules,
        )
        self.n_rules_, self.n_conditions_ = len(self.premises_), self.premises_.size
        born = self.n_rules_ - len(self.consequents_)
        self.consequents_ = np.pad(self.consequents_, [(0, born), (0, 0)])
        room = (0, born * self.consequents_.shape[1])
        self.gram_, self.moments_ = np.pad(self.gram_, room), np.pad(self.moments_, room)
        self.decided_ = np.pad(self.decided_, (0, born))

    def _fit_consequents(self, design: Floats, y: Floats) -> float:
        """Fit the values to these rows and the sums kept of earlier ones. Return the mean error.

        The ridge follows the error: it keeps a rule that few noisy rows reach near the mean, and
        fades on a clean target.
        """
        gram, moments = self.gram_ + design.T @ design, self.moments_ + y @ design
        noise = 0.5
        for _ in range(3):
            ridge = self.consequents_.shape[1] * noise / max(1 - noise, 0.05) + 1e-6
            solved = np.linalg.solve(gram + ridge * np.eye(len(gram)), moments)
            misses = design @ solved - y
            noise = float(self.squared_error_ + misses @ misses) / self.n_rows_seen_
        self.consequents_ = solved.reshape(self.consequents_.shape)
        return noise

    def _rules(self, features: list[Feature]) -> list[Rule]:
        values, rules = self._rule_values(), []
        for number, premise in enumerate(self.premises_):
            conditions = [self._condition(*place, features) for place in enumerate(premise)]
            performance = "low" if values[number] > values.mean() else "high"
            rule = Rule(
                conditions=tuple(conditions),
                outcome=self._outcome(number, features),
                coverage=float(self.decided_[number] / self.n_rows_seen_),
                precision=None,
                remark=f"{performance} performance",
            )
            rules.append(rule)
        return rules

    def _rule_values(self) -> Floats:
        """Compute what each rule predicts at its own centre."""
        terms = np.column_stack([np.ones(self.n_rules_), self.sets_[self.premises_, 0]])
        values = (self.consequents_ * terms[:, : self.consequents_.shape[1]]).sum(axis=1)
        return unscaled(values, self.target_scaling_)

    def _condition(self, position: int, set_row: int, known: list[Feature]) -> Condition:
        column = int(self.columns_[position])
        feature = known[column]
        origin, unit = self.scaling_[:, position]
        standard, log_width = self.sets_[set_row]
        centre, width = float(origin + unit * standard), float(unit * np.exp(log_width))
        term = "medium"
        if abs(standard) > _TERCILE:
            term = "low" if standard < 0 else "high"
        possible = feature.nearest_possible(centre)
        near = feature.format(possible)
        if possible != centre:
            near += f" [degree {np.exp(-(((possible - centre) / width) ** 2)):.3g}]"
        spread = f"a factor of {10 ** min(width, 300):.3g}" if feature.log10 else f"{width:.3g}"
        words = f"{term} (near {near}, width {spread})"
        return Condition.on(column, feature, term, words, (centre - 3 * width, centre + 3 * width))

    def _outcome(self, rule: int, known: list[Feature]) -> str:
        if self.consequents_.shape[1] == 1:
            return f"{self._rule_values()[rule]:.4g}"
        slopes = self.target_scaling_[1] * self.consequents_[rule, 1:] / self.scaling_[1]
        level = unscaled(self.consequents_[rule, 0], self.target_scaling_)
        parts = [f"{level - slopes @ self.scaling_[0]:.4g}"]
        for slope, column in zip(slopes, self.columns_, strict=True):
            name = f"({known[column].name})"
            if known[column].log10:
                name = f"log10{name}"
            parts.append(f"{'-' if slope < 0 else '+'} {abs(slope):.4g} × {name}")
        return " ".join(parts)

    def _rule_notes(self) -> list[str]:
        notes = [
            "A condition holds by exp(-(distance from its centre / width)²), and a rule fires by "
            "the product of its conditions.",
            "The prediction is the mean of the rules' values, weighted by their firing. Far from "
            "every rule, the nearest one decides.",
            f"High performance is a value up to the rules' mean, {self._rule_values().mean():.4g}; "
            "low performance is a value above it.",
        ]
        if self.n_rules_ >= self.max_rules:
            notes.append(f"No more rules were added after max_rules, {self.max_rules}.")
        if len(self.columns_) < self.n_features_in_:
            notes.append(
                f"The rules use {len(self.columns_)} of the {self.n_features_in_} columns: those "
                f"that vary and are most correlated with the target (max_inputs {self.max_inputs})."
            )
        return notes

    def _condition_strengths(self, X: Floats) -> list[Floats]:
        X = self._inputs(X)
        premises = self.sets_[self.premises_]
        return [np.exp(-(((X - sets[:, 0]) / np.exp(sets[:, 1])) ** 2)) for sets in premises]

    def _deciding_rule(self, X: Floats) -> Indices:
        X = self._inputs(X)
        winners = log_firing(X, self.sets_, self.premises_).argmax(axis=1)
        return np.where(np.isnan(X).any(axis=1), -1, winners)


def _correlated_columns(X: Floats, y: Floats, most: int) -> Indices:
    varying = varies(X)
    strengths = np.where(varying, np.abs(y @ scaled(X, standard_scaling(X))), -1.0)
    return np.sort(np.argsort(-strengths, kind="stable")[: np.clip(varying.sum(), 1, most)])


def _neighbourhood(X: Floats) -> float:
    """Find the distance per input within which a row has about a seventh of the others."""
    distances = pdist(X) / np.sqrt(X.shape[1])
    apart = distances[distances > 0]
    return max(float(np.quantile(apart, 0.15)), 0.05) if len(apart) else 1.0
