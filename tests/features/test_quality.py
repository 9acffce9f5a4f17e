import numpy as np
import pytest

from tests.features.made import NO_REPAIR, noise, recipe_for, recording, tone
from wakeful.features.extraction import extract
from wakeful.recordings.reading import open_recording


def judge(made, **quality):
    return extract(made, recipe_for(made, step_s=5, quality=NO_REPAIR | quality), {})


def with_fault(samples):
    """Three windows of noise, with `samples` at the start of the second."""
    raw = noise(15)
    raw[1250 : 1250 + len(samples)] = samples
    return raw


@pytest.mark.parametrize(
    ("samples", "rails", "reason"),
    [
        (np.zeros(100), None, "flat"),
        (noise(5, uv=0.005), None, "flat"),
        (np.zeros(40), None, None),
        (np.full(100, 500.0), (-500, 500), "clipped"),
        (np.full(100, -500.0), (500, -500), "clipped"),
        (np.array([500.0, -500.0]), (-500, 500), None),
        (tone(3, 5, uv=300).clip(-200, 200), None, "clipped"),
        (np.array([2000.0]), None, "extreme"),
        (400 * np.hanning(80), None, None),
        (np.array([np.nan]), None, "not_finite"),
    ],
)
def test_each_fault_rejects_its_own_window(samples, rails, reason):
    result = judge(recording({"Cz": with_fault(samples), "Pz": noise(15, seed=1)}, rails=rails))
    assert result.rejected.tolist() == [None, reason, None]
    if reason:
        assert np.argwhere(result.quality[reason]).tolist() == [[1, 0]]


def test_peak_to_peak_is_that_of_the_raw_signal():
    raw = noise(15, 500) + np.linspace(0, 600, 7500)
    found = judge(recording({"Cz": raw}, 500)).quality["peak_to_peak_uv"][:, 0]
    np.testing.assert_allclose(found, np.ptp(raw.reshape(3, -1), axis=1), rtol=1e-6)


@pytest.mark.parametrize("hz", [49.9, 60.1])
def test_mains_is_recorded_but_rejects_only_when_asked(hz):
    rms_uv = np.repeat([47, 53, 0], 1250)
    made = recording({"Cz": 30_000 + noise(15) + rms_uv * tone(hz, 15, uv=2**0.5)})
    assert judge(made).quality["mains"][:, 0].tolist() == [False, True, False]
    assert not any(judge(made).rejected)
    assert judge(made, reject="mains").rejected.tolist() == [None, "mains", None]


def test_bad_channels_are_tolerated_up_to_the_limit_but_never_all():
    bad, good = with_fault(np.zeros(200)), noise(15)
    three = recording({"Fz": bad, "Cz": bad, "Pz": good})
    assert judge(three, max_bad_channels=1).rejected[1] == "flat"
    assert judge(three, max_bad_channels=2).rejected[1] is None
    assert judge(recording({"Cz": bad}), max_bad_channels=2).rejected[1] == "flat"


def test_an_ecg_may_be_large_and_rest_between_beats():
    ecg = np.tile(np.r_[3000 * np.hanning(20), np.zeros(230)], 15)
    made = recording({"Cz": noise(15), "ECG": ecg})
    assert not any(extract(made, recipe_for(made, channels=["Cz", "ECG"]), {}).rejected)


@pytest.mark.parametrize("name", ["Subject00_1.edf", "Subject03_2.edf"])
def test_eegmat_loses_exactly_the_windows_that_reach_its_flat_tail(shared_data, name):
    real = open_recording(shared_data / "eegmat" / name)
    result = extract(real, recipe_for(real, step_s=0.5), {})
    # The last 2 s are padding.
    padded = result.onset_s + 5 > real.segments[0].duration_s - 2
    assert result.rejected.tolist() == ["flat" if hit else None for hit in padded]


def test_the_clipped_drive_is_rejected_loudly(shared_data):
    real = open_recording(shared_data / "clipped" / "04M_1_O1_O2.edf")
    result = extract(real, recipe_for(real), {})
    assert np.mean(result.rejected == "clipped") > 0.99
    assert "clipped, most often at O" in result.warnings[0].message


def test_real_blinks_and_real_sleep_are_kept(shared_data):
    awake = open_recording(shared_data / "eegmmidb" / "S003R01.edf")
    assert not any(judge(awake).rejected[:-1])
    samples = np.loadtxt(shared_data / "dreams" / "excerpt3.txt.gz", skiprows=1)
    assert not any(judge(recording({"C3": samples}, 50)).rejected)


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_one_sample_that_is_not_finite_is_found(bad):
    samples = noise(9)
    samples[2000] = bad
    made = recording({"Cz": samples})
    result = extract(made, recipe_for(made, quality=NO_REPAIR), {})
    assert result.rejected.tolist() == [None, None, "not_finite"]
