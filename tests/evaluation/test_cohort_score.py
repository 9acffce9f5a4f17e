"""The cohort's score when subjects lack states or windows go unanswered, and its controls."""

from dataclasses import replace

import numpy as np
import pytest

from tests.evaluation.tables import STATES, evaluate, make_dataset
from wakeful.evaluation.scores.cohort import cohort_score, contributions
from wakeful.evaluation.scores.comparison import clearly_better


def cohort(*recalls):
    return {f"s{at}": {"recall": own} for at, own in enumerate(recalls)}


BOTH = [{"calm": 0.6, "drowsy": 0.8}, {"calm": 0.5, "drowsy": 0.7}, {"calm": 0.7, "drowsy": 0.3}]


def test_a_subject_with_one_state_cannot_raise_the_score_and_can_lower_it():
    assert cohort_score(cohort(*BOTH), STATES).score == pytest.approx(0.6)
    raised = cohort_score(cohort(*BOTH, {"calm": 1.0}), STATES)
    assert (raised.score, raised.subjects) == (pytest.approx(0.6), ["s0", "s1", "s2"])
    # Calm: (0.6 + 0.5 + 0.7 + 0.2) / 4; drowsy: 0.6.
    assert cohort_score(cohort(*BOTH, {"calm": 0.2}), STATES).score == pytest.approx(0.55)


@pytest.mark.parametrize("seed", range(20))
def test_one_answer_for_everything_scores_chance_whoever_lacks_what(seed):
    rng, states = np.random.default_rng(seed), ["a", "b", "c"]
    held = [states] + [rng.choice(states, rng.integers(1, 4), replace=False) for _ in range(6)]
    recalls = [{state: float(state == "a") for state in own} for own in held]
    assert cohort_score(cohort(*recalls), states).score == pytest.approx(1 / 3)


def test_with_one_state_each_the_standard_error_is_that_of_two_groups():
    calm, drowsy = np.array([0.9, 0.6, 0.7, 0.4]), np.array([0.5, 0.8, 0.55])
    values = contributions([{"calm": x} for x in calm] + [{"drowsy": x} for x in drowsy])
    assert values.mean() == pytest.approx((calm.mean() + drowsy.mean()) / 2)
    assert values.var(ddof=1) / 7 == pytest.approx(
        (calm.var(ddof=1) / 4 + drowsy.var(ddof=1) / 3) / 4
    )


@pytest.mark.parametrize("sizes", [(2, 2), (3, 9), (10, 10)])
def test_the_interval_holds_when_everyone_has_one_state(sizes):
    rng, covered = np.random.default_rng(0), []
    for _ in range(500):
        recalls = [
            {s: rng.beta(6, 2)} for s, n in zip(STATES, sizes, strict=True) for _ in range(n)
        ]
        low, high = cohort_score(cohort(*recalls), STATES).interval
        covered.append(low <= 0.75 <= high)
    assert np.mean(covered) >= 0.935


def test_a_cohort_in_which_everyone_has_one_state_is_scored():
    dataset = make_dataset(8, effect={"Cz": 3})
    is_calm = dataset.windows["subject"] < "s05"
    result, _ = evaluate(
        dataset.take(np.flatnonzero(is_calm == dataset.windows["state"].eq("calm")))
    )
    assert result.metrics["balanced_accuracy"] > 0.9 and result.metrics["chance_p"] < 0.05
    assert result.metrics["chance"] == pytest.approx(0.5, abs=0.02)
    assert result.metrics["n_subjects_lacking_states"] == 8


def test_unanswered_windows_are_counted_beside_the_score():
    dataset = make_dataset(effect={"Cz": 20})
    dataset.values[:15, 0] = np.nan
    usable = {(f"s{at:02}", state): (30, 30) for at in range(4) for state in STATES}
    result, predictions = evaluate(replace(dataset, usable=usable | {("s01", "drowsy"): (30, 90)}))
    assert predictions["predicted_state"].isna().sum() == 15
    assert (result.metrics["balanced_accuracy"], result.metrics["n_windows"]) == (1, 225)
    assert result.metrics["unanswered"] == pytest.approx(75 / 300)
    assert result.metrics["balanced_accuracy_unanswered_wrong"] == pytest.approx(
        (6 + 1 / 2 + 1 / 3) / 8
    )
    assert any("25% of the labelled windows got no answer" in text for text in result.warnings)


def with_ecg(effect):
    dataset = make_dataset(5, channels=("Cz", "ECG"), effect=effect)
    return replace(dataset, other_signals=frozenset(dataset.names[2:]))


def test_controls_show_that_the_heart_carries_the_score():
    controls = evaluate(with_ecg({"ECG": 3}))[0].metrics["controls"]
    assert controls["other_signals_alone"] > 0.95
    assert controls["eeg_alone"] == pytest.approx(0.5, abs=0.1)
    assert controls["time_alone"] == pytest.approx(0.5)


def test_time_alone_tells_a_long_recording_from_a_short_one():
    dataset = make_dataset()
    short = dataset.take(np.flatnonzero(dataset.windows.eval("state == 'calm' or onset_s < 20")))
    # Two thirds of the calm windows come later than any drowsy one.
    assert evaluate(short)[0].metrics["controls"] == {"time_alone": pytest.approx((2 / 3 + 1) / 2)}


@pytest.mark.parametrize("options", [{}, {"calibration": "whole_recording", "context_s": 6}])
def test_a_person_without_an_ecg_gets_the_answers_of_a_model_of_the_eeg_alone(options):
    dataset = with_ecg({"Cz": 1, "ECG": 2})
    dataset.values[:60, 2:] = np.nan
    result, predictions = evaluate(dataset, **options)
    _, expected = evaluate(dataset.with_columns([0, 1]), **options)
    np.testing.assert_allclose(predictions["p_calm"][:60], expected["p_calm"][:60])
    assert not np.allclose(predictions["p_calm"][60:], expected["p_calm"][60:], atol=0.01)
    assert result.metrics["unanswered"] == 0 and result.final.n_training_windows == 240


def test_a_column_that_one_state_lacks_is_left_out_and_named():
    dataset = with_ecg({"Cz": 2})
    dataset.values[dataset.windows["state"] == "calm", 2:] = np.nan
    result, _ = evaluate(dataset)
    assert result.final.n_training_windows == 300 and "theta at ECG" in result.warnings[0]


def test_only_an_experiment_on_the_same_terms_is_called_clearly_better():
    dataset = make_dataset(6, channels=("Cz", "Pz"), effect={"Cz": 2})
    runs = {
        "blind": evaluate(dataset.with_columns([2, 3]))[0],
        "sighted": evaluate(dataset)[0],
        "calibrated": evaluate(dataset, calibration="whole_recording")[0],
    }
    for name, result in runs.items():
        result.name = name
    assert clearly_better(list(runs.values()), "blind")[0] == "sighted"
    assert clearly_better([runs["blind"], runs["calibrated"]], "blind") is None
    assert clearly_better(list(runs.values()), "sighted") is None
