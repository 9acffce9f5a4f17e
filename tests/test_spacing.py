import numpy as np

from wakeful.spacing import evenly_spaced, thinned


def test_positions_run_from_the_first_to_the_last():
    assert evenly_spaced(10, 4) == [0, 3, 6, 9]
    assert evenly_spaced(3, 10) == [0, 1, 2]
    assert evenly_spaced(5, 1) == [0]
    assert evenly_spaced(0, 5) == []
    assert thinned("abcde", 3) == ["a", "c", "e"]


def test_positions_are_those_that_stored_models_were_made_with():
    for count in range(200):
        for most in (1, 2, 3, 6, 13, 24, 80):
            stored = np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int))
            positions = evenly_spaced(count, most)
            assert positions == stored.tolist() and all(type(each) is int for each in positions)
