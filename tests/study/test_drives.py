"""The preset `drives`, from press files to a monitor with its alarm."""

import numpy as np
import pandas as pd
import pytest
from ruamel.yaml import YAML

from benchmarks import cohorts, plain_run
from benchmarks.cohorts import set_params
from tests.inference.following import assert_same_as_offline, follow
from tests.inference.held_out import assert_fold_answers_as_scored
from tests.inference.trained import table_of
from wakeful.errors import WakefulError
from wakeful.inference.live.monitor import chosen_alarm
from wakeful.inference.loading import open_model
from wakeful.recordings.reading import open_recording
from wakeful.recordings.simulation import simulate_presses
from wakeful.study.creation import create_study
from wakeful.study.params_file import load_params
from wakeful.study.registry.model_versions import read_history
from wakeful.study.registry.promotion import consider_challenger
from wakeful.study.stages.results import read_results
from wakeful.study.tables.store import run_query

pytestmark = [
    pytest.mark.xdist_group("drives"),
    pytest.mark.filterwarnings("ignore:.*simulated data"),
]


def drives_study(folder, name, **blocks):
    study = create_study(folder / "study", "drives")
    experiment = YAML(typ="safe").load(study.params)["experiments"][name]
    set_params(study, experiments={name: experiment}, **blocks)
    return study


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("drives")
    study = drives_study(folder, "logistic")
    plain_run.add(study, simulate_presses(folder / "cohort", n_subjects=4, duration_s=900))
    plain_run.run(study)
    return study


def test_the_figures_follow_from_the_predictions_table_and_the_press_files(study):
    (result,), rows = read_results(study), run_query(study, "FROM predictions")
    assert rows["state"].isna().any() and rows["alarm"].dtype == bool
    caught = []
    for subject, own in rows.groupby("subject"):
        ends_s = (own["onset_s"] + 5)[own["alarm"]]
        for at in pd.read_csv(study.root.parent / "cohort" / f"{subject}_presses.csv")["onset"]:
            caught.append(((at - 10 < ends_s) & (ends_s <= at)).any())
    figures = result.metrics
    assert (figures["episodes"], figures["episodes_detected"]) == (len(caught), sum(caught))
    assert figures["episodes_detected"] > 2 * figures["episodes_detected_by_chance"]
    under_alarm = rows["alarm"][rows["state"] == "alert"].mean()
    assert figures["alert_time_under_alarm"] == pytest.approx(under_alarm)


def test_the_stored_threshold_raises_the_same_alarm_on_a_file_and_live(study):
    assert_fold_answers_as_scored(study, "logistic")
    model = open_model(study.experiments / "logistic" / "model.json")
    recording = open_recording(study.root.parent / "cohort" / "sim01.edf")
    table, events = table_of(model, recording), follow(model, recording, [777])
    assert_same_as_offline(events, table)
    # It rises at once, and clears at the sixth window in a row that is under the threshold.
    expected = (table["p_drowsy"] > model.alarm_threshold).rolling(6, min_periods=1).max() > 0
    assert expected.any() and table["alarm"].tolist() == expected.tolist()
    changes = np.flatnonzero(np.diff(expected, prepend=False))
    assert [each["time_s"] for each in events if "raised" in each] == (2 * changes + 5).tolist()
    assert chosen_alarm(model, ["drowsy"], None).threshold is None


def test_the_report_shows_the_curve_and_every_mark(study):
    page, (result,) = study.report.read_text("utf-8"), read_results(study)
    assert (study.figures / "logistic" / "alarm_curve.png").exists()
    assert page.count(" 0v7") == result.metrics["episodes"]
    assert page.count("AUC 0.") + page.count("AUC 1.") == 4


def test_real_drives_name_the_setting_they_need_and_then_beat_chance(shared_data, tmp_path):
    study = drives_study(tmp_path, "logistic")
    plain_run.add(study, cohorts.DRIVES)
    with pytest.raises(WakefulError, match=r"quality: \{reject: \[not_finite\], repair: false\}"):
        plain_run.compute_features(study)
    set_params(study, quality=cohorts.SIGN_ONLY)
    plain_run.run(study, summary=False)
    (result,) = read_results(study)
    assert result.metrics["episodes"] == 326 and result.subjects["09M"]["episodes"] == 0
    assert result.metrics["episodes_detected"] > 2 * result.metrics["episodes_detected_by_chance"]
    assert result.metrics["false_alarms_per_hour"] < 4


def small_study(folder, n_subjects):
    study = drives_study(folder, "logistic")
    return study, simulate_presses(folder / "cohort", n_subjects=n_subjects, duration_s=900)


def test_folds_without_a_threshold_are_not_reported_as_keeping_the_budget(tmp_path):
    study, manifest = small_study(tmp_path, 2)
    plain_run.add(study, manifest)
    plain_run.run(study)
    (result,) = read_results(study)
    assert "no alarm threshold" in result.warning_kinds
    assert "threshold was set for" not in study.report.read_text("utf-8")


def test_the_marks_of_someone_without_a_labelled_window_count_as_missed(tmp_path):
    study, manifest = small_study(tmp_path, 4)
    presses = pd.DataFrame({"onset": range(3, 900, 3), "event": "press"})
    presses.to_csv(manifest.with_name("sim02_presses.csv"), index=False)
    plain_run.add(study, manifest)
    plain_run.run(study, summary=False)
    n_marks = sum(len(pd.read_csv(path)) for path in manifest.parent.glob("*_presses.csv"))
    assert read_results(study)[0].metrics["episodes"] == n_marks


def test_another_budget_reaches_the_champion_of_a_small_study(tmp_path):
    study, manifest = small_study(tmp_path, 3)
    plain_run.add(study, manifest)
    for budget in (2, 30):
        set_params(study, alarm={"false_alarms_per_hour": budget})
        plain_run.run(study, summary=False)
        consider_challenger(study, load_params(study))
    assert read_history(study).champion == 2
