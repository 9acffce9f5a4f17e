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
