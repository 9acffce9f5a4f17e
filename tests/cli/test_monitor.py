import json
import socket
import subprocess
import sys
import threading
from importlib.util import find_spec
from pathlib import Path

import pytest
from rich.console import Console
from typer.testing import CliRunner

from tests.conftest import require
from tests.inference.trained import GROUP, pieces_of, table_of, trained  # noqa: F401  (a fixture)
from wakeful.cli import app
from wakeful.cli.monitor import View
from wakeful.errors import WakefulError
from wakeful.inference.live.lsl_setup import CONFIG_VARIABLE, loopback_config

# ruff: noqa: F811  (a test's argument names the imported fixture)
pytestmark = GROUP


def monitor(trained, name, *more):
    arguments = ["monitor", "--model", trained.path(name), *more]
    printed = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout
    return [json.loads(line) for line in printed.splitlines()]


def states(events):
    return [(e["onset_s"], e["state"] or "") for e in events if e["event"] == "window"]


def offline_states(model, recording):
    table = table_of(model, recording)
    return list(zip(table["onset_s"], table["state"].fillna(""), strict=True))


@pytest.fixture
def private_lsl(tmp_path, monkeypatch):
    """Loopback only, on ports that nothing else uses."""
    with socket.socket(type=socket.SOCK_DGRAM) as one, socket.socket(type=socket.SOCK_DGRAM) as two:
        for each in (one, two):
            each.bind(("127.0.0.1", 0))
        first, second = one.getsockname()[1], two.getsockname()[1]
    own = f"[ports]\nMulticastPort = {first}\nBasePort = {second}\nPortRange = 1\n"
    (tmp_path / "lsl_api.cfg").write_text(loopback_config(own))
    monkeypatch.setenv(CONFIG_VARIABLE, str(tmp_path / "lsl_api.cfg"))


def test_a_replay_prints_json_lines_and_appends_them_to_a_file(trained, tmp_path):
    log = tmp_path / "log.jsonl"
    log.write_text('{"earlier": true}\n')
    events = monitor(trained, "rules_in_time", "--replay", trained.file, "--out", log)
    assert events[0]["format_version"] == 1 and events[0]["simulated"]
    assert states(events) == offline_states(trained.model("rules_in_time"), trained.file)
    assert list(map(json.loads, log.read_text().splitlines())) == [{"earlier": True}, *events]


def test_the_view_shows_the_baseline_the_rule_and_the_alarms(trained):
    view, console, screens = View("[red]cap"), Console(width=120), []
    events = monitor(trained, "rules_in_time", "--replay", trained.file)
    lost = {"event": "alarm", "alarm": "signal", "raised": True, "time_s": 122, "cause": "lost"}
    for event in [*events, lost]:
        view.update(event)
        with console.capture() as screen:
            console.print(view.render())
        screens.append(screen.get())
    assert "[red]cap" in screens[0] and "not a safety or medical device" in screens[0]
    assert "recording the baseline, 9 of 20 s" in screens[3]
    assert any("ALERTNESS: drowsy" in each and "THEN drowsy" in each for each in screens)
    # The last state must not stay on show while nothing is known.
    assert "SIGNAL: lost" in screens[-1] and "confidence" not in screens[-1]


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("whole", [], "needs the future"),
        ("rules", ["--stream", "cap"], "for a live stream"),
        ("rules", ["--rename", "P3"], "no pair"),
        ("rules", ["--unit", "amps"], "no voltage"),
        ("rules", ["--out", "session.edf"], "JSON lines, and no recording"),
    ],
)
def test_mistakes_are_refused(trained, name, options, message):
    with pytest.raises(WakefulError, match=message):
        monitor(trained, name, "--replay", trained.file, *options)


def test_the_replayed_file_cannot_be_the_log(trained):
    with pytest.raises(WakefulError, match="it is an input"):
        monitor(trained, "rules", "--replay", trained.file, "--out", trained.file)


def test_without_mne_lsl_the_message_says_what_to_install(trained, private_lsl, monkeypatch):
    def absent(name):
        raise ModuleNotFoundError(f"No module named '{name}'")

    monkeypatch.setattr("wakeful.inference.live.lsl_setup.import_module", absent)
    with pytest.raises(WakefulError, match="pip install mne-lsl"):
        monitor(trained, "rules")


@pytest.mark.slow
def test_a_real_stream_that_skips_stops_and_comes_back(trained, private_lsl):
    require(find_spec("mne_lsl"), "mne-lsl is not installed")
    start = {"cwd": Path(__file__).parents[2], "text": True, "bufsize": 1}
    command = ["wakeful", "monitor", "--model", trained.path("rules_in_time"), "--wait-s", "120"]
    sending = [sys.executable, "-m", "tests.inference.sender", trained.file]
    events = []

    def read_until(**wanted):
        for line in watcher.stdout:
            events.append(json.loads(line))
            if wanted.items() <= events[-1].items():
                return
        pytest.fail(f"the monitor ended before {wanted}")

    with (
        subprocess.Popen(sending, stdin=subprocess.PIPE, **start) as sender,
        subprocess.Popen(
            [sys.executable, "-m", *command], stdout=subprocess.PIPE, **start
        ) as watcher,
    ):
        watchdog = threading.Timer(240, watcher.kill)
        watchdog.start()
        try:
            print("0 40\n41 70", file=sender.stdin)
            read_until(event="window", onset_s=65)
            read_until(alarm="signal", cause="lost", time_s=72)
            print("restart\n80 120", file=sender.stdin)
            read_until(event="window", onset_s=114)
        finally:
            watchdog.cancel()
            watcher.terminate()
            sender.kill()
    recording = pieces_of(trained.file, (0, 40), (41, 70), (80, 120))
    assert states(events) == offline_states(trained.model("rules_in_time"), recording)
    dropouts = [(e["onset_s"], e["duration_s"]) for e in events if e["event"] == "dropout"]
    assert dropouts == [(40, 1), (70, 10)]
    assert [e["raised"] for e in events if e.get("alarm") == "signal"][-1] is False
    assert watcher.returncode == 0 or sys.platform == "win32"
