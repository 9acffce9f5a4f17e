import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wakeful.features.sets._lane_fft import plan_for, tapered_power

SMOOTH = sorted(2**a * 3**b * 5**c for a in range(1, 6) for b in range(3) for c in range(5))


def signals(n_rows, length, offset=0):
    rng = np.random.default_rng(length)
    rows = rng.normal(offset, 10, (n_rows, length)).astype(np.float32)
    return rows, np.hanning(length + 2)[1:-1].astype(np.float32)


def reference(rows, taper):
    exact = rows.astype(float)
    return np.abs(np.fft.rfft((exact - exact.mean(axis=1, keepdims=True)) * taper)) ** 2


@given(st.sampled_from(SMOOTH[:50]), st.integers(1, 40), st.floats(0, 1), st.sampled_from([0, 1e5]))
def test_it_equals_numpys_fft_in_double_precision(length, n_rows, share, offset):
    rows, taper = signals(n_rows, length, offset)
    expected = reference(rows, taper)
    n_bins = round(share * expected.shape[1])
    found = tapered_power(plan_for(length), rows, taper, n_bins)
    np.testing.assert_allclose(found, expected[:, :n_bins], 1e-4, 1e-3 * expected.mean())


def test_a_row_gives_the_same_bits_whatever_rows_are_beside_it():
    rows, taper = signals(37, 2500)
    rows[3], rows[20, 7] = 1e30, np.nan
    together = tapered_power(plan_for(2500), rows, taper, 500)
    for index in (0, 4, 19, 36):
        alone = tapered_power(plan_for(2500), rows[index : index + 1], taper, 500)
        assert np.isfinite(alone).all()
        assert alone.tobytes() == together[index].tobytes()


def test_only_even_lengths_with_small_factors_have_a_plan():
    assert [n for n in range(1, 31) if plan_for(n)] == [2, 4, 6, 8, 10, 12, 16, 18, 20, 24, 30]


@pytest.mark.parametrize(("length", "n_bins"), [(100, 52), (120, 10)])
def test_sizes_that_would_reach_outside_the_tables_are_refused(length, n_bins):
    with pytest.raises(ValueError, match="must fit the plan"):
        tapered_power(plan_for(100), *signals(2, length), n_bins)
