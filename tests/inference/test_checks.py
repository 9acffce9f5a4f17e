"""Failing caps and unfamiliar recordings, through a model that never saw the person."""

import json
from dataclasses import replace
from itertools import zip_longest

import edfio
import numpy as np
import pytest

from benchmarks import damage
from benchmarks.cohorts import study_of
from benchmarks.damage import UNLIKE_TRAINING, Signal
from tests.inference.following import follow
from tests.inference.trained import GROUP, table_of
from tests.studies import computed_study, small_cohort
from wakeful.evaluation.scores import metrics
from wakeful.evaluation.scores.cohort import cohort_score
from wakeful.inference.files import predict_recording
from wakeful.inference.loading import open_model
from wakeful.inference.model import checksum_of
from wakeful.study.stages.results import fold_folder
from wakeful.study.status import study_status
from wakeful.study.tables.store import run_query

pytestmark = GROUP
FEATURES = {"bands": "band_energy", "portable": "portable"}
EXPERIMENTS = {
    "rules": {"features": "portable", "model": {"kind": "tuned_rules", "max_conditions": 6}},
    "linear": {"features": "bands", "model": "logistic", "tune": False},
}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("checks")
    manifest = small_cohort(folder / "cohort", duration_s=80, rate_hz=200)
    return computed_study(folder, manifest, features=FEATURES, experiments=EXPERIMENTS)


@pytest.fixture(scope="module")
def clean(study):
    return Signal.read(study.root.parent / "cohort" / "sim01.edf")


def model_of(study, name="rules", fold=1):
    return open_model(fold_folder(study, name, fold) / "model.json")


def predicted(model, signal):
    return predict_recording(model, signal.recording())


def smaller_cap_warning(model, signal):
    (found,) = (each for each in predicted(model, signal).warnings if each.kind == "smaller cap")
    return found.message


def spoilt(clean, name):
    return (damage.FAILING_CAPS | UNLIKE_TRAINING)[name](clean, np.random.default_rng(0))


def test_a_clean_newcomer_gets_no_remark(study, clean):
    found = predicted(model_of(study), clean)
    assert found.warnings == []
    assert found.table[["repaired", "unknown", "unfamiliar", "bad_channels"]].isna().all(axis=None)


@pytest.mark.parametrize(
    ("name", "cause", "words"),
    [
        ("five times the gain", "gain", "times as large"),
        ("z-scored", "gain", "normalised"),
        ("rows in another order", "channel order", "another order"),
        ("all bridged", "bridged electrodes", "bridged"),
        ("1-30 Hz, stated", "pass band", "header says"),
        ("1-30 Hz, not stated", "pass band", "filtered"),
        ("average reference", "reference", "does not re-reference"),
    ],
)
def test_an_unfamiliar_recording_is_marked_and_told_once_also_live(
    study, clean, name, cause, words
):
    model, signal = model_of(study), spoilt(clean, name)
    found = predicted(model, signal)
    assert found.table["unfamiliar"].notna().mean() >= 0.9
    assert found.table["unfamiliar"].mode().tolist() == [cause]
    assert sum(words in warning.message for warning in found.warnings) == 1
    events = follow(model, signal.recording(), sizes=(400,))
    (told,) = (event for event in events if event["event"] == "warning")
    assert (told["cause"], told["time_s"] <= 60, words in told["message"]) == (cause, True, True)
    live = [event for event in events if event["event"] == "window"]
    assert [each["state"] for each in live] == found.table["state"].tolist()
    assert [each["unfamiliar"] or "" for each in live] == list(found.table["unfamiliar"].fillna(""))
    assert (live[-1]["signal_quality"] == 0) == (name == "all bridged")


def test_the_warnings_can_be_turned_off(study, clean):
    model = model_of(study)
    quality = model.recipe.quality.model_copy(update={"warn_unfamiliar": False})
    quiet = model.model_copy(
        update={"recipe": model.recipe.model_copy(update={"quality": quality})}
    )
    assert predicted(quiet, spoilt(clean, "z-scored")).warnings == []


@pytest.mark.parametrize("name", ["no ECG", "no heartbeat"])
def test_without_a_heartbeat_the_answer_says_so_and_does_not_rest_on_it(study, clean, name):
    table = predicted(model_of(study), spoilt(clean, name)).table
    assert table["state"].notna().all()
    assert set(table["unknown"]) == {"heart rate"}
    assert set(table["bad_channels"]) == {
        "ECG: missing" if name == "no ECG" else "ECG: no heartbeat"
    }
    np.testing.assert_allclose(table["signal_quality"], 20 / 21)
    assert not table["rule"].str.contains("heart").any()


def test_a_model_that_cannot_abstain_gives_no_answer_on_a_headband(study, clean):
    found = predicted(model_of(study, "linear"), spoilt(clean, "Fp1, Fp2, T7 and T8"))
    assert set(found.table["reason"]) == {"unknown"}
    assert "O1" in found.table["unknown"][0]
    assert any("get no answer" in warning.message for warning in found.warnings)


def test_a_smaller_cap_s_change_is_that_of_predict_on_files_without_those_electrodes(study):
    cap = next(each for each in model_of(study, "linear").layouts if "parietal" in each.name)
    windows, scores = run_query(study, "FROM windows"), []
    for spoil in (lambda signal, _: signal, damage.only(" ".join(cap.channels))):
        rows = windows.assign(predicted_state=None, confidence=1.0)
        for fold, subject in enumerate(sorted(set(windows["subject"])), 1):
            (path,) = (study.root.parent / "cohort").glob(f"{subject}.[ec][dn][ft]")
            table = table_of(
                model_of(study, "linear", fold), spoil(Signal.read(path), 0).recording()
            )
            own = rows["subject"] == subject
            rows.loc[own, "predicted_state"] = table["state"].to_numpy()[rows["window_index"][own]]
        states = ("calm", "drowsy")
        scores.append(cohort_score(metrics.subject_scores(rows, states), states).score)
    assert cap.change == pytest.approx(scores[1] - scores[0], abs=1e-3)
    assert cap.change < -0.01


def test_a_smaller_cap_is_quoted_the_nearest_cap_s_score(study, clean):
    model = model_of(study)
    cap = next(each for each in model.layouts if each.name == "no occipital electrodes")
    told = smaller_cap_warning(model, clean.without([clean.row("O1"), clean.row("O2")]))
    assert f"electrodes (19 channels): an estimated balanced accuracy of {cap.score:.2f}" in told
    band = damage.only("Fp1 Fp2 T7 T8")(clean, None).without([4, 5])
    names = iter(["AF7", "AF8", "TP9", "TP10"])
    channels = [replace(c, name=(n := next(names)), original_name=n) for c in band.channels]
    assert "like the Muse" in smaller_cap_warning(model, replace(band, channels=tuple(channels)))


def test_the_recordings_table_has_what_was_measured(study, clean):
    row = run_query(study, "FROM recordings WHERE subject = 'sim01'").iloc[0]
    spectrum = np.abs(np.fft.rfft(clean.samples[clean.eeg], norm="forward")) ** 2
    expected_uv = np.sqrt(np.median(2 * spectrum[:, 2 * 80 : 22 * 80].sum(axis=1)))
    assert row["amplitude_uv"] == pytest.approx(expected_uv, rel=0.25)
    assert row["bandwidth_hz"] > 60
    assert 0.05 < row["common_share"] < 0.5


def test_a_released_model_repairs_gross_faults_and_leaves_mild_ones(study, clean, tmp_path):
    document = json.loads((fold_folder(study, "linear", 1) / "model.json").read_text("utf-8"))
    document = {k: v for k, v in document.items() if k not in ("profile", "layouts")}
    document["format_version"], document["recipe"]["quality"] = 1, {"max_bad_channels": 0}
    (tmp_path / "old.json").write_text(json.dumps(document | {"checksum": checksum_of(document)}))
    model = open_model(tmp_path / "old.json")
    assert predicted(model, spoilt(clean, "150 µV of noise on one")).table["repaired"].notna().all()
    assert predicted(model, spoilt(clean, "one unrelated")).table["repaired"].isna().all()


def trained_against(model, references):
    pairs = zip_longest(model.recipe.channels, references)
    channels = [c.model_copy(update={"references": (name,)}) if name else c for c, name in pairs]
    recipe = model.recipe.model_copy(update={"channels": tuple(channels)})
    return model.model_copy(update={"recipe": recipe})


def with_ears(signal, left, right):
    ears = [
        replace(signal.channels[0], name=name, original_name=name, type="reference", reference=None)
        for name in ("A1", "A2")
    ]
    return Signal((*signal.channels, *ears), np.vstack([signal.samples, left, right]))


@pytest.mark.parametrize("references", [["A1"] * 19, ["A1", "A2"] * 9 + ["A1"]])
def test_each_channel_s_reference_is_put_right_from_the_ear_electrodes(study, clean, references):
    model = trained_against(model_of(study, "linear"), references)
    ears = {"A1": np.zeros(clean.samples.shape[1]), "A2": clean.samples[clean.row("T8")] / 2}
    own = dict(zip(model.recipe.names("eeg"), references, strict=True))
    against_left = clean.samples[clean.eeg] + [
        ears[own[clean.channels[row].name]] for row in clean.eeg
    ]
    mean = against_left.mean(axis=0)
    averaged = damage.on_eeg(lambda _: against_left - mean, reference="average")(clean, None)
    found = predicted(model, with_ears(averaged, ears["A1"] - mean, ears["A2"] - mean)).table
    expected = predicted(model, clean).table
    np.testing.assert_allclose(found["confidence"], expected["confidence"], atol=1e-3)


def test_mixed_references_that_cannot_be_put_right_are_marked_and_left_as_they_are(study, clean):
    model = trained_against(model_of(study, "linear"), ["A1", "A2"] * 9 + ["A1"])
    found = predicted(model, damage.on_eeg(lambda eeg: eeg, reference="A1")(clean, None)).table
    assert set(found["unfamiliar"]) == {"reference"} and found["repaired"].isna().all()
    np.testing.assert_array_equal(found["confidence"], predicted(model, clean).table["confidence"])


def test_status_shows_whose_electrode_died_and_when(tmp_path):
    manifest = small_cohort(tmp_path / "cohort", n_subjects=2, duration_s=63)
    edf = edfio.read_edf(manifest.with_name("sim02.edf"), lazy_load_data=False)
    signal = next(each for each in edf.signals if "C3" in each.label)
    signal.update_data(signal.data * (np.arange(6300) < 3400), keep_physical_range=True)
    edf.write(manifest.with_name("sim02.edf"))
    (found,) = study_status(study_of(manifest, tmp_path / "study"))["bad_electrodes"]
    assert (found["subject"], found["channel"], found["faults"]) == ("sim02", "C3", ["flat"])
    assert (found["share"], found["over_time"]) == (0.5, "." * 15 + "#" * 15)
