import json
import re
import shutil
from dataclasses import replace

import matplotlib
import pandas as pd
import pytest

from tests.reporting.studies import (
    ODD_CHANNELS,
    ODD_STATES,
    ODD_SUBJECTS,
    Page,
    content_of,
    entry_of,
)
from wakeful.cli.report import report
from wakeful.errors import WakefulError
from wakeful.evaluation.experiment import Calibration, Protocol
from wakeful.reporting import methods
from wakeful.reporting.html.page import MOST_IN_DETAIL
from wakeful.study.paths import Study

pytestmark = pytest.mark.xdist_group("reporting")
STUDIES = ["states_study", "drives_study", "odd_study"]


def scoring(entry, score, *, name=None, protocol="leave_one_subject_out", subjects=None):
    """The entry as if each subject had this score."""
    own = next(iter(entry.result.subjects.values())) | {"balanced_accuracy": score}
    own["recall"] = dict.fromkeys(own["recall"], score)
    figures = {"balanced_accuracy": score, "ci_low": score - 0.05, "ci_high": score + 0.05}
    changes = {
        "name": name or entry.name,
        "experiment": entry.result.experiment.model_copy(
            update={"protocol": Protocol(kind=protocol)}
        ),
        "metrics": entry.result.metrics | figures | {"protocol": protocol, "chance_p": 0.001},
        "subjects": dict.fromkeys(subjects or entry.result.subjects, own),
    }
    return replace(entry, result=entry.result.model_copy(update=changes))


def page_of(study, *entries):
    return Page.without_figures(replace(content_of(study), entries=entries))


@pytest.mark.parametrize("which", STUDIES)
def test_the_page_is_well_formed_and_needs_nothing_else(which, request):
    study = request.getfixturevalue(which)
    page, html = Page.of(study), study.report.read_text(encoding="utf-8")
    assert page.open == []
    assert not {"script", "iframe", "object", "form"} & {tag for tag, _ in page.tags}
    anchors = {f"#{attributes['id']}" for _, attributes in page.tags if "id" in attributes}
    for _, attributes in page.tags:
        assert not any(name.startswith("on") for name in attributes)
        link = attributes.get("src") or attributes.get("href") or "data:"
        assert link.startswith("data:") or link in anchors
    assert "url(" not in html and str(study.root.parent) not in html
    assert "not a safety or medical device" in page.text("answer")
    assert ("Simulated data" in page.text("answer")) == (which != "odd_study")


def test_the_answer_is_the_best_score_on_unseen_people_in_the_metrics(states_study):
    metrics = json.loads(states_study.metrics.read_text())
    del metrics["shuffled"]
    name = max(sorted(metrics), key=lambda name: metrics[name]["balanced_accuracy"])
    best, answer = metrics[name], Page.of(states_study).text("answer")
    assert f"{name} scores {best['balanced_accuracy']:.2f} on simulated people" in answer
    assert f"95% interval {best['ci_low']:.2f} to {best['ci_high']:.2f}" in answer
    assert f"chance {best['chance']:.2f}" in answer
    assert "best of 3 experiments" in answer and "flatters" in answer


def test_a_better_score_from_known_people_or_a_leak_does_not_lead(states_study):
    rules, box = entry_of(states_study, "fuzzy"), entry_of(states_study, "packets")
    page = page_of(
        states_study,
        scoring(box, 0.94, name="leaky", protocol="leaking_shuffled_kfold"),
        scoring(box, 0.91, name="personal", protocol="within_subject"),
        scoring(rules, 0.6),
    )
    answer = page.text("answer")
    assert "fuzzy scores 0.60" in answer and "Its rules" in answer
    assert not re.search("leaky|personal|flatters|not clearly better", answer)
    assert re.search(
        "On unseen people.*fuzzy.*seen in training.*personal.*no estimate of accuracy.*leaky",
        page.text("comparison"),
    )


@pytest.mark.parametrize("protocol", ["within_subject", "purged_blocks", "leaking_shuffled_halves"])
def test_with_no_held_out_people_the_answer_gives_no_score(states_study, protocol):
    entries = [
        scoring(entry_of(states_study, name), score, protocol=protocol)
        for name, score in (("packets", 0.937), ("fuzzy", 0.917))
    ]
    answer = page_of(states_study, *entries).text("answer")
    assert "No experiment was scored on unseen people" in answer
    assert not re.search(r"0\.9(37|17|4|2)\b", answer.partition("IF")[0])


def test_a_black_box_that_wins_is_followed_by_the_best_rules_and_the_gap(states_study):
    scores = {"packets": 0.8, "tuned": 0.75, "fuzzy": 0.7}
    entries = [scoring(entry_of(states_study, name), score) for name, score in scores.items()]
    answer = page_of(states_study, *entries).text("answer")
    # Three equal differences: two of eight sign flips are as extreme, and Holm doubles that.
    assert "0.050 below packets on the same 3 subjects (p = 0.500)" in answer
    assert "The best scorecard: tuned" in answer
    lines = entry_of(states_study, "tuned").rules
    assert lines and all(each.feature in answer for line in lines for each in line.conditions)
    assert "IF " not in answer


def test_a_score_near_chance_is_called_so(states_study):
    answer = page_of(states_study, scoring(entry_of(states_study, "packets"), 0.35)).text("answer")
    assert "not clearly better than chance" in answer
    assert "No experiment is made of rules" in answer


def test_experiments_that_share_no_subject_are_listed_without_a_test(states_study):
    box = entry_of(states_study, "packets")
    page = page_of(
        states_study,
        scoring(box, 0.8, subjects=["sim01"]),
        scoring(box, 0.7, name="other", subjects=["sim02"]),
    )
    assert "other" in page.text("comparison") and "p =" not in page.text("comparison")
    assert ["sim02", "–", "0.70"] in [[*row[:2], row[2][:4]] for row in page.rows("subjects")]


def test_dozens_of_experiments_are_all_compared_and_the_best_rules_kept(states_study):
    box = entry_of(states_study, "packets")
    boxes = [scoring(box, 0.9 - number / 200, name=f"box{number:02}") for number in range(40)]
    page = page_of(states_study, *boxes, scoring(entry_of(states_study, "fuzzy"), 0.5))
    assert all(entry.name in page.text("comparison") for entry in boxes)
    assert f"covers {MOST_IN_DETAIL + 1} of the 41" in page.text("comparison")
    assert "fuzzy" in page.text("memberships") and "box39" not in page.text("errors")


def test_the_confusion_table_counts_the_predictions(odd_study):
    predictions = pd.read_parquet(odd_study.experiments / "fuzzy" / "predictions.parquet")
    (_, *columns), *rows = Page.of(odd_study).rows("errors")
    for state, *cells in rows:
        own = predictions.loc[predictions["state"] == state, "predicted_state"]
        assert [int(cell.split()[-1]) for cell in cells] == [sum(own == name) for name in columns]
    assert len(rows) == 2


def test_data_quality_counts_the_flat_stretch(odd_study):
    # 30 s hold 13 windows of 5 s, 2 s apart. Those from 20, 22 and 24 s reach the last 6 s.
    page = Page.of(odd_study)
    assert "Of 130 windows, 130 (100%)" in page.text("quality")
    assert [ODD_SUBJECTS[0], "60 s", "13", "13", "–"] in page.rows("quality")
    assert [ODD_CHANNELS[0], "flat", "23%", ""] in [row[1:] for row in page.rows("electrodes")]


def test_alarms_and_provenance_repeat_the_record(states_study):
    page, entry = Page.of(states_study), entry_of(states_study, "fuzzy")
    figures = entry.result.metrics
    row = next(row for row in page.rows("alarms") if row[0].startswith("fuzzy"))
    assert row[1].startswith(f"{figures['episodes_detected']} of {figures['episodes']}, ")
    assert row[3].startswith(f"{figures['false_alarms_per_hour']:.1f} (")
    assert entry.model.data_hash in page.text("provenance")
    assert f"pandas {pd.__version__}" in page.text("provenance")
    assert re.search(r"leaking_shuffled_halves puts .*\(shuffled\)", page.text("warnings"))


def test_a_regressor_leads_with_r_and_its_error(drives_study):
    figures = json.loads(drives_study.metrics.read_text())["sonfin"]
    answer = Page.of(drives_study).text("answer")
    assert f"sonfin scores {figures['pearson_r']:.2f}" in answer
    assert f"RMSE {figures['rmse_s']:.3g} s" in answer and "cannot run live" in answer


def test_odd_names_stay_text(odd_study):
    page = Page.of(odd_study)
    for section in ("subjects", "timelines", "quality"):
        assert all(subject in page.text(section) for subject in ODD_SUBJECTS)
    assert all(f"THEN {state}" in page.text("answer") for state in ODD_STATES)
    assert any(channel in page.text("memberships") for channel in ODD_CHANNELS)


def test_the_command_remakes_the_same_bytes_in_another_place(odd_study, tmp_path, monkeypatch):
    moved = Study(tmp_path / "elsewhere")
    shutil.copytree(odd_study.root, moved.root)
    moved.report.unlink()
    moved.store.unlink()
    (moved.figures / "fuzzy" / "stale.png").touch()
    monkeypatch.chdir(moved.root)
    with matplotlib.rc_context({"font.size": 30, "axes.grid": True}):
        report(out=tmp_path / "new" / "copy.html", browser=False)
    assert (tmp_path / "new" / "copy.html").read_bytes() == odd_study.report.read_bytes()
    before, after = (
        {path.name: path.read_bytes() for path in study.figures.glob("*/*")}
        for study in (odd_study, moved)
    )
    assert before == after


def test_a_copy_goes_into_a_folder_and_never_over_another_kind_of_file(
    odd_study, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(odd_study.root)
    report(out=tmp_path, browser=False)
    assert capsys.readouterr().out.strip() == str(tmp_path / "report.html")
    params = odd_study.params.read_bytes()
    with pytest.raises(WakefulError, match=r"ends in \.html"):
        report(out=odd_study.params, browser=False)
    assert odd_study.params.read_bytes() == params


def test_the_methods_paragraph_follows_the_settings_and_lists_what_it_cites(states_study):
    entry = entry_of(states_study, "fuzzy")
    recipe = entry.model.recipe.model_copy(update={"lowpass_hz": 31.0, "reference": ("A1", "A2")})
    entry = replace(entry, model=entry.model.model_copy(update={"recipe": recipe}))
    text = page_of(states_study, entry).text("methods")
    for words in (
        "of 3 subjects",
        "were simulated",
        "high-pass at 0.5 Hz; low-pass at 31 Hz",
        "referenced to A1 and A2",
        "windows of 5 s every 2 s",
        "Perrin et al., 1989. Spherical splines",
        f"was {entry.score:.3f} (95%",
        "3 folds (leave one subject out)",
    ):
        assert words in text
    assert "Coufal" not in text


def test_the_methods_cite_what_was_used_whatever_the_text_mentions(states_study):
    entry = entry_of(states_study, "fuzzy")
    experiment = entry.result.experiment.model_copy(update={"channels": ["Coufal, 2011"]})
    entry = replace(entry, result=entry.result.model_copy(update={"experiment": experiment}))
    text = page_of(states_study, entry).text("methods")
    assert "for Coufal, 2011 only" in text and "S-shaped" not in text
    assert "Al-Ani and Mesbah. Fuzzy rule-based" in text


def test_each_method_that_names_a_publication_has_it_as_its_source():
    for kind, words in (methods._FEATURES | methods._MODELS).items():
        named = next((key for key in methods._PUBLICATIONS if key in words), None)
        assert methods._SOURCES.get(kind) == named


def test_an_offline_model_is_flagged_by_its_settings_and_not_their_wording(
    states_study, drives_study
):
    def is_flagged(study, entry, calibration):
        metrics = entry.result.metrics | {"calibration": calibration}
        entry = replace(entry, result=entry.result.model_copy(update={"metrics": metrics}))
        return "cannot run live" in page_of(study, entry).text("answer")

    assert is_flagged(drives_study, entry_of(drives_study, "mean"), "reworded")
    entry = entry_of(states_study, "fuzzy")
    assert not is_flagged(states_study, entry, "not offline only")
    whole = {"calibration": Calibration(kind="whole_recording")}
    experiment = entry.result.experiment.model_copy(update=whole)
    entry = replace(entry, result=entry.result.model_copy(update={"experiment": experiment}))
    assert is_flagged(states_study, entry, "reworded")


def test_a_smaller_caps_score_is_shown_as_an_estimate_with_two_decimals(states_study):
    cap, page = entry_of(states_study, "tuned").model.layouts[-1], Page.of(states_study)
    rows = page.rows("electrodes")
    assert ["cap", "estimated balanced accuracy", "no answer"] in rows
    assert f"{cap.score:.2f}" in [row[1].split()[0] for row in rows if cap.name in row[0]]
    assert "layout" not in page.text("electrodes")
