from itertools import pairwise, product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.evaluation.tables import evaluate, make_dataset
from wakeful.errors import WakefulError
from wakeful.evaluation.dataset import Dataset
from wakeful.evaluation.design.guards import check_running_calibration
from wakeful.scoring.running_baseline import RunningBaseline

A_MINUTE = 30


def person(minutes, seed=0):
    return np.random.default_rng(seed).normal(7, 1, (minutes * A_MINUTE, 6)).astype(np.float32)


def calibrated(values, cuts=()):
    baseline, onsets_s = RunningBaseline(60, 5), 2.0 * np.arange(len(values))
    found = np.full_like(values, np.nan)
    for start, stop in pairwise(sorted({0, *cuts, len(values)})):
        kept, own = baseline.push(
            onsets_s[start:stop], values[start:stop], np.zeros(stop - start, bool)
        )
        found[start:stop][kept] = own
    return found


def test_after_a_minute_each_window_is_measured_against_the_median_of_those_before():
    values = person(4)
    found = calibrated(values)
    assert np.isnan(found[:29]).all() and np.isfinite(found[29:]).all()
    np.testing.assert_allclose(found[29], values[29] - np.median(values[:29], axis=0), atol=1e-6)
    # The median is taken again whenever the past has grown by a twentieth.
    pasts = [np.median(values[:count], axis=0) for count in range(112, 120)]
    assert any(np.allclose(found[119], values[119] - past, atol=1e-6) for past in pasts)


@pytest.mark.parametrize(("awake_min", "falling_min"), [(3, 0.1), *product([4, 10, 60], [0.1, 5])])
def test_someone_who_stays_asleep_for_half_an_hour_does_not_become_their_own_normal(
    awake_min, falling_min
):
    values = person(awake_min + 35)
    minutes = np.arange(len(values)) / A_MINUTE
    values[:, 0] += 3 * np.clip((minutes - awake_min) / falling_min, 0, 1)
    assert calibrated(values)[-5 * A_MINUTE :, 0].mean() > 2.4


def test_it_goes_on_learning_while_the_person_stays_as_they_are():
    values = person(90)
    values[: 5 * A_MINUTE] += 0.4
    assert np.abs(calibrated(values)[-600:].mean(axis=0)).max() < 0.2


@settings(max_examples=10)
@given(st.lists(st.integers(1, 359), max_size=8))
def test_it_looks_backwards_only_and_is_the_same_in_pieces(cuts):
    values = person(12)
    values[200:260] += 4
    values[50:80, 2] = np.nan
    np.testing.assert_array_equal(calibrated(values, cuts), calibrated(values))
    np.testing.assert_array_equal(calibrated(values[:220]), calibrated(values)[:220])


def test_a_feature_that_was_unknown_so_far_stays_unknown():
    values = person(3)
    values[:60, 1] = np.nan
    found = calibrated(values)
    assert np.isnan(found[60:70, 1]).all() and np.isfinite(found[80:]).all()


def test_it_is_refused_where_each_recording_has_one_label():
    with pytest.raises(WakefulError, match="single label, so it would subtract the very state"):
        evaluate(make_dataset(), calibration="running")


def test_a_recording_that_never_has_the_usual_state_is_named():
    windows = pd.DataFrame(
        {"recording": list("aabbcc"), "state": ["alert", "drowsy", *["alert"] * 2, *["drowsy"] * 2]}
    )
    dataset = Dataset(windows, np.empty((6, 0)), (), ("alert", "drowsy"), ordered=True)
    (warning,) = check_running_calibration(dataset)
    assert warning.message.startswith("Never labelled alert: c.")


def test_unusual_windows_never_join_the_past():
    values = person(20)
    unusual = np.isin(np.arange(len(values)), range(35, 200))
    values[unusual] = values[34]
    kept, found = RunningBaseline(60, 5).push(2.0 * np.arange(len(values)), values, unusual)
    assert kept[29:].all() and np.abs(found[-200:].mean(axis=0)).max() < 0.3
