"""The audit's three verdicts, on results that were changed by known amounts."""

import json
import shutil

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.studies import QUICK_RULES, computed_study, small_cohort
from wakeful.inference.model import ModelFile
from wakeful.study.registry.result_comparison import compare_results

pytestmark = pytest.mark.xdist_group("result comparison")
FINAL = "experiments/rules"


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    cohort = small_cohort(folder / "cohort", n_subjects=3, duration_s=60, n_channels=2)
    experiments = {"rules": {"features": "bands", "model": QUICK_RULES}}
    return computed_study(folder, cohort, experiments=experiments).results


@pytest.fixture
def recorded(results, tmp_path):
    return shutil.copytree(results, tmp_path / "recorded")


def change_column(folder, name, change):
    path = folder / FINAL / "predictions.parquet"
    table = pq.read_table(path)
    values = table[name].to_pylist()
    values[7] = change(values[7])
    pq.write_table(table.set_column(table.column_names.index(name), name, pa.array(values)), path)


def change_model(folder, attribute, change):
    """With a right checksum and the text to match, as another processor or a forger leaves it."""
    model = ModelFile.load(folder / "model.json")
    learned = model.stored_estimator["learned"]
    learned[attribute] = change(learned[attribute])
    model.save(folder / "model.json")
    text = ModelFile.load(folder / "model.json").rules_text()
    (folder / "rules.txt").write_text(text + "\n", encoding="utf-8")


def test_a_copy_is_the_same_bytes(results, recorded):
    found = compare_results(recorded, results)
    assert (found.differences, found.within_tolerance, found.largest_deviation) == ([], [], 0)


@pytest.mark.parametrize(("amount", "passes"), [(1e-9, True), (5e-5, True), (2e-4, False)])
def test_a_score_may_differ_by_the_tolerance(amount, passes, results, recorded):
    change_column(recorded, "confidence", lambda value: value - amount)
    found = compare_results(recorded, results)
    assert found.within_tolerance == [f"results/{FINAL}/predictions.parquet"] * passes
    assert ["confidence.8: recorded" in each for each in found.differences] == [True] * (not passes)
    assert found.largest_deviation == pytest.approx(amount * passes, rel=1e-3)


@pytest.mark.parametrize("label", ["asleep", None])
def test_one_changed_label_fails(label, results, recorded):
    change_column(recorded, "predicted_state", lambda _: label)
    (difference,) = compare_results(recorded, results).differences
    assert f"predicted_state.8: recorded {label!r}" in difference


@pytest.mark.parametrize("place", [FINAL, f"{FINAL}/folds/002"])
def test_a_changed_threshold_fails_in_any_model(place, results, recorded):
    change_model(
        recorded / place,
        "breakpoints_",
        lambda old: old | {"array": [value + 1e-3 for value in old["array"]]},
    )
    differences = compare_results(recorded, results).differences
    assert any(f"{place}/model.json" in each and "breakpoints_" in each for each in differences)


def test_a_last_digit_may_differ_only_where_the_model_prints_it_so(results, recorded, tmp_path):
    recomputed = shutil.copytree(results, tmp_path / "recomputed")
    change_model(recorded / FINAL, "unfired_share_", lambda _: 0.454999)  # 45%
    change_model(recomputed / FINAL, "unfired_share_", lambda _: 0.455001)  # 46%
    found = compare_results(recorded, recomputed)
    assert found.differences == [] and f"results/{FINAL}/rules.txt" in found.within_tolerance

    shutil.copy(recomputed / FINAL / "model.json", recorded / FINAL)
    differences = compare_results(recorded, recomputed).differences
    assert differences and all("rules.txt" in each for each in differences)


@pytest.mark.parametrize(("amount", "n_differences"), [(0.001, 0), (0.1, 1)])
def test_a_training_profile_may_differ_in_its_last_decimal(
    amount, n_differences, results, recorded
):
    model = ModelFile.load(recorded / FINAL / "model.json")
    model.profile.spectrum[0][5] += amount
    model.save(recorded / FINAL / "model.json")
    assert len(compare_results(recorded, results).differences) == n_differences


def test_files_that_are_missing_added_or_edited_in_place_are_named(results, recorded):
    (recorded / FINAL / "rules.txt").rename(recorded / FINAL / "more.txt")
    (recorded / FINAL / ".DS_Store").touch()
    model = json.loads((recorded / FINAL / "model.json").read_bytes())
    model["feature_means"][0] += 1e-9
    (recorded / FINAL / "model.json").write_text(json.dumps(model))
    assert compare_results(recorded, results).differences == [
        f"results/{FINAL}/model.json is damaged, or was edited.",
        f"results/{FINAL}/more.txt is not made again.",
        f"results/{FINAL}/rules.txt is missing from the record.",
    ]


@pytest.mark.parametrize("name", ["profile", "code", "checksum", "product_version"])
def test_an_experiments_name_does_not_loosen_the_comparison_of_its_score(name, tmp_path):
    for folder, score in (("recorded", 0.801), ("recomputed", 0.8)):
        (tmp_path / folder).mkdir()
        metrics = {name: {"balanced_accuracy": score}}
        (tmp_path / folder / "metrics.json").write_text(json.dumps(metrics))
    assert compare_results(tmp_path / "recorded", tmp_path / "recomputed").differences == [
        f"results/metrics.json, {name}.balanced_accuracy: recorded 0.801, recomputed 0.8."
    ]
