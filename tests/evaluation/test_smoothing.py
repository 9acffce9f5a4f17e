from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest

from tests.evaluation.tables import evaluate, experiment, make_dataset
from wakeful.errors import WakefulError
from wakeful.evaluation.fitting.transitions import count_transitions, mark_next_states
from wakeful.scoring.smoothing import (
    MarkovFilter,
    Transitions,
)

MATRIX = np.array([[0.9, 0.1], [0.3, 0.7]])
LONG_RUN = np.array([0.75, 0.25])
SHARES = np.random.default_rng(0).dirichlet([1, 1], 6)


def new_filter(weight=1):
    return MarkovFilter(Transitions(probabilities=MATRIX.tolist(), step_s=2, weight=weight))


def test_the_filter_equals_a_sum_over_every_path():
    totals = np.zeros(2)
    for path in map(np.array, product((0, 1), repeat=6)):
        chance = LONG_RUN[path[0]] * MATRIX[path[:-1], path[1:]].prod()
        totals[path[-1]] += chance * SHARES[np.arange(6), path].prod() / LONG_RUN[path[-1]]
    found = new_filter().push(2.0 * np.arange(6), SHARES)
    np.testing.assert_allclose(found[-1], totals / totals.sum())


def test_overlapping_windows_count_for_their_share_of_new_signal():
    tempered = np.vstack([SHARES[:1], SHARES[1:] ** 0.4])
    onsets_s = 2.0 * np.arange(6)
    np.testing.assert_allclose(
        new_filter(0.4).push(onsets_s, SHARES), new_filter().push(onsets_s, tempered)
    )


def test_it_starts_afresh_after_a_gap_and_is_the_same_in_pieces():
    onsets_s = np.array([0, 2, 4, 6.1, 8.1, 12.1])
    whole, live = new_filter().push(onsets_s, SHARES), new_filter()
    np.testing.assert_allclose(whole[[0, 3, 5]], SHARES[[0, 3, 5]])
    assert not np.allclose(whole[4], SHARES[4])
    np.testing.assert_allclose(
        [live.push(onsets_s[[at]], SHARES[[at]])[0] for at in range(6)], whole
    )


def one_recording_each(states, effect=0.8):
    dataset = make_dataset(4, len(states) // 2)
    windows = dataset.windows
    windows["recording"] = windows["content"] = windows["subject"]
    windows["onset_s"], windows["duration_s"] = np.tile(2.0 * np.arange(len(states)), 4), 2.0
    windows["state"] = np.tile(np.array(states, object), 4)
    dataset.values[windows["state"] == "drowsy"] += effect
    return dataset


def test_transitions_step_over_a_straddling_window_and_not_over_a_gap():
    dataset = one_recording_each(["calm", "calm", None, "drowsy", None, None, None, "calm"])
    found = count_transitions(mark_next_states(dataset), np.arange(8), ["calm", "drowsy"])
    # Seen: calm to calm, and calm to drowsy; and one more of each kind.
    assert (found.probabilities, found.step_s) == ([[0.5, 0.5], [0.5, 0.5]], 2)
    dataset.windows["state"] = ["calm"] * 7 + ["drowsy"] + ["drowsy"] * 24
    found = count_transitions(mark_next_states(dataset), np.arange(8), ["calm", "drowsy"])
    np.testing.assert_allclose(found.probabilities, [[7 / 9, 2 / 9], [0.5, 0.5]])


def test_lasting_states_are_told_apart_better_with_it():
    dataset = one_recording_each(np.repeat(["calm", "drowsy"] * 3, 30))
    plain, filtered = (
        evaluate(dataset, model="logistic", tune=False, smoothing=kind)[0].metrics
        for kind in ("mean", "hidden_markov")
    )
    assert filtered["balanced_accuracy"] > plain["balanced_accuracy"] + 0.1


def test_it_is_refused_where_it_would_mislead():
    shuffled = one_recording_each(
        np.random.default_rng(0).choice(["calm", "drowsy"], 80, p=[0.8, 0.2])
    )
    with pytest.raises(WakefulError, match="shuffled trials"):
        evaluate(shuffled, smoothing="hidden_markov")
    with pytest.raises(WakefulError, match="no state follows another"):
        evaluate(make_dataset(), smoothing="hidden_markov")
    with pytest.raises(ValueError, match="holds out subjects or sessions"):
        experiment(smoothing="hidden_markov", protocol="within_subject")


def test_every_change_of_state_counts_wherever_it_falls_between_windows():
    changes_s = np.cumsum(np.random.default_rng(0).uniform(20, 40, 200))
    onsets_s = np.arange(0, changes_s[-1] + 20, 2)
    at_onset, at_end = np.searchsorted(changes_s, [onsets_s, onsets_s + 5])
    states = np.where(at_onset == at_end, np.array(["calm", "drowsy"])[at_onset % 2], None)
    windows = {"recording": "a", "onset_s": onsets_s, "duration_s": 5.0, "state": states}
    marked = mark_next_states(replace(make_dataset(), windows=pd.DataFrame(windows))).windows
    pairs = marked.dropna(subset=["state", "next_state"])
    assert (pairs["state"] != pairs["next_state"]).sum() == 200
