"""A lead that is unknown during much of a baseline."""

import numpy as np
import pytest

from wakeful.scoring.calibration import Calibrator, Grid
from wakeful.scoring.settings import Calibration

ONSETS_S = 2.0 * np.arange(100)


def calibrated(kind, values, size=100, *, are_covariances=False):
    calibrator = Calibrator(
        Calibration(kind=kind), Grid(5, 2), None, are_covariances=are_covariances
    )
    result = np.full_like(values, np.nan)
    for rows in np.split(np.arange(100), range(size, 100, size)):
        kept, own = calibrator.push(ONSETS_S[rows], values[rows], np.zeros(len(rows), bool))
        result[rows[kept]] = own
    return result


@pytest.mark.parametrize("size", [1, 7, 100])
def test_a_baseline_of_covariances_goes_on_until_enough_are_known(size):
    values = np.tile(np.float32([4, 0, 9]), (100, 1))
    values[:2] *= 14
    values[2:40, :2] = np.nan
    result = calibrated("baseline", values, size, are_covariances=True)
    # Of its 28 windows, 2 come before the lead dies and 26 after.
    assert np.isnan(result[:66]).all()
    np.testing.assert_allclose(result[66:, [0, 2]], 14 ** (-2 / 28), rtol=1e-3)


def test_a_lead_that_saw_under_half_of_a_recording_has_no_average():
    values = np.repeat(np.float32([[0, 0], [2, 2]]), 50, axis=0)
    values[45:, 0] = values[[0, 99], 1] = np.nan
    result = calibrated("whole_recording", values)
    assert np.isnan(result[:, 0]).all() and result[[1, 98], 1].tolist() == [-1, 1]
