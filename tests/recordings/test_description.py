import json
import subprocess
import sys

import pytest
import typer
from typer.testing import CliRunner

from tests.recordings.builders import cnt_bytes, edf_bytes, put, stamps, wave
from wakeful.cli.inspect import inspect

DATA = wave(2, 200)


def run(*arguments):
    app = typer.Typer()
    app.command()(inspect)
    return CliRunner().invoke(app, list(map(str, arguments)))


@pytest.fixture
def edf(tmp_path):
    lists = stamps([0, 9])
    lists[1] += b"+9\x151\x14[/red]\x1b[2J\x14"
    signals = {"EEG T3-REF": DATA[0], "Status": DATA[1] * 0}
    return put(tmp_path / "a.edf", edf_bytes(signals, 2, lists=lists, reserved="EDF+D"))


def test_the_json_contract(edf):
    found = json.loads(run(edf, "--json").stdout)
    assert found["format"] == "EDF+D"
    assert found["channels"][0] == {
        "name": "T7",
        "original_name": "EEG T3-REF",
        "type": "eeg",
        "unit": "uV",
        "sampling_rate_hz": 100,
        "n_samples": 200,
        "std_uv": pytest.approx(DATA[0].std()),
        "share_at_rails": 0,
    }
    assert found["channels"][1]["std_uv"] is None
    assert found["segments"] == [{"onset_s": 0, "duration_s": 1}, {"onset_s": 9, "duration_s": 1}]
    assert found["annotations"] == [{"onset_s": 9, "duration_s": 1, "text": "[/red]\x1b[2J"}]
    assert found["warnings"] == []


def test_text_stays_text_and_no_identifying_field_shows(edf):
    shown = run(edf).stdout
    assert "[/red] [2J" in shown and "\x1b" not in shown
    for secret in ("Patient", "4711", "1951", "2021", "22:30", "22.30"):
        assert secret not in shown + run(edf, "--json").stdout


def test_label_files(tmp_path):
    path = put(tmp_path / "a.txt", "[Hypnogram]\nW\nw\nN1\n")
    found = json.loads(run(path, "--json", "--epoch-s", 5).stdout)
    assert (found["channels"], found["segments"]) == ([], [])
    assert found["annotations"][2] == {"onset_s": 10, "duration_s": 5, "text": "n1"}
    assert [(row["text"], row["count"]) for row in found["labels"]] == [("w", 2), ("n1", 1)]


def test_overrides(tmp_path):
    path = put(tmp_path / "a.cnt", cnt_bytes(DATA, 32))
    assert "16-bit samples: as cnt_bits says" in run(path, "--cnt-bits", 16).stdout
    assert "--cnt-bits is 24" in str(run(path, "--cnt-bits", 24).exception)


def test_a_clipped_recording_is_flagged(shared_data):
    assert "Warning: Clipped" in run(shared_data / "clipped/04M_1_O1_O2.edf").stdout


def test_states_bad_electrodes_and_the_plot(tmp_path):
    data = wave(4, 6000, std=5) + wave(1, 6000, std=20, seed=1)
    data[2, 3000:] = 0
    signals = dict(zip(["Fz", "Cz", "Pz", "Oz"], data, strict=True))
    path = put(tmp_path / "a.edf", edf_bytes(signals, 60))
    labels = put(tmp_path / "a.csv", "time,duration,stage\n22:30:25,30,W\n22:30:55,15,$x\n")
    params = put(tmp_path / "p.yaml", "labels:\n  map: {W: alert}\n")
    options = ("--labels", labels, "--params", params)
    found = json.loads(run(path, *options, "--json", "--plot", tmp_path / "a.svg").stdout)
    assert found["states"] == [{"onset_s": 10, "duration_s": 30, "state": "alert"}]
    assert (found["share_covered"], found["ignored"]) == (0.5, {"label '$x'": 1})
    (bad,) = found["bad_electrodes"]
    assert (bad["channel"], bad["spans"]) == ("Pz", [{"onset_s": 30, "duration_s": 30}])
    assert "Pz: flat" in (tmp_path / "a.svg").read_text("utf-8")
    shown = run(path, *options).stdout
    assert all(words in shown for words in ("times of day", "cover 50%", "......######"))
    assert "perhaps its labels: a.csv" in run(path).stdout


def test_a_label_file_needs_no_slow_library(tmp_path):
    program = (
        "import sys, pathlib, wakeful.cli.inspect as m; assert 'numpy' not in sys.modules;"
        "m.inspect(pathlib.Path(sys.argv[1]));"
        "assert not {'mne', 'scipy', 'pandas'} & {*sys.modules}"
    )
    command = [sys.executable, "-c", program, put(tmp_path / "a.txt", "W\nW\n")]
    assert subprocess.run(command, capture_output=True).returncode == 0
