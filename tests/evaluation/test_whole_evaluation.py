from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import balanced_accuracy_score

from tests.evaluation.tables import evaluate, experiment, make_dataset
from tests.studies import QUICK_RULES
from wakeful.errors import WakefulError
from wakeful.evaluation.design.build import make_design, prepare_for_training
from wakeful.evaluation.design.splits import validation_groups
from wakeful.evaluation.fitting.fold import fit_fold
from wakeful.evaluation.scores.comparison import compare
from wakeful.models._catalogue import model_class

CAP = (
    "Fp1",
    "Fp2",
    "F7",
    "F3",
    "Fz",
    "F4",
    "F8",
    "T7",
    "C3",
    "Cz",
    "C4",
    "T8",
    "P3",
    "Pz",
    "P4",
    "O1",
    "O2",
)


def test_every_fold_finds_the_planted_region():
    dataset = make_dataset(channels=CAP, effect={"P4": 1.5})
    result, predictions = evaluate(dataset, selection={"kind": "regions", "n_regions": 1})
    assert all("P4" in channels for fit in result.folds for channels in fit.regions.values())
    by_subject = [
        balanced_accuracy_score(rows["state"], rows["predicted_state"])
        for _, rows in predictions.groupby("subject")
    ]
    assert result.metrics["balanced_accuracy"] == pytest.approx(np.mean(by_subject))
    assert result.metrics["balanced_accuracy"] > 0.75


@pytest.mark.parametrize(
    "options",
    [
        {"model": QUICK_RULES, "selection": "regions"},
        {"model": "logistic", "context_s": 10, "smoothing_s": 6},
    ],
)
def test_nothing_is_fitted_or_chosen_on_the_held_out_subject(options):
    dataset = make_dataset(channels=CAP[:8], effect={"F3": 1})
    before, predicted = evaluate(dataset, **options)
    own = dataset.windows["subject"] == "s00"
    dataset.windows.loc[own, "state"] = dataset.windows.loc[own, "state"].to_numpy()[::-1]
    dataset.values[59] += 1000
    after, repredicted = evaluate(dataset, **options)
    assert after.folds[0].model_dump(exclude={"scores"}) == before.folds[0].model_dump(
        exclude={"scores"}
    )
    pd.testing.assert_series_equal(repredicted["confidence"][:59], predicted["confidence"][:59])


@pytest.mark.parametrize("model", ["linear_svm", QUICK_RULES])
def test_labels_drawn_at_random_for_each_subject_score_at_chance(model):
    """People are easy to tell apart here, so any leak would score near 1."""
    scores = []
    for seed in range(3):
        rng = np.random.default_rng(seed)
        dataset = make_dataset(24, 4, channels=CAP[:4], seed=seed)
        dataset.values[:] += 5 * rng.normal(size=(24, 8)).repeat(8, axis=0)
        dataset.windows["state"] = rng.permutation(["calm", "drowsy"] * 12).repeat(8)
        result, _ = evaluate(dataset, model=model, protocol={"kind": "grouped_kfold", "n_folds": 6})
        scores.append(result.metrics["balanced_accuracy"])
    assert np.mean(scores) == pytest.approx(0.5, abs=0.15)


def test_context_does_not_betray_the_label_of_a_short_recording():
    dataset = make_dataset(12, 90)
    short = dataset.take(np.flatnonzero(dataset.windows.eval("state == 'calm' or onset_s < 60")))
    result, _ = evaluate(
        short,
        model="gradient_boosting",
        tune=False,
        context_s=60,
        protocol={"kind": "grouped_kfold", "n_folds": 4},
    )
    assert result.metrics["ci_low"] < 0.5 < result.metrics["chance_95"]


def test_unlabelled_windows_are_predicted_and_not_scored():
    dataset = make_dataset(effect={"Cz": 3})
    dataset.windows.loc[5:9, "state"] = None
    result, predictions = evaluate(dataset, learning_curve=True)
    assert (len(predictions), result.metrics["n_windows"]) == (240, 235)
    assert [point.size for point in result.learning_curve] == [2, 3]


def test_a_subject_who_lacks_a_state_is_counted_and_named():
    dataset = make_dataset(effect={"Cz": 1}).take(np.arange(30, 240))
    result, _ = evaluate(dataset)
    lacking = result.subjects["s00"]
    assert lacking["balanced_accuracy"] == lacking["recall"]["drowsy"]
    assert result.metrics["n_subjects_lacking_states"] == 1
    assert any("1 of 4 subjects lack a state" in warning for warning in result.warnings)


def test_regression_beats_the_mean_and_refuses_a_constant_target():
    dataset = replace(make_dataset(), states=())
    dataset.windows["target"] = 1 + 0.3 * dataset.values[:, 0].astype(float)
    svr, mean = (evaluate(dataset, model=kind)[0] for kind in ("svr", "mean"))
    assert svr.metrics["pearson_r"] > 0.95 and svr.final.tuned
    assert mean.metrics["pearson_r"] == 0
    assert mean.metrics["rmse_s"] == pytest.approx(0.3, abs=0.05)
    dataset.windows["target"] = 1.0
    with pytest.raises(WakefulError, match="the same target"):
        evaluate(dataset, model="svr")


def test_a_comparison_ranks_a_leaking_score_last():
    dataset = make_dataset(6, channels=("Cz", "Pz"), effect={"Cz": 2})
    runs = {
        "leaking": evaluate(dataset, protocol="leaking_shuffled_halves")[0],
        "blind": evaluate(
            replace(dataset, values=dataset.values[:, 2:], features=dataset.features[2:])
        )[0],
        "sighted": evaluate(dataset)[0],
    }
    for name, result in runs.items():
        result.name, result.metrics["simulated"] = name, True
    rows = compare(list(runs.values()))["experiments"]
    assert [row["experiment"] for row in rows] == ["sighted", "blind", "leaking"]
    assert rows[1]["win_tie_loss"] == (0, 0, 6)
    assert rows[1]["p_holm"] == pytest.approx(2 * 2 / 2**6)


def test_validation_inside_a_fold_keeps_each_subject_whole():
    dataset = make_dataset(3, 4)
    assert validation_groups(dataset, np.arange(24)).tolist() == [0] * 8 + [1] * 8 + [2] * 8


def test_a_design_refuses_one_signal_under_two_subjects():
    dataset = make_dataset(3, 4)
    dataset.windows.loc[dataset.windows["recording"] == "s01-calm", "content"] = "0calm"
    with pytest.raises(WakefulError, match="hold the same signal"):
        evaluate(dataset)


def test_no_training_window_is_smoothed_into_a_scored_one():
    settings = experiment(protocol={"kind": "within_subject", "n_folds": 2}, smoothing_s=8)
    design = make_design(make_dataset(1), settings, 0)
    first, second = (
        design.dataset.column("onset_s", rows)
        for rows in (design.folds[1].train, design.folds[1].test)
    )
    assert second.min() - first.max() >= 5 + 8


def test_tuning_takes_the_setting_that_validates_best():
    dataset = make_dataset(6, channels=("Cz", "Pz"), effect={"Cz": 1})
    # Only a weak penalty lets one column cancel the noise that it shares with another.
    dataset.values[:] += 8 * np.random.default_rng(1).normal(size=(360, 1)).astype(np.float32)
    assert evaluate(dataset, model="logistic")[0].final.tuned["C"] >= 0.1


def test_fallback_controls_and_transitions_come_from_the_training_side():
    dataset = make_dataset(3, 20, channels=("Cz", "ECG"), effect={"Cz": 1, "ECG": 1})
    dataset = replace(dataset, other_signals=frozenset(dataset.names[2:]))
    dataset.windows["recording"] = dataset.windows["content"] = dataset.windows["subject"]
    dataset.windows["onset_s"] = np.tile(2.0 * np.arange(40), 3)
    dataset.values[40:50, 2:] = np.nan

    def first_fold():
        design = make_design(dataset, experiment(smoothing="hidden_markov"), 0)
        output = fit_fold(design, design.folds[0], {}, [])
        heart = output.controls["other_signals_alone"].estimator
        return (
            output.predictor.transitions,
            heart.coef_.tolist(),
            output.predictor.fallback.coef_.tolist(),
        )

    before = first_fold()
    others = np.arange(40, 120)
    alone = model_class("linear_svm")().fit(
        dataset.array(others, dataset.names[:2]), dataset.labels(others)
    )
    np.testing.assert_allclose(before[2], alone.coef_)
    dataset.windows.loc[:39, "state"] = np.repeat(["drowsy", "calm"] * 2, 10)
    assert first_fold() == before


def test_a_labelled_baseline_lies_midway_however_long_each_state_is():
    dataset = make_dataset(1).take(np.r_[:3, 30:60])
    dataset.values[:] = np.where(dataset.windows[["state"]] == "calm", 0, 10)
    prepared = prepare_for_training(
        dataset, experiment(calibration={"kind": "labelled", "seconds": 20})
    )
    assert set(prepared.values.ravel()) == {5}
