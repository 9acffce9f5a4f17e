"""A button that dies or changes must be noticed, and must not end the monitor.

liblsl is imitated, since a real sender cannot be frozen on every system.
"""

import time
from types import SimpleNamespace

import pytest

from wakeful.errors import WakefulError
from wakeful.inference.live.inlet import Description, Inlet


def stream(uid, label="button"):
    return SimpleNamespace(
        uid=uid, label=label, name="b", stype="Markers", source_id="wheel", hostname="cab"
    )


@pytest.fixture
def seen(monkeypatch):
    def connect(self, info):
        silent = SimpleNamespace(pull_chunk=lambda *_: ([], []))
        return silent, Description("b", "Markers", 0.0, [info.label], [""], [""], [1.0])

    monkeypatch.setattr(Inlet, "_connect", connect)
    return [stream(1)]


def open_inlet(seen, told, **options):
    lsl = SimpleNamespace(
        local_clock=lambda: 1000 * time.monotonic(), resolve_streams=lambda _: list(seen)
    )
    return Inlet(lsl, seen[0], told.append, **options)


def pull_until(inlet, condition):
    for _ in range(2000):
        inlet.pull()
        if condition():
            return
        time.sleep(0.005)
    pytest.fail("it never happened")


def test_a_frozen_button_is_noticed_and_only_an_equal_one_is_taken_up(seen):
    told = []
    inlet = open_inlet(seen, told)
    seen.clear()
    pull_until(inlet, lambda: not inlet.is_connected)
    seen.append(stream(2, label="other"))
    pull_until(inlet, lambda: len(told) == 2)
    assert not inlet.is_connected
    seen.append(stream(3))
    pull_until(inlet, lambda: inlet.is_connected)
    assert [each.kind for each in told] == ["gone", "changed", "back"]


def test_eeg_that_comes_back_with_other_channels_ends_the_monitor(seen):
    inlet = open_inlet(seen, [], is_eeg=True)
    seen[0] = stream(2, label="other")
    with pytest.raises(WakefulError, match="other channels"):
        pull_until(inlet, bool)
