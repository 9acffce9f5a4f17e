import json
import tracemalloc
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from tests.features.made import (
    NO_REPAIR,
    channel,
    chord,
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
from wakeful.features.recipe import Recipe
from wakeful.features.sets import FEATURE_SETS
from wakeful.features.signal import windows
from wakeful.features.signal.resampling import Resampler

BANDS = {"bands": FEATURE_SETS["band_energy"]()}
CAUSAL = {kind: each() for kind, each in FEATURE_SETS.items() if each.causal}
ALPHA = 2


def bands(made, recipe=None, **options):
    return extract(made, recipe or recipe_for(made), BANDS, **options).features["bands"]


def test_windows_lie_on_the_grid_and_the_last_ends_with_the_recording():
    made = recording({"Cz": noise(11, 500)}, 500)
    result = extract(made, recipe_for(made), BANDS)
    assert result.onset_s.tolist() == [0, 2, 4, 6]
    assert result.rejected.tolist() == [None] * 4
    assert result.features["bands"].dtype == np.float32


@given(st.floats(50, 1100), st.integers(5, 30), st.integers(1, 30))
def test_the_last_window_is_never_lost_to_rounding(rate_hz, length_tenths, step_tenths):
    length_s, step_s = length_tenths / 10, step_tenths / 10
    duration_s = length_s + 3 * step_s
    made = recording({"Cz": noise(duration_s, rate_hz)}, rate_hz, segments=[(0, duration_s)])
    result = extract(made, recipe_for(made, length_s=length_s, step_s=step_s), BANDS)
    assert len(result.onset_s) == 4
    assert not any(result.rejected)


def test_a_recording_shorter_than_a_window_gives_no_rows_and_says_so():
    made = recording({"Cz": noise(3)})
    result = extract(made, recipe_for(made), BANDS)
    assert result.features["bands"].shape == (0, 5)
    assert list(map(str, result.warnings)) == ["It gives no window of 5 s."]


def test_once_settled_the_filters_equal_scipys_on_the_whole_signal():
    raw = noise(30)
    made = recording({"Cz": raw})
    clean = signal.sosfilt(signal.butter(2, 0.5, "highpass", fs=250, output="sos"), raw)
    clean = signal.sosfilt(signal.butter(6, 70, fs=250, output="sos"), clean)
    clean = signal.lfilter(*signal.iirnotch(50, 25, 250), clean)
    sets = {"c": FEATURE_SETS["covariance"]()}
    result = extract(made, recipe_for(made, lowpass_hz=70, notch_hz=50), sets)
    assert result.features["c"][10, 0] == pytest.approx(clean[5000:6250].var(ddof=1), rel=1e-5)


@pytest.mark.parametrize(("from_hz", "to_hz"), [(500, 250), (512, 250), (100, 250), (199.9, 100)])
def test_the_resampler_keeps_a_tone_on_time_and_an_offset_flat(from_hz, to_hz):
    resampler = Resampler(from_hz, to_hz, 1, origin=300)
    first = resampler.position
    result = resampler.push(30_000 + tone(41, 10, from_hz)[None])[0]
    times_s = (first + np.arange(len(result))) / resampler.rate_hz + 300 / from_hz
    assert len(result) > 9 * to_hz
    np.testing.assert_allclose(result - 30_000, 10 * np.sin(82 * np.pi * times_s + 0.3), atol=0.02)


def test_the_resampler_lets_nothing_fold_down():
    assert np.abs(Resampler(500, 250, 1, origin=0).push(tone(140, 5, 500)[None])).max() < 0.015


@pytest.mark.parametrize("rate_hz", [256, 500, 1000 / 3, 1024])
def test_a_stored_recipe_gives_the_same_features_at_another_rate_order_and_case(rate_hz):
    def at(rate_hz, names):
        return recording({n: chord(20, rate_hz, 95, ord(n[0].upper())) for n in names}, rate_hz)

    trained = at(250, ["Fz", "O1"])
    stored = Recipe.model_validate(json.loads(recipe_for(trained).model_dump_json()))
    expected = extract(trained, stored, CAUSAL).features
    found = extract(at(rate_hz, ["o1", "T7", "FZ"]), stored, CAUSAL).features
    np.testing.assert_allclose(found["band_energy"], expected["band_energy"], atol=2e-3)
    for kind in CAUSAL:
        # The weakest packets show the resampler's guess at the samples before the first window.
        np.testing.assert_allclose(found[kind][1:], expected[kind][1:], 0.01, 0.01)


def test_the_first_window_looks_like_any_other_despite_offset_drift_and_mains():
    rate_hz, early = 500, 10 * 500
    raw = chord(30, rate_hz) + 20_000 + tone(50, 30, rate_hz, 300) + np.linspace(0, 900, 15_000)
    settled = bands(recording({"Cz": raw}, rate_hz))[5]
    first = bands(recording({"Cz": raw[early:]}, rate_hz))[0]
    np.testing.assert_allclose(first, settled, atol=0.03)


def test_nothing_crosses_a_gap():
    before, after = noise(9, seed=1) + 5000, noise(8, seed=2)
    made = recording({"Cz": np.r_[before, after]}, segments=[(0, 9), (20.5, 8)])
    result = extract(made, recipe_for(made), BANDS)
    assert result.onset_s.tolist() == [0, 2, 4, 20.5, 22.5]
    np.testing.assert_array_equal(result.features["bands"][3:], bands(recording({"Cz": after})))


def test_event_locked_windows_keep_their_order_and_mark_those_outside():
    made = recording({"Cz": noise(40)}, segments=[(0, 20), (30, 20)])
    recipe = recipe_for(made)
    grid = extract(made, recipe, BANDS)
    onsets_s = np.array([32, -1, 4, 17, 4, np.nan, 25, 45.01, 45])
    result = extract(made, recipe, BANDS, onsets_s=onsets_s)
    np.testing.assert_array_equal(result.onset_s, onsets_s)
    assert np.flatnonzero(result.rejected == "outside").tolist() == [1, 3, 5, 6, 7]
    expected = grid.features["bands"][np.searchsorted(grid.onset_s, [32, 4, 4])]
    np.testing.assert_allclose(result.features["bands"][[0, 2, 4]], expected, atol=1e-6)
    assert "5 outside the recording" in result.warnings[0].message


@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize("stretch", [slice(0, 1500), slice(5000, 5001), slice(5000, 5900)])
def test_missing_samples_spoil_only_their_own_windows(bad, stretch):
    clean = noise(30, 500) + 8000
    raw = clean.copy()
    raw[stretch] = bad
    made = recording({"Cz": raw}, 500)
    result = extract(made, recipe_for(made, quality=NO_REPAIR), BANDS)
    touched = (result.onset_s * 500 < stretch.stop) & (result.onset_s * 500 + 2500 > stretch.start)
    assert result.rejected.tolist() == ["not_finite" if hit else None for hit in touched]
    expected = bands(recording({"Cz": clean}, 500))
    np.testing.assert_allclose(result.features["bands"][~touched], expected[~touched], atol=0.1)


@pytest.mark.parametrize("value", [0.0, np.nan, 1e300, -np.inf])
@pytest.mark.parametrize("repair", [True, False])
def test_no_set_fails_or_overflows_on_a_broken_signal(value, repair):
    broken = np.r_[np.full(2000, value), noise(4), np.full(1000, -value)]
    made = recording(dict.fromkeys(["Fp1", "O1", "VEOG", "ECG"], broken))
    measures = ["relative_power", "ratios", "slope", "peak_alpha", "hjorth", "heart_rate"]
    sets = {kind: each() for kind, each in FEATURE_SETS.items()}
    sets["more"] = FEATURE_SETS["portable"](measures=measures)
    recipe = recipe_for(made, *sets.values(), quality={"repair": repair})
    result = extract(made, recipe, sets)
    assert all(result.rejected)
    for name, each in sets.items():
        assert result.features[name].shape == (6, len(each.columns(recipe)))
        assert not np.isinf(result.features[name]).any()


def test_the_average_reference_removes_what_all_channels_share():
    own = {name: noise(9, seed=seed) for seed, name in enumerate(["Fz", "Cz", "Pz"])}
    mean = np.mean(list(own.values()), axis=0)
    made = recording({name: row + tone(10, 9, uv=50) for name, row in own.items()})
    expected = bands(recording({name: row - mean for name, row in own.items()}))
    np.testing.assert_allclose(
        bands(made, recipe_for(made, reference="average")), expected, 0, 1e-4
    )


def test_a_listed_reference_is_subtracted_and_its_faults_count():
    cz, left, right = (noise(15, seed=seed) for seed in range(3))
    right[3000:3200] = 0
    made = recording({"Cz": cz, "A1": left, "A2": right})
    result = extract(made, recipe_for(made, channels="Cz", reference=["a1", "A2"]), BANDS)
    expected = bands(recording({"Cz": cz - (left + right) / 2}))
    np.testing.assert_allclose(result.features["bands"][:4], expected[:4], atol=1e-4)
    assert result.rejected.tolist() == [None] * 4 + ["flat"] * 2


def test_channels_at_different_rates_line_up():
    def burst(rate_hz):
        return tone(10, 20, rate_hz) * np.linspace(1, 9, 20 * rate_hz)

    result = bands(recording({"Cz": burst(200), "Pz": burst(500)}, rates={"Cz": 200, "Pz": 500}))
    np.testing.assert_allclose(result[:, ALPHA], result[:, 5 + ALPHA], atol=2e-3)


def test_a_missing_channel_is_named():
    recipe = plan({"a": layout("Fz Cz O1")}, quality=NO_REPAIR).recipe
    with pytest.raises(
        WakefulError, match=r"made\.edf: it lacks Fz, O1.*It has Cz.*not re-reference"
    ):
        extract(recording({"Cz": noise(6)}), recipe, BANDS)


def test_an_ecg_is_needed_only_by_the_sets_that_use_it():
    recipe = plan({"a": layout("Cz ECG")}, CAUSAL["portable"], quality=NO_REPAIR).recipe
    without = recording({"Cz": noise(6)})
    assert extract(without, recipe, BANDS).rejected.tolist() == [None]
    with pytest.raises(WakefulError, match="lacks ECG"):
        extract(without, recipe, {"p": CAUSAL["portable"]})


def test_a_rate_too_low_for_the_features_is_refused():
    recipe = plan({"a": layout("Cz")}).recipe
    slow = recording({"Cz": noise(6, 128)}, 128)
    with pytest.raises(WakefulError, match=r"Cz is sampled at 128 Hz.*reach 100 Hz"):
        extract(slow, recipe, BANDS)
    assert len(extract(slow, recipe, {"w": CAUSAL["welch_spectrum"]}).onset_s) == 1


def test_reading_stops_after_the_last_event(monkeypatch):
    made, stops = recording({"Cz": noise(100)}), []

    def read(indices, segment, start, stop):
        stops.append(stop)
        return made.read(indices, segment, start, stop)

    monkeypatch.setattr(windows, "_BLOCK_VALUES", 1000)
    bands(replace(made, read=read), onsets_s=np.array([1.0]))
    assert max(stops) < 3000


def test_a_very_slow_eog_stays_in_step_with_the_eeg():
    made = recording({"Cz": noise(60), "EOG": tone(0.25, 60, 2)}, rates={"EOG": 2})
    fast = recording({"Cz": noise(60), "EOG": tone(0.25, 60)})
    sets = {"p": FEATURE_SETS["wavelet_packets"](signals="eog", levels=1)}
    recipe = recipe_for(made, *sets.values(), length_s=1, step_s=0.5, highpass_hz=None)
    found, expected = (
        extract(each, recipe, sets).features["p"][20:-20, 0] for each in (made, fast)
    )
    np.testing.assert_allclose(found, expected, atol=0.01)


def test_the_size_of_blocks_changes_nothing(monkeypatch):
    made = recording({"Cz": noise(30, 512), "Pz": noise(30, 300)}, rates={"Cz": 512, "Pz": 300})
    whole = bands(made)
    monkeypatch.setattr(windows, "_BLOCK_VALUES", 700)
    monkeypatch.setattr(windows, "_BATCH_VALUES", 1)
    np.testing.assert_allclose(bands(made), whole, atol=1e-6)


@given(
    cuts=st.lists(st.integers(0, 6000), max_size=25),
    rate_hz=st.sampled_from([160, 250, 500, 512]),
    step_s=st.sampled_from([0.7, 2, 6.5]),
)
def test_a_stream_cut_anywhere_equals_the_file(cuts, rate_hz, step_s):
    names = ["O1", "ECG", "Fp1", "VEOG"]
    raw = np.array([noise(13, rate_hz, seed) + 100 for seed in range(4)])
    raw[0, :40] = raw[2, 1500:1600] = np.nan
    made = recording(dict(zip(names, raw, strict=True)), rate_hz)
    recipe = recipe_for(made, *CAUSAL.values(), step_s=step_s, reference="average")
    expected = extract(made, recipe, CAUSAL)
    stream = stream_of(recipe, CAUSAL, made.channels)
    stream.finish(next_start_s=100)
    parts = [stream.push(raw[:, a:b]) for a, b in pairwise([0, *sorted(cuts), None])]
    parts.append(stream.finish())
    np.testing.assert_allclose(np.concatenate([p.onset_s for p in parts]), expected.onset_s + 100)
    assert [r for part in parts for r in part.rejected] == expected.rejected.tolist()
    for kind, values in expected.features.items():
        found = np.concatenate([part.features[kind] for part in parts])
        np.testing.assert_allclose(found, values, rtol=1e-5, atol=1e-5)


def test_a_stream_gives_a_window_within_a_tenth_of_a_second_of_its_end():
    made = recording({"Cz": noise(6, 500)}, 500)
    stream = stream_of(recipe_for(made), BANDS, made.channels)
    assert len(stream.push(noise(4.99, 500)[None]).onset_s) == 0
    assert stream.push(noise(0.1, 500)[None]).onset_s.tolist() == [0]


def test_a_stream_survives_a_reused_buffer():
    made = recording({"Cz": noise(5)})
    stream, buffer = stream_of(recipe_for(made), BANDS, made.channels), np.empty((1, 25))
    for chunk in noise(5).reshape(-1, 25):
        buffer[0] = chunk
        last = stream.push(buffer)
    np.testing.assert_allclose(last.features["bands"], bands(made), atol=1e-6)


def test_a_streams_memory_stays_flat():
    made = recording({"Cz": noise(6, 500)}, 500)
    stream = stream_of(recipe_for(made), BANDS, made.channels)
    chunk = noise(10, 500)[None]
    stream.push(chunk)
    tracemalloc.start()
    for _ in range(100):
        stream.push(chunk)
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < 10 * chunk.nbytes


def test_a_stream_refuses_what_it_cannot_do():
    channels = layout("Cz O1")
    recipe = plan({"a": channels}).recipe
    with pytest.raises(WakefulError, match="needs the whole recording"):
        stream_of(recipe, {"ica": FEATURE_SETS["occipital_spectrum"]()}, channels)
    with pytest.raises(WakefulError, match="250 and 500 Hz"):
        stream_of(recipe, BANDS, [channel("Cz"), channel("O1", 500)])
    stream = stream_of(recipe, BANDS, channels)
    with pytest.raises(WakefulError, match="Give 2 rows"):
        stream.push(np.zeros((10, 2)))
