"""What a release stored opens, whole, in this one."""

import json
import tarfile
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import wakeful
from benchmarks import plain_run
from tests.released.make import first_recording
from wakeful.models import load_estimator
from wakeful.study.ingest.raw import read_cards, verify
from wakeful.study.ingest.withdrawal import read_withdrawn
from wakeful.study.params_file import load_params
from wakeful.study.paths import Study
from wakeful.study.services.git import git
from wakeful.study.services.mlflow_store import tracking_client

pytestmark = [
    pytest.mark.xdist_group("released"),
    pytest.mark.filterwarnings("ignore:.*(simulated data|too few channels for ICA)"),
]

N_MODELS = {
    "0.1.0": {"states": 9, "times": 5},
    "0.2.0": {"states": 11, "times": 5},
    "0.3.0": {"states": 11, "times": 5, "presses": 1},
}


@pytest.fixture(scope="module", params=list(N_MODELS))
def release(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("released") / request.param
    with tarfile.open(Path(__file__).with_name(f"{request.param}.tar.xz")) as archive:
        archive.extractall(folder, filter="data")
    for study in folder.iterdir():
        git(study, "init")
    return folder


def test_every_model_and_rule_set_answers_as_it_did(release):
    folders = list(release.glob("*/results/experiments/*"))
    assert Counter(folder.parents[2].name for folder in folders) == N_MODELS[release.name]
    for folder in folders:
        study = Study(folder.parents[2])
        answers = wakeful.load_model(folder / "model.json").predict(first_recording(study))
        expected = pd.read_parquet(folder / "expected.parquet")
        # Strengths are rounded in the text of `conditions`, so another processor can tip one.
        columns = expected.columns.drop("conditions", errors="ignore")
        pd.testing.assert_frame_equal(
            answers[columns], expected[columns], atol=1e-3, check_dtype=False
        )
        if (folder / "rules.json").exists():
            saved = json.loads((folder / "rules.json").read_text("utf-8"))["rules"]
            rules = load_estimator(folder / "rules.json").rules()
            assert [len(rule.conditions) for rule in rules] == [
                text.count(" is ") for text in saved
            ]


def test_the_tables_the_registry_and_the_study_itself_go_on(release):
    import mlflow

    study = Study(release / "states")
    verify(study, read_cards(study.raw))
    view, params = wakeful.open_study(study.root), load_params(study)
    assert len(view.metrics()) == view.table("predictions")["experiment"].nunique()
    assert len(view.metrics()) == N_MODELS[release.name]["states"]
    stored = view.table("features_bands")
    with tracking_client(study, params):
        champion = mlflow.pyfunc.load_model(f"models:/{params.name}@champion")
    expected = view.load_model().predict(first_recording(study))["state"]
    assert champion.predict(stored)["state"][: len(expected)].tolist() == expected.tolist()
    plain_run.compute_features(study)
    recomputed = view.table("features_bands").select_dtypes("float32")
    np.testing.assert_allclose(recomputed, stored[recomputed.columns], atol=1e-3)


@pytest.mark.parametrize("release", ["0.3.0"], indirect=True)
def test_the_alarm_and_the_removals_of_a_study_of_drives_stay(release):
    study = Study(release / "presses")
    assert (
        wakeful.load_model(study.experiments / "scorecard" / "model.json")
        .predict(first_recording(study))["alarm"]
        .any()
    )
    withdrawn = read_withdrawn(study)
    assert withdrawn.covers("sim05", "") and not withdrawn.covers("sim04", "")
    assert withdrawn.dropped
    assert [card.subject for card in read_cards(study.raw)] == ["sim01", "sim02", "sim03"]
