"""A recording's last sample must lie where its time stamp says, or a warning must say otherwise."""

import numpy as np
import pytest

from tests.recordings.builders import put
from wakeful.recordings.formats.stamps import StampedTimeline
from wakeful.recordings.reading import open_recording

CAP = "time,Fz,Cz,Pz,Oz"
MUSE = "timestamps,TP9,AF7,AF8,TP10"


def table(folder, header, rate_hz, duration_s):
    times_s = np.arange(round(rate_hz * duration_s)) / rate_hz
    rows = [f"{time_s:.3f},{i % 7},{i % 5},{i % 3},{i % 11}" for i, time_s in enumerate(times_s)]
    return open_recording(put(folder / "a.csv", "\n".join([header, *rows, ""])))


@pytest.mark.parametrize(
    ("header", "rate_hz"), [(CAP, 252), (CAP, 127.5), (CAP, 1001.4), (MUSE, 254), (MUSE, 250)]
)
def test_a_rate_near_a_usual_one_is_read_as_stamped(tmp_path, header, rate_hz):
    recording = table(tmp_path, header, rate_hz, 30)
    assert recording.channels[0].sampling_rate_hz == rate_hz
    assert [one.duration_s for one in recording.segments] == [pytest.approx(30, abs=0.005)]


def test_a_muse_far_from_its_own_rate_is_warned_of(tmp_path):
    assert "256 Hz" in table(tmp_path, MUSE, 250, 30).warnings[0]


def test_a_rate_in_the_header_is_kept_with_a_warning_of_the_drift(tmp_path):
    recording = table(tmp_path, f"Sample rate: 250\n{CAP}", 252, 250)
    assert recording.channels[0].sampling_rate_hz == 250
    assert "252 Hz" in recording.warnings[0] and "2.0 s" in recording.warnings[0]


def test_an_array_with_a_variable_of_times(tmp_path):
    data = np.random.default_rng(0).normal(0, 20, (2, 2520))
    np.savez(tmp_path / "a.npz", data=data, time=np.arange(2520) / 252)
    assert open_recording(tmp_path / "a.npz").channels[0].sampling_rate_hz == 252


@pytest.mark.parametrize("rate_hz", [250, 252, 250.04, 255.9, 256])
@pytest.mark.parametrize("burst", [1, 12])
def test_an_hour_does_not_drift_and_jitter_leaves_a_usual_rate(tmp_path, rate_hz, burst):
    n_bursts = round(3600 * rate_hz / burst)
    late_s = np.random.default_rng(0).uniform(0, 0.2 * burst / rate_hz, n_bursts)
    stamps_s = np.repeat(np.arange(n_bursts) * burst / rate_hz + late_s, burst).round(3)
    stamped = StampedTimeline(tmp_path, stamps_s, None)
    assert stamped.n_samples / stamped.rate_hz == pytest.approx(3600, abs=0.12)
    if rate_hz in (250, 256):
        assert stamped.rate_hz == rate_hz
