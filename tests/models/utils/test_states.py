import pytest

from wakeful.errors import WakefulError
from wakeful.models._utils.states import alertness_order, natural_order


@pytest.mark.parametrize(
    "order",
    [
        ["engaged", "calm", "drowsy", "asleep"],
        ["Alert", "Slightly drowsy", "very_drowsy", "SLEEP"],
        ["W", "N1", "N2", "N3"],
        ["mentation", "wakefulness", "microsleep"],
        ["eyes_open", "eyes_closed"],
    ],
)
def test_the_usual_names_are_ordered_as_they_were_spelt(order):
    assert natural_order(sorted(order) * 2) == order


@pytest.mark.parametrize("states", [["calm", "left hand"], [0, 1], ["W", "REM"], ["wake", "awake"]])
def test_unknown_names_and_synonyms_have_no_order(states):
    assert natural_order(states) is None


def test_a_given_order_may_hold_states_that_the_model_lacks():
    assert alertness_order(["a", "c"], ["c", "b", "a"]) == ["c", "b", "a"]


@pytest.mark.parametrize("states", [None, ["a"], ["a", "c", "a"]])
def test_an_order_must_hold_each_state_once(states):
    with pytest.raises(WakefulError, match="most to least alert"):
        alertness_order(["a", "c"], states)
