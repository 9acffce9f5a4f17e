import numpy as np
import pytest
import pywt
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError
from scipy import signal

from tests.features.made import layout, noise, plan, recipe_for, recording, tone
from wakeful.errors import WakefulError
from wakeful.features.extraction import extract
from wakeful.features.sets import FEATURE_SETS


def recipe_of(names, rate_hz=250, *sets, **options):
    return plan({"a": layout(names, rate_hz)}, *sets, resample_hz=rate_hz, **options).recipe


def values(kind, signals, rate_hz=250, /, **options):
    """One window's features by column name."""
    chosen = FEATURE_SETS[kind](**options)
    length_s = len(next(iter(signals.values()))) / rate_hz
    recipe = recipe_of(" ".join(signals), rate_hz, chosen, length_s=length_s)
    window = np.array([[signals[each.name] for each in recipe.channels]], np.float32)
    names = [column.name for column in chosen.columns(recipe)]
    assert len(set(names)) == len(names)
    return dict(zip(names, chosen.calculator(recipe)(window)[0], strict=True))


def pulses(times_s, uv, width_s, duration_s=10):
    lags_s = np.arange(duration_s * 250) / 250 - np.array(times_s)[:, None]
    return uv * np.exp(-0.5 * (lags_s / width_s) ** 2).sum(axis=0)


def test_a_tone_puts_half_its_squared_amplitude_in_its_band():
    found = values("band_energy", {"P3": tone(6, 5, uv=10) + 500, "Cz": tone(20.3, 5, uv=4)})
    assert 10 ** found["theta at P3"] == pytest.approx(50, rel=2e-3)
    assert 10 ** found["beta at Cz"] == pytest.approx(8, rel=2e-3)
    assert 10 ** found["delta at P3"] < 0.01


@given(
    st.integers(250, 1500) | st.sampled_from([500, 750, 1250]),
    st.floats(1, 40),
    st.floats(1.01, 40),
)
def test_band_energy_equals_scipys_periodogram(length, low, width):
    raw = noise(length / 250, seed=length)
    hz, density = signal.periodogram(raw, 250, ("tukey", 0.5))
    expected = density[(hz >= low - 1e-11) & (hz < low + width - 1e-11)].sum() * hz[1]
    found = values("band_energy", {"Cz": raw}, bands={"mine": (low, low + width)})
    assert 10 ** found["mine at Cz"] == pytest.approx(expected, rel=1e-3)


def test_bands_beyond_the_usable_range_are_cut_or_dropped_with_a_note():
    chosen, recipe = FEATURE_SETS["band_energy"](), recipe_of("Cz", 50)
    assert [c.measure for c in chosen.columns(recipe)] == ["delta", "theta", "alpha", "beta"]
    cut, dropped = chosen.notes(recipe)
    assert "beta band (13-30 Hz) is cut" in cut
    assert "gamma band (30-100 Hz) is dropped" in dropped
    assert chosen.notes(recipe_of("Cz")) == []


@pytest.mark.parametrize("bands", [{}, {"a": (8, 4)}, {"power at rest": (1, 2)}, {"a": (-1, 2)}])
def test_senseless_bands_are_invalid(bands):
    with pytest.raises(ValidationError):
        FEATURE_SETS["band_energy"](bands=bands)


@pytest.mark.parametrize(
    ("kind", "options", "length_s", "message"),
    [
        ("band_energy", {"bands": {"fast": (200, 300)}}, 5, "every band lies above 112.5 Hz"),
        ("band_energy", {"bands": {"thin": (10, 10.1)}}, 5, "at least 10"),
        ("wavelet_packets", {}, 1, "too short for 5 levels.*at least 1.16"),
        ("wavelet_packets", {"signals": "ecg"}, 5, "working ECG"),
        ("wavelet_statistics", {}, 0.3, "too short for 4 levels"),
        ("welch_spectrum", {}, 0.5, "at least 1"),
        ("portable", {"measures": ["heart_rate"]}, 5, "needs an ECG"),
        ("covariance", {"band_hz": (200, 300)}, 5, "lies above"),
        ("occipital_spectrum", {}, 1, "needs an occipital electrode"),
    ],
)
def test_what_a_recipe_cannot_give_is_refused_with_the_fix(kind, options, length_s, message):
    with pytest.raises(WakefulError, match=message):
        FEATURE_SETS[kind](**options).columns(recipe_of("Cz", length_s=length_s))


@given(st.integers(1, 6), st.integers(63, 400))
def test_packets_equal_pywavelets_at_every_node(levels, length):
    raw = noise(max(length, 9 * 2**levels + length % 7) / 250, seed=length).astype(np.float32)
    tree = pywt.WaveletPacket(raw.astype(float), "sym5", maxlevel=levels)
    nodes = [tree, *(n for level in range(1, levels + 1) for n in tree.get_level(level, "freq"))]
    found = values("wavelet_packets", {"Cz": raw}, levels=levels)
    np.testing.assert_allclose(list(found.values()), [np.log10(np.mean(n.data**2)) for n in nodes])


@pytest.mark.parametrize("index", range(8))
def test_a_packets_name_gives_the_band_that_it_holds(index):
    found = values("wavelet_packets", {"Cz": tone(8 * index + 4, 10, 128)}, 128, levels=3)
    leaves = {name: value for name, value in found.items() if name.startswith("packet 3.")}
    assert max(leaves, key=leaves.get) == f"packet 3.{index} ({8 * index}-{8 * index + 8} Hz) at Cz"
    assert next(iter(found)) == "packet 0.0 (0-64 Hz) at Cz"


def test_packets_use_the_chosen_types_of_channel():
    signals = {"Cz": noise(5), "VEOG": 10 * noise(5), "ECG": 100 * noise(5)}
    found = values("wavelet_packets", signals, levels=1, signals=["eeg", "ecg"])
    assert {name.split(" at ")[1] for name in found} == {"Cz", "ECG"}
    root = "packet 0.0 (0-125 Hz) at "
    assert found[root + "ECG"] - found[root + "Cz"] == pytest.approx(4)


def test_wavelet_statistics_equal_pywavelets_at_150_hz():
    raw = noise(5, 150)
    found = values("wavelet_statistics", {"Cz": raw}, 150, logarithm=False)
    a4, d4, d3, d2, _ = pywt.wavedec(raw, "db2", level=4)
    expected = [[np.abs(c).mean(), np.mean(c**2), c.std()] for c in (a4, d4, d3, d2)]
    np.testing.assert_allclose(list(found.values()), np.ravel(expected), rtol=1e-4)


@pytest.mark.parametrize("rate_hz", [100, 256])
@pytest.mark.parametrize(("hz", "band"), [(2, "A4"), (7, "D4"), (14, "D3"), (27, "D2")])
def test_wavelet_sub_bands_are_the_same_at_any_rate(rate_hz, hz, band):
    found = values("wavelet_statistics", {"Cz": tone(hz, 10, rate_hz)}, rate_hz)
    at_150 = values("wavelet_statistics", {"Cz": tone(hz, 10, 150)}, 150)
    name = f"{band} mean power at Cz"
    assert max(found, key=found.get) == name
    assert found[name] == pytest.approx(at_150[name], abs=0.01)


@pytest.mark.parametrize(("rate_hz", "top_hz"), [(250, 30), (125, 30), (50, 22)])
def test_the_welch_spectrum_equals_scipys(rate_hz, top_hz):
    raw = noise(5, rate_hz)
    found = values("welch_spectrum", {"Cz": raw}, rate_hz)
    assert list(found) == [f"{hz} Hz at Cz" for hz in range(1, top_hz + 1)]
    density = signal.welch(raw, rate_hz, nperseg=rate_hz)[1]
    np.testing.assert_allclose(list(found.values()), np.log10(density[1 : top_hz + 1]), atol=1e-5)


def test_covariance_is_numpys_upper_triangle():
    signals = {name: noise(2, seed=seed) + seed for seed, name in enumerate(["Fz", "Cz", "Pz"])}
    found = values("covariance", signals)
    assert list(found)[2:4] == ["covariance at Fz and Pz", "variance at Cz"]
    expected = np.cov(list(signals.values()))[np.triu_indices(3)]
    np.testing.assert_allclose(list(found.values()), expected, rtol=1e-4)


def test_covariance_can_be_kept_to_a_band():
    found = values("covariance", {"Cz": tone(10, 4) + tone(2, 4, uv=90)}, band_hz=(8, 13))
    assert found["variance at Cz"] == pytest.approx(50, rel=2e-3)


def test_portable_measures_of_three_tones_are_as_worked_by_hand():
    raw = tone(6, 10, uv=2) + tone(10, 10, uv=4) + tone(20, 10, uv=2)  # 2, 8 and 2 µV²
    measures = ["power", "relative_power", "ratios", "peak_alpha", "hjorth"]
    found = values("portable", {"O1": 2 * raw, "O2": raw / 2, "Cz": 10 * raw}, measures=measures)
    logs = {
        "alpha": 8,
        "relative alpha": 100 * 8 / 12,
        "theta/alpha": 1 / 4,
        "theta/beta": 1,
        "alpha/beta": 4,
        "(theta+alpha)/beta": 5,
        "activity": 12,
    }
    for measure, expected in logs.items():
        assert 10 ** found[f"{measure} at occipital"] == pytest.approx(expected, rel=2e-3)
    assert 10 ** found["alpha at central"] == pytest.approx(800, rel=2e-3)
    m2, m4 = (2 * 6**order + 8 * 10**order + 2 * 20**order for order in (2, 4))
    assert found["peak alpha at occipital"] == pytest.approx(10, abs=0.01)
    assert found["mobility at occipital"] == pytest.approx((m2 / 12) ** 0.5, rel=2e-3)
    assert found["complexity at occipital"] == pytest.approx((12 * m4) ** 0.5 / m2, rel=2e-3)


@pytest.mark.parametrize("slope", [0, -1, -2])
def test_the_spectral_slope_is_the_exponent_whatever_the_alpha(slope):
    hz = np.fft.rfftfreq(250 * 200, 1 / 250).clip(0.5)
    raw = np.fft.irfft(np.fft.rfft(noise(200)) * hz ** (slope / 2)) + tone(10, 200, uv=30)
    found = values("portable", {"Cz": raw}, measures="slope", per="channel")
    assert found["spectral slope at Cz"] == pytest.approx(slope, abs=0.08)


@pytest.mark.parametrize(("name", "uv"), [("VEOG", 200), ("EOG", -200), ("Fp1", 120)])
def test_blinks_are_counted(name, uv):
    signals = {"Cz": noise(10), name: pulses([1, 4.2, 8], uv, 0.07) + noise(10) + tone(10, 10)}
    assert values("portable", signals, measures="blink_rate") == {"blink rate": 18}


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("bpm", [45, 80, 150])
def test_heart_rate_is_not_fooled_by_t_waves_or_one_artefact(sign, bpm):
    beats_s = np.arange(0.3, 10, 60 / bpm)
    ecg = pulses(beats_s, 900, 0.012) + pulses(beats_s + 0.25, 500, 0.05) + noise(10)
    signals = {"Cz": noise(10), "ECG": sign * ecg + pulses([5.05], 5000, 0.01)}
    assert values("portable", signals, measures="heart_rate")["heart rate"] == pytest.approx(
        bpm, 0.02
    )


def test_an_ecg_without_beats_gives_no_rate():
    signals = {"Cz": noise(10), "ECG": noise(10)}
    assert np.isnan(values("portable", signals, measures="heart_rate")["heart rate"])


def test_a_recording_that_loses_its_heartbeat_gets_a_warning():
    def doubts(beats_until_s):
        ecg = pulses(np.arange(0.3, beats_until_s, 0.75), 900, 0.012, 40) + noise(40, seed=1)
        made = recording({"Cz": noise(40), "ECG": ecg})
        sets = {kind: FEATURE_SETS[kind]() for kind in ("portable", "band_energy")}
        result = extract(made, recipe_for(made, *sets.values(), step_s=5), sets)
        assert not result.warnings
        return result.doubts["portable"]

    assert doubts(40) == []
    assert "No heartbeat stands out in 2 of its 8 good windows" in doubts(29.7)[0]


def test_portable_drops_what_the_cap_cannot_give_and_says_so():
    chosen, recipe = FEATURE_SETS["portable"](), recipe_of("E1 E2 C3")
    assert {column.channel for column in chosen.columns(recipe)} == {"scalp"}
    assert [note.split()[2] for note in chosen.notes(recipe)] == ["blink_rate", "heart_rate"]


def test_band_ratios_are_those_of_the_tones_powers():
    made = recording({"Cz": tone(6, 5, uv=20) + tone(20, 5, uv=10), "Pz": noise(5)})
    with_ratios = FEATURE_SETS["band_energy"](ratios=True)
    recipe = recipe_for(made, with_ratios)
    names = [column.name for column in with_ratios.columns(recipe)]
    (values,) = extract(made, recipe, {"set": with_ratios}).features["set"]
    assert len(names) == len(values) == 2 * 15
    assert 10 ** values[names.index("theta/beta at Cz")] == pytest.approx(4, rel=0.02)
