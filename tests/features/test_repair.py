from itertools import pairwise

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks import damage
from benchmarks.damage import Signal
from tests.features.made import (
    NO_REPAIR,
    channel,
    layout,
    noise,
    plan,
    recipe_for,
    recording,
    stream_of,
    tone,
)
from wakeful.errors import WakefulError
from wakeful.features.extraction import extract
from wakeful.features.montage.resolve import resolve_montage
from wakeful.features.montage.splines import sites, spline_weights
from wakeful.features.quality.survey import find_bad_electrodes
from wakeful.features.sets import FEATURE_SETS
from wakeful.features.signal.dropouts import DropoutBridge
from wakeful.recordings.reading import open_recording
from wakeful.recordings.simulation.head import CAP as DENSE_CAP

CAP = [
    *("Fp1", "Fp2", "F7", "F3", "Fz", "F4", "F8", "T7", "T8", "C3", "Cz", "C4"),
    *("P7", "P3", "Pz", "P4", "P8", "O1", "O2"),
]
C3, CZ = 9, 10
BANDS = {"bands": FEATURE_SETS["band_energy"]()}
PORTABLE = {"portable": FEATURE_SETS["portable"]()}


def cap(names=CAP, duration_s=11):
    """A smooth field, which is the same whichever electrodes pick it up."""
    sources = np.array([noise(duration_s, seed=seed) for seed in range(4)])
    field = np.c_[sites(tuple(names)) * 8, np.ones(len(names))] @ sources
    return Signal(tuple(layout(" ".join(names))), field)


def run(signal, sets=BANDS, trained=None, **options):
    recipe = plan({"a": (trained or cap()).channels}, *sets.values(), **options).recipe
    return extract(signal.recording(), recipe, sets)


def marked(result, mark):
    return {CAP[row] for row in np.flatnonzero(result.quality[mark].any(axis=0))}


def test_inside_a_dense_cap_the_weights_are_those_of_mnes_interpolate_bads():
    raw = mne.io.RawArray(np.eye(64), mne.create_info(DENSE_CAP, 100, "eeg"), verbose="error")
    raw.set_montage("colin27_1005").info["bads"] = ["C3", "P4"]
    expected = raw.interpolate_bads(verbose="error").get_data(["C3", "P4"])
    good = tuple(name not in ("C3", "P4") for name in DENSE_CAP)
    _, sources, weights = spline_weights(DENSE_CAP, good, 64)
    np.testing.assert_allclose(weights, expected[:, sources], atol=0.03)


def test_extrapolation_keeps_the_reference_and_does_not_multiply_noise():
    good = tuple(not name.startswith("F") for name in CAP)
    targets, _, weights = spline_weights(tuple(CAP), good, 19)
    assert len(targets) >= 5
    np.testing.assert_allclose(weights.sum(axis=1), 1, atol=1e-4)
    assert np.linalg.norm(weights, axis=1).max() <= 1


@pytest.mark.parametrize("reference", ["as_recorded", "average", ["C3", "C4"]])
@pytest.mark.parametrize(
    ("fault", "spoil"),
    [
        ("flat", lambda s: s.changed([C3], 0)),
        ("not_finite", lambda s: s.changed([C3], np.nan)),
        ("extreme", lambda s: s.changed([C3], noise(11, seed=9, uv=900))),
        ("noisy", lambda s: s.changed([C3], s.samples[C3] + noise(11, seed=9, uv=150))),
        ("unrelated", lambda s: s.changed([C3], noise(11, seed=9))),
        ("marked", lambda s: s.changed([C3], 3 * s.samples[C3], marked_bad=True)),
        ("missing", lambda s: s.without([C3])),
    ],
)
def test_a_bad_electrode_is_found_and_repaired_before_the_reference(fault, spoil, reference):
    if fault == "missing" and reference == ["C3", "C4"]:
        with pytest.raises(WakefulError, match="lacks C3"):
            run(spoil(cap()), reference=reference)
        return
    result = run(spoil(cap()), reference=reference)
    assert not any(result.rejected)
    assert marked(result, fault) == marked(result, "repaired") == {"C3"}
    expected = run(cap(), reference=reference).features["bands"]
    np.testing.assert_allclose(result.features["bands"], expected, atol=0.15)
    assert f"Interpolated from neighbours: C3 ({fault.replace('_', ' ')})." in map(
        str, result.warnings
    )


def test_with_repair_off_a_dead_electrode_rejects_its_windows():
    assert set(run(cap().changed([C3], 0), quality=NO_REPAIR).rejected) == {"flat"}


def test_what_cannot_be_repaired_is_unknown_and_an_area_uses_what_is_left():
    band = damage.only("Fp1 Fp2 F7 F8")(cap(), None)
    result, whole = run(band, BANDS | PORTABLE), run(cap())
    assert not any(result.rejected)
    assert {"O1", "Pz", "Cz"} <= marked(result, "unknown")
    by_channel = result.features["bands"].reshape(-1, 19, 5)
    np.testing.assert_array_equal(np.isnan(by_channel[..., 0]), result.quality["unknown"])
    np.testing.assert_array_equal(by_channel[:, 0], whole.features["bands"][:, :5])
    frontal_delta = np.nanmean(by_channel[:, :7, 0], axis=1)
    np.testing.assert_allclose(result.features["portable"][:, 0], frontal_delta, atol=1e-5)
    assert np.isnan(result.features["portable"][:, 60:75]).all()


def test_too_little_is_rejected_or_refused():
    assert set(run(cap().changed(list(range(3, 19)), 0)).rejected) == {"flat"}
    shaken = cap().changed(list(range(10)), np.tile(noise(11, uv=900), (10, 1)))
    assert set(run(shaken).rejected) == {"extreme"}
    with pytest.raises(WakefulError, match="only 1 of the 19"):
        run(cap(["Cz"]))


def test_electrodes_that_the_recipe_lacks_lend_their_signal():
    result = run(cap(["AF7", "AF8", "TP9", "TP10", "AFz", "FT9", "FT10"]))
    assert {"Fp1", "Fp2", "F7", "T8"} <= marked(result, "repaired")
    expected = run(cap()).features["bands"]
    np.testing.assert_allclose(result.features["bands"][:, :10], expected[:, :10], atol=0.1)


def test_a_model_of_two_electrodes_repairs_them_from_the_rest_of_a_cap():
    found, expected = (run(each, channels=["C3", "Pz"]) for each in (cap().changed([C3], 0), cap()))
    assert found.quality["repaired"].tolist() == [[True, False]] * 4
    np.testing.assert_allclose(found.features["bands"], expected.features["bands"], atol=0.1)


@pytest.mark.parametrize("stated", ["Cz", None])
def test_the_zero_channel_of_a_cz_reference_is_no_fault_for_an_average_reference(stated):
    against_cz = damage.on_eeg(lambda eeg: eeg - eeg[CZ], reference=stated)(cap(), None)
    result = run(against_cz, reference="average")
    assert not marked(result, "flat")
    expected = run(cap(), reference="average").features["bands"]
    np.testing.assert_allclose(result.features["bands"], expected, atol=1e-3)
    assert marked(run(cap().changed([CZ], 0), reference="average"), "repaired") == {"Cz"}


def test_a_missing_or_dead_ecg_leaves_only_the_heart_rate_unknown():
    beats = np.tile(np.r_[900 * np.hanning(12), np.zeros(238)], 11) + noise(11, uv=3)
    whole = Signal((*cap().channels, channel("ECG")), np.vstack([cap().samples, beats]))
    expected = run(whole, PORTABLE, whole).features["portable"]
    assert expected[:, -1].tolist() == [60] * 4
    expected[:, -1] = np.nan
    for lacking in (cap(), whole.changed([19], 0)):
        np.testing.assert_array_equal(run(lacking, PORTABLE, whole).features["portable"], expected)


@pytest.mark.parametrize("filler", [0, np.nan, -3000])
@pytest.mark.parametrize("size", [2, 12])
def test_lost_packets_on_an_offset_are_bridged(filler, size):
    lost = (np.arange(2750) % 600 - 300) // size == 0
    result = run(Signal(cap().channels, np.where(lost, filler, cap().samples + 800)))
    assert not any(result.rejected)
    assert result.quality["dropout"].all()
    expected = run(cap()).features["bands"]
    assert np.abs(result.features["bands"] - expected).mean() < 0.05


def test_a_long_dropout_costs_its_own_windows_and_does_not_ring_in_the_next():
    samples = cap(duration_s=15).samples + 800
    samples[:, 1400:2000] = 0
    result = run(Signal(cap().channels, samples))
    assert result.rejected.tolist() == [None, "flat", "flat", "flat", None, None]
    expected = run(cap(duration_s=15)).features["bands"]
    np.testing.assert_allclose(result.features["bands"][4:], expected[4:], atol=0.1)


def test_a_bridge_is_a_straight_line():
    samples = np.tile([5.0, 10, 0, 0, 0, 50, 60], (8, 1)) + [[0, 1, 0, 0, 0, 1, 0]] * np.c_[0:8]
    bridged = DropoutBridge(np.ones(8, bool), 100, 0.25).push([samples], is_last=True)
    assert bridged.samples[1].tolist() == [5, 11, 21, 31, 41, 51, 60]
    assert bridged.lost.tolist() == [False, False, True, True, True, False, False]


@given(
    cuts=st.lists(st.integers(0, 2750), max_size=30),
    gaps=st.lists(st.tuples(st.integers(0, 26), st.integers(1, 90)), max_size=5),
    filler=st.sampled_from([0, np.nan]),
)
def test_a_stream_cut_anywhere_is_repaired_as_the_file_is(cuts, gaps, filler):
    samples = cap().samples + 800
    samples[3, 900:] = 0
    for start, length in gaps:
        samples[:, 100 * start : 100 * start + length] = filler
        cuts += [100 * start + 1, 100 * start + length]
    signal = Signal(cap().channels, samples)
    expected = run(signal)
    stream = stream_of(plan({"a": signal.channels}).recipe, BANDS, signal.channels)
    parts = [stream.push(samples[:, a:b]) for a, b in pairwise([0, *sorted(cuts), None])]
    found = np.concatenate([part.features["bands"] for part in (*parts, stream.finish())])
    np.testing.assert_allclose(found, expected.features["bands"], atol=1e-5)


def test_folded_mains_is_removed_where_there_is_some_and_only_there():
    clean = recording({"Cz": noise(11, 100)}, 100)
    hum = recording({"Cz": noise(11, 100) + tone(60.04, 11, 100, uv=20)}, 100)
    found, expected = (extract(each, recipe_for(clean), BANDS) for each in (hum, clean))
    assert found.quality["alias"].all()
    assert not expected.quality["alias"].any()
    np.testing.assert_allclose(found.features["bands"], expected.features["bands"], atol=0.08)


def test_the_survey_says_when_an_electrode_died():
    signal = cap(duration_s=20)
    signal.samples[3, 2500:] = 0
    (found,) = find_bad_electrodes(signal.recording()).summary()
    assert found == {
        "channel": "F3",
        "share": 0.5,
        "faults": ["flat"],
        "spans": [{"onset_s": 10, "duration_s": 10}],
        "over_time": "..##",
    }


def test_a_real_drive_keeps_the_epochs_in_which_t8_is_flat(shared_data):
    real = open_recording(shared_data / "driving-epochs" / "sub-01_ses-05.edf")
    recipe = recipe_for(real, length_s=3, step_s=3, highpass_hz=None)
    result = extract(real, recipe, BANDS)
    assert not any(result.rejected)
    assert result.quality["flat"][:, recipe.names("eeg").index("T8")].sum() == 20
    assert np.isfinite(result.features["bands"]).all()


def test_an_electrode_with_another_reference_lends_nothing():
    recipe = plan({"a": cap().channels}).recipe
    own = [channel(name, reference="average") for name in CAP if name != "O1"]
    for reference, is_lent in (("average", True), ("A1", False)):
        montage = resolve_montage(recipe, [], [*own, channel("Oz", reference=reference)], "a")
        assert ("Oz" in montage.names) == is_lent
