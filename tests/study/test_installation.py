"""A stage's code hash covers every module that the stage uses."""

import sys
import threading
from pathlib import Path

import pytest

from benchmarks import plain_run
from tests.studies import computed_study
from wakeful.study import installation
from wakeful.study.installation import PACKAGE, code_digest, code_files
from wakeful.study.stages.plan import STAGE_CODE
from wakeful.study.stages.summary import write_summary
from wakeful.study.stages.training import Job, write_results


def files_run_by(work):
    """Found by watching calls, which owes nothing to how imports are written."""

    seen = set()

    def watch(frame, event, argument):
        if frame.f_code.co_name != "<module>":
            seen.add(frame.f_code.co_filename)

    threading.setprofile(watch)
    sys.setprofile(watch)
    try:
        work()
    finally:
        sys.setprofile(None)
        threading.setprofile(None)
    return {Path(name) for name in seen if Path(name).is_relative_to(PACKAGE)}


def test_no_module_that_a_stage_runs_is_left_out_of_its_hash(tmp_path):
    study = computed_study(tmp_path)
    for table in study.features.rglob("*.parquet"):
        table.unlink()

    def train():
        job = Job.of(study, "fuzzy_rules")
        write_results(job, plain_run.fit_design(job.design()))

    stages = {
        "features": lambda: plain_run.compute_features(study),
        "train": train,
        "summary": lambda: write_summary(study),
    }
    for stage, work in stages.items():
        used = files_run_by(work)
        if stage == "features":  # The plain run also writes the plan, which checks the models.
            used = {file for file in used if not {"models", "evaluation"} & set(file.parts)}
            used.remove(PACKAGE / "study" / "params_file.py")
            assert PACKAGE / "study" / "ingest" / "raw.py" in used
        assert len(used) > 10
        assert used - set(code_files(*STAGE_CODE[stage])) == set(), stage


def test_a_new_classifier_does_not_make_the_features_stale():
    files = code_files(*STAGE_CODE["features"])
    assert not [file for file in files if {"fuzzy", "rivals", "reporting"} & set(file.parts)]


@pytest.mark.parametrize(
    "line",
    [
        "from wakeful.inner.helper import value",
        "from wakeful.inner import (\n    other,\n    helper,\n)",
        "def late():\n    import wakeful.inner.helper",
    ],
)
def test_an_edit_two_imports_away_changes_the_hash(line, tmp_path, monkeypatch):
    monkeypatch.setattr(installation, "PACKAGE", tmp_path)
    (tmp_path / "inner").mkdir()
    sources = {"stage": line, "inner/helper": "from wakeful.far import value", "far": "value = 1"}
    for name, text in {**sources, "inner/__init__": "", "unused": ""}.items():
        (tmp_path / f"{name}.py").write_text(text)
    before = code_digest("wakeful.stage")
    (tmp_path / "unused.py").write_text("value = 2")
    assert code_digest("wakeful.stage") == before
    (tmp_path / "far.py").write_text("value = 2")
    assert code_digest("wakeful.stage") != before
