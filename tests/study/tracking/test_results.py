import json
import tarfile
from pathlib import Path

import mlflow
import pandas as pd
import pytest

import wakeful
from benchmarks import plain_run
from tests.studies import SVM_ONLY, set_params
from tests.study.tracking.stores import curve, edit_json, folds, names, rows, track, view
from wakeful.files import file_digest
from wakeful.inference.model import ModelFile
from wakeful.study.local_state import write_note
from wakeful.study.paths import Study
from wakeful.study.services.git import git
from wakeful.study.stages.results import read_results

pytestmark = pytest.mark.xdist_group("tracking")


def text_of(run, name):
    return mlflow.artifacts.load_text(f"{run.info.artifact_uri}/{name}")


def current(client, at, name):
    return next(run for run in view(client, at) if run.info.run_name == name)


def result_file(study, name):
    return study.experiments / name / "result.json"


def test_results_are_logged_once_and_follow_a_move(study):
    before = rows(study.tracking_store, "SELECT count(*) FROM runs")
    client, at = track(study)
    assert rows(study.tracking_store, "SELECT count(*) FROM runs") == before
    (result,) = read_results(study, ["linear_svm"])
    run = current(client, at, "linear_svm")
    assert {
        name: fold.data.metrics["balanced_accuracy"] for name, fold in folds(client, run).items()
    } == {name: own["balanced_accuracy"] for name, own in result.subjects.items()}
    assert run.data.params["model.kind"] == "linear_svm"
    assert run.data.tags["simulated"] == "true" and len(run.data.tags["git_commit"]) == 40
    assert run.info.artifact_uri.startswith(study.artifacts.as_uri())


def test_what_a_killed_logger_left_is_discarded(study):
    client, at = track(study)
    abandoned = client.create_run(at, tags={"result_hash": "cut short"}).info.run_id
    child = client.create_run(at, tags={"mlflow.parentRunId": abandoned}).info.run_id
    track(study)
    assert {client.get_run(each).info.lifecycle_stage for each in (abandoned, child)} == {"deleted"}


@pytest.mark.parametrize(
    ("protocol", "order"),
    [
        ("leave_one_subject_out", ["linear_svm", "fuzzy_rules"]),
        ("leaking_shuffled_kfold", ["fuzzy_rules", "linear_svm"]),
    ],
)
def test_the_first_view_is_best_first_and_a_leaking_score_comes_last(study, protocol, order):
    def perfect(result):
        result["metrics"]["balanced_accuracy"] = 1.0
        result["experiment"]["protocol"] = {"kind": protocol}

    edit_json(result_file(study, "linear_svm"), perfect)
    edit_json(
        result_file(study, "fuzzy_rules"), lambda it: it["metrics"].update(balanced_accuracy=0.9)
    )
    client, at = track(study)
    assert names(view(client, at)) == order
    assert sorted(run.data.metrics["n_subjects"] for run in view(client, at, "all")) == [
        *[3] * 2,
        *[4] * 4,
    ]


def test_an_experiment_that_was_dropped_or_is_of_earlier_data_leaves_the_first_view(study):
    path = study.experiments / "linear_svm" / "model.json"
    ModelFile.load(path).model_copy(update={"data_hash": "earlier"}).save(path)
    assert names(view(*track(study))) == ["fuzzy_rules"]
    set_params(study, experiments=SVM_ONLY)
    assert names(view(*track(study))) == ["linear_svm"]


def test_a_run_has_the_dvc_hash_and_the_times_of_training(study):
    md5 = "7f0693f52926481495df159e7cbdc4ec.dir"
    study.lock.write_text(f"stages: {{features: {{deps: [{{path: data/raw, md5: {md5}}}]}}}}")
    path = result_file(study, "linear_svm")
    edit_json(path, lambda it: it.update(warnings=["![x](y) <b>sim01</b> is odd."]))
    write_note(study, "timings", {file_digest(path): [1_700_000_000.5, 1_700_000_060]})
    run = current(*track(study), "linear_svm")
    assert (run.info.start_time, run.info.end_time) == (1_700_000_000_500, 1_700_000_060_000)
    (used,) = run.inputs.dataset_inputs
    assert (used.dataset.name, used.dataset.digest) == ("data/raw", md5)
    note = run.data.tags["mlflow.note.content"]
    assert "95% interval" in note and "is odd" in note and not set("<[") & set(note)


def test_a_run_has_its_rules_and_curves(study):
    client, at = track(study)
    run, (result,) = current(client, at, "fuzzy_rules"), read_results(study, ["fuzzy_rules"])
    sentences = json.loads((study.experiments / "fuzzy_rules/rules.json").read_text())["rules"]
    table = json.loads(text_of(run, "rules_table.json"))["data"]
    assert [text.rpartition(" (")[0] for _, text in table] == sentences
    assert sentences[0] in run.data.tags["mlflow.note.content"]
    scores = sorted(own["balanced_accuracy"] for own in result.subjects.values())
    assert curve(client, run, "score_by_subject_sorted") == dict(
        zip((1, 2, 3, 4), scores, strict=True)
    )
    assert list(curve(client, run, "fitness_by_generation").values()) == result.fitness != []


def test_a_folds_model_loads_and_gives_that_folds_predictions(study):
    client, at = track(study)
    fold = folds(client, current(client, at, "fuzzy_rules"))["sim02"]
    folder = study.experiments / "fuzzy_rules"
    for name in ("rules.txt", "rules.json"):
        assert text_of(fold, name) == (folder / "folds" / "002" / name).read_text("utf-8")
    held_out = pd.read_parquet(folder / "predictions.parquet").query("subject == 'sim02'")
    features = wakeful.open_study(study.root).table("features_bands")
    table = held_out[["recording", "window_index"]].merge(features)
    answers = mlflow.pyfunc.load_model(f"runs:/{fold.info.run_id}/model").predict(table)
    assert answers["state"].tolist() == held_out["predicted_state"].tolist()
    assert answers["confidence"].tolist() == pytest.approx(held_out["confidence"].tolist())


OWN_CODE = """
from pathlib import Path
from sklearn.naive_bayes import GaussianNB

class Stored(GaussianNB):
    def __setstate__(self, state):
        Path(__file__).with_name("loaded").touch()
        self.__dict__.update(state)

class Unstorable(GaussianNB):
    def fit(self, X, y):
        self.steps_ = (step for step in range(3))
        return super().fit(X, y)
"""


@pytest.mark.slow
def test_a_users_own_estimators_are_logged_without_being_loaded(study):
    (study.root / "tracked_models.py").write_text(OWN_CODE)
    kinds = {name: f"tracked_models.{name}" for name in ("Stored", "Unstorable")}
    experiments = {
        name: {"features": "bands", "model": {"kind": "sklearn", "estimator": estimator}}
        for name, estimator in kinds.items()
    }
    set_params(study, experiments=experiments)
    plain_run.run(study, summary=False)
    (study.root / "loaded").unlink(missing_ok=True)
    client, at = track(study)
    has_model = {run.info.run_name: "model_id" in run.data.tags for run in view(client, at)}
    assert has_model == {"Stored": True, "Unstorable": False}
    assert len(folds(client, current(client, at, "Unstorable"))) == 4
    assert not (study.root / "loaded").exists()


@pytest.mark.slow
def test_a_thousand_subjects_with_any_names_are_logged(study):
    def grow(result):
        own = result["subjects"]["sim01"]
        result["subjects"] = {f"é' {n}": own | {"balanced_accuracy": n / 1200} for n in range(1200)}
        result["folds"][0]["subjects"] = list(result["subjects"])

    edit_json(result_file(study, "linear_svm"), grow)
    client, at = track(study)
    run = current(client, at, "linear_svm")
    assert len(curve(client, run, "score_by_subject_sorted")) == 1200
    assert len(text_of(run, "subjects.csv").splitlines()) == 1201


def test_a_store_of_the_first_release_gains_the_view_and_loses_nothing(tmp_path):
    with tarfile.open(Path(__file__).parents[2] / "released" / "0.1.0.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    study = Study(tmp_path / "states")
    git(study.root, "init")
    is_svm = "run_uuid = (SELECT run_uuid FROM runs WHERE name = 'linear_svm')"
    is_note = "key = 'mlflow.note.content'"
    rows(study.tracking_store, f"UPDATE tags SET value = 'Mine' WHERE {is_note} AND {is_svm}")
    kept = [
        "SELECT run_uuid, name, start_time, end_time, lifecycle_stage FROM runs",
        "SELECT * FROM metrics",
        "SELECT * FROM params",
        f"SELECT * FROM tags WHERE key NOT LIKE '%git%' AND (NOT {is_note} OR {is_svm})",
        "SELECT name, version, run_id FROM model_versions",
    ]
    before = [set(rows(study.tracking_store, query)) for query in kept]
    files = {path: file_digest(path) for path in study.artifacts.rglob("*") if path.is_file()}
    client, at = track(study)
    after = [set(rows(study.tracking_store, query)) for query in kept]
    assert before[0] == after[0] and all(map(set.issubset, before, after))
    assert files == {path: file_digest(path) for path in files}
    scores = [run.data.metrics["balanced_accuracy"] for run in view(client, at)]
    assert len(scores) == 9 and scores == sorted(scores, reverse=True)
    assert "THEN" in text_of(current(client, at, "tuned_rules"), "rules_table.json")
    assert "THEN" in client.get_model_version_by_alias("states", "champion").description
