from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from tests.evaluation.tables import experiment, make_dataset
from tests.features.made import layout, plan
from wakeful.errors import WakefulError
from wakeful.evaluation.design.build import prepare_for_training
from wakeful.features.sets.covariance import Covariance
from wakeful.scoring.preparation import select_features
from wakeful.scoring.settings import Calibration
from wakeful.scoring.time import TrailingMean


def calibrate(dataset, calibration):
    return prepare_for_training(dataset, experiment(calibration=calibration))


def add_context(dataset, spans_s):
    return prepare_for_training(dataset, experiment(context_s=spans_s))


def keep_channels(dataset, wanted, types):
    kept = select_features(dataset.features, wanted, types)
    return dataset.with_columns([dataset.features.index(feature) for feature in kept])


def test_a_baseline_is_the_first_seconds_and_is_never_scored():
    dataset = make_dataset(2)
    calibrated = calibrate(dataset, Calibration(kind="baseline", seconds=20))
    # Windows at 0 to 14 s end within 20 s; those at 16 and 18 s still share signal with them.
    first = calibrated.windows.groupby("recording")["onset_s"].min()
    assert first.to_dict() == {"s00-calm": 20, "s00-drowsy": 0, "s01-calm": 20, "s01-drowsy": 0}
    expected = dataset.values[10:60] - dataset.values[:8].mean(axis=0)
    np.testing.assert_allclose(calibrated.values[:50], expected, atol=1e-6)
    assert calibrated.features[0].format(np.log10(2)) == "2 × baseline"


@pytest.mark.parametrize("kind", ["baseline", "whole_recording"])
def test_unlabelled_calibration_reads_no_label_and_no_other_person(kind):
    dataset, calibration = make_dataset(2), Calibration(kind=kind, seconds=20)
    expected = calibrate(dataset, calibration).values[:50]
    dataset.windows["state"] = None
    dataset.values[60:] += 9
    np.testing.assert_array_equal(calibrate(dataset, calibration).values[:50], expected)


def test_labelled_calibration_centres_between_the_states_and_spends_their_windows():
    dataset = make_dataset(1, effect={"Cz": 4})
    calibrated = calibrate(dataset, Calibration(kind="labelled", seconds=20))
    assert calibrated.windows.groupby("recording")["onset_s"].min().tolist() == [20, 20]
    centre = (dataset.values[:8].mean(axis=0) + dataset.values[30:38].mean(axis=0)) / 2
    np.testing.assert_allclose(calibrated.values[0], dataset.values[10] - centre, atol=1e-5)


def test_a_baseline_shorter_than_a_window_is_refused():
    with pytest.raises(WakefulError, match=r"a window lasts 5 s. Raise calibration.seconds"):
        calibrate(make_dataset(), Calibration(kind="baseline", seconds=3))


@given(st.sets(st.integers(0, 60), min_size=1), st.integers(1, 30))
def test_trailing_mean_agrees_with_pandas(onsets, seconds):
    onsets = np.array(sorted(onsets), dtype=float)
    values = np.random.default_rng(0).normal(size=(len(onsets), 2))
    expected = pd.DataFrame(values, pd.to_datetime(onsets, unit="s")).rolling(f"{seconds}s").mean()
    np.testing.assert_allclose(TrailingMean(seconds).push(onsets, values), expected, atol=1e-9)
    mean = TrailingMean(seconds)
    one_by_one = [mean.push(onsets[[at]], values[[at]])[0] for at in range(len(onsets))]
    np.testing.assert_allclose(one_by_one, expected, atol=1e-9)


def test_context_sees_neither_the_future_nor_another_recording():
    dataset = make_dataset(1)
    before = add_context(dataset, [20]).values
    dataset.values[15:30] += 5
    after = add_context(dataset, [20])
    np.testing.assert_array_equal(after.values[np.r_[:15, 30:60]], before[np.r_[:15, 30:60]])
    assert after.names[2] == "theta (last 20 s) at Cz"


def test_channels_are_chosen_by_name_or_type():
    dataset, types = make_dataset(channels=("Cz", "O1", "VEOG")), {"VEOG": "eog"}
    assert keep_channels(dataset, ["EOG", "o1"], types).names[::2] == [
        "theta at O1",
        "theta at VEOG",
    ]
    with pytest.raises(WakefulError, match="'ecg', which its feature set lacks"):
        keep_channels(dataset, ["ecg"], types)


def test_chosen_channels_keep_their_whole_covariance():
    recipe = plan({"a": layout("Fz Cz Pz Oz")}).recipe
    signal = np.random.default_rng(0).normal(size=(60, 4, recipe.window_samples))
    dataset = replace(
        make_dataset(1),
        values=Covariance().calculator(recipe)(signal),
        features=tuple(Covariance().columns(recipe)),
    )
    kept = keep_channels(dataset, ["oz", "Fz", "Pz"], {})
    np.testing.assert_allclose(kept.values[0], np.cov(signal[0, [0, 2, 3]])[np.triu_indices(3)])
    assert keep_channels(dataset, ["eeg"], {}).names == dataset.names


@pytest.mark.parametrize("other_columns", [{"context_s": 30}, {"selection": "regions"}])
def test_the_tangent_space_is_never_given_other_columns(other_columns):
    with pytest.raises(ValidationError, match="whole covariance alone"):
        experiment(model="tangent_space", **other_columns)


@pytest.mark.parametrize(
    "block",
    [
        {"calibration": {"seconds": 30}},
        {"protocol": {"n_folds": 5}},
        {"selection": {"n_regions": 3}},
    ],
)
def test_options_without_a_kind_are_refused_and_not_ignored(block):
    with pytest.raises(ValidationError, match="kind is missing"):
        experiment(**block)
