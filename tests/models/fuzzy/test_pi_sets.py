import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wakeful.models._utils.rule_estimator import strongest
from wakeful.models.fuzzy.pi_sets import (
    PERCENTILES,
    centroid,
    memberships,
    rule_strengths,
)


def pi_shape(x, a, b, c, d):
    """The textbook pi-shaped function, piece by piece."""
    pieces = [
        (x <= a, 0),
        (x <= (a + b) / 2, 2 * ((x - a) / (b - a)) ** 2),
        (x <= b, 1 - 2 * ((x - b) / (b - a)) ** 2),
        (x <= c, 1),
        (x <= (c + d) / 2, 1 - 2 * ((x - c) / (d - c)) ** 2),
        (x <= d, 2 * ((x - d) / (d - c)) ** 2),
    ]
    return np.select(*zip(*pieces, strict=True), default=0)


def test_the_sets_are_those_of_the_paper_on_the_scaled_feature():
    values = np.random.default_rng(0).lognormal(size=500)
    scaled = (values - values.min()) / np.ptp(values)
    p1, p2, p3, p4 = np.percentile(scaled, [6, 47, 53, 94])
    expected = [
        pi_shape(scaled, -p2, -p1, p1, p2),
        pi_shape(scaled, p1, p2, p3, p4),
        pi_shape(scaled, p3, p4, 2 - p4, 2 - p3),
    ]
    found = memberships(values, np.percentile(values, PERCENTILES))
    np.testing.assert_allclose(found, expected, atol=1e-12)


@pytest.mark.parametrize("breakpoints", [[1, 2, 3, 4], [2.5] * 4], ids=["spread", "constant"])
def test_far_values_stay_fully_low_or_high(breakpoints):
    found = memberships(np.array([-1e300, 2.5, 1e300]), np.array(breakpoints))
    np.testing.assert_array_equal(found, np.eye(3))


@pytest.mark.parametrize(("conjunction", "first"), [("minimum", 0.5), ("product", 0.4)])
def test_the_strongest_rule_wins_and_an_empty_rule_never_fires(conjunction, first):
    rules = [np.array([[0.5, 0, 0], [0.8, 1, 1]]), np.empty((0, 3)), np.array([[first, 0.1, 0]])]
    strengths = rule_strengths(rules, conjunction)
    assert strengths[0].tolist() == [first, 0, first]
    assert strongest(strengths).tolist() == [0, 2, -1]


@given(st.lists(st.integers(0, 20), min_size=2, max_size=5).filter(any))
def test_the_centroid_is_that_of_the_cut_and_joined_output_sets(twentieths):
    strengths = np.array(twentieths) / 20
    grid = np.linspace(-1, len(strengths), 20_001)
    triangles = np.maximum(0, 1 - np.abs(grid[:, None] - np.arange(len(strengths))))
    joined = np.minimum(triangles, strengths).max(axis=1)
    assert centroid(strengths[None])[0] == pytest.approx(grid @ joined / joined.sum(), abs=1e-4)
