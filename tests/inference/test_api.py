import runpy
import subprocess
import sys
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest

import wakeful
from tests.inference.trained import EXPERIMENTS, GROUP

pytestmark = [GROUP, pytest.mark.filterwarnings("ignore:The model was trained on simulated")]
EXAMPLE = Path(__file__).parents[2] / "examples" / "score_a_recording.py"


@pytest.fixture
def raw(trained):
    return mne.io.read_raw_edf(trained.file, preload=True, verbose="error")


@pytest.fixture
def model(trained):
    return wakeful.load_model(trained.path("in_time"))


def test_importing_wakeful_loads_no_heavy_library():
    code = "import sys, wakeful; print({'numpy', 'pandas', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
    assert all(callable(getattr(wakeful, name)) for name in wakeful.__all__)


def test_a_raw_object_scores_as_its_file_and_is_left_unchanged(trained, model, raw):
    before = raw.get_data()
    with pytest.warns(UserWarning, match="simulated"):
        table = model.predict(raw)
    pd.testing.assert_frame_equal(table, model.predict(str(trained.file)), atol=1e-5)
    np.testing.assert_array_equal(raw.get_data(), before)


def test_another_rate_spelling_and_order_give_the_same_states(model, raw):
    expected = model.predict(raw)
    raw.pick(list(model.channels[::-1])).resample(256, verbose="error")
    raw.rename_channels(lambda name: f"EEG {name.upper().replace('T7', 'T3')}-REF")
    table = model.predict(raw)
    pd.testing.assert_series_equal(table["state"], expected["state"])
    np.testing.assert_allclose(table["alertness"], expected["alertness"], atol=0.02)


def test_a_missing_channel_is_named_and_can_be_renamed(model, raw):
    expected = model.predict(raw)
    raw.rename_channels({"P3": "left"})
    with pytest.warns(UserWarning) as told:
        assert set(model.predict(raw)["repaired"]) == {"P3"}
    assert any("Interpolated from neighbours: P3 (missing)" in str(each.message) for each in told)
    pd.testing.assert_frame_equal(model.predict(raw, rename={"left": "P3"}), expected)


def test_one_crop_can_be_the_baseline_of_another(model, raw):
    rest = raw.copy().crop(30)
    assert model.predict(rest, baseline=raw.copy().crop(0, 20))["state"].notna().all()
    with pytest.raises(
        wakeful.WakefulError, match="11 s of good signal, and the baseline needs 20"
    ):
        model.predict(rest, baseline=raw.copy().crop(0, 12))


def test_an_array_is_refused(model, raw):
    with pytest.raises(wakeful.WakefulError, match=r"ndarray cannot be scored"):
        model.predict(raw.get_data())


def test_a_study_gives_its_tables_scores_and_models(trained):
    study = wakeful.open_study(trained.study.root)
    assert {"recordings", "windows", "predictions", "features_bands"} <= set(study.tables)
    assert sorted(study.table("recordings")["subject"]) == ["sim01", "sim02", "sim03"]
    assert study.sql("SELECT count(*) AS n FROM windows")["n"].item() == 3 * 58
    assert set(study.metrics().index) == set(EXPERIMENTS)
    model = study.load_model("rules")
    assert model.metrics["balanced_accuracy"] == study.metrics()["balanced_accuracy"]["rules"]
    assert model.states == ("calm", "drowsy") and len(model.rules) == 2
    assert model.rules[0] in str(model) and "simulated" in repr(model)
    with pytest.raises(wakeful.WakefulError, match="Did you mean 'windows'"):
        study.table("windows; drop")
    with pytest.raises(wakeful.WakefulError, match="no such folder"):
        wakeful.open_study(trained.study.root / "typo")


def test_the_example_runs(trained, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["example", str(trained.study.root), str(trained.file)])
    runpy.run_path(str(EXAMPLE), run_name="__main__")
    printed = capsys.readouterr().out
    assert "THEN drowsy" in printed and "Share of the scored windows" in printed
