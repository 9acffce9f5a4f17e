from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

from benchmarks.plain_run import fit_design
from tests.evaluation.tables import evaluate, experiment, make_dataset
from wakeful.evaluation.design.build import make_design
from wakeful.evaluation.fitting.fold import fit_fold
from wakeful.evaluation.fitting.held_out import predict_held_out
from wakeful.evaluation.scores.alarms import Marks, alarm_curve, alarm_scores, traces_of
from wakeful.scoring.alarm import AlarmRule

RULE = AlarmRule(("drowsy",), 0, 0, step_s=2)
NAMES = {"x": "drowsy", ".": "calm", " ": None}


def traces(labels, alarm, marks_s=None):
    """Windows of 5 s, 2 s apart. An x is drowsy in `labels`, and up in `alarm`."""
    is_up = np.array(list(alarm)) == "x"
    rows = pd.DataFrame(
        {"state": [NAMES[each] for each in labels], "alarm": is_up, "p_drowsy": 1.0 * is_up}
    )
    rows = rows.assign(subject="s", recording="a", onset_s=2.0 * rows.index, duration_s=5.0)
    return traces_of(rows, RULE, None if marks_s is None else Marks({"a": marks_s}, 10))


def scores(*arguments):
    return alarm_scores(traces(*arguments))[0]


def test_runs_of_labels_by_hand():
    found = scores("......xxxx..xx", "..x.....xx....")
    # One false alarm in 16 s; the episode from 12 s is found by the window that ends at 21 s.
    assert found["false_alarms_per_hour"] == pytest.approx(225)
    assert (found["episodes"], found["episodes_detected"], found["detection_delay_s"]) == (2, 1, 9)
    assert found["alert_time_under_alarm"] == pytest.approx(1 / 8)


def test_an_endless_alarm_costs_sixty_an_hour_however_the_alert_time_is_cut_up():
    labels = ("." * 45 + " " * 100 + "xxx") * 40
    found = scores(labels, "x" * len(labels))
    assert found["false_alarms_per_hour"] == pytest.approx(60)
    assert found["alert_time_under_alarm"] == 1
    assert found["episodes_detected"] == found["episodes_detected_by_chance"] == 40


@pytest.mark.parametrize(("apart", "count"), [(10, 1), (29, 1), (30, 2)])
def test_two_brief_alarms_count_twice_if_they_are_a_minute_apart(apart, count):
    alarm = ("x" + "." * (apart - 1) + "x").ljust(1801, ".")
    assert scores("." * 1800 + "x", alarm)["false_alarms_per_hour"] == pytest.approx(count)


@pytest.mark.parametrize(
    ("row", "n_caught"), [(6, 0), (7, 1), (8, 1), (9, 2), (11, 2), (12, 1), (13, 1), (14, 0)]
)
def test_each_mark_is_an_episode_that_the_seconds_before_it_can_catch(row, n_caught):
    # Window 7 ends at 19 s, window 9 at 23 s, window 11 at 27 s, and window 13 at 31 s.
    alarm = ("." * row + "x").ljust(20, ".")
    found = scores("..".ljust(20), alarm, [28, 31])
    assert found["episodes"] == 2
    assert found["episodes_detected"] == n_caught


def test_chance_is_what_the_alarms_catch_at_other_times():
    # Five windows end before the mark, and two in a row are up: 6 of 200 shifts catch it.
    found = scores(" " * 200, "." * 100 + "xx" + "." * 98, [207])
    assert (found["episodes_detected"], found["episodes_detected_by_chance"]) == (1, 6 / 200)


def test_the_curve_runs_from_no_false_alarm_to_the_alarm_at_its_lowest_threshold():
    first, *_, last = alarm_curve(traces("." * 90 + "xx", "x" + "." * 89 + "x."))
    assert (first.false_alarms_per_hour, first.share_detected) == (0, 0)
    assert (last.false_alarms_per_hour, last.share_detected) == (pytest.approx(20), 1)


def drives(n_subjects=6):
    """An hour of each person, with a drowsy window every ten minutes."""
    dataset = make_dataset(n_subjects, 900, channels=("Cz", "Pz"))
    windows = dataset.windows
    windows["recording"] = windows["content"] = windows["subject"]
    windows["onset_s"] = np.tile(2.0 * np.arange(1800), n_subjects)
    windows["state"] = np.where(windows.index % 300 == 150, "drowsy", "calm")
    dataset.values[windows["state"] == "drowsy"] += 2
    return dataset


def threshold_without_s00(dataset, budget):
    design = make_design(dataset, experiment(model="logistic", tune=False), 0)
    design = replace(design, alarm=RULE, false_alarm_budget=budget)
    return fit_fold(design, design.folds[0], {}, []).alarm_threshold


def test_the_threshold_owes_nothing_to_the_held_out_person():
    dataset = drives()
    before = threshold_without_s00(dataset, 2)
    assert threshold_without_s00(dataset, 10) < before
    dataset.values[:1800] += 3
    dataset.windows.loc[:900, "state"] = "drowsy"
    assert threshold_without_s00(dataset, 2) == before
    dataset.values[1800:3600] += 1
    assert threshold_without_s00(dataset, 2) != before


@pytest.mark.parametrize("budget", [3, 12])
def test_the_budget_is_about_kept_on_people_like_those_of_training(budget):
    design = make_design(drives(8), experiment(model="logistic", tune=False), 0)
    design = replace(design, alarm=RULE, false_alarm_budget=budget)
    (answers,) = predict_held_out(design, fit_design(design).outcomes)
    found, _ = alarm_scores(traces_of(answers, RULE))
    assert found["false_alarms_per_hour"] == pytest.approx(budget, rel=0.3)


def test_a_person_whose_features_are_shifted_is_named_with_the_calibration_that_helps():
    dataset = make_dataset(12, effect={"Cz": 2})
    dataset.values[:60] += 4
    result, answers = evaluate(dataset, model="logistic", tune=False)
    for subject, own in answers.groupby("subject"):
        expected = roc_auc_score(own["state"] == "drowsy", own["p_drowsy"])
        assert result.subjects[subject]["roc_auc"] == pytest.approx(expected)
    assert (result.subjects["s00"]["stuck_on"], result.metrics["n_subjects_stuck"]) == ("drowsy", 1)
    (warning,) = (text for text in result.warnings if "s00" in text)
    assert "threshold is wrong" in warning and "calibration: baseline" in warning
