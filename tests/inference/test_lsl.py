"""What needs no liblsl. A real stream is in tests/cli/test_monitor.py."""

import configparser
import re

import numpy as np
import pytest

from wakeful.errors import WakefulError
from wakeful.inference.live.lsl import Overrides, StreamClock, stream_channels
from wakeful.inference.live.lsl_setup import loopback_config

NAMES = ["EEG T3-A1", "cz", "AUX", "Battery"]


def described(units, names=NAMES, rate_hz=100.0):
    return rate_hz, names, ["EEG", "", "EOG", ""], units


def test_names_types_and_units_come_from_the_metadata():
    channels, scales, _ = stream_channels(
        "s", described(["microvolts", "0", "-3", "%"]), Overrides()
    )
    assert [(each.name, each.type) for each in channels] == [
        ("T7", "eeg"),
        ("Cz", "eeg"),
        ("AUX", "eog"),
        ("Battery", "misc"),
    ]
    assert scales.ravel().tolist() == [1, 1e6, 1e3, 1]


def test_overrides_win():
    overrides = Overrides(["O1", "O2", "X", "Y"], "mV", {"X": "ecg"})
    channels, scales, _ = stream_channels("s", described(["V", "", "uV", "%"], [""] * 4), overrides)
    assert [each.type for each in channels] == ["eeg", "eeg", "ecg", "misc"]
    assert scales.ravel().tolist() == [1e3, 1e3, 1e3, 1]


@pytest.mark.parametrize(
    ("description", "overrides", "message"),
    [
        (described([""] * 4), Overrides(), "no unit for T7, Cz, AUX"),
        (described(["uV"] * 4, [""] * 4), Overrides(), "names no channels"),
        (described(["uV"] * 4), Overrides(["O1"]), "4 channels, and --channels names 1"),
        (described(["uV"] * 4, rate_hz=0.0), Overrides(), "no regular rate"),
    ],
)
def test_nothing_is_guessed(description, overrides, message):
    with pytest.raises(WakefulError, match=f"Stream 's': .*{message}"):
        stream_channels("s", description, overrides)


def timed(*batches, silence_s=0.0):
    clock = StreamClock(100.0, 0.2)
    return [
        (round(chunk.time_s, 6), chunk.samples_uv.shape[1], chunk.after_gap)
        for stamps in batches
        for chunk in clock.chunks(np.zeros((1, len(stamps))), stamps, silence_s)
    ]


def test_jitter_is_no_dropout_and_moves_no_sample():
    second = np.arange(100) / 100
    found = timed(500 + second, 501.1 + second, 501.9 + second)
    assert found == [(0, 100, False), (1, 100, False), (2, 100, False)]


def test_a_jump_is_a_dropout_within_a_chunk_or_between_two():
    second = np.arange(100) / 100
    found = timed(np.r_[500 + second, 504 + second], 505.5 + second)
    assert found == [(0, 100, False), (4, 100, True), (5.5, 100, True)]


def test_a_moment_keeps_its_time_stamp_across_drift_and_a_restart():
    clock, second = StreamClock(100.0, 0.2), np.arange(100) / 100
    for stamps in (*(500 + 1.01 * count + second for count in range(50)), 7 + second):
        list(clock.chunks(np.zeros((1, 100)), stamps, 3.0))
    found = [clock.stamp_at(time_s) for time_s in (0.5, 40.5, 53.25)]
    assert found == pytest.approx([500.5, 540.9, 7.25])


def test_a_restarted_clock_is_a_dropout_as_long_as_the_silence():
    second = np.arange(100) / 100
    assert timed(500 + second, second, silence_s=7.0) == [(0, 100, False), (8, 100, True)]


def test_a_labs_ports_and_session_are_kept_and_its_network_is_not():
    own = (
        "[ports]\nBasePort = 17000 ; ours\nPortRange = 99999\nMulticastPort = x\nIPv6 = force\n"
        "[multicast]\nResolveScope = global\n[lab]\nKnownPeers = {192.0.2.1}\nSessionID = lab 2\n"
    )
    parser = configparser.ConfigParser()
    parser.read_string(text := loopback_config(own))
    assert dict(parser["ports"]) == {"ipv6": "disable", "baseport": "17000"}
    assert parser["lab"]["SessionID"] == "lab 2"
    assert parser["multicast"]["ResolveScope"] == "machine"
    assert set(re.findall(r"(?:\d+\.){3}\d+", text)) == {"127.0.0.1"}
