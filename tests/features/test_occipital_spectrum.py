import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from tests.features.made import noise, recipe_for, recording
from wakeful.errors import WakefulError
from wakeful.features.extraction import extract
from wakeful.features.sets.occipital_source import band_limited, decompose, occipital_scores
from wakeful.features.sets.occipital_spectrum import OccipitalSpectrum
from wakeful.recordings.reading import open_recording
from wakeful.recordings.simulation.drives import simulate_drive


@pytest.fixture(scope="module")
def drive():
    whole = simulate_drive(np.random.default_rng(0), 90)
    # Fewer channels than components, so that the rank lost to an average reference matters.
    names = ["Fp1", "Fz", "C3", "Cz", "C4", "P3", "P4", "O1", "Oz", "O2"]
    return replace(whole, channels={name: whole.channels[name] for name in names})


def run(made, reference="as_recorded", names=(), **options):
    recipe = recipe_for(made, length_s=1, step_s=1, reference=reference)
    result = extract(made, recipe, {"o": OccipitalSpectrum(**options)}, names=names)
    return result.features["o"], result.details["o"], result.doubts["o"]


def spectrum_db(samples):
    """The thesis's spectrum of each second, by SciPy."""
    density = signal.welch(samples.reshape(-1, 250), 250, np.hamming(128), nfft=256)[1]
    return 10 * np.log10(density[:, 4:13])


@pytest.mark.parametrize("reference", ["as_recorded", "average"])
def test_the_planted_source_is_recovered_also_at_a_lower_rank(drive, reference):
    found, details, warnings = run(recording(drive.channels), reference)
    assert (details["fallback"], warnings) == (False, [])
    assert len(details["scores"]) <= (9 if reference == "average" else 10)
    assert details["channels"][np.argmax(details["scalp_map"])] in ("O1", "Oz", "O2")
    powers = [(10 ** (db / 10)).sum(axis=1) for db in (found, spectrum_db(drive.source))]
    assert np.corrcoef(powers)[0, 1] > 0.9
    json.dumps(details, allow_nan=False)


def test_the_best_scoring_component_follows_the_planted_source_sample_by_sample(drive):
    raw = np.array(list(drive.channels.values()))
    found = decompose(band_limited(raw[None], 250), n_components=10, max_iterations=500, seed=0)
    best = np.argmax(occipital_scores(found.maps, list(drive.channels)))
    assert np.corrcoef(found.filters[best] @ raw, drive.source)[0, 1] > 0.9


def test_the_source_comes_back_in_microvolts_at_the_occipital_electrodes(drive):
    found, _, _ = run(recording(drive.channels))
    electrodes, _, _ = run(recording(drive.channels), components={"made": "electrodes"})
    alpha = np.argmax(electrodes.mean(axis=0))
    assert np.median(found[:, alpha] - electrodes[:, alpha]) == pytest.approx(0, abs=1)
    louder, _, _ = run(recording({name: 2 * row for name, row in drive.channels.items()}))
    np.testing.assert_allclose(louder - found, 6.02, atol=0.05)


def test_the_same_seed_gives_the_same_bytes(drive):
    first, second = (run(recording(drive.channels)) for _ in range(2))
    assert (first[0].tobytes(), first[1]) == (second[0].tobytes(), second[1])


def test_an_override_picks_the_component_of_one_recording(drive):
    made = recording(drive.channels)
    assert run(made, names=["7"], components={7: 3, "other": 1})[1]["component"] == 3
    with pytest.raises(WakefulError, match=r"made\.edf: components asks for number 99"):
        run(made, components={"MADE.edf": 99})


def test_the_fallback_is_the_spectrum_of_the_occipital_electrodes():
    made = recording({"Cz": noise(40), "O1": noise(40, seed=1)})
    recipe = recipe_for(made, length_s=1, step_s=1, highpass_hz=None, notch_hz=None)
    result = extract(made, recipe, {"o": OccipitalSpectrum()})
    np.testing.assert_allclose(result.features["o"], spectrum_db(noise(40, seed=1)), atol=1e-3)
    assert result.details["o"]["fallback"]
    assert "too few channels" in result.doubts["o"][0]


@pytest.mark.parametrize(
    ("change", "options", "why"),
    [
        (lambda row: row, {"max_iterations": 1}, "did not converge"),
        (lambda row: row, {"min_score": 1.0}, "No component is occipital"),
        (lambda row: row[:5000], {}, "30 s of good signal"),
        (lambda row: noise(40), {}, "one signal"),
    ],
)
def test_each_fallback_says_why(drive, change, options, why):
    made = recording({name: change(row) for name, row in drive.channels.items()})
    _, details, (warning,) = run(made, **options)
    assert (details["fallback"], details["component"]) == (True, None)
    assert why in warning
    assert warning.endswith("that of O1, Oz, O2.")


@pytest.mark.parametrize("file", ["eeglab-sample/eeglab_data.set", "eegmat/Subject00_1.edf"])
def test_real_recordings_give_a_map_that_is_strongest_at_the_back(shared_data, file):
    _, details, _ = run(open_recording(shared_data / file))
    weights = dict(zip(details["channels"], details["scalp_map"], strict=True))
    assert min(weights["O1"], weights["O2"]) > max(weights[n] for n in ("Fz", "Cz", "T7", "T8"))
