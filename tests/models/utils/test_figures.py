import numpy as np
import pytest

from wakeful.models._utils.figures import Matches, figures_as_written
from wakeful.models._utils.labels import smallest_good_size, subject_scores


def bits(*rows):
    return np.array([[mark == "x" for mark in row] for row in rows])


def test_a_rule_loses_what_its_closest_fold_rule_loses_on_held_out_windows():
    labels = np.array(list("aabb" + "aabb"))
    final = Matches(bits("xx.." + "x.x.", "........"), np.array(["a", "b"]))
    alone = figures_as_written(final, labels)
    assert alone == {
        "measured_on": "training windows",
        "figures": [[0.75, 0.75, 0.5], [0, None, 0.5]],
    }
    # The fold's second rule is the closest for a. Its coverage halves, and its precision is 1/3.
    fold = Matches(bits("x.x." + "xx..", "xx.." + "x.xx", "xx.." + "x.x."), np.array(list("aab")))
    train, test = bits("xxxx....", "....xxxx")
    corrected = figures_as_written(final, labels, [(fold, train, test)])
    assert corrected["measured_on"] == "held-out people"
    assert corrected["figures"][0] == pytest.approx([0.375, 0.25, 0.5])
    # Luck on the held-out side never raises a figure.
    assert figures_as_written(final, labels, [(fold, test, train)])["figures"] == alone["figures"]


def test_the_smallest_size_within_one_standard_error_is_taken():
    best, noise = np.array([0.6, 0.7, 0.8, 0.9]), np.array([0.02, -0.02, 0.02, -0.02])
    # The standard error of each difference is 0.0115.
    sizes = np.array([best + noise - 0.012, best + noise - 0.011, best, best + noise - 0.001])
    assert smallest_good_size(sizes) == 1


def test_naming_the_state_that_most_subjects_have_scores_a_half():
    subjects = np.repeat(np.arange(5), 10)
    labels = (subjects == 0).astype(int)
    scores = subject_scores(np.array([labels == 0, labels == labels]), labels, subjects)
    np.testing.assert_allclose(scores.mean(axis=1), [0.5, 1], atol=1e-6)
