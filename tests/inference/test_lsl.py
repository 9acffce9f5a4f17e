"""What needs no liblsl. A real stream is in tests/cli/test_monitor.py."""

import configparser
import re

import numpy as np
import pytest

from wakeful.errors import WakefulError
from wakeful.inference.live.channels import Overrides, stream_channels
from wakeful.inference.live.inlet import Description
from wakeful.inference.live.lsl_setup import loopback_config
from wakeful.recordings.corrections import Reader
from wakeful.recordings.reading import ReadingSettings

NAMES = ["EEG T3-A1", "cz", "AUX", "Battery"]


def described(units, names=NAMES, factors=(1, 1, 1, 1)):
    return Description("s", "EEG", 100.0, names, ["EEG", "", "EOG", ""], units, factors)


def test_names_types_and_units_come_from_the_metadata():
    channels, scales, _ = stream_channels(described(["microvolts", "0", "-3", "%"]), Overrides())
    assert [(each.name, each.type) for each in channels] == [
        ("T7", "eeg"),
        ("Cz", "eeg"),
        ("AUX", "eog"),
        ("Battery", "misc"),
    ]
    assert scales.ravel().tolist() == [1, 1e6, 1e3, 1]


def test_overrides_win():
    overrides = Overrides(["O1", "O2", "X", "Y"], "mV", {"X": "ecg"})
    channels, scales, _ = stream_channels(described(["V", "", "uV", "%"], [""] * 4), overrides)
    assert [each.type for each in channels] == ["eeg", "eeg", "ecg", "misc"]
    assert scales.ravel().tolist() == [1e3, 1e3, 1e3, 1]


@pytest.mark.parametrize(
    ("description", "overrides", "message"),
    [
        (described([""] * 4), Overrides(), "no unit for T7, Cz. "),
        (described(["uV"] * 4, [""] * 4), Overrides(), "names no channels"),
        (described(["uV"] * 4), Overrides(["O1"]), "4 channels, and --channels names 1"),
    ],
)
def test_nothing_is_guessed(description, overrides, message):
    with pytest.raises(WakefulError, match=f"Stream 's': .*{message}"):
        stream_channels(description, overrides)


def test_counts_are_scaled_by_their_factor():
    found = stream_channels(described(["uV", "mV", "uV", "%"], factors=[0.1, 2, 1, 3]), Overrides())
    assert found.scales.ravel().tolist() == [0.1, 2000, 1, 3]


@pytest.mark.parametrize(
    ("stated", "size", "fix"),
    [("uV", 2e-5, "V"), ("uV", 0.02, "mV"), ("V", 20, "uV"), ("uV", 20, ""), ("uV", 0, "")],
)
def test_a_unit_that_no_eeg_fits_gets_a_suggestion(stated, size, fix):
    first = np.random.default_rng(0).normal(0, size, (4, 200))
    warnings = stream_channels(described([stated] * 4), Overrides(), first).warnings
    assert "".join(re.findall(r"--unit (\w+)", str(warnings))) == fix


def test_the_suggested_option_leaves_a_signal_with_its_own_unit_alone():
    description = described(["uV", "uV", "mV", "%"])
    first = np.random.default_rng(0).normal(0, 2e-5, (4, 200))
    assert "--force-unit V" in str(stream_channels(description, Overrides(), first).warnings)
    reader = Reader.of(ReadingSettings(), (), {"force_unit": "V"})
    found = stream_channels(description, Overrides(reader=reader), first)
    assert (found.scales.ravel().tolist(), found.warnings) == ([1e6, 1e6, 1e3, 1], [])


def test_another_signal_without_a_unit_is_read_by_its_size_as_in_a_file():
    first = np.random.default_rng(0).normal(0, [[2e-5], [2e-5], [0.05], [1]], (4, 200))
    found = stream_channels(described(["V", "V", "", "%"]), Overrides(), first)
    assert found.scales.ravel().tolist() == [1e6, 1e6, 1e3, 1]
    assert ["guessed for AUX (1000 µV)" in each.message for each in found.warnings] == [True]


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
