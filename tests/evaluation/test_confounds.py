from dataclasses import replace

import edfio
import numpy as np
import pandas as pd
import pytest
from scipy import signal

from benchmarks import plain_run
from tests.evaluation.tables import make_dataset
from tests.studies import SVM_ONLY, new_study
from wakeful.evaluation.design.confounds import EQUIPMENT, confounds
from wakeful.study.params_file import load_params
from wakeful.study.registry.promotion import consider_challenger
from wakeful.study.stages.results import read_results

USUAL = {"high_pass_hz": 0.5, "low_pass_hz": np.nan, "reference": None, "bandwidth_hz": 45.0}
PEOPLE = np.geomspace(5, 60, 10)


def findings(calm, drowsy):
    dataset = make_dataset(10, 3)
    tables = [
        pd.DataFrame(USUAL | own, index=[f"s{at:02}-{state}" for at in range(10)])
        for state, own in (("calm", calm), ("drowsy", drowsy))
    ]
    found = confounds(replace(dataset, equipment=pd.concat(tables)))
    return [each.message for each in found if each.kind == EQUIPMENT]


@pytest.mark.parametrize(
    ("calm", "drowsy", "words"),
    [
        ({}, {"low_pass_hz": 30.0}, "drowsy filtered with high-pass 0.5 Hz, low-pass 30 Hz"),
        ({"reference": "A1"}, {"reference": "average"}, "calm was mostly referenced to A1"),
        ({}, {"bandwidth_hz": [30] * 8 + [45] * 2}, "(30 Hz against 45 Hz)"),
        ({"amplitude_uv": PEOPLE}, {"amplitude_uv": 2 * PEOPLE}, "another gain"),
        ({"common_share": 0.5}, {"common_share": 0.0}, "another reference"),
    ],
)
def test_equipment_that_tells_the_states_apart_is_named(calm, drowsy, words):
    (warning,) = findings(calm, drowsy)
    assert words in warning


@pytest.mark.parametrize(
    ("calm", "drowsy"),
    [
        ({"low_pass_hz": [30, 70] * 5}, {"low_pass_hz": [30, 70] * 5}),
        ({}, {"bandwidth_hz": [30] * 6 + [45] * 4}),
        ({"amplitude_uv": 20}, {"amplitude_uv": 28}),
        ({"amplitude_uv": PEOPLE}, {"amplitude_uv": PEOPLE * np.r_[[3] * 7, [1] * 3]}),
    ],
)
def test_differences_between_people_and_small_ones_between_states_are_not(calm, drowsy):
    assert findings(calm, drowsy) == []


@pytest.mark.parametrize("change", ["none", "bandwidth", "gain", "reference"])
def test_a_cohort_with_no_true_effect_is_warned_of_when_one_state_was_treated_apart(
    tmp_path, change
):
    rng, rows = np.random.default_rng(0), ["path,subject,label"]
    treat = {
        "none": lambda x: x,
        "bandwidth": lambda x: signal.sosfiltfilt(signal.butter(4, 30, fs=200, output="sos"), x),
        "gain": lambda x: 2 * x,
        "reference": lambda x: x - x.mean(axis=0),
    }[change]
    names = ["Fz", "C3", "Cz", "C4", "P3", "Pz", "P4", "Oz"]
    for number, state in enumerate(["calm", "drowsy", "drowsy", "calm"] * 2):
        noise = signal.lfilter([1], [1, -0.8], rng.normal(0, 4, (9, 6000)))
        samples = (treat if state == "drowsy" else np.asarray)(noise[:8] + noise[8])
        signals = [
            edfio.EdfSignal(
                own, 200, label=name, physical_dimension="uV", physical_range=(-400, 400)
            )
            for name, own in zip(names, samples, strict=True)
        ]
        edfio.Edf(signals).write(tmp_path / f"{number}.edf")
        rows.append(f"{number}.edf,s{number // 2},{state}")
    (tmp_path / "recordings.csv").write_text("\n".join(rows))
    study = new_study(tmp_path / "study", experiments=SVM_ONLY, quality={"min_correlation": None})
    plain_run.add(study, tmp_path / "recordings.csv")
    plain_run.run(study, summary=False)
    found = " ".join(text for text in read_results(study)[0].warnings if "with the device" in text)
    assert found == "" if change == "none" else change in found
    if change == "bandwidth":
        assert "from the equipment" in consider_challenger(study, load_params(study))
