import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wakeful.recordings.channels.positions import neighbours, position

NEUROSCAN_ROWS = (
    "Fp1 Fpz Fp2 AF3 AF4 F7 F5 F3 F1 Fz F2 F4 F6 F8 FT7 FC5 FC3 FC1 FCz FC2 FC4 FC6 FT8 "
    "T7 C5 C3 C1 Cz C2 C4 C6 T8 TP7 CP5 CP3 CP1 CPz CP2 CP4 CP6 TP8 P7 P5 P3 P1 Pz P2 P4 P6 P8 "
    "PO7 PO5 PO3 POz PO4 PO6 PO8 CB1 O1 Oz O2 CB2 M1 M2"
)
TEN_TWENTY_ROWS = "Fp1 Fp2 F7 F3 Fz F4 F8 T3 C3 Cz C4 T4 T5 P3 Pz P4 T6 O1 O2"
NEUROSCAN, TEN_TWENTY = NEUROSCAN_ROWS.split(), TEN_TWENTY_ROWS.split()


def test_positions_are_in_metres_with_right_front_and_up_as_axes():
    assert position("T7")[0] < -0.07 < 0.07 < position("T8")[0] < 0.1
    assert position("Oz")[1] < -0.1 < 0.07 < position("Fpz")[1]
    assert position("Cz")[2] == pytest.approx(0.1, abs=0.01)


def test_letter_case_does_not_matter():
    np.testing.assert_array_equal(position("FPZ"), position("fpz"))


def test_a_bipolar_pair_sits_at_its_midpoint():
    np.testing.assert_allclose(position("Fpz-Cz"), (position("Fpz") + position("Cz")) / 2)


def test_cerebellar_leads_sit_below_the_occipital_ones():
    assert position("CB1")[0] < 0 < position("CB2")[0]
    assert position("CB1")[2] < position("O1")[2]


@pytest.mark.parametrize("name", ["", "ECG", "Cz-", "Cz-nose", "C3-Cz-C4"])
def test_an_unknown_name_has_no_position(name):
    assert position(name) is None


def test_changing_a_position_does_not_change_the_next():
    position("Cz")[:] = 0
    assert position("Cz").any()


@pytest.mark.parametrize(
    ("cap", "centre", "ring"),
    [
        (NEUROSCAN, "C2", ("FC2", "Cz", "CP2", "C4")),
        (NEUROSCAN, "P1", ("CP1", "P3", "PO3", "Pz")),
        (NEUROSCAN, "P2", ("CP2", "Pz", "PO4", "P4")),
        (TEN_TWENTY, "Cz", ("Fz", "C3", "Pz", "C4")),
        (TEN_TWENTY, "C3", ("F3", "T3", "P3", "Cz")),
        (["O1", "O2"], "O1", ("O2",)),
        (["Fp1", "O2"], "O2", ()),
        (["Cz"], "Cz", ()),
        (["Cz", "C1", "ECG"], "ECG", ()),
        (["T3", "T7"], "T3", ()),
    ],
)
def test_rings(cap, centre, ring):
    assert neighbours(cap)[centre] == ring


@given(st.lists(st.sampled_from(NEUROSCAN), unique=True, min_size=1, max_size=20))
def test_rings_hold_other_channels_of_the_cap_whatever_their_order(cap):
    rings = neighbours(cap)
    assert rings == neighbours(cap[::-1])
    for centre, ring in rings.items():
        assert len(set(ring)) == len(ring) <= 4
        assert set(ring) <= set(cap) - {centre}
