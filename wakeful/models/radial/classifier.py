"""Coufal's classifier: GUHA finds the rules, which become S-shaped radial fuzzy implications."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field
from sklearn.utils import check_random_state

from wakeful.columns import Feature
from wakeful.errors import WakefulError
from wakeful.models._utils.base import Floats, Indices, Mask
from wakeful.models._utils.figures import Matches, decided_figures, figures_as_written
from wakeful.models._utils.labels import balanced_weights, telling_columns
from wakeful.models._utils.options import Count, NonNegative, Seed, Share, plain_signatures
from wakeful.models._utils.rule_estimator import RuleClassifier, strongest
from wakeful.models._utils.rules import (
    Condition,
    Rule,
)
from wakeful.models._utils.scaling import range_scaling, scaled, unscaled, varies
from wakeful.models._utils.validation import check_some_columns_vary, rows_to_predict, training_data
from wakeful.models.radial import guha
from wakeful.models.radial.candidates import candidate_rules, find_hypotheses
from wakeful.models.radial.learning import learn_base, rows_of_each_state
from wakeful.models.radial.rule_base import ABSENT, RADIAL, S_SHAPED, Z_SHAPED, RuleBase


@plain_signatures
class RadialImplicativeClassifier(RuleClassifier):
    """Fuzzy implications, each of which rules out other states where it fires.

    GUHA, an exhaustive search of conjunctions of low, medium and high, finds the rules. Their sets
    are then tuned, in such a way that no input can have every state ruled out.

    Parameters
    ----------
    max_rules : int, default=12
        From the number of states up to 64.
    antecedent_length : int, default=4
        Conditions in a rule, up to 8.
    base : float, default=0.1
        The least share of windows that have both a rule's conditions and its state.
    min_equivalence : float, default=0.5
        The least share of windows that have both or neither: a hypothesis's strength.
    min_hypotheses : int, default=200
        A state with fewer valid hypotheses gets a lower `base`. At most 1% of all is asked for.
    max_hypotheses : int, default=500
        Rules are chosen from this many of each state's strongest, up to 2,000, and their variants.
    max_antecedents : int, default=10000000
        Beyond this many conjunctions, only the most telling columns are searched: 43 by default.
    t_norm : {"product", "minimum"}, default="product"
        Gaussian sets joined by the product, or triangular ones joined by the minimum.
    s_shaped : bool, default=True
        False makes low and high radial too, as in the paper's comparison.
    ties : {"weighted_sum", "sum"}, default="weighted_sum"
        How to choose among the states left: by the sum of consequents weighted by firing, or by
        the paper's plain sum.
    n_steps : int, default=40
        Levenberg-Marquardt trials for tuning the sets.
    stiffness : float, default=0.001
        The penalty on the squared moves of the sets, in their own widths.
    max_rows_per_state : int, default=2000
        A state with more windows is sampled.
    states : list, optional
        The states from most to least alert, for the order of printing. Usual names need none.
    random_state : int or RandomState, optional
        Seeds that sample and the choice of rules.

    Attributes
    ----------
    classes_ : ndarray of shape (n_states,)
        The states, in the order of the columns of `predict_proba`.
    n_conditions_ : int
        Conditions over all rules.
    errors_ : list of float
        The error of the tuning, after each step that was accepted.
    notes_ : list of str
        Each bound or fallback that applied.

    Notes
    -----
    A window's deciding rule is the predicted state's rule that fires most, if any fires. A rule's
    `remark` says what it rules out.

    References
    ----------
    Coufal (2011), on classifying EEG spectrograms by S-shaped radial implicative fuzzy systems.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from wakeful.models import RadialImplicativeClassifier
    >>> X, y = load_iris(return_X_y=True, as_frame=True)
    >>> model = RadialImplicativeClassifier(max_rules=3, random_state=0).fit(X, y)
    >>> model.n_conditions_
    12
    >>> bool(model.permitted_states(X).any(axis=1).all())
    True
    """

    _learned_attribute = "figures_"

    def __init__(
        self,
        *,
        max_rules: Annotated[int, Field(ge=2, le=64)] = 12,
        antecedent_length: Annotated[int, Field(ge=1, le=8)] = 4,
        base: Share = 0.1,
        min_equivalence: Share = 0.5,
        min_hypotheses: Count = 200,
        max_hypotheses: Annotated[int, Field(ge=1, le=2000)] = 500,
        max_antecedents: Count = 10_000_000,
        t_norm: Literal["product", "minimum"] = "product",
        s_shaped: bool = True,
        ties: Literal["weighted_sum", "sum"] = "weighted_sum",
        n_steps: Annotated[int, Field(ge=0)] = 40,
        stiffness: NonNegative = 0.001,
        max_rows_per_state: Count = 2000,
        states: Sequence[Any] | None = None,
        random_state: Seed = None,
    ) -> None:
        self.max_rules = max_rules
        self.antecedent_length = antecedent_length
        self.base = base
        self.min_equivalence = min_equivalence
        self.min_hypotheses = min_hypotheses
        self.max_hypotheses = max_hypotheses
        self.max_antecedents = max_antecedents
        self.t_norm = t_norm
        self.s_shaped = s_shaped
        self.ties = ties
        self.n_steps = n_steps
        self.stiffness = stiffness
        self.max_rows_per_state = max_rows_per_state
        self.states = states
        self.random_state = random_state

    def fit(self, X: Any, y: Any) -> Self:
        """Find the rules and tune their sets.

        Parameters
        ----------
        X : array-like of shape (n_windows, n_features)
            The features. A data frame's column names appear in the rules. Rows with NaN are left
            out, with a warning.
        y : array-like of shape (n_windows,)
            Each window's state.

        Returns
        -------
        self
        """
        X, states = training_data(self, X, y)
        if self.max_rules < len(self.classes_):
            raise WakefulError(
                f"{type(self).__name__}: each of the {len(self.classes_)} states needs a rule, "
                f"but max_rules is {self.max_rules}. Raise it."
            )
        self.notes_: list[str] = []
        random = check_random_state(self.random_state)
        rows = self._training_rows(states, random)
        self.columns_ = self._searched_columns(X[rows], states[rows])
        self.scaling_ = range_scaling(X[np.ix_(rows, self.columns_)])
        sample = self._inputs(X[rows]), states[rows]

        base, self.errors_ = learn_base(
            self._candidates(*sample),
            *sample,
            max_rules=self.max_rules,
            n_steps=self.n_steps,
            stiffness=self.stiffness,
            random=random,
        )
        self.base_, self.radii_ = asdict(base), base.radii()
        self.n_conditions_ = int((base.shapes != ABSENT).sum())
        self.figures_ = decided_figures(self._deciding_rule(X), base.states, states)
        matches = Matches.of(self._condition_strengths(X), base.states)
        self.as_written_ = figures_as_written(matches, states)
        return self

    def predict_proba(self, X: Any) -> Floats:
        """Score each state.

        Parameters
        ----------
        X : array-like of shape (n_windows, n_features)
            The columns that `fit` was given. NaN stands for an unknown value.

        Returns
        -------
        ndarray of shape (n_windows, n_states)
            Rows sum to 1 and are largest for the chosen state. They are not calibrated.
        """
        X = self._inputs(rows_to_predict(self, X))
        return self._base().outputs(X, self.radii_)

    def permitted_states(self, X: Any) -> Mask:
        """Find the states that no rule rules out.

        Parameters
        ----------
        X : array-like of shape (n_windows, n_features)
            The columns that `fit` was given. NaN stands for an unknown value.

        Returns
        -------
        ndarray of bool of shape (n_windows, n_states)
            No row is all false.
        """
        X = self._inputs(rows_to_predict(self, X))
        return self._base().margins(X, self.radii_) >= 0

    def _base(self) -> RuleBase:
        return RuleBase(**self.base_)

    def _inputs(self, X: Floats) -> Floats:
        return scaled(X[:, self.columns_], self.scaling_)

    def _training_rows(self, states: Indices, random: np.random.RandomState) -> Indices:
        rows = rows_of_each_state(states, self.max_rows_per_state, random)
        if len(rows) < len(states):
            self.notes_.append(
                f"The rules were learned from {len(rows):,} of the {len(states):,} windows, drawn "
                f"at random (max_rows_per_state {self.max_rows_per_state:,})."
            )
        return rows

    def _searched_columns(self, X: Floats, states: Indices) -> Indices:
        varying = np.flatnonzero(varies(X))
        check_some_columns_vary(type(self).__name__, varying)
        if len(varying) < X.shape[1]:
            self.notes_.append(f"Constant columns left out: {X.shape[1] - len(varying)}.")
        most = guha.columns_within(self.max_antecedents, len(varying), self.antecedent_length)
        if most < len(varying):
            self.notes_.append(
                f"The search was bounded to the {most} of {len(varying)} columns that set the "
                f"states apart best (max_antecedents {self.max_antecedents:,})."
            )
        return varying[telling_columns(X[:, varying], states, most)]

    def _candidates(self, X: Floats, states: Indices) -> RuleBase:
        weights = balanced_weights(states)
        self.cuts_ = np.array([guha.cut_points(values, weights) for values in X.T])
        length = min(self.antecedent_length, X.shape[1])
        if length < self.antecedent_length:
            self.notes_.append(f"Antecedents have length {length}, the number of usable columns.")
        found, fallbacks = find_hypotheses(
            guha.categorise(X, self.cuts_),
            states,
            [str(name) for name in self.classes_],
            length=length,
            base=self.base,
            min_equivalence=self.min_equivalence,
            least=self.min_hypotheses,
            most=self.max_hypotheses,
        )
        self.notes_ += fallbacks
        return candidate_rules(
            found,
            X,
            self.cuts_,
            gaussian=self.t_norm == "product",
            s_shaped=self.s_shaped,
            weighted=self.ties == "weighted_sum",
        )

    def _rules(self, features: list[Feature]) -> list[Rule]:
        base, rules = self._base(), []
        for rule, state in enumerate(base.states):
            places = np.flatnonzero(base.shapes[rule] != ABSENT).tolist()
            conditions = [self._condition(base, rule, place, features) for place in places]
            limits = zip(self.classes_, base.activation(self.radii_[rule]), strict=True)
            parts = [f"{name} when firing over {limit:.3g}" for name, limit in limits if limit < 1]
            remark = f"rules out {' and '.join(parts) or 'nothing'}"
            rules.append(self._rule(rule, conditions, state, self.figures_[rule], remark))
        return rules

    def _condition(self, base: RuleBase, rule: int, place: int, known: list[Feature]) -> Condition:
        position, shape = base.columns[rule, place], int(base.shapes[rule, place])
        column = int(self.columns_[position])
        centre, width = base.centres[rule, place], base.widths[rule, place]
        term = guha.TERMS[shape]
        if shape == RADIAL:
            # Tuning can carry a radial set into another third of its column.
            term = guha.TERMS[np.searchsorted(self.cuts_[position], centre)]
        half, reach = (np.sqrt(np.log(2)), 3.0) if base.gaussian else (0.5, 1.5)
        steps = width * np.array([-reach, -half, 0, half, reach])
        first, *marks, last = unscaled(centre + steps, self.scaling_[:, position])
        words = f"{term} ({_extent(base, shape, half, marks, known[column])})"
        return Condition.on(column, known[column], term, words, (first, last))

    def _rule_notes(self) -> list[str]:
        base = self._base()
        sets, joint = ("Gaussian", "product") if base.gaussian else ("triangular", "minimum")
        preference = base.preference(self.radii_)
        order = ", then ".join(str(name) for name in self.classes_[preference])
        notes = [
            f"The sets are {sets}, and a rule fires by the {joint} of its conditions.",
            "Whatever the input, some state is ruled out by no rule.",
        ]
        if base.weighted:
            notes.append(
                "Of the states left, the one with most support is chosen. A rule supports a state "
                "by its firing, times the limit above which it rules that state out (1 if none). "
                f"Where no rule fires, the state is {self.classes_[preference[0]]}."
            )
        else:
            notes.append(f"Of the states left, the first is chosen from: {order}.")
        if idle := int((~self.radii_.any(axis=1)).sum()):
            notes.append(f"Rules that can rule nothing out, and so decide nothing: {idle}.")
        return [*notes, *self.notes_]

    def _condition_strengths(self, X: Floats) -> list[Floats]:
        base = self._base()
        strengths = base.activation(base.offsets(self._inputs(X)))
        return [strengths[:, rule, shapes != ABSENT] for rule, shapes in enumerate(base.shapes)]

    def _deciding_rule(self, X: Floats) -> Indices:
        base, X = self._base(), self._inputs(X)
        predicted = base.outputs(X, self.radii_).argmax(axis=1)
        firing = base.activation(base.distances(X)) * (base.states == predicted[:, None])
        return strongest(firing)


def _extent(base: RuleBase, shape: int, half: float, marks: list[float], feature: Feature) -> str:
    """Say where a set holds. `marks` are its centre and, `half` widths either side, its halves."""
    below, centre, above = map(feature.format, marks)
    words, named = {
        Z_SHAPED: (f"fully up to {centre}, half at {above}", marks[1:]),
        RADIAL: (f"fully at {centre}, half at {below} and {above}", marks),
        S_SHAPED: (f"fully from {centre}, half at {below}", marks[:2]),
    }[shape]
    if all(feature.nearest_possible(value) == value for value in named):
        return words
    # The set reaches past a limit of the quantity, so its degree is given at possible values.
    step = marks[2] - marks[1]
    values = feature.nearest_possible(marks[1]) + np.array([-step, 0, step])
    parts = []
    for value in dict.fromkeys(map(feature.nearest_possible, values)):
        offset = half * (value - marks[1]) / step
        if (shape == Z_SHAPED and offset < 0) or (shape == S_SHAPED and offset > 0):
            offset = 0
        parts.append(f"degree {base.activation(np.array(offset)):.3g} at {feature.format(value)}")
    return ", ".join(parts)
