"""Every published method on simulated data, and the real sets from file to model."""

import shutil

import pytest
from ruamel.yaml import YAML

from benchmarks import cohorts, plain_run
from benchmarks.cohorts import set_params
from tests.inference.held_out import assert_fold_answers_as_scored
from tests.studies import QUICK_EXPERIMENTS, SVM_ONLY, computed_study, new_study, small_cohort
from wakeful.errors import WakefulError
from wakeful.recordings.simulation import simulate_drives, simulate_presses
from wakeful.study.creation import create_study, params_text, presets
from wakeful.study.params_file import load_params
from wakeful.study.stages.results import read_results, rules_of
from wakeful.study.status import study_status
from wakeful.study.tables.store import run_query

CHEAPER = {"tune": False, "learning_curve": False, "max_fold_model_mb": 50}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*simulated")
@pytest.mark.parametrize("preset", sorted(set(presets()) - {"eegmat", "cao2019", "reaction-time"}))
def test_every_experiment_of_a_classifier_preset_learns_a_simulated_cohort(tmp_path, preset):
    study = create_study(tmp_path / "study", preset)
    experiments = YAML(typ="safe").load(study.params)["experiments"]
    set_params(study, experiments={name: own | CHEAPER for name, own in experiments.items()})
    params = load_params(study)
    states = ("calm", "drowsy") if params.labels.states == "auto" else params.labels.states
    if preset == "rivals":
        # Calm and drowsy trade alpha for theta, which a broadband covariance cannot see.
        states = ("calm", "asleep")
    # Long enough for a few windows of every state.
    duration_s = 32 * params.windows.length_s if preset == "sleep-edf" else 160
    cohort = small_cohort(
        tmp_path / "cohort", n_subjects=5, duration_s=duration_s, n_channels=8, states=states
    )
    if preset == "drives":
        cohort = simulate_presses(tmp_path / "drives", n_subjects=4, duration_s=900)
    plain_run.add(study, cohort)
    plain_run.run(study, summary=False)
    scores = {result.name: result.metrics["balanced_accuracy"] for result in read_results(study)}
    assert set(scores) == set(params.experiments)
    assert {name: score for name, score in scores.items() if score < 1 / len(states) + 0.15} == {}
    for name in scores:
        assert_fold_answers_as_scored(study, name)


@pytest.mark.parametrize("preset", presets())
def test_a_preset_names_its_alarm_states_among_its_own(preset):
    params = YAML().load(params_text(preset, "study"))
    alarming, states = params["alarm"]["states"], params.get("labels", {}).get("states", "auto")
    assert ("fatigue" if preset == "min2017" else "drowsy") in alarming
    assert states == "auto" or set(alarming) < set(states)


def test_the_reaction_time_preset_beats_the_mean_on_simulated_drives(tmp_path):
    study = create_study(tmp_path / "study", "cao2019")
    plain_run.add(study, simulate_drives(tmp_path / "cohort", n_subjects=3, duration_s=400))
    plain_run.run(study, summary=False)
    figures = {result.name: result.metrics for result in read_results(study)}
    for name in figures:
        assert name == "mean" or figures[name]["rmse_s"] < figures["mean"]["rmse_s"], name
        assert_fold_answers_as_scored(study, name)
    assert "ICA" in figures["sonfin"]["calibration"] and "performance" in rules_of(study, "sonfin")
    assert set(run_query(study, "SELECT state FROM windows WHERE state NOTNULL")["state"]) == {
        "alert",
        "drowsy",
    }


def test_dreams_pools_its_channels_and_rates(shared_data, tmp_path):
    manifest = cohorts.dreams_as_edf(tmp_path / "edf")
    study = computed_study(tmp_path, manifest, labels=cohorts.DREAMS_LABELS, windows={"step_s": 5})
    for result in read_results(study):
        assert result.states == ("alert", "drowsy", "asleep") and result.metrics["n_subjects"] == 8
        assert result.metrics["pooled_balanced_accuracy"] > 0.4
    assert "at C3/Cz" in rules_of(study, "fuzzy_rules")


def test_eegmmidb_chooses_among_64_regions(shared_data, tmp_path):
    study = computed_study(
        tmp_path, cohorts.EEGMMIDB, experiments={"rules": QUICK_EXPERIMENTS["fuzzy_rules"]}
    )
    (result,) = read_results(study)
    assert result.states == ("eyes_open", "eyes_closed") and len(result.final.region_scores[0]) > 55


def test_the_eeglab_sample_goes_through_ica_to_a_fitted_model(shared_data, tmp_path):
    recording = shared_data / "eeglab-sample" / "eeglab_data.set"
    (tmp_path / "recordings.csv").write_text(f"path,subject\n{recording},sample\n")
    study = computed_study(
        tmp_path,
        tmp_path / "recordings.csv",
        trials={"stimulus": "square", "response": "rt"},
        windows={"length_s": 1},
        features={"occipital": "occipital_spectrum"},
        experiments={
            "sonfin": {"features": "occipital", "model": "sonfin", "protocol": "within_subject"}
        },
    )
    (result,) = read_results(study)
    assert (result.metrics["n_windows"], len(result.folds)) == (74, 10)
    assert "Hz at occipital" in rules_of(study, "sonfin")


def test_the_clipped_drive_is_flagged_and_never_trained_on(shared_data, tmp_path):
    shutil.copy(shared_data / "clipped" / "04M_1_O1_O2.edf", tmp_path / "drive.edf")
    (tmp_path / "recordings.csv").write_text("path,subject,label\ndrive.edf,04M,drowsy\n")
    study = new_study(tmp_path / "study", experiments=SVM_ONLY)
    (decision,) = plain_run.add(study, tmp_path / "recordings.csv")
    assert "clipped" in " ".join(decision.warnings).lower()
    with pytest.raises(WakefulError, match="windows have a bad signal"):
        plain_run.compute_features(study)
    (row,) = study_status(study)["windows"]
    assert row["used"] == 0 and row["dropped"]["clipped"] > 3000
