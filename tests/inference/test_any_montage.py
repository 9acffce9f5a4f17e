"""Seeded draws of a montage and of experiments, each held to the invariant of `held_out.py`."""

import json

import numpy as np
import pandas as pd
import pytest

from benchmarks import plain_run
from tests.inference.following import assert_same_as_offline, follow
from tests.inference.held_out import assert_fold_answers_as_scored
from tests.inference.trained import table_of
from tests.studies import computed_study, small_cohort
from wakeful.inference.loading import open_model
from wakeful.inference.model import checksum_of
from wakeful.recordings.reading import open_recording
from wakeful.recordings.simulation.writing import write_edf

pytestmark = pytest.mark.filterwarnings("ignore:.*simulated data")

SITES = ["F3", "F4", "C3", "C4", "P3", "P4", "O1", "O2"]
# The simulated cap has no mastoids, so the electrodes above them stand in.
MASTOIDS = {"M1": "T7", "M2": "T8"}
MONTAGES = {
    "sleep": ["F4-M1", "C4-M1", "O2-M1", "F3-M2", "C3-M2", "O1-M2"],
    "bipolar": ["Fp1-F3", "F3-C3", "C3-P3", "P3-O1", "Fp2-F4", "F4-C4", "C4-P4", "P4-O2"],
    "pairs and sites": ["Fz-Cz", "Pz-O1", "F3-M2", "P3-M2", "C4-M1", "O2-M1", "F4"],
    "one mastoid": [f"{site}-M1" for site in SITES],
    "no reference": SITES,
}
FEATURES = {"bands": "band_energy", "portable": "portable", "covariance": "covariance"}
CALIBRATIONS = ["none", "baseline", "whole_recording", "labelled"]
SMOOTHINGS = [{}, {"smoothing_s": 6}, {"smoothing": "hidden_markov"}]


@pytest.fixture(scope="module")
def people(tmp_path_factory):
    folder = tmp_path_factory.mktemp("people")
    small_cohort(folder, n_subjects=4, duration_s=150)
    return [open_recording(folder / f"sim0{number}.edf") for number in (1, 2, 4)]


def write_in_montage(recording, labels, path):
    count = len(recording.channels)
    samples = recording.read(range(count), 0, 0, recording.channels[0].n_samples)
    signals = dict(zip([channel.name for channel in recording.channels], samples, strict=True))
    derived = {}
    for label in labels:
        site, _, reference = label.partition("-")
        derived[label] = signals[site] - signals.get(MASTOIDS.get(reference, reference), 0)
    write_edf(path, derived, 100, recording.annotations)


def study_in_montages(folder, people, montages, experiments):
    rows = []
    for number, (recording, labels) in enumerate(zip(people, montages, strict=True)):
        write_in_montage(recording, labels, folder / f"p{number}.edf")
        rows.append({"path": f"p{number}.edf", "subject": f"p{number}"})
    pd.DataFrame(rows).to_csv(folder / "people.csv", index=False)
    return computed_study(
        folder,
        folder / "people.csv",
        features=FEATURES,
        experiments=experiments,
        quality={"score_layouts": False},
    )


def draw_experiment(generator, features, calibration, names):
    experiment = {
        "features": features,
        "model": "tangent_space" if features == "covariance" else "logistic",
        "tune": False,
        "calibration": {"kind": calibration, "seconds": 9},
        **SMOOTHINGS[generator.integers(len(SMOOTHINGS))],
    }
    if features == "covariance" or (features == "bands" and generator.random() < 0.5):
        experiment["channels"] = generator.choice(names, 3, replace=False).tolist()
    if features != "covariance" and generator.random() < 0.5:
        experiment["context_s"] = 8
    return experiment


@pytest.mark.parametrize(("seed", "montage"), list(enumerate(MONTAGES)))
def test_a_fold_s_model_gives_its_held_out_answers_on_files_and_live(
    people, tmp_path, seed, montage
):
    generator, labels = np.random.default_rng(seed), MONTAGES[montage]
    names = [label.removesuffix("-M1").removesuffix("-M2") for label in labels]
    experiments = {
        f"{features}_{calibration}": draw_experiment(generator, features, calibration, names)
        for features in FEATURES
        for calibration in generator.choice(CALIBRATIONS, 2, replace=False).tolist()
    }
    # The usual order of a sleep lab trains, and the others come in any order.
    orders = [generator.permutation(labels).tolist(), labels, labels]
    study = study_in_montages(tmp_path, people, orders, experiments)
    held_out = open_recording(tmp_path / "p0.edf")
    for name, experiment in experiments.items():
        assert_fold_answers_as_scored(study, name)
        if experiment["calibration"]["kind"] in ("none", "baseline"):
            model = open_model(study.experiments / name / "model.json")
            assert_same_as_offline(follow(model, held_out, [3000]), table_of(model, held_out))


def test_a_person_with_a_reference_of_their_own_is_answered_as_scored(people, tmp_path):
    montages = [[f"{site}-{mastoid}" for site in SITES] for mastoid in ("M2", "M1", "M1")]
    experiments = {"bands": {"features": "bands", "model": "logistic", "tune": False}}
    assert_fold_answers_as_scored(
        study_in_montages(tmp_path, people, montages, experiments), "bands"
    )


def test_a_model_of_format_2_leaves_the_sleep_montage_as_it_is(people, tmp_path):
    experiments = {"bands": {"features": "bands", "model": "logistic", "tune": False}}
    study = study_in_montages(tmp_path, people, [MONTAGES["sleep"]] * 3, experiments)
    path = study.experiments / "bands" / "model.json"
    document = json.loads(path.read_text("utf-8")) | {"format_version": 2}
    document["profile"]["references"] = ["A1"]
    for channel in document["recipe"]["channels"]:
        del channel["references"]
    (tmp_path / "old.json").write_text(json.dumps(document | {"checksum": checksum_of(document)}))
    old, new = (
        table_of(open_model(each), tmp_path / "p0.edf") for each in (tmp_path / "old.json", path)
    )
    pd.testing.assert_frame_equal(old, new)


@pytest.mark.parametrize("reference", ["average", "Cz"])
def test_a_reference_that_no_header_shows_is_answered_as_scored(people, tmp_path, reference):
    for number, recording in enumerate(people):
        rows = [at for at, each in enumerate(recording.channels) if each.type == "eeg"]
        names = [recording.channels[at].name for at in rows]
        eeg = recording.read(rows, 0, 0, recording.channels[0].n_samples)
        if number == 0:
            eeg -= eeg.mean(axis=0) if reference == "average" else eeg[names.index("Cz")].copy()
        write_edf(
            tmp_path / f"p{number}.edf",
            dict(zip(names, eeg, strict=True)),
            100,
            recording.annotations,
        )
    (tmp_path / "people.csv").write_text("path,subject\np0.edf,p0\np1.edf,p1\np2.edf,p2\n")
    experiments = {"bands": {"features": "bands", "model": "logistic", "tune": False}}
    study = computed_study(tmp_path, tmp_path / "people.csv", experiments=experiments)
    for number in (1, 2, 3):
        assert_fold_answers_as_scored(study, "bands", number)


def test_a_newcomer_with_another_reference_recomputes_no_one_else(people, tmp_path):
    experiments = {"bands": {"features": "bands", "model": "logistic", "tune": False}}
    study = study_in_montages(tmp_path, people[:2], [MONTAGES["one mastoid"]] * 2, experiments)
    write_in_montage(people[2], [f"{site}-M2" for site in SITES], tmp_path / "new.edf")
    (tmp_path / "new.csv").write_text("path,subject\nnew.edf,new\n")
    plain_run.add(study, tmp_path / "new.csv")
    assert [name[:3] for name in plain_run.compute_features(study)] == ["new"]
