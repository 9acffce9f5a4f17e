import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import TypeAdapter, ValidationError

from tests.features.made import NO_REPAIR, channel, layout, noise, plan, recording
from wakeful.errors import WakefulError
from wakeful.features.extraction import extract
from wakeful.features.recipe import Recipe, SignalSettings
from wakeful.features.sets import FEATURE_SETS, AnyFeatureSet

CAP = "Fp1 F3 Fz C3 Cz P3 Pz O1"
PACKETS = FEATURE_SETS["wavelet_packets"]()


def cohort(*caps):
    return {f"r{number}": layout(cap) for number, cap in enumerate(caps)}


def names(planned):
    return " ".join(each.name for each in planned.recipe.channels)


@given(st.permutations(CAP.split()), st.permutations(CAP.split()))
def test_the_recipe_ignores_order_and_a_further_similar_recording(first, second):
    planned = plan(cohort(" ".join(first), " ".join(second)))
    assert names(planned) == CAP
    assert planned.recipe == plan(cohort(CAP)).recipe
    assert not planned.warnings


def test_numbered_channels_are_in_numerical_order():
    assert names(plan(cohort("E10 E2 E1"))) == "E1 E2 E10"


def test_a_small_loss_shrinks_the_set_and_names_who_caused_it():
    planned = plan(cohort(CAP, CAP, CAP, "Fp1 F3 Fz C3 Cz P3"), quality=NO_REPAIR)
    assert names(planned) == "Fp1 F3 Fz C3 Cz P3"
    assert not planned.left_out
    assert "Pz, O1: missing or dead in r3." in planned.warnings[0]


def test_a_poor_recording_is_left_out_and_does_not_set_the_rate():
    planned = plan(cohort(CAP, CAP, CAP) | {"poor": layout("Fp1 F3 Fz C3 Cz", 100)})
    assert planned.recipe == plan(cohort(CAP)).recipe
    assert planned.left_out == {"poor": "it has no working P3, Pz, O1, which most recordings have"}


def test_a_different_dead_channel_in_everyone_does_not_empty_the_cohort():
    caps = [CAP.replace(dead, "") for dead in CAP.split()]
    planned = plan(cohort(*caps, *caps), quality=NO_REPAIR)
    kept = [cap for number, cap in enumerate(caps * 2) if f"r{number}" not in planned.left_out]
    assert all(set(names(planned).split()) <= set(cap.split()) for cap in kept)
    assert len(kept) >= 8


def test_a_cohort_keeps_the_channels_and_the_ecg_that_a_few_people_lack():
    caps = [CAP.replace(dead, "") + " ECG" for dead in CAP.split()[1:4]]
    planned = plan(cohort(*caps, CAP), PACKETS)
    assert (names(planned), planned.left_out, planned.warnings) == (f"{CAP} ECG", {}, [])


def test_a_channel_that_only_some_caps_have_is_not_interpolated_for_the_others():
    assert names(plan(cohort(CAP, CAP, f"{CAP} C4", f"{CAP} C4"))) == CAP


def test_neighbouring_single_channels_are_pooled_and_any_of_them_serves():
    planned = plan(cohort("Cz", "C3", "Cz", "Cz"))
    assert (names(planned), planned.left_out) == ("C3/Cz", {})
    assert "pooled as C3/Cz" in planned.warnings[0]
    stored = Recipe.model_validate_json(planned.recipe.model_dump_json())
    for site in ("C3", "Cz"):
        assert len(extract(recording({site: noise(5)}), stored, {}).onset_s) == 1
    with pytest.raises(WakefulError, match="lacks C3 or Cz"):
        extract(recording({"O1": noise(5)}), stored, {})


@pytest.mark.parametrize("caps", [("Fp1", "O2"), ("F3 F4", "O1 O2"), ("left", "right")])
def test_no_common_channel_is_an_error_with_the_fix(caps):
    with pytest.raises(WakefulError, match=r"no EEG channel in common.*r1 has.*signal\.rename"):
        plan(cohort(*caps))


def test_a_recording_without_eeg_is_left_out():
    assert list(plan(cohort("Cz", "ECG")).left_out) == ["r1"]
    with pytest.raises(WakefulError, match="No recording has a working EEG"):
        plan(cohort("ECG"))


def test_renaming_goes_by_either_name_and_sets_the_type():
    odd = [channel("ch1", type="misc"), channel("T7", original_name="EEG T3-A1")]
    planned = plan({"a": odd, "b": layout("Cz C3")}, rename={"CH1": "cz", "EEG T3-A1": "C3"})
    assert names(planned) == "C3 Cz"
    assert "no recording has a channel 'X9'" in plan(cohort(CAP), rename={"X9": "Oz"}).warnings[0]
    with pytest.raises(WakefulError, match="gives both 'C3' and 'Cz' the name Cz"):
        plan(cohort(CAP), rename={"C3": "Cz"})


def test_listed_channels_take_any_spelling_and_leave_out_who_lacks_them():
    planned = plan(cohort("T7 Cz Pz", "Cz Pz"), channels=["CZ", "EEG T3", "cz"])
    assert names(planned) == "Cz T7"
    assert planned.left_out == {"r1": "it has no working T7, which signal.channels lists"}
    with pytest.raises(WakefulError, match=r"channel 'Pzz'\. Did you mean 'Pz'"):
        plan(cohort(CAP), channels=["Pzz"])


def test_a_trigger_cannot_be_listed_as_eeg():
    with pytest.raises(WakefulError, match="channel 'Status'"):
        plan({"a": [channel("Cz"), channel("Status", type="trigger")]}, channels=["Status"])


def test_eog_and_ecg_join_only_when_wanted_and_in_everyone():
    both = cohort("ECG Cz VEOG", "Cz EOG1 ECG")
    assert names(plan(both, FEATURE_SETS["band_energy"]())) == "Cz"
    recipe = plan(both, PACKETS).recipe
    assert [each.name for each in recipe.channels] == ["Cz", "EOG", "ECG"]
    made = recording({"ECG II": noise(5), "Cz": noise(5), "VEOG": noise(5) * 3})
    spread = extract(made, recipe, {"p": PACKETS}).quality["peak_to_peak_uv"][0]
    assert spread / spread[0] == pytest.approx([1, 3, 1])
    partly = plan(cohort("Cz ECG", "Cz"), PACKETS)
    assert names(partly) == "Cz"
    assert partly.warnings == ["The ECG is not used, since it is missing or dead in r1."]


@pytest.mark.parametrize(
    ("rates", "options", "rate_hz", "top_hz", "notch_hz"),
    [
        ((500, 1000), {}, 250, 112.5, (50, 60)),
        ((256, 500), {}, 256, 115.2, (50, 60)),
        ((200, 50, 100), {}, 50, 22.5, ()),
        ((100, 200), {"resample_hz": 110}, 110, 45, (50,)),
        ((500,), {"lowpass_hz": 40, "notch_hz": None}, 250, 40, ()),
        ((100,), {"lowpass_hz": 70}, 100, 45, ()),
    ],
)
def test_rates_and_frequencies_resolve(rates, options, rate_hz, top_hz, notch_hz):
    recipe = plan({str(rate): layout("Cz", rate) for rate in rates}, **options).recipe
    assert (recipe.rate_hz, recipe.max_frequency_hz, recipe.notch_hz) == (rate_hz, top_hz, notch_hz)


def test_the_recording_that_lowers_everyones_rate_is_named():
    planned = plan({"fast": layout("Cz", 200), "slow": layout("Cz", 50)})
    assert "50 Hz, in slow" in planned.warnings[0]


def test_a_lone_reference_is_not_also_a_channel():
    assert names(plan(cohort("Fz Cz Pz"), reference="Cz")) == "Fz Pz"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"reference": "average", "channels": "Cz"}, "only EEG channel"),
        ({"reference": ["Cz"], "channels": ["Cz", "Pz"]}, "less itself"),
        ({"reference": ["M1"]}, "signal.reference: no usable recording"),
        ({"highpass_hz": 120}, "would remove everything"),
    ],
)
def test_settings_that_leave_no_signal_are_refused(options, message):
    with pytest.raises(WakefulError, match=message):
        plan(cohort(CAP), **options)


@pytest.mark.parametrize(
    "options",
    [
        {"highpass_hz": 5, "lowpass_hz": 4},
        {"reference": "avrage"},
        {"channels": []},
        {"notch_hz": 0},
    ],
)
def test_senseless_signal_settings_are_invalid(options):
    with pytest.raises(ValidationError):
        SignalSettings(**options)


@pytest.mark.parametrize("kind", FEATURE_SETS)
def test_any_set_survives_json(kind):
    adapter = TypeAdapter(AnyFeatureSet)
    original = adapter.validate_python(kind)
    assert original.kind == kind
    assert set(adapter.dump_python(original)) == set(FEATURE_SETS[kind].model_fields)
    assert adapter.validate_json(adapter.dump_json(original)) == original


def test_a_misspelt_kind_gets_a_suggestion():
    with pytest.raises(ValidationError, match="Did you mean 'portable'"):
        TypeAdapter(AnyFeatureSet).validate_python({"kind": "portabel"})


def test_settings_load_without_the_heavy_libraries():
    code = (
        "import sys, wakeful.features.sets, wakeful.features.cohort, wakeful.recordings.trials;"
        "print({'scipy', 'mne', 'pywt', 'numba', 'sklearn'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
