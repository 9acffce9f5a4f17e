"""A printed condition names only values that its quantity can take, and is true of the model."""

import json
import re
import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from wakeful.columns import Feature
from wakeful.models import (
    FuzzyRuleClassifier,
    RadialImplicativeClassifier,
    SONFINRegressor,
    TunedRuleClassifier,
)
from wakeful.models._storage import decode_estimator
from wakeful.models._utils.ramps import Ramp

SHARE = Feature("relative delta", "O1", "%", log10=True)
RATE = Feature("blink rate", unit="per minute")
NUMBER = r"-?[\d.]+(?:e[+-]\d+)?"
MODELS = {
    "ramps": FuzzyRuleClassifier(sets="tuned", n_runs=2, n_generations=100, random_state=0),
    "fixed": FuzzyRuleClassifier(n_runs=2, n_generations=20, final_population=20, random_state=0),
    "scorecard": TunedRuleClassifier(max_conditions=4),
    "gaussian": RadialImplicativeClassifier(n_steps=5, random_state=0),
    "radial": RadialImplicativeClassifier(n_steps=5, s_shaped=False, random_state=0),
    "triangle": RadialImplicativeClassifier(n_steps=5, t_norm="minimum", random_state=0),
    "sonfin": SONFINRegressor(n_epochs=3, random_state=0),
}


def printed_degrees(text):
    """Each value in a condition's words, with the degree that they give it."""
    text = re.sub(r" %| per minute", "", text)
    point = rf"({NUMBER})(?: \[degree ({NUMBER})\])?"
    if found := re.search(rf"ramp {point} to {point}", text):
        return [(found[1], found[2] or 0), (found[3], found[4] or 1)]
    pairs = [(value, degree or 1) for value, degree in re.findall(f"near {point}", text)]
    pairs += [(value, 1) for value in re.findall(rf"fully [a-z ]+ ({NUMBER})", text)]
    pairs += [(value, 0.5) for value in re.findall(rf"(?:half at|and) ({NUMBER})", text)]
    return pairs + [pair[::-1] for pair in re.findall(rf"degree ({NUMBER}) at ({NUMBER})", text)]


@pytest.mark.parametrize("name", MODELS)
def test_every_printed_value_is_possible_and_has_the_printed_degree(name):
    # Training values far past the limits put every kind of set there, whatever the search finds.
    rng = np.random.default_rng(0)
    y = rng.integers(3, size=600)
    X = pd.DataFrame({SHARE.name: rng.normal(1.8 + 0.2 * y, 0.1), RATE.name: rng.normal(4 - 4 * y)})
    model, units = MODELS[name].fit(X, y), {SHARE.name: SHARE, RATE.name: RATE}
    for number, rule in enumerate(model.rules(units)):
        for place, condition in enumerate(rule.conditions):
            is_share = condition.feature == SHARE.name
            low, high = condition.span
            assert high <= 2 if is_share else low >= 0
            for value in re.findall(
                rf"(?:above|below|at least|at most) ({NUMBER})", condition.text
            ):
                assert 0 <= float(value) <= (100 if is_share else np.inf)
            pairs = np.array(printed_degrees(condition.text), float)
            assert len(pairs) or name == "fixed"
            for value, degree in pairs:
                assert 0 <= value <= (100 if is_share else np.inf), condition.text
                row = X[:1].assign(**{condition.feature: np.log10(value) if is_share else value})
                found = model.condition_strengths(row)[number][0, place]
                assert found == pytest.approx(degree, abs=0.03), condition.text


def test_rules_fitted_on_true_shares_name_none_over_a_hundred_percent():
    rng = np.random.default_rng(0)
    y = rng.integers(2, size=900)
    X = pd.DataFrame({SHARE.name: np.log10(100 * rng.beta(3 + 3 * y, 2))})
    model = MODELS["ramps"].fit(X, y)
    assert max(max(ramp[1:]) for _, premise in model.ramps_ for ramp in premise) > 2
    sentences = " ".join(rule.sentence() for rule in model.rules({SHARE.name: SHARE}))
    assert max(map(float, re.findall(r"([\d.]+) %", sentences))) == 100


def test_a_ramp_is_cut_at_the_limit_and_gives_its_degree_there():
    assert Ramp(0, 1.0, 2.25).condition(SHARE).text == (
        "relative delta at O1 is above 42.2 % (log ramp 10 % to 100 % [degree 0.8])"
    )
    assert Ramp(0, 30.0, -10.0).marks(RATE) == ["30", "20", "10", "0", "0 [degree 0.75]"]
    # A threshold past the limit is met by every value, or by none.
    assert "is at least 0 per minute (" in Ramp(0, -30.0, 10.0).condition(RATE).text
    assert "is below 0 per minute (" in Ramp(0, 10.0, -30.0).condition(RATE).text
    assert "is at most 100 % (" in Ramp(0, 3.0, 1.5).condition(SHARE).text


@pytest.mark.parametrize(
    ("feature", "start", "end"),
    [
        (Feature("variance", "O1", "µV²"), "0", "20"),
        (Feature("D4 mean magnitude", "O1", "µV"), "0", "20"),
        (Feature("mobility", "O1", "Hz"), "0", "20"),
        (Feature("peak alpha (last 30 s)", "O1", "Hz"), "7", "13"),
        (Feature("complexity", "O1"), "1", "20"),
        (Feature.covariance("O1", "O2", "µV²"), "-20", "20"),
        (Feature("4 Hz", "occipital", "dB"), "-20", "20"),
        (Feature("spectral slope", "O1"), "-20", "20"),
        (Feature("blink rate", unit="per minute over baseline"), "-20", "20"),
        (Feature("complexity", "O1", "over baseline"), "-20", "20"),
    ],
)
def test_each_quantity_has_its_own_limits(feature, start, end):
    marks = Ramp(0, -20.0, 20.0).marks(feature)
    assert [marks[0].split()[0], marks[-1].split()[0]] == [start, end]


def test_the_rules_of_the_last_release_are_printed_within_the_limits_and_as_estimates():
    with tarfile.open(Path(__file__).parents[2] / "released" / "0.2.0.tar.xz") as archive:
        paths = re.compile(r"states/results/experiments/\w+/rules.json")
        files = [archive.extractfile(each) for each in archive if paths.search(each.name)]
        models = [decode_estimator(json.load(file)["estimator"], "") for file in files]
    assert any(hasattr(model, "ramps_") for model in models)
    for model in models:
        units = {name: Feature(name, unit="%", log10=True) for name in model.feature_names_in_}
        for rule in model.rules(units):
            assert all(float(each) <= 100 for each in re.findall(r"([\d.]+) %", rule.sentence()))
            assert rule.as_written.is_estimate and "on held-out" not in rule.figures()
