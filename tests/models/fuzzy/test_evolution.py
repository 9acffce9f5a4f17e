import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wakeful.columns import Feature
from wakeful.models.fuzzy.fixed_evolution import SWITCH_OFF, SWITCH_ON, evolve, fitness
from wakeful.models.fuzzy.fixed_search import FixedSearch
from wakeful.models.fuzzy.pi_sets import HIGH, LOW, MEDIUM, NONE, memberships
from wakeful.models.fuzzy.settings import FixedSettings, TrainingSet

N_COLUMNS = 6


def problem(counts, conjunction="minimum", seed=0):
    """Two rhythms of three columns, of which only columns 0 and 1 are neighbours."""
    rng = np.random.default_rng(seed)
    labels = rng.permutation(np.repeat(np.arange(len(counts)), counts))
    X = (
        rng.normal(size=(len(labels), N_COLUMNS))
        + rng.normal(size=(len(counts), N_COLUMNS))[labels]
    )
    data = TrainingSet(
        X=X,
        labels=labels,
        subjects=np.zeros_like(labels),
        states=list(range(len(counts))),
        ranks=list(range(len(counts))),
        features=[Feature("theta", site) for site in "abc"]
        + [Feature("beta", site) for site in "def"],
        switches=np.repeat([0, 1], 3),
        neighbours={"a": ["b"]},
    )
    settings = FixedSettings(
        population=20,
        final_population=30,
        n_generations=40,
        crossover=0.1,
        none_bias=0.4,
        condition_penalty=0.002,
        conflict_penalty=0.05,
        fallback_credit=0.9,
        conjunction=conjunction,
        initial_rules=None,
    )
    return FixedSearch(data, settings)


def reference_fitness(search, terms, rounding=lambda degrees: degrees):
    strengths = np.zeros((len(terms), len(search.X)))
    for state, rule in enumerate(terms):
        degrees = [
            rounding(memberships(search.X[:, column], search.breakpoints[column])[term])
            for column, term in enumerate(rule)
            if term != NONE
        ]
        if degrees:
            join = np.min if search.settings.conjunction == "minimum" else np.prod
            strengths[state] = join(degrees, 0)
    winners = np.where(strengths.max(axis=0) > 0, strengths.argmax(axis=0), -1)
    of_state = [winners[search.labels == state] for state in range(len(terms))]
    right = sum(np.mean(found == state) for state, found in enumerate(of_state))
    fallback = max(np.mean(found == -1) for found in of_state)
    conflicts = sum({rule[0], rule[1]} == {LOW, HIGH} for rule in terms)
    return (right + 0.9 * fallback) / len(terms) - 0.002 * np.sum(terms != NONE) - 0.05 * conflicts


def kernel_fitness(search, terms):
    states, columns = np.nonzero(terms != NONE)
    conditions = (3 * columns + terms[states, columns]).astype(np.int32)
    ends = np.searchsorted(states, np.arange(len(terms) + 1)).astype(np.int32)
    return fitness(search.space, conditions, ends)


def random_terms(n_states, seed):
    chances = [0.1, 0.1, 0.1, 0.7]
    return np.random.default_rng(seed).choice(4, (n_states, N_COLUMNS), p=chances).astype(np.int8)


@given(
    st.lists(st.sampled_from([1, 7, 255, 256, 257, 600]), min_size=2, max_size=5), st.integers(0)
)
def test_the_kernel_equals_numpy_on_memberships_rounded_to_bytes(counts, seed):
    search, terms = problem(counts, seed=seed), random_terms(len(counts), seed)
    expected = reference_fitness(search, terms, lambda degrees: np.ceil(degrees * 255))
    assert kernel_fitness(search, terms) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("conjunction", ["minimum", "product"])
def test_rounding_costs_little_and_finalists_are_scored_without_it(conjunction):
    search = problem([900, 300, 600], conjunction)
    for seed in range(10):
        terms = random_terms(3, seed)
        assert kernel_fitness(search, terms) == pytest.approx(
            reference_fitness(search, terms), abs=0.015
        )
    outcome = search.run(0, np.random.default_rng(0))
    assert outcome.fitness == pytest.approx(reference_fitness(search, outcome.terms), abs=1e-12)


def test_low_beside_high_is_penalised_only_within_a_rule():
    search = problem([300, 300])
    terms = np.full((2, N_COLUMNS), NONE, dtype=np.int8)
    terms[0, :2], terms[1, :2] = (HIGH, LOW), (LOW, MEDIUM)
    unrelated = problem([300, 300])
    unrelated.adjacent[:] = False
    assert kernel_fitness(unrelated, terms) - kernel_fitness(search, terms) == pytest.approx(0.05)


def test_genes_round_to_terms_and_a_switch_silences_its_rhythm():
    genes = [0.5, 2.49, 4.49, 2.5, 3.49, 3.5]
    population = np.tile(
        [[*genes, SWITCH_ON, SWITCH_OFF], [*genes, SWITCH_OFF, SWITCH_ON]], (4, 1, 1)
    )
    rng = np.random.default_rng(0)
    terms, n_scored, _ = evolve(problem([9, 9]).space, population, 0, 0.1, 0.4, False, rng)
    assert n_scored == 4
    assert terms[0].tolist() == [[LOW, MEDIUM, *[NONE] * 4], [*[NONE] * 3, HIGH, HIGH, NONE]]


def test_trials_that_repeat_their_parent_are_not_counted():
    population = np.tile([*[1.0] * N_COLUMNS, SWITCH_OFF, SWITCH_OFF], (4, 2, 1))
    rng = np.random.default_rng(0)
    assert evolve(problem([9, 9]).space, population, 50, 0.5, 0.4, True, rng)[1] == 4


def test_reoptimisation_keeps_each_rule_to_the_rhythms_that_its_runs_used():
    search = problem([300, 300])
    seed = np.full((2, N_COLUMNS), NONE, dtype=np.int8)
    seed[0, 2] = seed[1, 5] = MEDIUM
    outcome = search.reoptimise([seed], np.random.default_rng(0))
    assert (outcome.terms[0, 3:] == NONE).all()
    assert (outcome.terms[1, :3] == NONE).all()
    assert outcome.fitness > search.exact_fitness(seed) + 0.1
