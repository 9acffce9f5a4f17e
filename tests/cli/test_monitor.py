import io
import json
import os
import select
import socket
import subprocess
import sys
import threading
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from rich.console import Console
from typer.testing import CliRunner

from tests.conftest import require
from tests.inference.trained import GROUP, pieces_of, table_of, trained  # noqa: F401  (a fixture)
from wakeful.cli import app
from wakeful.cli.monitor_view import View
from wakeful.errors import WakefulError
from wakeful.inference.live.lsl_setup import CONFIG_VARIABLE, loopback_config
from wakeful.recordings.reading import open_recording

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
    own = f"[ports]\nMulticastPort = {first}\nBasePort = {second}\nPortRange = 16\n"
    (tmp_path / "lsl_api.cfg").write_text(loopback_config(own))
    monkeypatch.setenv(CONFIG_VARIABLE, str(tmp_path / "lsl_api.cfg"))


def test_a_replay_prints_json_lines_and_appends_them_to_a_file(trained, tmp_path):
    log = tmp_path / "log.jsonl"
    log.write_text('{"earlier": true}\n')
    events = monitor(trained, "rules_in_time", "--replay", trained.file, "--out", log)
    assert events[0]["format_version"] == 1 and events[0]["simulated"]
    assert states(events) == offline_states(trained.model("rules_in_time"), trained.file)
    assert list(map(json.loads, log.read_text().splitlines())) == [{"earlier": True}, *events]


def test_a_full_disk_ends_the_log_and_not_the_monitor(trained, tmp_path, monkeypatch):
    class Full(io.StringIO):
        def flush(self):
            raise OSError(28, "No space left on device")

    log, real_open = tmp_path / "log.jsonl", Path.open
    monkeypatch.setattr(
        Path, "open", lambda path, *a, **k: Full() if path == log else real_open(path, *a, **k)
    )
    events = monitor(trained, "rules", "--replay", trained.file, "--out", log)
    assert states(events) == offline_states(trained.model("rules"), trained.file)


def screen_of(view):
    console = Console(width=80)
    with console.capture() as screen:
        console.print(view.render(77, 23))
    assert len(screen.get().splitlines()) <= 23
    return screen.get()


def test_the_view_shows_the_baseline_the_rule_and_the_alarms(trained):
    view, screens = View("[red]cap"), []
    events = monitor(trained, "rules_in_time", "--replay", trained.file)
    lost = {"event": "alarm", "alarm": "signal", "raised": True, "time_s": 122, "cause": "lost"}
    for event in [*events, lost]:
        view.update(event)
        screens.append(screen_of(view))
    assert "[red]cap" in screens[0] and "not a safety or medical" in screens[0]
    assert "recording the baseline, 9 of 20 s" in screens[3]
    assert any("ALERTNESS: drowsy" in each and "THEN drowsy" in each for each in screens)
    # The last state must not stay on show while nothing is known.
    assert "SIGNAL: lost" in screens[-1] and "confidence" not in screens[-1]


def test_a_real_fault_and_the_alarms_stay_in_view_whatever_else_there_is(trained):
    view = View("cap")
    start, *events = monitor(trained, "rules", "--replay", trained.file)
    missing = "; ".join(f"E{number}: missing" for number in range(16))
    electrodes = {f"X{number}": "good" for number in range(256)} | {"AF7": "flat"}
    crowded = {"bad_channels": missing, "electrodes": electrodes, "lag_s": 19, "rule": "IF " * 200}
    warning = {"event": "warning", "message": "long " * 200}
    for event in [start, *events, warning, events[0] | crowded]:
        view.update(event)
    screen = screen_of(view)
    assert "alarms" in screen.splitlines()[1] and "flat: AF7" in screen
    assert "16 of the model's channels" in screen and "19 s ago" in screen


def test_the_bell_repeats_while_an_alarm_is_up():
    view, alarm = View("cap"), {"event": "alarm", "alarm": "alertness", "time_s": 0, "cause": "x"}
    assert not view.rings(100)
    view.update(alarm | {"raised": True})
    assert [at for at in range(101, 107) if view.rings(at)] == [101, 103, 105]
    view.update(alarm | {"raised": False})
    assert not view.rings(110)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="it has no pseudo-terminals")
def test_a_key_starts_the_baseline_again_in_a_terminal(trained):
    ours, theirs = os.openpty()
    # Opening the terminal by its name makes it that of the new session.
    script = 'exec "$@" <"$0" >"$0" 2>&1'
    command = ["sh", "-c", script, os.ttyname(theirs), sys.executable, "-m", "wakeful", "monitor"]
    command += ["--model", trained.path("rules_in_time"), "--replay", trained.file, "--speed", "9"]

    def read_until(text):
        shown = b""
        while text not in shown:
            assert select.select([ours], [], [], 60)[0], f"{text} was not shown"
            shown += os.read(ours, 65536)

    environment = os.environ | {"TERM": "xterm", "COLUMNS": "80", "LINES": "24"}
    with subprocess.Popen(command, start_new_session=True, env=environment) as process:
        try:
            read_until(b"Starting")
            read_until(b"recording the baseline")
            os.write(ours, b"b")
            read_until(b"baseline started again")
        finally:
            process.kill()


def test_a_cap_is_checked_without_a_model(trained):
    printed = CliRunner().invoke(app, ["monitor", "--no-model", "--replay", str(trained.file)])
    start, window, *_ = map(json.loads, printed.stdout.splitlines())
    assert start["model"] is None and window["electrodes"]["P3"] == "good"


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("whole", [], "needs the future"),
        ("rules", ["--stream", "cap"], "for a live stream"),
        ("rules", ["--record", "a.vhdr"], "for a live stream"),
        ("rules", ["--no-model"], "need a model"),
        ("rules", ["--rename", "P3"], "no pair"),
        ("rules", ["--unit", "amps"], "no voltage"),
        ("rules", ["--out", "session.edf"], "JSON lines, and no recording"),
    ],
)
def test_mistakes_are_refused(trained, name, options, message):
    with pytest.raises(WakefulError, match=message):
        monitor(trained, name, "--replay", trained.file, *options)


def test_the_model_cannot_be_the_log(trained):
    with pytest.raises(WakefulError, match="it is an input"):
        monitor(trained, "rules", "--replay", trained.file, "--out", trained.path("rules"))


def test_without_mne_lsl_the_message_says_what_to_install(trained, private_lsl, monkeypatch):
    def absent(name):
        raise ModuleNotFoundError(f"No module named '{name}'")

    monkeypatch.setattr("wakeful.inference.live.lsl_setup.import_module", absent)
    with pytest.raises(WakefulError, match="pip install mne-lsl"):
        monitor(trained, "rules")


@pytest.mark.slow
def test_a_real_drive_is_answered_published_and_recorded(trained, private_lsl, tmp_path):
    require(find_spec("mne_lsl"), "mne-lsl is not installed")
    start = {
        "cwd": Path(__file__).parents[2],
        "text": True,
        "bufsize": 1,
        "stdout": subprocess.PIPE,
    }
    command = ["wakeful", "monitor", "--model", trained.path("rules_in_time"), "--wait-s", "120"]
    command += ["--stream", "strap", "--stream", "cap", "--markers", "button"]
    command += ["--outlet", "wakeful", "--record", tmp_path / "drive.vhdr"]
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
        subprocess.Popen([sys.executable, "-m", *command], **start) as watcher,
    ):
        watchdog = threading.Timer(240, watcher.kill)
        watchdog.start()
        try:
            read_until(event="start")
            print("listen\n0 40\n41 70\npress 60.5", file=sender.stdin)
            read_until(event="window", onset_s=65)
            print("restart another", file=sender.stdin)
            read_until(event="warning", cause="namesake")
            print("restart amplifier\n80 120", file=sender.stdin)
            read_until(event="window", onset_s=114)
            print("report", file=sender.stdin)
            labels, (numbers, ends_s), (markers, changes_s) = json.loads(sender.stdout.readline())
        finally:
            watchdog.cancel()
            watcher.kill()
            sender.kill()
    recording = pieces_of(trained.file, (0, 40), (41, 70), (80, 120))
    assert states(events) == offline_states(trained.model("rules_in_time"), recording)
    dropouts = [(e["onset_s"], e["duration_s"]) for e in events if e["event"] == "dropout"]
    assert dropouts == [(40, 1), (70, 10)]
    assert "states 128 Hz, and its time stamps show 100 Hz" in str(events)

    windows = [each for each in events if each["event"] == "window"]
    alarms = [each for each in events if each["event"] == "alarm"]
    assert [e["cause"] for e in alarms if e["alarm"] == "signal"] == ["lost", None]
    assert labels == ["p_calm", "p_drowsy", "alarm", "signal_quality", "signal_alarm"]
    lost = [round(end_s) for end_s in ends_s].index(72)
    np.testing.assert_equal(numbers.pop(lost)[-2:], [np.nan, 1])
    del ends_s[lost]
    expected = np.array([[each[label] for label in labels] for each in windows], float)
    expected[[bool(each["unfamiliar"]) for each in windows], :2] = np.nan
    np.testing.assert_allclose(numbers, expected, atol=1e-6)
    assert ends_s == pytest.approx([each["onset_s"] + 5 for each in windows], abs=0.01)
    assert [text.split()[0] for (text,) in markers] == [each["alarm"] for each in alarms]
    assert changes_s == pytest.approx([each["time_s"] for each in alarms], abs=0.01)

    saved = open_recording(tmp_path / "drive.vhdr")
    assert [each.onset_s for each in saved.annotations if each.text == "press"] == [60.5]
    last = [len(saved.channels) - 1]
    np.testing.assert_allclose(saved.read(last, 2, 0, 3000), recording.read(last, 2, 0, 3000), 1e-6)
    assert states(monitor(trained, "rules_in_time", "--replay", saved.path)) == states(events)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux ties a port to a device")
def test_an_open_port_is_tied_to_loopback():
    script = (
        "import socket; from wakeful.inference.live.lsl_setup import keep_servers_on_loopback\n"
        "server = socket.socket(type=socket.SOCK_DGRAM); server.bind(('', 0))\n"
        "assert keep_servers_on_loopback()\n"
        "print(server.getsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, 16))"
    )
    assert "lo" in subprocess.check_output([sys.executable, "-c", script], text=True)
