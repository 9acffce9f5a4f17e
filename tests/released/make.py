"""Writes the study that later releases must open, from simulated data.

Call `main()` when a format version rises, and keep the earlier archives. MLflow records the script
and the current folder, so call it with `python -c`, in an empty folder that has a plain path.
"""

import tarfile
from pathlib import Path

from benchmarks import plain_run
from tests.studies import QUICK_EXPERIMENTS, QUICK_RULES, new_study, small_cohort
from wakeful import __version__, load_model
from wakeful.recordings.simulation import simulate_drives, simulate_presses
from wakeful.study.ingest.removal import cards_to_remove, remove
from wakeful.study.params_file import load_params
from wakeful.study.registry.promotion import consider_challenger
from wakeful.study.tables.store import refresh_store
from wakeful.study.tracking.runs import track_study


def experiments(features, **models):
    return {
        name: {"features": features, "model": model, "tune": False}
        for name, model in models.items()
    }


FEATURES = {
    "bands": "band_energy",
    "portable": "portable",
    "covariance": "covariance",
    "wavelets": "wavelet_statistics",
    "spectrum": "welch_spectrum",
    "packets": {"kind": "wavelet_packets", "levels": 2},
}
CLASSIFIERS = {
    **QUICK_EXPERIMENTS,
    **experiments("portable", tuned_rules="tuned_rules"),
    **experiments("portable", tuned_sets=QUICK_RULES | {"sets": "tuned", "max_conditions": 4}),
    **experiments("bands", own={"kind": "sklearn", "estimator": "sklearn.naive_bayes.GaussianNB"}),
    **experiments("spectrum", radial_rules="radial_rules"),
    **experiments("covariance", tangent_space="tangent_space"),
    **experiments("wavelets", perceptron={"kind": "perceptron", "hidden_units": 4}),
    **experiments("bands", boosting={"kind": "gradient_boosting", "n_rounds": 5}),
    "packets": {"features": "packets", "selection": "packet_basis", "model": "spectral_regression"},
    "in_time": {
        "features": "bands",
        "model": "logistic",
        "calibration": {"kind": "baseline", "seconds": 6},
        "context_s": 10,
        "smoothing_s": 6,
    },
}
REGRESSORS = experiments(
    "occipital", **{kind: kind for kind in ("sonfin", "svr", "mlp", "rbf_network", "mean")}
)
ALARM = {
    "scorecard": {
        "features": "spectrum",
        "model": {"kind": "tuned_rules", "max_conditions": 4},
        "calibration": "running",
        "context_s": [10],
    }
}


def drives_study(folder):
    """Marks, a running calibration, an alarm's threshold, a withdrawal and a dropped recording."""
    study = new_study(
        folder / "presses",
        labels={"states": ["alert", "drowsy"], "around_events": {"far_s": 40}},
        features={"spectrum": {"kind": "portable", "measures": ["relative_power"]}},
        alarm={"states": ["drowsy"], "false_alarms_per_hour": 20, "raise_after_s": 0},
        experiments=ALARM,
    )
    plain_run.add(study, simulate_presses(folder / "marked", n_subjects=5, duration_s=520))
    remove(study, cards_to_remove(study, "sim05", None), "sim05")
    remove(study, cards_to_remove(study, "sim04", None), None)
    return study


def main():
    folder = Path.cwd()
    states = new_study(folder / "states", features=FEATURES, experiments=CLASSIFIERS)
    plain_run.add(
        states, small_cohort(folder / "cohort", n_subjects=3, duration_s=80, n_channels=2)
    )
    times = new_study(
        folder / "times",
        trials={},
        signal={"channels": ["O1", "O2"]},
        windows={"length_s": 1},
        features={"occipital": "occipital_spectrum"},
        experiments=REGRESSORS,
    )
    plain_run.add(times, simulate_drives(folder / "drives", n_subjects=2, duration_s=80))
    studies = (states, times, drives_study(folder))
    for study in studies:
        plain_run.run(study, summary=False)
        refresh_store(study)
        for model in study.experiments.glob("*/model.json"):
            answers = load_model(model).predict(first_recording(study))
            answers.to_parquet(model.with_name("expected.parquet"))
    consider_challenger(states, load_params(states))
    track_study(states, load_params(states))
    with tarfile.open(Path(__file__).with_name(f"{__version__}.tar.xz"), "w:xz") as archive:
        for study in studies:
            archive.add(study.root, study.root.name, filter=_without_this_machine)


def first_recording(study):
    return next(study.raw.glob("sim01*/*.edf"))


def _without_this_machine(member):
    if {".git", ".wakeful", "tmp"} & set(Path(member.name).parts):
        return None
    return member.replace(uid=0, gid=0, uname="", gname="", deep=False)
