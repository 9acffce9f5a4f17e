from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wakeful.models.radial.candidates import variants
from wakeful.models.radial.guha import (
    categorise,
    columns_within,
    count_antecedents,
    cut_points,
    mine,
)


def brute_force(categories, states, state_weights, length, base, min_equivalence):
    weights = state_weights[states] / state_weights[states].sum()
    valid = {}
    for columns in combinations(range(categories.shape[1]), length):
        for terms in product(range(3), repeat=length):
            holds = (categories[:, columns] == terms).all(axis=1)
            for state in range(len(state_weights)):
                a = weights[holds & (states == state)].sum()
                d = weights[~holds & (states != state)].sum()
                if a > 0 and a >= base - 1e-12 and a + d >= min_equivalence - 1e-12:
                    valid[columns, terms, state] = a + d
    return valid


@given(
    seed=st.integers(0, 1000),
    n_rows=st.sampled_from([10, 128, 200]),
    n_states=st.integers(2, 4),
    length=st.integers(1, 4),
    base=st.sampled_from([0.0, 0.02, 0.1]),
    min_equivalence=st.sampled_from([0.0, 0.5, 0.7]),
    most=st.sampled_from([3, 500]),
    weighted=st.booleans(),
)
def test_mining_equals_brute_force(
    seed, n_rows, n_states, length, base, min_equivalence, most, weighted
):
    random = np.random.default_rng(seed)
    states = random.permutation(np.arange(n_rows) % n_states)
    noise = random.integers(3, size=(n_rows, 5))
    categories = np.where(random.random((n_rows, 5)) < 0.4, states[:, None] % 3, noise)
    weights = random.uniform(0.5, 2, n_states) if weighted else np.ones(n_states)
    limits = {"length": length, "base": base, "min_equivalence": min_equivalence}
    valid = brute_force(categories, states, weights, **limits)
    found = mine(categories, states, weights, most=most, **limits)
    assert len({(h.columns, h.terms, h.state) for h in found}) == len(found)
    for h in found:
        assert h.equivalence == pytest.approx(valid[h.columns, h.terms, h.state])
    for state in range(n_states):
        strongest = sorted((value for key, value in valid.items() if key[2] == state), reverse=True)
        assert [h.equivalence for h in found if h.state == state] == pytest.approx(strongest[:most])


def test_the_quantifier_counts_agreement_on_both_sides():
    categories, states = np.array([[0], [0], [0], [2], [2]]), np.array([0, 0, 1, 1, 1])
    found = mine(categories, states, np.ones(2), length=1, base=0.4, min_equivalence=0.8, most=9)
    assert [(h.terms, h.state) for h in found] == [((0,), 0), ((2,), 1)]
    assert [h.equivalence for h in found] == pytest.approx([0.8, 0.8])


@pytest.mark.parametrize(
    ("values", "weights", "expected"),
    [
        ([9, 1, 5, 2, 700, 4], [1] * 6, [2, 0, 1, 0, 2, 1]),
        ([1, 2, 3, 4, 5, 6], [4, 2, 2, 1, 1, 2], [0, 1, 1, 2, 2, 2]),
        ([0, 1, 1, 1, 1, 1], [1] * 6, [0, 2, 2, 2, 2, 2]),
    ],
)
def test_categories_are_as_equally_frequent_as_ties_allow(values, weights, expected):
    values = np.array(values, dtype=float)
    cuts = cut_points(values, np.array(weights, dtype=float))
    assert categorise(values[:, None], cuts[None]).ravel().tolist() == expected


def test_the_papers_table_is_searched_in_full_and_a_wider_one_is_bounded():
    assert count_antecedents(30, 4) == 2_219_805
    assert columns_within(2_219_805, 30, 4) == columns_within(2_219_805, 3000, 4) == 30


def test_variants_are_valid_hypotheses_with_their_true_strength_on_every_column():
    random = np.random.default_rng(0)
    states, categories = np.arange(300) % 2, random.integers(3, size=(300, 6))
    categories[:, :2] = np.where(
        random.random((300, 2)) < 0.7, 2 * states[:, None], categories[:, :2]
    )
    strongest = mine(
        categories, states, np.ones(2), length=2, base=0.1, min_equivalence=0.5, most=1
    )
    found = variants(strongest[:1], categories, states, 0.05, 0.5)
    assert {column for each in found for column in each.columns} == set(range(6))
    for each in found:
        holds = (categories[:, each.columns] == each.terms).all(axis=1)
        assert each.equivalence == pytest.approx(np.mean(holds == (states == 0)))
        assert len(set(each.columns)) == 2 and np.mean(holds & (states == 0)) >= 0.05
