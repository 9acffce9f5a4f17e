import shutil
import time
import warnings
from dataclasses import replace
from threading import Event

import numpy as np
import pandas as pd
import pytest

from tests.inference.following import assert_same_as_offline, follow
from tests.inference.trained import (
    BASELINE,
    BASELINE_S,
    EXPERIMENTS,
    GROUP,
    LOGISTIC,
    Trained,
    pieces_of,
    table_of,
)
from tests.studies import QUICK_RULES, small_cohort
from wakeful.errors import WakefulError
from wakeful.evaluation.answering import score_prepared
from wakeful.inference.files import features_of, predict_recording, predict_recordings
from wakeful.inference.rows import FEATURES
from wakeful.models._catalogue import MODELS, model_class
from wakeful.recordings.reading import open_recording
from wakeful.recordings.recording import Segment
from wakeful.recordings.simulation import simulate_drives
from wakeful.study.ingest.raw import read_cards
from wakeful.study.stages.training import Job
from wakeful.study.tables.store import run_query

pytestmark = GROUP


def as_in_training(trained, name, subject="sim01"):
    """The final estimator on the very table that it was fitted to."""
    dataset, model = Job.of(trained.study, name).design().dataset, trained.model(name)
    rows = np.flatnonzero(dataset.windows["subject"] == subject)
    assert len(rows) > 5
    return score_prepared(model.predictor, dataset, rows)


def assert_same_answers(table, expected):
    answered = table[table["reason"].isna()]
    np.testing.assert_allclose(answered["onset_s"], expected["onset_s"], atol=1e-9)
    if "value" in table:
        np.testing.assert_allclose(answered["value"], expected["predicted_target"], rtol=1e-9)
    else:
        assert list(answered["state"]) == list(expected["predicted_state"])
        np.testing.assert_allclose(answered["confidence"], expected["confidence"], rtol=1e-9)


def stored_features(trained, table, subject, model):
    query = f"FROM {table} WHERE subject = '{subject}' ORDER BY window_index"
    return run_query(trained.study, query)[[column.name for column in model.columns]].to_numpy()


@pytest.mark.parametrize("file", ["sim01.edf", "sim03.cnt"])
def test_a_raw_file_gives_the_very_features_that_training_stored(trained, file):
    model = trained.model("rules")
    found = features_of(model, open_recording(trained.cohort / file)).features[FEATURES]
    np.testing.assert_array_equal(
        found, stored_features(trained, "features_bands", file[:5], model)
    )


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_a_raw_file_gives_the_states_that_training_saw(trained, name):
    baseline = trained.file if name == "labelled" else None
    table = table_of(trained.model(name), trained.file, baseline)
    assert list(table["onset_s"]) == list(range(0, 116, 2))
    assert_same_answers(table, as_in_training(trained, name))


def test_the_baseline_gets_no_state_and_says_why(trained):
    table = table_of(trained.model("in_time"), trained.file)
    spent = table["onset_s"] < BASELINE_S
    assert set(table["reason"][spent]) == {"baseline"}
    assert list(table["state"].isna()) == list(spent)


def test_a_baseline_file_is_subtracted_and_every_window_is_scored(trained):
    model, other = trained.model("in_time"), trained.cohort / "sim02.edf"
    table = table_of(model, trained.file, other)
    own = stored_features(trained, "features_bands", "sim01", model)
    # Eight windows of 5 s, 2 s apart, lie within 20 s.
    relative = pd.DataFrame(
        own - stored_features(trained, "features_bands", "sim02", model)[:8].mean(0)
    )
    means = [relative.rolling(count, min_periods=1).mean() for count in (1, 3, 8)]
    inputs = pd.DataFrame(np.hstack(means), columns=model.estimator.feature_names_in_)
    calm = pd.Series(model.estimator.predict_proba(inputs)[:, 0]).rolling(4, min_periods=1).mean()
    np.testing.assert_allclose(table["p_calm"], calm, atol=1e-4)
    np.testing.assert_allclose(table["alertness"], calm, atol=1e-4)


def test_a_file_that_is_its_own_baseline_does_not_score_that_baseline(trained):
    model = trained.model("in_time")
    pd.testing.assert_frame_equal(
        table_of(model, trained.file, trained.file), table_of(model, trained.file)
    )


def test_labelled_calibration_takes_a_manifest_with_a_label_table(trained, tmp_path):
    rows = pd.read_csv(trained.manifest).tail(1)
    for name in (rows["path"].item(), rows["labels"].item()):
        shutil.copy(trained.cohort / name, tmp_path)
    rows.to_csv(tmp_path / "calibration.csv", index=False)
    table = table_of(
        trained.model("labelled"), tmp_path / "sim03.cnt", tmp_path / "calibration.csv"
    )
    assert_same_answers(table, as_in_training(trained, "labelled", "sim03"))
    assert set(table["reason"].dropna()) == {"calibration"}


@pytest.mark.parametrize(
    ("name", "length_s", "baseline", "message"),
    [
        ("in_time", 16, None, r"15 s of good signal, and calibration \(baseline 20 s\) uses all"),
        ("rules", 4, None, "no unbroken 5 s"),
        ("rules", 60, "sim02.edf", "takes no baseline"),
        ("labelled", 60, None, "9 labelled seconds of each state"),
        ("labelled", 60, "sim03.cnt", "no good window is labelled calm or drowsy"),
        ("labelled", 60, "manifest", "several subjects"),
    ],
)
def test_what_cannot_be_calibrated_or_cut_is_refused(trained, name, length_s, baseline, message):
    path = trained.manifest if baseline == "manifest" else baseline and trained.cohort / baseline
    with pytest.raises(WakefulError, match=message):
        table_of(trained.model(name), pieces_of(trained.file, (0, length_s)), path)


def test_bad_signal_gives_no_state_and_names_the_channel(trained):
    table = table_of(trained.model("rules"), pieces_of(trained.file, (0, 60), flat_s=(20, 30)))
    bad = table[table["state"].isna()]
    assert list(bad["onset_s"]) == [16, 18, 20, 22, 24, 26, 28]
    assert set(bad["reason"]) == {"flat"}
    assert bad["bad_channels"].str.contains("P3: flat").all() and not bad["signal_quality"].any()
    assert bad[["confidence", "alertness", "rule", "conditions"]].isna().all(axis=None)


def test_a_file_that_is_bad_throughout_gives_rows_without_states(trained):
    table = table_of(trained.model("in_time"), pieces_of(trained.file, (0, 30), flat_s=(0, 30)))
    assert list(table["reason"]) == ["flat"] * 13


def test_the_deciding_rule_comes_with_the_strength_of_each_condition(trained):
    model = trained.model("rules")
    table = table_of(model, trained.file).dropna(subset="conditions")
    assert len(table) > 20
    for row in table.itertuples():
        parts = [part.rpartition(": ") for part in row.conditions.split("; ")]
        assert row.rule == f"IF {' AND '.join(text for text, _, _ in parts)} THEN {row.state}"
        # The weakest condition is the rule's strength, and a score is that plus 0.05.
        weakest = min(float(strength) for _, _, strength in parts)
        assert row.confidence <= (weakest + 0.056) / (weakest + 0.1)
    alertness = table.groupby("state")["alertness"].mean()
    assert alertness["calm"] > 0.5 > alertness["drowsy"]


def test_states_without_an_order_have_no_alertness(trained):
    model = trained.model("rules").model_copy(update={"ordered": False})
    assert table_of(model, trained.file)["alertness"].isna().all()


def test_trials_need_a_model_of_trials(trained):
    with pytest.raises(WakefulError, match="not trained on trials"):
        predict_recording(trained.model("rules"), open_recording(trained.file), events=[])


def _kinds(regressors):
    tags = {kind: model_class(kind)().__sklearn_tags__().estimator_type for kind in MODELS}
    return [kind for kind in MODELS if (tags[kind] == "regressor") == regressors]


@pytest.mark.slow
def test_every_classifier_answers_as_in_training_and_live(tmp_path):
    experiments = {
        kind: LOGISTIC | {"model": QUICK_RULES if kind == "fuzzy_rules" else kind}
        for kind in _kinds(regressors=False)
    }
    experiments["tangent_space"] |= {"features": "covariance", "calibration": BASELINE}
    sets = {"bands": {"kind": "band_energy"}, "covariance": {"kind": "covariance"}}
    manifest = small_cohort(tmp_path / "cohort", n_subjects=2, n_channels=3, duration_s=180)
    trained = Trained(tmp_path, manifest, experiments=experiments, features=sets)
    for kind in experiments:
        table = table_of(trained.model(kind), trained.file)
        assert_same_answers(table, as_in_training(trained, kind))
        assert table["alertness"].dropna().between(0, 1 + 1e-9).all()
        assert table["alertness"].count() == table["state"].count()
        with warnings.catch_warnings(action="error"):
            live = follow(trained.model(kind), open_recording(trained.file), [1500])
        assert_same_as_offline(live, table)


@pytest.mark.slow
def test_every_regressor_scores_trials_as_in_training_and_the_grid_too(tmp_path):
    experiments = {
        kind: {"features": "ica", "model": kind, "tune": False} for kind in _kinds(regressors=True)
    }
    experiments["causal"] = {
        "features": "bands",
        "model": "sonfin",
        "tune": False,
        "smoothing_s": 9,
    }
    manifest = simulate_drives(tmp_path / "cohort", n_subjects=2, duration_s=240)
    sets = {
        "ica": {"kind": "occipital_spectrum", "max_components": 6},
        "bands": {"kind": "band_energy", "bands": {"alpha": [8, 13]}},
    }
    trained = Trained(tmp_path, manifest, experiments=experiments, features=sets, trials={}, seed=5)
    card = read_cards(trained.study.raw)[0]
    recording = open_recording(trained.cohort / card.file)
    for kind in experiments:
        table = predict_recording(trained.model(kind), recording, events=[]).table
        expected = as_in_training(trained, kind, card.subject)
        assert_same_answers(table, expected)
        np.testing.assert_allclose(
            table["reaction_time_s"][table["reason"].isna()], expected["target"]
        )
    model = trained.model("causal")
    assert_same_as_offline(follow(model, recording, [2500]), table_of(model, recording))
    model = trained.model("sonfin")
    grid = table_of(model, recording)
    assert len(grid) == 118 and grid[["value", "rule"]].notna().all(axis=None)
    with pytest.raises(WakefulError, match=r"occipital_spectrum.*needs the future"):
        follow(model, recording)


@pytest.mark.parametrize("cause", [KeyboardInterrupt, WakefulError])
def test_an_interruption_or_a_bad_file_stops_the_other_files(trained, monkeypatch, cause):
    monkeypatch.setattr("wakeful.inference.files.n_cores", lambda: 2)
    whole, has_begun, segments_read = open_recording(trained.file), Event(), []

    def fail(*_):
        has_begun.wait(30)
        raise cause("stop")

    def read_slowly(channels, segment, start, stop):
        segments_read.append(segment)
        has_begun.set()
        time.sleep(0.1)
        return whole.read(channels, 0, start, stop)

    segments = tuple(Segment(20 * number, 10) for number in range(100))
    recordings = [replace(whole, read=fail), replace(whole, segments=segments, read=read_slowly)]
    with pytest.raises(cause):
        predict_recordings(trained.model("rules"), recordings)
    assert 0 < len(segments_read) < 50
