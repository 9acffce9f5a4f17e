from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wakeful.scoring.alarm import Alarm, AlarmRule
from wakeful.scoring.settings import AlarmSettings


def follow(text, raise_after_s, clear_after_s, cuts=()):
    """A window a second: x calls for the alarm, a dot does not, and ? has no answer."""
    alarm = Alarm(AlarmRule(("drowsy",), raise_after_s, clear_after_s, step_s=1))
    marks, times_s = np.array(list(text)), np.arange(len(text))
    raised = []
    for part in (slice(*ends) for ends in pairwise([0, *sorted(cuts), None])):
        raised += alarm.push(times_s[part], marks[part] == "x", marks[part] != "?").tolist()
    return "".join(".x"[each] for each in raised)


def test_the_alarm_ignores_blips_in_both_directions():
    assert follow("xx.xxx..x.....", 2, 3) == ".....xxxxxxx.."


def test_time_without_an_answer_neither_clears_nor_raises_it():
    assert follow("x." + "?" * 600 + ".", 0, 10) == "x" * 603
    assert follow("x" + "?" * 600 + "x", 4, 10) == "." * 602
    assert follow("x." + "?" * 600 + "." * 10, 0, 10) == "x" * 611 + "."


@given(
    st.text("x.?", min_size=1, max_size=60),
    st.integers(0, 4),
    st.integers(0, 4),
    st.lists(st.integers(0, 60), max_size=5),
)
def test_in_any_pieces_it_equals_a_plain_count(text, raise_after_s, clear_after_s, cuts):
    expected, raised, count = "", False, 0
    for mark in text:
        if mark != "?":
            count = count + 1 if (mark == "x") != raised else 0
            if count > (clear_after_s if raised else raise_after_s):
                raised, count = not raised, 0
        expected += ".x"[raised]
    assert follow(text, raise_after_s, clear_after_s, cuts) == expected


@pytest.mark.parametrize(("state", "written"), [("very drowsy", "Very  Drowsy"), ("8", "8.0")])
def test_alarm_states_are_spelt_as_freely_as_labels(state, written):
    assert AlarmRule.of(AlarmSettings(states=[written]), ["calm", state], 2).states == (state,)
