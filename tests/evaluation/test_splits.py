from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.evaluation.tables import make_dataset
from wakeful.errors import WakefulError
from wakeful.evaluation.dataset import overlaps
from wakeful.evaluation.design.confounds import confounds
from wakeful.evaluation.design.guards import check_leakage, check_training_states
from wakeful.evaluation.design.splits import Fold, learning_curve_folds, make_folds
from wakeful.evaluation.experiment import Protocol

HONEST = ["leave_one_subject_out", "grouped_kfold", "purged_blocks", "within_subject"]


def sharing_signal(dataset, fold):
    """Pair by pair, the slow way."""
    rows = list(dataset.windows[["recording", "onset_s"]].itertuples(index=False))
    span = 5 + dataset.reach_s
    return {
        test
        for test, train in product(fold.test, fold.train)
        if rows[test][0] == rows[train][0] and abs(rows[test][1] - rows[train][1]) < span
    }


@given(st.sampled_from(HONEST), st.integers(0, 99), st.integers(2, 4), st.sampled_from([0, 7]))
def test_no_honest_protocol_shares_signal(kind, seed, n_folds, reach_s):
    dataset = replace(make_dataset(3, 25), reach_s=reach_s)
    folds = make_folds(dataset, Protocol(kind=kind, n_folds=n_folds), seed)
    assert not any(sharing_signal(dataset, fold) for fold in folds)
    tested = np.concatenate([fold.test for fold in folds])
    assert len(set(tested)) == len(tested)
    assert kind == "purged_blocks" or len(tested) == len(dataset.windows)


@given(st.lists(st.booleans(), min_size=40, max_size=40))
def test_overlaps_agrees_with_checking_every_pair(is_test):
    dataset, is_test = make_dataset(1, 20), np.array(is_test)
    fold = Fold("any", np.flatnonzero(~is_test), np.flatnonzero(is_test))
    found = fold.test[overlaps(dataset, fold.test, fold.train)]
    assert set(found) == sharing_signal(dataset, fold)


def test_blocks_hold_out_a_quarter_of_each_subject_in_tens():
    dataset = make_dataset(3, 40)
    (fold,) = make_folds(dataset, Protocol(kind="purged_blocks"), 0)
    held_out = dataset.windows.iloc[fold.test]
    assert held_out.groupby("subject").size().tolist() == [20, 20, 20]
    assert set(held_out.groupby(["recording", held_out["window_index"] // 10]).size()) == {10}


def test_cross_session_trains_on_the_same_person_on_another_day():
    dataset = make_dataset(2)
    for fold in make_folds(dataset, Protocol(kind="cross_session"), 0):
        assert len(set(dataset.column("subject", np.r_[fold.train, fold.test]))) == 1
        assert not set(dataset.column("session", fold.train)) & set(
            dataset.column("session", fold.test)
        )


def test_the_learning_curve_trains_on_that_many_other_subjects():
    dataset = make_dataset(10, 3)
    curve = learning_curve_folds(dataset, 0)
    assert list(curve) == [2, 4, 8]
    for size, folds in curve.items():
        for fold in folds:
            train, test = (set(dataset.column("subject", rows)) for rows in (fold.train, fold.test))
            assert len(train) == size and not train & test


def test_one_subject_cannot_be_left_out():
    with pytest.raises(WakefulError, match=r"only s00.*within_subject"):
        make_folds(make_dataset(1), Protocol(), 0)


def test_the_guard_fails_a_shuffled_split_unless_it_is_named_as_leaking():
    dataset, leaking = make_dataset(2), Protocol(kind="leaking_shuffled_halves")
    fold = make_folds(dataset, leaking, 0)[0]
    check_leakage(dataset, fold, leaking)
    with pytest.raises(WakefulError, match="overlap training windows"):
        check_leakage(dataset, fold, Protocol(kind="within_subject"))
    with pytest.raises(WakefulError, match="subject s00 is on both sides"):
        check_leakage(dataset, fold, Protocol())


def test_the_guard_finds_one_signal_under_two_subjects():
    dataset = make_dataset(3)
    dataset.windows.loc[dataset.windows["recording"] == "s01-calm", "content"] = "0calm"
    with pytest.raises(WakefulError, match="s00-calm and s01-calm hold the same signal"):
        check_leakage(dataset, make_folds(dataset, Protocol(), 0)[0], Protocol())


def test_a_state_that_one_subject_alone_has():
    dataset = make_dataset(3)
    only_first = (dataset.windows["subject"] == "s00") | (dataset.windows["state"] == "calm")
    two_states = dataset.take(np.flatnonzero(only_first))
    with pytest.raises(WakefulError, match=r"'s00' held out.*none of state drowsy"):
        check_training_states(two_states, make_folds(two_states, Protocol(), 0))
    dataset.windows.loc[:3, "state"] = "asleep"
    three_states = replace(dataset, states=(*dataset.states, "asleep"))
    (warning,) = check_training_states(three_states, make_folds(three_states, Protocol(), 0))
    assert "asleep is missing from the training side with s00 held out" in warning.message


def test_confounds_with_time_and_device_are_named():
    dataset = make_dataset(4)
    assert [
        "calm comes before drowsy in 4 of 4" in each.message for each in confounds(dataset)
    ] == [True]
    counterbalanced = dataset.take(np.r_[np.arange(120), np.arange(239, 119, -1)])
    assert confounds(counterbalanced) == []
    counterbalanced.windows["device"] = counterbalanced.windows["state"].str.upper()
    assert [
        "device: calm was mostly recorded as CALM" in each.message
        for each in confounds(counterbalanced)
    ] == [True]
