import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from tests.recordings.builders import blank
from wakeful.errors import WakefulError
from wakeful.recordings.labels import read_events
from wakeful.recordings.reading import open_recording
from wakeful.recordings.recording import Annotation
from wakeful.recordings.trials import TrialSettings, find_trials


def trials_of(events, **settings):
    annotations = [Annotation(onset_s, 0.0, str(code)) for onset_s, code in events]
    return find_trials(annotations, TrialSettings(**settings), "drive.edf")


def drive(times_s, every_s=20):
    return [
        event
        for number, time_s in enumerate(times_s)
        for event in [(number * every_s, 251), (number * every_s + time_s, 253)]
    ]


def test_missing_doubled_stray_and_implausible_responses():
    events = [(1, 253), (10, 251), (10.5, 253), (11, 253), (12, 255), (20, 252), (30, 251)]
    events += [(30.05, 253), (40, "251.0"), (40, " 251"), (55, 253), (60, 252)]
    trials = trials_of(reversed(events))
    assert trials.onset_s.tolist() == [10, 20, 30, 40, 60]
    np.testing.assert_allclose(trials.reaction_time_s, [0.5, np.nan, 0.05, 10, np.nan])
    assert trials.rejected.tolist() == [None, "no_response", "too_fast", None, "no_response"]
    assert [warning[0] for warning in trials.warnings] == ["2", "1", "1", "1"]
    assert trials_of(events, too_slow="reject").rejected[3] == "too_slow"
    assert not any(trials.state)


def test_a_time_exactly_at_the_limit_is_kept():
    assert trials_of([(1000.2, 251), (1000.3, 253)]).rejected.tolist() == [None]


def test_smoothing_averages_the_good_trials_of_the_recent_past():
    trials = trials_of(drive([1, 2, 0.01, 6, 4]), smoothing_s=45)
    np.testing.assert_allclose(trials.reaction_time_s, [1, 1.5, 0.01, 4, 5])


@given(st.lists(st.floats(0.01, 15), min_size=2, max_size=20), st.floats(1, 200))
def test_smoothing_never_looks_ahead(times_s, span_s):
    whole, start = (trials_of(drive(some), smoothing_s=span_s) for some in (times_s, times_s[:-1]))
    np.testing.assert_array_equal(whole.reaction_time_s[:-1], start.reaction_time_s)


def test_a_state_needs_both_the_trial_and_the_recent_mean():
    # The alert level is 0.5 s once the false start is dropped, and the mean is over two trials.
    times_s = [0.5, 0.02, 0.5, 0.5, 3, 3, 3, 0.5, 0.5, 0.7, 1]
    trials = trials_of(drive(times_s, every_s=40), states=True)
    assert trials.state.tolist() == [
        *("alert", None, "alert", "alert", None, "drowsy", "drowsy", None, None, "alert", None)
    ]


def test_no_events_and_unknown_codes_are_clear_errors():
    with pytest.raises(WakefulError, match=r"drive\.edf: it has no events"):
        trials_of([])
    with pytest.raises(WakefulError, match=r"'go' \(2\), 'press' \(1\).*trials\.stimulus"):
        trials_of([(1, "go"), (2, "press"), (3, "go")])
    with pytest.raises(WakefulError, match=r"trials\.response"):
        trials_of([(1, "go"), (2, "press")], stimulus="GO")


@pytest.mark.parametrize(
    "settings", [{"stimulus": 253}, {"response": []}, {"fastest_s": 11}, {"alert_below": 3}]
)
def test_contradictory_settings_are_invalid(settings):
    with pytest.raises(ValidationError):
        TrialSettings(**settings)


def test_the_real_drives_give_the_published_trials(shared_data):
    tables = sorted((shared_data / "driving-events").glob("*_events.tsv"))
    unfiltered = TrialSettings(fastest_s=0, slowest_s=1000)
    rows = [np.loadtxt(table, skiprows=1, usecols=(0, 3)).tolist() for table in tables]
    events = [[Annotation(onset_s, 0.0, str(code)) for onset_s, code in each] for each in rows]
    times_s = np.concatenate([find_trials(e, unfiltered, "").reaction_time_s for e in events])
    assert (len(tables), len(times_s)) == (62, 27_192)
    assert np.median(times_s) == pytest.approx(0.956)
    rejected = np.concatenate([find_trials(e, TrialSettings(), "").rejected for e in events])
    assert np.sum(rejected == "too_fast") == 678
    first = find_trials(read_events(blank(10_000), tables[:1]), unfiltered, "").reaction_time_s
    np.testing.assert_array_equal(first, times_s[:199])


def test_the_eeglab_sample_works_with_its_own_codes(shared_data):
    events = open_recording(shared_data / "eeglab-sample" / "eeglab_data.set").annotations
    trials = find_trials(events, TrialSettings(stimulus="square", response="rt"), "sample")
    assert (len(trials.onset_s), np.sum(trials.rejected == "no_response")) == (80, 6)
    assert trials.reaction_time_s[1] == pytest.approx(0.387, abs=0.008)
