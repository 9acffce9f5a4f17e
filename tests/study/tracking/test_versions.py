import mlflow
import pytest

from tests.study.tracking.stores import curve, edit_json, track, view
from wakeful.files import file_digest
from wakeful.inference.model import ModelFile
from wakeful.study.registry.model_versions import read_history, version_path
from wakeful.study.registry.promotion import promote_by_hand
from wakeful.study.tracking.models import with_rules

pytestmark = pytest.mark.xdist_group("tracking")


def champion_curves(study):
    client, at = track(study)
    runs = [run for run in view(client, at, "charts") if "rank" not in run.data.tags]
    return {run.info.run_name: curve(client, run, "champion_score_by_subjects") for run in runs}


def score_of(study, number):
    return ModelFile.load(version_path(study, number)).metrics["balanced_accuracy"]


def test_the_registry_mirrors_the_record_with_the_rules(study):
    promote_by_hand(study, 1, "", rollback=False)
    client, _ = track(study)
    champion = client.get_model_version_by_alias("study", "champion")
    assert champion.tags["study_version"] == "1" and "by hand" in champion.tags["decision"]
    for rule in ModelFile.load(version_path(study, 1)).rules():
        assert rule.sentence() in champion.description
    assert client.get_run(champion.run_id).data.metrics["newcomers.n_subjects"] == 1
    location = client.get_model_version_download_uri("study", champion.version)
    assert location.startswith(study.artifacts.as_uri())
    model = mlflow.pyfunc.load_model("models:/study@challenger")
    features = ModelFile.load(version_path(study, 2)).columns
    assert features[0].name in model.metadata.signature.inputs.input_names()


@pytest.mark.slow
def test_a_new_store_gets_every_version(study):
    study.tracking_store.unlink()
    client, _ = track(study)
    for number, entry in enumerate(client.search_model_versions(order_by=["version_number"]), 1):
        score = client.get_run(entry.run_id).data.metrics["balanced_accuracy"]
        assert score == score_of(study, number) and "THEN" in entry.description
    assert number == 2 and mlflow.pyfunc.load_model("models:/study/1").metadata.signature


def test_the_champions_curve_follows_the_cohort_and_a_rollback(study):
    first, second = score_of(study, 1), score_of(study, 2)
    assert first != second
    assert list(champion_curves(study).values()) == [{3: first, 4: second}]
    promote_by_hand(study, None, "", rollback=True)
    assert list(champion_curves(study).values()) == [{3: first, 4: first}]


def test_scores_of_two_scoring_versions_share_no_curve(study):
    path = version_path(study, 1)
    model = ModelFile.load(path)
    model.metrics.pop("scoring_version")
    model.save(path)
    edit_json(
        study.models / "history.json",
        lambda it: it["versions"][0].update(checksum=file_digest(path), scoring_version=1),
    )
    assert read_history(study).champion == 2
    assert champion_curves(study) == {
        "champion from v1, scoring version 1, simulated data": {3: score_of(study, 1)},
        "champion from v2, scoring version 2, simulated data": {4: score_of(study, 2)},
    }


def test_long_rules_are_cut_at_a_line_and_say_so():
    text = with_rules("Score.", "IF a is low THEN calm\n" * 1000)
    assert len(text) <= 5000 and text.endswith("THEN calm\n\nThe rest is in the run's rules.txt.")
