"""Made-up feature tables, and a whole evaluation of one."""

import numpy as np
import pandas as pd

from benchmarks.plain_run import fit_design
from wakeful.columns import Feature
from wakeful.evaluation.dataset import Dataset
from wakeful.evaluation.design.build import make_design
from wakeful.evaluation.experiment import Experiment
from wakeful.evaluation.fitting.held_out import predict_held_out
from wakeful.evaluation.scores.summary import summarise

STATES = ("calm", "drowsy")


def make_dataset(n_subjects=4, n_windows=30, channels=("Cz",), effect=None, seed=0):
    """Each subject has a recording of each state. `effect` shifts drowsy windows, by channel."""
    rng = np.random.default_rng(seed)
    windows = pd.DataFrame(
        [
            {
                "subject": f"s{subject:02}",
                "session": f"day {index % 2}",
                "recording": f"s{subject:02}-{state}",
                "content": f"{subject}{state}",
                "device": "one",
                "window_index": index,
                "onset_s": 2.0 * index,
                "duration_s": 5.0,
                "state": state,
                "target": np.nan,
            }
            for subject in range(n_subjects)
            for state in STATES
            for index in range(n_windows)
        ]
    )
    features = tuple(
        Feature(band, channel, "µV²", log10=True)
        for channel in channels
        for band in ("theta", "alpha")
    )
    shift = np.array([(effect or {}).get(feature.channel, 0.0) for feature in features])
    values = rng.normal(size=(len(windows), len(features)))
    values += np.outer(windows["state"] == "drowsy", shift)
    return Dataset(windows, values.astype(np.float32), features, STATES, ordered=True)


def experiment(**options):
    return Experiment.model_validate({"features": "bands", "model": "linear_svm"} | options)


def evaluate(dataset, **options):
    design = make_design(dataset, experiment(**options), seed=0)
    findings = fit_design(design)
    predictions = pd.concat(predict_held_out(design, findings.outcomes), ignore_index=True)
    return summarise("test", design, findings, [predictions]), predictions
