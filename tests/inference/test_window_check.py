"""Signals that are no EEG, needed inputs that are unknown, and baselines with too little signal."""

import json
from dataclasses import replace

import edfio
import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import mahalanobis

from benchmarks import cohorts, no_brain, window_check
from benchmarks.damage import Signal
from benchmarks.no_brain import NOT_EEG, changed_between
from tests.inference.following import assert_same_as_offline, follow
from tests.inference.held_out import assert_fold_answers_as_scored
from tests.studies import computed_study
from wakeful.errors import WakefulError
from wakeful.features.quality.window_check import WindowCheck
from wakeful.inference.export.events import state_runs, without_marked_answers
from wakeful.inference.files import features_of, good_windows, predict_recording
from wakeful.inference.loading import open_model
from wakeful.inference.model import checksum_of
from wakeful.inference.pyfunc import TableModel
from wakeful.inference.signal_alarm import signal_alarms as signal_alarms_of
from wakeful.scoring.alarm import AlarmRule
from wakeful.study.stages.results import fold_folder
from wakeful.study.tables.store import run_query

pytestmark = pytest.mark.xdist_group("window check")
RATE_HZ = 100
MODELS = {
    "scorecard": {"kind": "tuned_rules", "max_conditions": 4},
    "fuzzy": {"kind": "fuzzy_rules", "sets": "tuned", "max_conditions": 4},
    "linear": "logistic",
}
EXPERIMENTS = {
    name: {"features": "bands", "model": model, "tune": False} for name, model in MODELS.items()
}
EXPERIMENTS["average"] = EXPERIMENTS["linear"] | {"calibration": "whole_recording"}
EXPERIMENTS["baseline"] = EXPERIMENTS["linear"] | {
    "calibration": "baseline",
    "context_s": [20],
    "smoothing_s": 10,
}


def sleeper(seed, depth=3.0):
    """Two leads for 300 s. Sleep begins at 150 s, and shows only as theta on the first."""
    rng, times_s = np.random.default_rng(seed), np.arange(300 * RATE_HZ) / RATE_HZ
    eeg = 15 * no_brain.drift_noise((2, len(times_s)), RATE_HZ, rng)
    eeg[0] += 5 * depth * no_brain.band_noise(times_s.shape, RATE_HZ, rng, 4, 8) * (times_s >= 150)
    return eeg


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sleepers")
    (folder / "labels.csv").write_text("onset,duration,label\n0,150,alert\n150,150,asleep\n")
    rows = ["path,subject,labels"]
    for number in range(5):
        eeg = sleeper(number)
        if number == 0:
            eeg[:, 2000:3000] += np.random.default_rng(0).normal(0, 30, (2, 1000))
        signals = [
            edfio.EdfSignal(
                lead, RATE_HZ, label=name, physical_dimension="uV", physical_range=(-500, 500)
            )
            for lead, name in zip(eeg, ["Fpz-Cz", "Pz-Oz"], strict=True)
        ]
        edfio.Edf(signals).write(folder / f"s{number}.edf")
        rows.append(f"s{number}.edf,s{number},labels.csv")
    (folder / "recordings.csv").write_text("\n".join(rows))
    features = {"bands": "band_energy"}
    return computed_study(
        folder, folder / "recordings.csv", features=features, experiments=EXPERIMENTS
    )


@pytest.fixture(scope="module")
def newcomer(study):
    return replace(Signal.read(study.root.parent / "s1.edf"), samples=sleeper(99))


def model_of(study, name):
    return open_model(study.experiments / name / "model.json")


def rows_of(model, signal):
    return predict_recording(model, signal.recording()).table.set_index("onset_s", drop=False)


def spoilt(signal, name, start_s, stop_s):
    return changed_between(signal, NOT_EEG[name], np.random.default_rng(0), start_s, stop_s)


def signal_alarms(events):
    return [(e["time_s"], e["cause"]) for e in events if e.get("alarm") == "signal"]


def test_the_distance_is_mahalanobis_s_and_the_limit_holds_for_new_people_in_each_state():
    rng, mixing = np.random.default_rng(0), np.random.default_rng(1).normal(size=(4, 4))

    def cohort(n_people):
        people = np.repeat(np.arange(n_people), 200)
        states = (rng.random(len(people)) < 0.05).astype(int)
        values = rng.normal(size=(len(people), 4)) * (1 + states[:, None]) @ mixing
        values += rng.normal(size=(n_people, 4))[people]
        return pd.DataFrame(values, columns=["spikes", "repeats", "a", "b"]), people, states

    check = WindowCheck.fit(*cohort(24))
    measures, _, states = cohort(100)
    unusual = check.is_unusual(measures)
    inverse = np.linalg.inv(check.covariance)
    expected = [mahalanobis(row, check.mean, inverse) > check.limit for row in measures.to_numpy()]
    assert unusual.tolist() == expected and unusual.any()
    assert max(unusual[states == state].mean() for state in (0, 1)) < 0.05
    assert set(check.oddities(measures.assign(spikes=np.inf, repeats=99, a=0, b=0))) == {
        "repeating signal"
    }


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("chewing", "too much fast activity"),
        ("the reference comes loose", "channels too alike"),
        ("a buffer of 1 s repeats", "repeating signal"),
    ],
)
def test_a_fault_is_marked_while_it_lasts_alike_live_and_raises_the_signal_alarm(
    study, newcomer, name, words
):
    model, signal = model_of(study, "linear"), spoilt(newcomer, name, 60, 100)
    found = predict_recording(model, signal.recording())
    marks = found.table.set_index("onset_s")["unfamiliar"]
    assert marks.loc[62:94].notna().all() and marks.loc[62:94].mode()[0] == words
    assert pd.concat([marks.loc[:54], marks.loc[102:]]).notna().mean() <= 0.05
    assert [each.kind for each in found.warnings] == ["unusual signal"]
    events = follow(model, signal.recording(), [37, 411])
    assert_same_as_offline(events, found.table)
    (raised_s, _), (cleared_s, _) = signal_alarms(events)
    assert 68 <= raised_s <= 78 and 108 <= cleared_s <= 126


def test_marked_windows_neither_raise_nor_clear_the_alarm(study, newcomer):
    model = model_of(study, "linear")
    shaken = rows_of(model, spoilt(newcomer, "the seat shakes", 60, 100)).loc[62:94]
    assert (shaken["state"] == "asleep").all() and not shaken["alarm"].any()
    awake = replace(newcomer, samples=np.hstack([sleeper(99)[:, :20_000], sleeper(98)[:, :9000]]))
    frozen = rows_of(model, spoilt(awake, "a buffer of 1 s repeats", 200, 290)).loc[202:]
    assert (frozen["state"] == "alert").all() and frozen["alarm"].all()


def test_deeper_sleep_than_anyone_s_in_training_sets_off_an_alarm(study, newcomer):
    signal = replace(newcomer, samples=sleeper(99, depth=30))
    ((raised_s, cause),) = signal_alarms(
        follow(model_of(study, "linear"), signal.recording(), [500])
    )
    assert 150 < raised_s < 170 and cause


def test_a_model_without_a_window_check_keeps_its_diagnoses_all_through(study, newcomer, tmp_path):
    document = json.loads((study.experiments / "linear" / "model.json").read_text("utf-8"))
    del document["profile"]["window_check"], document["dispensable"]
    document["format_version"] = 2
    (tmp_path / "old.json").write_text(json.dumps(document | {"checksum": checksum_of(document)}))
    model = open_model(tmp_path / "old.json")
    louder = changed_between(newcomer, lambda eeg, *_: 8 * eeg, None, 60)
    assert set(rows_of(model, louder)["unfamiliar"].loc[100:]) == {"gain"}
    assert rows_of(model, newcomer)["unfamiliar"].isna().all()


@pytest.mark.parametrize("name", MODELS)
def test_no_model_is_trusted_without_the_lead_that_shows_sleep(study, newcomer, name):
    model, signal = model_of(study, name), newcomer.changed([0], 0)
    rows = rows_of(model, signal)
    assert (rows["state"].isna() | rows["unfamiliar"].notna()).all()
    assert signal_alarms(follow(model, signal.recording(), [500]))[0][0] < 20
    table = run_query(study, "FROM features_bands WHERE subject = 's1'")
    table[[column for column in table if column.endswith("Fpz-Cz")]] = np.nan
    assert TableModel(model).predict(table)["state"].isna().all()


def test_answers_stay_without_the_lead_that_shows_nothing(study, newcomer):
    rows = rows_of(model_of(study, "scorecard"), newcomer.changed([1], 0))
    assert rows["unfamiliar"].notna().mean() <= 0.05
    assert (rows["state"].loc[:144] == "alert").all() and (
        rows["state"].loc[150:] == "asleep"
    ).all()


def test_a_baseline_goes_on_until_it_has_enough_good_and_unmarked_signal(study, newcomer):
    signal = spoilt(newcomer, "chewing", 40, 70)
    signal.samples[:, 700:4000] = 0
    model = model_of(study, "baseline")
    found = predict_recording(model, signal.recording())
    taken = found.table[found.table["reason"] == "baseline"]
    assert 28 <= taken["unfamiliar"].isna().sum() <= 30 and 120 <= taken["onset_s"].max() <= 130
    assert taken["baseline_s"].iloc[[0, 1, 2, -1]].tolist() == [5, 7, 7, 60]
    assert "baseline" in [each.kind for each in found.warnings]
    assert_same_as_offline(follow(model, signal.recording(), [250]), found.table)

    with pytest.raises(WakefulError, match=r"has 7 s of good signal beside 1\d\d marked windows"):
        rows_of(model, spoilt(signal, "chewing", 70, 300))


@pytest.mark.parametrize("is_named", [False, True])
def test_an_average_of_a_few_windows_is_refused_also_when_named_as_the_baseline(
    study, newcomer, is_named
):
    model, signal = model_of(study, "average"), newcomer.changed([0], newcomer.samples[0])
    signal.samples[:, 700:] = 0
    named = [good_windows(features_of(model, signal.recording()))] if is_named else []
    with pytest.raises(WakefulError, match=r"has 7 s of good signal, .* needs more"):
        predict_recording(model, signal.recording(), named)


def test_a_fault_leaves_no_trace_in_the_context_and_smoothing_after_it(study, newcomer):
    model = model_of(study, "baseline")
    shaken, chewed = (
        rows_of(model, spoilt(newcomer, name, 90, 120)).loc[124:]
        for name in ("the seat shakes", "chewing")
    )
    assert set(shaken["state"].loc[:144]) == {"alert"}
    np.testing.assert_allclose(shaken["confidence"], chewed["confidence"], atol=0.02)


def test_held_out_answers_are_those_of_a_baseline_that_skips_marked_windows(study):
    rows = pd.read_parquet(study.experiments / "baseline" / "predictions.parquet")
    assert rows["predicted_state"][rows["subject"] == "s0"].isna().sum() >= 3
    assert_fold_answers_as_scored(study, "baseline")


def test_on_real_people_left_out_it_marks_faults_and_spares_clean_signal(shared_data, tmp_path):
    manifest = pd.read_csv(cohorts.EEGMAT)
    manifest = manifest[manifest["subject"].isin(manifest["subject"].unique()[::2])]
    manifest["path"] = [cohorts.EEGMAT.parent / each for each in manifest["path"]]
    manifest.to_csv(tmp_path / "some.csv", index=False)
    study = window_check.marked_study(tmp_path / "some.csv", tmp_path / "study")
    assert run_query(study, "SELECT avg(untrusted::INT) FROM predictions").iloc[0, 0] <= 0.05
    shares = []
    for number, path in enumerate(manifest.groupby("subject")["path"].first()[:3], 1):
        model = open_model(fold_folder(study, "linear", number) / "model.json")
        for change in list(NOT_EEG.values())[:5]:
            shares.append(window_check.during_and_after(model, Signal.read(path), change, number))
    during, after = np.mean(shares, axis=0)
    assert during >= 0.9 and after <= 0.1


def test_marks_that_come_and_go_raise_the_signal_alarm_and_predict_lists_it(study, newcomer):
    signal, model = newcomer, model_of(study, "linear")
    for start_s in range(40, 140, 10):
        signal = spoilt(signal, "chewing", start_s, start_s + 3)
    found = predict_recording(model, signal.recording())
    raised = signal_alarms(follow(model, signal.recording(), [500]))[0]
    assert raised[0] < 80 and signal_alarms_of(found.table, model.alarm_rule)[0] == raised
    assert "unusual signal" in [each.kind for each in found.warnings]


@pytest.mark.parametrize("second", [("flat", None), (None, "spikes or steps")])
def test_rows_without_an_answer_that_come_and_go_raise_the_signal_alarm(second):
    rows = [(None, None)] * 10 + [("flat", None), second, (None, None)] * 20 + [(None, None)] * 20
    table = pd.DataFrame(rows, columns=["reason", "unfamiliar"])
    table = table.assign(onset_s=2.0 * table.index, duration_s=5.0)
    ((raised_s, _),) = signal_alarms_of(table, AlarmRule((), 4, 10, 2))
    assert 45 <= raised_s <= 60


def test_a_gain_that_changes_after_a_sound_start_is_marked_and_enters_no_baseline(study, newcomer):
    louder = changed_between(newcomer, lambda eeg, *_: 3 * eeg, None, 60, 120)
    marks = rows_of(model_of(study, "linear"), louder)["unfamiliar"]
    assert marks.loc[72:114].notna().all() and marks.loc[128:].notna().mean() <= 0.05
    louder = changed_between(newcomer, lambda eeg, *_: 3 * eeg, None, 0, 60)
    rows = rows_of(model_of(study, "baseline"), louder)
    assert rows["baseline_s"].loc[54] < 20 and rows["reason"].loc[100] == "baseline"


@pytest.mark.parametrize("dead_from_s", [0, 7])
def test_a_lead_that_is_dead_during_the_baseline_gathers_its_own(study, newcomer, dead_from_s):
    signal, model = newcomer.changed([0], newcomer.samples[0]), model_of(study, "baseline")
    signal.samples[0, dead_from_s * RATE_HZ : 64 * RATE_HZ] = 0
    rows = rows_of(model, signal)
    assert rows["state"].loc[:110].isna().all()
    assert set(rows["state"].loc[126:144]) == {"alert"}
    assert set(rows["state"].loc[170:]) == {"asleep"}
    assert_same_as_offline(follow(model, signal.recording(), [333]), rows.reset_index(drop=True))


def test_annotations_call_marked_rows_bad(study, newcomer):
    rows = rows_of(model_of(study, "linear"), spoilt(newcomer, "the seat shakes", 60, 100))
    runs = state_runs(without_marked_answers(rows.reset_index(drop=True)))
    during = runs[(runs["onset_s"] < 80) & (runs["end_s"] > 80)]
    assert during["reason"].tolist() == ["unfamiliar"] and during["state"].isna().all()
