from itertools import product

import pandas as pd
import pytest
from typer.testing import CliRunner

import wakeful
from tests.inference.following import assert_same_as_offline, follow
from tests.inference.held_out import assert_fold_answers_as_scored
from tests.inference.trained import LOGISTIC, table_of
from tests.studies import computed_study, small_cohort
from wakeful.cli import app
from wakeful.inference.loading import open_model
from wakeful.recordings.reading import open_recording

pytestmark = [
    pytest.mark.xdist_group("held out"),
    pytest.mark.filterwarnings("ignore:.*simulated data"),
]

CALIBRATIONS = {
    "none": "none",
    **{
        f"{kind}_{per}": {"kind": kind, "per": per, "seconds": 9}
        for kind, per in product(
            ["baseline", "whole_recording", "labelled"], ["subject", "recording"]
        )
    },
}
IN_TIME = {
    "plain": {},
    "mean": {"context_s": 8, "smoothing_s": 6},
    "markov": {"context_s": [6], "smoothing": "hidden_markov"},
}
EXPERIMENTS = {
    f"{first}-{second}": LOGISTIC | {"calibration": CALIBRATIONS[first]} | IN_TIME[second]
    for first, second in product(CALIBRATIONS, IN_TIME)
} | {
    "within": LOGISTIC | {"protocol": {"kind": "within_subject", "n_folds": 2}, "smoothing_s": 6},
    "sampled": LOGISTIC | IN_TIME["markov"] | {"max_training_windows": 100},
}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Two people, with two recordings each."""
    folder = tmp_path_factory.mktemp("held-out")
    manifest = small_cohort(folder / "cohort", n_channels=3, duration_s=150)
    rows = pd.read_csv(manifest)
    rows.assign(subject=["a", "a", "b", "b"]).to_csv(manifest, index=False)
    return computed_study(folder, manifest, experiments=EXPERIMENTS)


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_a_fold_s_model_on_the_raw_files_gives_the_held_out_predictions(study, name):
    assert_fold_answers_as_scored(study, name)


def test_one_of_a_person_s_recordings_is_not_taken_for_all(study, tmp_path):
    files = [study.root.parent / "cohort" / name for name in ("sim01.edf", "sim02.edf")]
    path = study.experiments / "whole_recording_subject-plain" / "folds" / "001"
    with pytest.raises(wakeful.WakefulError, match="--same-person"):
        wakeful.load_model(path).predict(files[0])
    arguments = ["predict", *files, "--model", path, "--same-person", "--out", tmp_path / "a.csv"]
    assert CliRunner().invoke(app, list(map(str, arguments))).exit_code == 0
    stored = pd.read_parquet(path.parents[1] / "predictions.parquet").query("subject == 'a'")
    assert list(pd.read_csv(tmp_path / "a.csv")["state"].dropna()) == list(
        stored["predicted_state"]
    )
    with pytest.warns(UserWarning, match="each person's first recording"):
        wakeful.load_model(study.experiments / "baseline_subject-plain").predict(files[1])


def test_the_filter_is_the_same_live(study):
    model = open_model(study.experiments / "baseline_recording-markov" / "model.json")
    recording = open_recording(study.root.parent / "cohort" / "sim01.edf")
    assert_same_as_offline(follow(model, recording, [700]), table_of(model, recording))
