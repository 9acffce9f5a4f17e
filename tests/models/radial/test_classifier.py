import re
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from wakeful.errors import WakefulError
from wakeful.models import RadialImplicativeClassifier

VARIANTS = [
    (t_norm, s_shaped, ties)
    for t_norm in ("product", "minimum")
    for s_shaped in (True, False)
    for ties in ("weighted_sum", "sum")
]


def spectra(seed=0, n_columns=6):
    """Simulated: low frequencies rise with drowsiness, and high ones fall."""
    random = np.random.default_rng(seed)
    states = np.arange(240) % 3
    X = random.normal(10, 0.8, (240, n_columns)) + np.outer(states, np.resize([1, -1], n_columns))
    names = [f"{hertz + 1} Hz at Cz" for hertz in range(n_columns)]
    return pd.DataFrame(X, columns=names), np.array(["mentation", "awake", "microsleep"])[states]


def quick(**options):
    small = {"min_hypotheses": 10, "max_hypotheses": 30, "n_steps": 8, "random_state": 0}
    return RadialImplicativeClassifier(**{**small, **options})


@cache
def fitted(t_norm, s_shaped, ties):
    return quick(t_norm=t_norm, s_shaped=s_shaped, ties=ties).fit(*spectra())


@pytest.mark.parametrize("variant", VARIANTS)
def test_every_variant_learns_and_tuning_lowers_its_error(variant):
    model = fitted(*variant)
    assert model.score(*spectra(seed=1)) > 0.7
    assert len(model.errors_) > 1
    assert (np.diff(model.errors_) < 0).all()
    assert {len(rule.conditions) for rule in model.rules()} == {4}
    assert bool(re.search("fully (from|up to)", str(model))) == model.s_shaped


@pytest.mark.filterwarnings("error")
@given(
    variant=st.sampled_from(VARIANTS),
    X=arrays(float, (20, 6), elements=st.floats(7, 14) | st.floats(-1e300, 1e300)),
)
def test_no_input_empties_a_tuned_bases_output(variant, X):
    model = fitted(*variant)
    X = pd.DataFrame(X, columns=model.feature_names_in_)
    chosen = model.predict_proba(X).argmax(axis=1)
    assert model.permitted_states(X)[np.arange(20), chosen].all()


def printed_strength(text, X):
    """A Gaussian condition, worked from its words alone."""
    name, side, centre, half = re.match(
        r"(.+) is \w+ \(fully (at|from|up to) ([\d.]+), half at ([\d.]+)", text
    ).groups()
    low, high = {"at": (-np.inf, np.inf), "from": (-np.inf, 0), "up to": (0, np.inf)}[side]
    return 0.5 ** (
        (np.clip(X[name] - float(centre), low, high) / (float(half) - float(centre))) ** 2
    )


def test_the_printed_rules_are_the_whole_model():
    model, (X, _) = fitted("product", True, "weighted_sum"), spectra(seed=1)
    support = pd.DataFrame(0.0, X.index, model.classes_)
    for rule in model.rules():
        firing = np.prod([printed_strength(c.text, X) for c in rule.conditions], axis=0)
        limits = dict(re.findall(r"(\w+) when firing over (\S+)", rule.remark))
        for state in model.classes_:
            limit = float(limits.get(state, 1))
            support[state] += np.where(firing <= limit, firing * limit, -np.inf)
    assert np.mean(support.idxmax(axis=1) == model.predict(X)) > 0.97


def test_untuned_sets_sit_in_the_middle_of_their_thirds():
    X = np.linspace(0, 120, 1201)[:, None]
    model = quick(t_norm="minimum", ties="sum", n_steps=0).fit(X, np.digitize(X[:, 0], [40, 80]))
    # The outer thirds end at the 2.5th and 97.5th percentiles, 3 and 117.
    assert [rule.sentence() for rule in model.rules()] == [
        "IF x0 is low (fully up to 21.5, half at 30.7) THEN 0",
        "IF x0 is medium (fully at 60, half at 50 and 70) THEN 1",
        "IF x0 is high (fully from 98.5, half at 89.2) THEN 2",
    ]
    assert "Antecedents have length 1" in str(model)


def test_where_no_triangle_fires_the_stated_state_is_given():
    model, (X, _) = fitted("minimum", False, "weighted_sum"), spectra()
    assert (model.deciding_rule(X + 1000) == -1).all()
    assert f"Where no rule fires, the state is {model.predict(X + 1000)[0]}." in str(model)


@pytest.mark.parametrize("ties", ["weighted_sum", "sum"])
def test_max_rules_holds_and_must_allow_a_rule_a_state(ties):
    assert len(quick(max_rules=3, ties=ties).fit(*spectra()).rules()) == 3
    with pytest.raises(WakefulError, match="3 states needs a rule, but max_rules is 2"):
        quick(max_rules=2, ties=ties).fit(*spectra())


@pytest.mark.parametrize(
    ("options", "note"),
    [
        ({"base": 0.8}, "the base was lowered from 0.8 to"),
        ({"min_equivalence": 1.0}, "single conditions that fail the test"),
        ({"antecedent_length": 6, "min_equivalence": 0.8}, "antecedents of length"),
        ({"max_rows_per_state": 50}, "learned from 150 of the 240 windows"),
        ({"max_antecedents": 500}, "bounded to the 5 of 6 columns"),
    ],
)
def test_each_bound_and_fallback_is_stated(options, note):
    model = quick(**options).fit(*spectra())
    assert note in " ".join(model.rule_notes())
    assert {rule.outcome for rule in model.rules()} == set(model.classes_)
    assert note not in str(fitted("product", True, "weighted_sum"))


def test_among_hundreds_of_columns_it_finds_the_few_that_matter():
    X, y = spectra()
    noise = np.random.default_rng(5).normal(size=(240, 400))
    model = quick().fit(np.hstack([noise, X]), y)
    assert "bounded to the 43 of 406 columns" in str(model)
    assert model.score(np.hstack([noise[::-1], spectra(seed=1)[0]]), y) > 0.75


def test_constant_columns_are_left_out_and_a_constant_table_is_refused():
    X, y = spectra()
    model = quick().fit(X.assign(flat=3.0, rare=np.arange(240) == 7), y)
    assert "Constant columns left out: 1." in str(model)
    with pytest.raises(WakefulError, match="every feature is constant"):
        quick().fit(X * 0, y)


def test_every_state_can_win_when_the_strongest_hypotheses_are_near_copies():
    random = np.random.default_rng(0)
    y = np.arange(800) % 4
    # Each state raises its own band, and a band's eight columns move as one.
    bands = random.normal(size=(800, 4)) + 3 * np.eye(4)[y]
    X = np.repeat(bands, 8, axis=1) + random.normal(0, 0.2, (800, 32))
    model = quick(max_hypotheses=50).fit(X[:400], y[:400])
    assert min(np.mean(model.predict(X[400:])[y[400:] == k] == k) for k in range(4)) > 0.75
    for rule in model.rules():
        assert rule.remark.count("when firing") == 3
