"""The small network that Bameshki and colleagues put on wavelet statistics."""

from typing import Any, Self

import numpy as np
from sklearn.utils import check_random_state

from wakeful.models._utils.base import Floats, ScoringClassifier, row_shares
from wakeful.models._utils.labels import balanced_weights
from wakeful.models._utils.network import activations, train_network
from wakeful.models._utils.options import Count, NonNegative, Seed
from wakeful.models._utils.scaling import range_scaling, scaled
from wakeful.models._utils.validation import rows_to_predict, training_data


class PerceptronClassifier(ScoringClassifier):
    """Inputs in [0, 1], a layer of tanh units and a logistic output for each state.

    Twelve columns and three states give the published 12-32-3 network. It minimises the squared
    error, with the states weighted equally.

    Parameters
    ----------
    hidden_units : int, default=32
        The number of tanh units.
    weight_decay : float, default=0.1
        The weight of the sum of squared weights, against the squared error summed over rows.
    n_steps : int, default=100
        The most training steps. Each uses every row.
    random_state : int or RandomState, optional
        Seeds the starting weights.
    """

    def __init__(
        self,
        *,
        hidden_units: Count = 32,
        weight_decay: NonNegative = 0.1,
        n_steps: Count = 100,
        random_state: Seed = None,
    ) -> None:
        self.hidden_units = hidden_units
        self.weight_decay = weight_decay
        self.n_steps = n_steps
        self.random_state = random_state

    def fit(self, X: Any, y: Any) -> Self:
        X, states = training_data(self, X, y)
        self.scaling_ = range_scaling(X)
        self.layers_ = train_network(
            scaled(X, self.scaling_),
            np.eye(len(self.classes_))[states],
            balanced_weights(states) / len(X),
            hidden=[self.hidden_units],
            logistic=True,
            weight_decay=self.weight_decay,
            n_steps=self.n_steps,
            random=check_random_state(self.random_state),
        )
        return self

    def predict_proba(self, X: Any) -> Floats:
        """Divide the outputs by their sum. They are not calibrated."""
        X = scaled(rows_to_predict(self, X), self.scaling_)
        outputs = activations(self.layers_, X, logistic=True)[-1] + np.finfo(float).tiny
        return row_shares(outputs)
