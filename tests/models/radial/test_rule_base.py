"""The maths of a radial implicative base: its sets, its coherence and its Jacobians."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wakeful.models.radial.rule_base import ABSENT, RADIAL, S_SHAPED, Z_SHAPED, RuleBase
from wakeful.models.radial.tuning import OrderedErrors, WeightedErrors


def random_base(seed, gaussian, weighted=True):
    random = np.random.default_rng(seed)
    return RuleBase(
        columns=np.array([random.permutation(3)[:2] for _ in range(5)]),
        shapes=random.choice([Z_SHAPED, RADIAL, S_SHAPED, ABSENT], (5, 2), p=[0.2, 0.5, 0.2, 0.1]),
        centres=random.normal(size=(5, 2)),
        widths=random.uniform(0.5, 2, (5, 2)),
        states=np.array([0, 0, 1, 2, 2]),
        gaussian=gaussian,
        weighted=weighted,
    )


def three_terms(gaussian, weighted=True):
    """Low, medium and high on one column, at -2, 0 and 2."""
    shapes, centres = np.array([[Z_SHAPED], [RADIAL], [S_SHAPED]]), np.array([[-2.0], [0], [2]])
    widths = np.full((3, 1), 2.0)
    return RuleBase(
        np.zeros((3, 1), int), shapes, centres, widths, np.arange(3), gaussian, weighted
    )


@pytest.mark.parametrize(
    ("gaussian", "at_1", "at_3"), [(True, np.exp(-0.25), np.exp(-2.25)), (False, 0.5, 0)]
)
def test_sets_and_consequents_by_hand(gaussian, at_1, at_3):
    base = three_terms(gaussian)
    firing = base.activation(base.distances(np.array([[-3.0], [1.0]])))
    np.testing.assert_allclose(firing[0, :2], [1, at_3])
    np.testing.assert_allclose(firing[1], [at_3, at_1, at_1])
    # Each consequent is the height at which the two sets cross.
    ends = np.exp(-1) if gaussian else 0
    expected = [[1, at_1, ends], [at_1, 1, at_1], [ends, at_1, 1]]
    np.testing.assert_allclose(base.activation(base.radii()), expected, atol=1e-5)


@pytest.mark.parametrize("gaussian", [True, False])
def test_a_rule_fires_by_the_t_norm_of_its_conditions(gaussian):
    base, X = random_base(0, gaussian), np.random.default_rng(0).normal(size=(50, 3))
    expected = (np.prod if gaussian else np.min)(base.activation(base.offsets(X)), axis=2)
    np.testing.assert_allclose(base.activation(base.distances(X)), expected)


@given(seed=st.integers(0, 1000), gaussian=st.booleans())
def test_consequents_bound_the_overlap_of_every_pair_of_rules_closely(seed, gaussian):
    base = random_base(seed, gaussian)
    axis = np.linspace(-3.5, 3.5, 29)
    grid = np.stack(np.meshgrid(axis, axis, axis), axis=-1).reshape(-1, 3)
    firing = base.activation(base.distances(grid))
    overlaps = np.minimum(firing[:, :, None], firing[:, None]).max(axis=0)
    needed = np.column_stack([overlaps[:, base.states == k].max(axis=1) for k in range(3)])
    consequents = base.activation(base.radii())
    assert (needed <= consequents).all()
    assert (consequents < needed + 0.25).all()
    assert (base.margins(grid, base.radii()) >= 0).any(axis=1).all()


@given(seed=st.integers(0, 1000), gaussian=st.booleans(), weighted=st.booleans())
def test_inference_is_the_intersection_and_then_the_largest_sum(seed, gaussian, weighted):
    base, X = (
        random_base(seed, gaussian, weighted),
        np.random.default_rng(seed).normal(size=(60, 3)),
    )
    consequents = base.activation(base.radii())
    chosen = base.outputs(X, base.radii()).argmax(axis=1)
    for firing, state in zip(base.activation(base.distances(X)), chosen, strict=True):
        permitted = (firing[:, None] <= consequents).all(axis=0)
        sums = (firing if weighted and firing.any() else np.ones(5)) @ consequents
        assert permitted[state]
        assert sums[state] == pytest.approx(sums[permitted].max())


@pytest.mark.parametrize("seed", range(1, 5))
@pytest.mark.parametrize("gaussian", [True, False])
@pytest.mark.parametrize(
    "kind", [WeightedErrors, partial(OrderedErrors, order=np.array([1, 2, 0]))]
)
def test_the_jacobian_matches_finite_differences(kind, gaussian, seed):
    random = np.random.default_rng(seed)
    X, states, change = (
        random.normal(size=(30, 3)),
        np.arange(30) % 4 % 3,
        random.normal(0, 0.2, 20),
    )
    errors = partial(kind, random_base(seed, gaussian), X=X, states=states)
    expected = [
        (errors(change + step).values - errors(change - step).values) / 2e-6
        for step in 1e-6 * np.eye(20)
    ]
    assert np.abs(expected).max() > 0.01
    np.testing.assert_allclose(errors(change).jacobian(), np.transpose(expected), atol=1e-5)
