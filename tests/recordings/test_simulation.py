import csv

import mne
import numpy as np
import pytest
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import LeaveOneGroupOut, cross_val_score

from tests.features.made import recipe_for
from wakeful.errors import WakefulError
from wakeful.features.extraction import extract
from wakeful.features.sets import FEATURE_SETS
from wakeful.recordings.reading import open_recording
from wakeful.recordings.simulation import simulate_cohort, simulate_drives
from wakeful.recordings.simulation.states import PLANTED_SITE
from wakeful.recordings.trials import TrialSettings, find_trials


def rows_of(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


def subjects(manifest):
    """Each subject's recording, and labels as (onset, duration, state)."""
    for row in rows_of(manifest):
        made = open_recording(manifest.parent / row["path"])
        labels = [(each.onset_s, each.duration_s, each.text) for each in made.annotations]
        if row["labels"]:
            table = rows_of(manifest.parent / row["labels"])
            labels = [(float(r["onset"]), float(r["duration"]), r["label"]) for r in table]
        yield made, labels


@pytest.fixture(scope="module")
def manifest(tmp_path_factory):
    return simulate_cohort(tmp_path_factory.mktemp("cohort"), rate_hz=100)


def test_mne_reads_both_formats_as_wakeful_does(manifest):
    edf, cnt = manifest.parent / "sim01.edf", manifest.parent / "sim03.cnt"
    raws = {
        edf: mne.io.read_raw_edf(edf, verbose="error"),
        cnt: mne.io.read_raw_cnt(cnt, data_format="int16", verbose="error"),
    }
    for path, raw in raws.items():
        made = open_recording(path)
        assert [each.type for each in made.channels] == ["eeg"] * 19 + ["eog", "ecg"]
        assert not made.warnings
        samples = made.read(range(21), 0, 0, 24_000)
        np.testing.assert_allclose(samples, 1e6 * raw.get_data(), atol=1e-3)
        assert 10 < samples[:19].std() < 40


def test_states_are_learnable_on_new_people_and_best_at_the_planted_site(manifest):
    features, states, groups = [], [], []
    for number, (made, labels) in enumerate(subjects(manifest)):
        recipe = recipe_for(made, step_s=5)
        result = extract(made, recipe, {"b": FEATURE_SETS["band_energy"]()})
        assert not any(result.rejected)
        features += list(result.features["b"].reshape(-1, 19, 5))
        states += [next(s for a, d, s in labels if a <= t < a + d) for t in result.onset_s]
        groups += [number] * len(result.onset_s)
    scores = {
        name: cross_val_score(
            LinearDiscriminantAnalysis(), columns, states, groups=groups, cv=LeaveOneGroupOut()
        ).mean()
        for name, columns in zip(recipe.names("eeg"), np.swapaxes(features, 0, 1), strict=True)
    }
    assert max(scores, key=scores.get) == PLANTED_SITE
    assert 0.65 < scores[PLANTED_SITE] < 0.97
    assert scores["F7"] < 0.4


def test_a_subject_is_the_same_in_any_cohort_but_not_under_another_seed(manifest, tmp_path):
    simulate_cohort(tmp_path / "a", rate_hz=100, first_subject=2, n_subjects=2)
    simulate_cohort(tmp_path / "b", rate_hz=100, first_subject=2, n_subjects=1, seed=1)
    for name in ("sim02.edf", "sim03.cnt", "sim03_labels.csv"):
        assert (tmp_path / "a" / name).read_bytes() == (manifest.parent / name).read_bytes()
    assert (tmp_path / "b/sim02.edf").read_bytes() != (tmp_path / "a/sim02.edf").read_bytes()


@pytest.mark.parametrize(
    ("duration_s", "n_channels", "states"),
    [(10, 64, ("calm", "asleep")), (131, 1, ("a", "b, c", "é")), (900, 2, ("alert", "drowsy"))],
)
def test_labels_cover_the_recording_with_every_state(tmp_path, duration_s, n_channels, states):
    options = {"duration_s": duration_s, "n_channels": n_channels, "states": states}
    for made, labels in subjects(simulate_cohort(tmp_path, n_subjects=3, rate_hz=50, **options)):
        assert len(made.channels) == n_channels + 2
        assert {state for _, _, state in labels} == set(states)
        assert sum(length for _, length, _ in labels) == made.segments[0].duration_s == duration_s


@pytest.mark.parametrize(
    "options",
    [{"n_channels": 65}, {"rate_hz": 99.5}, {"duration_s": 1e9}, {"states": ()}, {"seed": -1}],
)
def test_an_impossible_cohort_is_refused(tmp_path, options):
    with pytest.raises(WakefulError, match=next(iter(options))):
        simulate_cohort(tmp_path, **options)


def test_occipital_power_foretells_reaction_time_in_a_drive(tmp_path):
    (row,) = rows_of(simulate_drives(tmp_path, n_subjects=1, duration_s=300))
    made = open_recording(tmp_path / row["path"])
    trials = find_trials(made.annotations, TrialSettings(states=True), row["path"])
    assert not trials.warnings
    assert len(trials.onset_s) > 30
    sets = {"o": FEATURE_SETS["occipital_spectrum"]()}
    result = extract(made, recipe_for(made, length_s=1), sets, onsets_s=trials.onset_s - 1)
    assert not result.details["o"]["fallback"]
    assert np.corrcoef(result.features["o"].mean(axis=1), trials.reaction_time_s)[0, 1] > 0.6
