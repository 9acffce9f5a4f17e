import numpy as np
import pandas as pd
import pytest

from benchmarks import plain_run
from tests.evaluation.tables import evaluate, experiment, make_dataset
from tests.studies import SVM_ONLY, computed_study, set_params
from wakeful.evaluation.design.build import make_design
from wakeful.evaluation.design.sampling import largest_quota
from wakeful.study.stages import training, training_data


@pytest.mark.parametrize("seed", range(10))
def test_the_quota_is_the_largest_that_fits(seed):
    counts, most = np.random.default_rng(seed).integers(0, 90, 12), 200
    quota = largest_quota(counts.tolist(), most)
    assert np.minimum(counts, quota).sum() <= most < np.minimum(counts, quota + 1).sum()


def test_the_sample_is_balanced_and_every_held_out_window_is_scored():
    dataset = make_dataset(5, 60, effect={"Cz": 3}).take(np.arange(55, 600))
    sample = make_design(dataset, experiment(max_training_windows=200), 0).dataset.windows
    assert sample.groupby(["subject", "state"]).size().tolist() == [5] + [21] * 9
    result, predictions = evaluate(dataset, max_training_windows=200)
    assert (len(predictions), result.metrics["n_sampled_windows"]) == (545, 194)
    assert result.metrics["balanced_accuracy"] > 0.95


def test_nobody_changes_fold_as_subjects_arrive():
    def folds(n_subjects):
        protocol = {"kind": "leave_one_subject_out", "grouped_above": 12, "n_folds": 4}
        design = make_design(make_dataset(n_subjects, 2), experiment(protocol=protocol), 0)
        held_out = [
            (who, fold.name)
            for fold in design.folds
            for who in design.dataset.column("subject", fold.test)
        ]
        return design.protocol, dict(held_out)

    assert folds(12)[0] == "leave_one_subject_out" and len(set(folds(12)[1].values())) == 12
    (kind, before), (_, after) = folds(13), folds(30)
    assert kind == "grouped_kfold" and len(set(after.values())) == 4
    assert before.items() <= after.items()


def test_reading_a_few_subjects_at_a_time_changes_nothing(tmp_path, monkeypatch):
    options = {"max_training_windows": 100, "context_s": 6, "calibration": "whole_recording"}
    own = SVM_ONLY["linear_svm"] | options | {"smoothing_s": 4}
    study = computed_study(tmp_path, experiments={"sampled": own})
    folder = study.experiments / "sampled"
    at_once = pd.read_parquet(folder / "predictions.parquet"), (folder / "result.json").read_text()
    monkeypatch.setattr(training_data, "BATCH_VALUES", 1)
    training._load_design.cache_clear()
    plain_run.run(study, summary=False)
    design = training.Job.of(study, "sampled").design()
    assert len(design.dataset.values) <= 100 and len(list(design.batches())) == 4
    pd.testing.assert_frame_equal(pd.read_parquet(folder / "predictions.parquet"), at_once[0])
    assert (folder / "result.json").read_text() == at_once[1]
    set_params(study, experiments={"whole": own | {"max_training_windows": 1000}})
    plain_run.run(study, summary=False)
    whole = pd.read_parquet(study.experiments / "whole" / "predictions.parquet")
    place = ["fold", "recording", "onset_s", "state"]
    pd.testing.assert_frame_equal(whole[place], at_once[0][place])


def test_the_sample_is_drawn_from_the_whole_of_each_recording_by_the_seed():
    onsets = [
        make_design(
            make_dataset(2, 200), experiment(max_training_windows=200), seed
        ).dataset.windows["onset_s"]
        for seed in (0, 0, 1)
    ]
    assert onsets[0].equals(onsets[1]) and not onsets[0].equals(onsets[2])
    assert onsets[0].mean() == pytest.approx(199, abs=25)
