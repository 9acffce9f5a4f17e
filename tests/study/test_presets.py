"""Every published method on simulated data, and the real sets from file to model."""

import shutil

import pytest

from benchmarks import cohorts, plain_run
from tests.studies import QUICK_EXPERIMENTS, SVM_ONLY, computed_study, new_study, small_cohort
from wakeful.errors import WakefulError
from wakeful.recordings.simulation import simulate_drives
from wakeful.study.creation import create_study
from wakeful.study.stages.results import read_results, rules_of
from wakeful.study.status import study_status
from wakeful.study.tables.store import run_query


@pytest.mark.parametrize(
    "preset", ["fuzzy-rules", "wavelet-network", "wavelet-packets", "radial-rules", "rivals"]
)
def test_a_classifier_preset_learns_a_simulated_cohort(tmp_path, preset):
    study = create_study(tmp_path / "study", preset)
    plain_run.add(
        study, small_cohort(tmp_path / "cohort", n_subjects=5, duration_s=160, n_channels=8)
    )
    plain_run.run(study, summary=False)
    assert max(result.metrics["balanced_accuracy"] for result in read_results(study)) > 0.65


def test_the_reaction_time_preset_beats_the_mean_on_simulated_drives(tmp_path):
    study = create_study(tmp_path / "study", "cao2019")
    plain_run.add(study, simulate_drives(tmp_path / "cohort", n_subjects=3, duration_s=400))
    plain_run.run(study, summary=False)
    figures = {result.name: result.metrics for result in read_results(study)}
    assert figures["sonfin"]["rmse_s"] < figures["mean"]["rmse_s"]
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
