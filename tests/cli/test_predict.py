import json
import shutil
import subprocess
import sys

import mne
import pandas as pd
import pyarrow.parquet as pq
import pytest
from typer.testing import CliRunner

from tests.inference.trained import GROUP, table_of, trained  # noqa: F401  (a fixture)
from tests.studies import set_params
from wakeful.cli import app
from wakeful.errors import WakefulError
from wakeful.inference.model import ModelFile
from wakeful.study.params_file import load_params
from wakeful.study.paths import Study
from wakeful.study.registry.model_lookup import find_model
from wakeful.study.registry.promotion import consider_challenger, promote_by_hand

# ruff: noqa: F811  (a test's argument names the imported fixture)
pytestmark = GROUP


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


@pytest.fixture(autouse=True)
def outside_any_study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def predict(trained):
    return lambda *more: run("predict", "--model", trained.path("rules_in_time"), *more)


def test_every_format_holds_the_same_states(trained, predict, tmp_path):
    names = ["x.csv", "x.parquet", "x_events.tsv", "x.edf", "new/x.png", "x.svg"]
    predict(trained.file, *(f"--out={name}" for name in names))
    expected = table_of(trained.model("rules_in_time"), trained.file)
    states = list(expected["state"].fillna(""))

    table = pd.read_csv("x.csv", keep_default_na=False)
    assert list(table.columns[:3]) == ["onset_s", "duration_s", "state"]
    assert list(table["state"]) == states and states[:10] == [""] * 10
    pd.testing.assert_frame_equal(
        pd.read_parquet("x.parquet")[expected.columns], expected, check_dtype=False
    )
    facts = json.loads(pq.read_schema("x.parquet").metadata[b"wakeful"])
    assert facts["format_version"] == 1 and facts["simulated"]
    events = pd.read_csv("x_events.tsv", sep="\t", keep_default_na=False)
    assert list(events.columns[:2]) == ["onset", "duration"] and not (events == "").any(axis=None)
    assert list(events["trial_type"]) == [state or "n/a" for state in states]
    marks = mne.read_annotations("x.edf")
    at_middles = marks.description[marks.onset.searchsorted(expected["onset_s"] + 2.5) - 1]
    assert list(at_middles) == [state or "baseline" for state in states]
    assert (tmp_path / "new/x.png").read_bytes().startswith(b"\x89PNG")
    assert "simulated data" in (tmp_path / "x.svg").read_text(encoding="utf-8")

    before = [(tmp_path / name).read_bytes() for name in names]
    predict(trained.file, *(f"--out={name}" for name in names))
    assert [(tmp_path / name).read_bytes() for name in names] == before


def test_without_out_there_is_a_summary_and_no_file(trained, predict, tmp_path):
    lines = [" ".join(line.split()) for line in predict(trained.file).splitlines()]
    assert "simulated data" in lines[0]
    assert "none (baseline) 10 17% 0:00 0:22" in lines
    assert any(line.endswith("THEN drowsy") for line in lines)
    assert not list(tmp_path.iterdir())


def test_several_files_share_one_table(trained, predict):
    files = [str(trained.file), str(trained.cohort / "sim03.cnt")]
    predict(*files, "--out", "all.csv")
    assert pd.read_csv("all.csv").groupby("file").size().to_dict() == dict.fromkeys(files, 58)
    with pytest.raises(WakefulError, match="holds one recording"):
        predict(*files, "--out", "all.edf")


def test_a_users_text_stays_text(trained, tmp_path):
    text = trained.path("rules").read_text(encoding="utf-8")
    text = text.replace('"calm"', '"=1+1"').replace('"drowsy"', json.dumps(r"<script>$\x$"))
    ModelFile(**json.loads(text) | {"checksum": None}).save(tmp_path / "odd.json")
    shutil.copy(trained.file, "=cmd.edf")
    run("predict", "=cmd.edf", "--model", "odd.json", "--out", "x.csv", "--out", "x.svg")
    table = pd.read_csv("x.csv")
    assert set(table["state"]) == {"'=1+1", r"<script>$\x$"} and set(table["file"]) == {"'=cmd.edf"}
    assert "<script>" not in (tmp_path / "x.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("out", "message"),
    [
        ("sub/../a.edf", "it is an input"),
        ("b.edf", "may hold a recording"),
        ("a.csv", "or its labels"),
        ("a_events.tsv", "or its labels"),
        ("a.xlsx", "names no format"),
    ],
)
def test_no_data_is_overwritten(trained, predict, tmp_path, out, message):
    (tmp_path / "sub").mkdir()
    for name in ("a.edf", "b.edf"):
        shutil.copy(trained.file, name)
    for name in ("a.csv", "a_events.tsv", "a.xlsx"):
        (tmp_path / name).write_text("onset\tduration\ttrial_type\n0\t9\tcalm\n")
    before = (tmp_path / out).read_bytes()
    with pytest.raises(WakefulError, match=message):
        predict("a.edf", "--out", out)
    assert (tmp_path / out).read_bytes() == before


def test_names_lead_to_versions_and_experiments(trained, tmp_path, monkeypatch):
    with pytest.raises(WakefulError, match="not inside a study"):
        find_model("champion")
    with pytest.raises(WakefulError, match="no such model file"):
        find_model("gone.json")
    study = Study(shutil.copytree(trained.study.root, tmp_path / "study", symlinks=True))
    monkeypatch.chdir(study.root / "data")
    assert find_model("champion") == study.experiments / "rules" / "model.json"
    consider_challenger(study, load_params(study))
    with pytest.raises(WakefulError, match="no challenger"):
        find_model("challenger")
    set_params(study, promotion={"experiment": "in_time"})
    consider_challenger(study, load_params(study))
    promote_by_hand(study, 1, "", rollback=False)
    for name, file in {
        "champion": 1,
        "challenger": 2,
        "2": 2,
        "v1": 1,
        2: 2,
        study.root: 1,
    }.items():
        assert find_model(name) == study.models / f"v{file}.json"
    assert find_model("whole") == study.experiments / "whole" / "model.json"
    for name, message in {"v3": "from 1 to 2", "champoin": "Did you mean 'champion'"}.items():
        with pytest.raises(WakefulError, match=message):
            find_model(name)
    with pytest.raises(WakefulError, match="it is an input"):
        run("export", "--out", study.models / "v1.json")


def test_an_exported_model_scores_elsewhere_without_the_platform(trained, tmp_path, monkeypatch):
    monkeypatch.chdir(trained.study.root)
    run("export", "--model", "rules", "--out", tmp_path / "portable.json")
    assert "sim0" not in (tmp_path / "portable.json").read_text(encoding="utf-8")
    command = ["predict", trained.file, "--model", "portable.json", "--out", "x.csv"]
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "wakeful", *command],
        cwd=tmp_path,
        capture_output=True,
        encoding="utf-8",
        check=True,
    )
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "pandas" in imported and not imported & {"prefect", "mlflow", "dvc", "duckdb", "mne"}
    assert "trained on simulated data" in done.stderr
    expected = table_of(trained.model("rules"), trained.file)
    assert list(pd.read_csv(tmp_path / "x.csv")["state"]) == list(expected["state"])


def test_files_that_are_scored_together_get_the_rows_that_each_gets_alone(trained, predict):
    files = [trained.cohort / "sim02.edf", trained.file]
    predict(*files, "--out", "both.parquet")
    both = pd.read_parquet("both.parquet")
    assert list(both["file"].unique()) == list(map(str, files))
    for file in files:
        alone = table_of(trained.model("rules_in_time"), file)["p_drowsy"]
        assert both["p_drowsy"][both["file"] == str(file)].tolist() == pytest.approx(
            alone.tolist(), nan_ok=True
        )


def test_a_new_process_scores_without_the_slowest_parts_of_scipy(trained, tmp_path):
    script = (
        "import sys\n"
        "from wakeful.cli import app\n"
        "app(sys.argv[1:], standalone_mode=False)\n"
        "print({'scipy.stats', 'scipy.signal', 'scipy.optimize'} & set(sys.modules))\n"
        "import scipy\n"
        "print(scipy.stats.mode([1, 2, 2]).mode)"
    )
    arguments = ["predict", trained.file, "--model", trained.path("rules_in_time")]
    printed = subprocess.check_output([sys.executable, "-c", script, *arguments], text=True)
    assert printed.splitlines()[-2:] == ["set()", "2"]
