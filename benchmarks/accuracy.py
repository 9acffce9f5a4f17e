"""The tables of docs/results.md: `python -m benchmarks.accuracy [PART...]`.

The parts are the keys of `PARTS`. Every model has its default options.
"""

import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

from benchmarks import cohorts
from benchmarks.plain_run import fit_design
from wakeful.evaluation.dataset import Dataset
from wakeful.evaluation.design import make_design
from wakeful.evaluation.experiment import Experiment
from wakeful.evaluation.summary import held_out_predictions, summarise
from wakeful.study.paths import Study
from wakeful.study.stages.training import load_dataset

FEATURES = {
    "bands": {"kind": "band_energy"},
    "portable": {"kind": "portable"},
    "covariance": {"kind": "covariance"},
    "wavelets": {"kind": "wavelet_statistics"},
    "spectrum": {"kind": "welch_spectrum", "per": "area"},
}
PACKETS = {"features": "packets", "selection": "packet_basis", "model": "spectral_regression"}
METHODS = {
    "Fuzzy rules, two regions": {
        "features": "bands",
        "selection": "regions",
        "model": "fuzzy_rules",
    },
    "Linear SVM, two regions": {"features": "bands", "selection": "regions", "model": "linear_svm"},
    "Linear SVM, all channels": {"features": "bands", "model": "linear_svm"},
    "Tuned rules, portable features": {"features": "portable", "model": "tuned_rules"},
    "Wavelet network": {"features": "wavelets", "model": "perceptron"},
    "Radial rules": {"features": "spectrum", "model": "radial_rules"},
    "Wavelet packets": PACKETS,
    "Wavelet packets, within subject, purged": PACKETS
    | {"protocol": {"kind": "within_subject", "n_folds": 2}},
    "Wavelet packets, shuffled halves (leaks)": PACKETS | {"protocol": "leaking_shuffled_halves"},
}
_scratch = tempfile.TemporaryDirectory()


@cache
def study(cohort: str, for_packets: bool) -> Study:
    folder = Path(_scratch.name) / f"{cohort}-{for_packets}"
    features = {"packets": {"kind": "wavelet_packets"}} if for_packets else FEATURES
    blocks: dict[str, Any] = {
        "features": features,
        "experiments": {"any": {"features": next(iter(features)), "model": "linear_svm"}},
        "windows": {"length_s": 10 if for_packets else 5, "step_s": 2},
    }
    if cohort == "dreams":
        manifest = cohorts.dreams_as_edf(folder / "edf")
        blocks["labels"] = cohorts.DREAMS_LABELS
        blocks["windows"]["step_s"] = 2 if for_packets else 5
    else:
        manifest = cohorts.EEGMAT if cohort == "eegmat" else cohorts.EEGMMIDB
    return cohorts.study_of(manifest, folder / "study", **blocks)


def dataset(cohort: str, experiment: Experiment) -> Dataset:
    if cohort == "sleep-edf":
        return cohorts.sleep_edf()
    return load_dataset(study(cohort, experiment.features == "packets"), experiment)


def score(cohort: str, **options: Any) -> str:
    """Mean balanced accuracy over subjects with its interval; for dreams, pooled."""
    experiment = Experiment.model_validate(options)
    data = dataset(cohort, experiment)
    if cohort == "dreams" and not experiment.protocol.holds_out_subjects:
        data = _subjects_with_two_states(data)
    design = make_design(data, experiment, seed=0)
    findings = fit_design(design)
    figures = summarise("", design, findings, held_out_predictions(design, findings)).metrics
    if cohort == "dreams":
        return f"{figures['pooled_balanced_accuracy']:.3f}"
    return f"{figures['balanced_accuracy']:.3f} ({figures['ci_low']:.2f}-{figures['ci_high']:.2f})"


def _subjects_with_two_states(data: Dataset) -> Dataset:
    """With ten windows of each, so that both halves of a person's data have two states."""
    counts = data.windows.groupby(["subject", "state"]).size()
    enough = (counts >= 10).groupby("subject").sum().loc[lambda states: states >= 2].index
    return data.take(data.windows.index[data.windows["subject"].isin(enough)].to_numpy())


def rivals() -> Iterator[list[str]]:
    yield ["model", "sleep-edf, no calibration", "eegmat, no calibration", "eegmat, baseline 60 s"]
    for model in ("tuned_rules", "fuzzy_rules", "linear_svm", "logistic", "gradient_boosting"):
        same = {"features": "bands", "model": model}
        with_baseline = score("eegmat", **same, calibration="baseline")
        yield [f"`{model}`", score("sleep-edf", **same), score("eegmat", **same), with_baseline]


def portable() -> Iterator[list[str]]:
    yield ["model", "eegmat, no calibration", "eegmat, baseline 60 s"]
    for model in ("tuned_rules", "linear_svm", "logistic", "gradient_boosting"):
        same = {"features": "portable", "model": model}
        yield [
            f"`{model}`",
            score("eegmat", **same),
            score("eegmat", **same, calibration="baseline"),
        ]


def pipelines() -> Iterator[list[str]]:
    yield [
        "model",
        "features",
        "sleep-edf, no calibration",
        "eegmat, no calibration",
        "eegmat, baseline 60 s",
    ]
    for model, features in (
        ("tuned_rules", "bands"),
        ("tuned_rules", "portable"),
        ("logistic", "bands"),
        ("logistic", "portable"),
        ("tangent_space", "covariance"),
    ):
        same = {"features": features, "model": model}
        yield [
            f"`{model}`",
            features,
            score("sleep-edf", **same, context_s=[150, 600]) if features == "bands" else "",
            score("eegmat", **same, smoothing_s=30),
            score("eegmat", **same, smoothing_s=30, calibration="baseline"),
        ]


def attempts() -> Iterator[list[str]]:
    """The other pipelines that were tried for the two targets that are missed."""
    yield ["data", "experiment", "score"]
    plain = {"features": "bands", "model": "logistic", "tune": False}
    first_minutes = {"kind": "baseline", "seconds": 600, "per": "recording"}
    for cohort, options in (
        ("sleep-edf", plain | {"context_s": 60}),
        ("sleep-edf", plain | {"context_s": 120}),
        ("sleep-edf", plain | {"smoothing_s": 60}),
        ("sleep-edf", plain | {"context_s": 60, "calibration": first_minutes}),
        ("sleep-edf", plain | {"model": "gradient_boosting", "context_s": [60, 300]}),
        ("eegmat", {"features": "bands", "model": "linear_svm", "smoothing_s": 30}),
        ("eegmat", PACKETS | {"smoothing_s": 30}),
    ):
        words = ", ".join(f"{key}: {value}" for key, value in options.items()).replace("'", "")
        yield [cohort, f"`{words}`", score(cohort, **options)]


def methods() -> Iterator[list[str]]:
    yield ["method", "eegmat", "dreams, pooled", "eegmmidb"]
    for name, options in METHODS.items():
        on_64 = score("eegmmidb", **options) if options["features"] in ("bands", "portable") else ""
        yield [name, score("eegmat", **options), score("dreams", **options), on_64]


PARTS: dict[str, Callable[[], Iterator[list[str]]]] = {
    "rivals": rivals,
    "portable": portable,
    "pipelines": pipelines,
    "attempts": attempts,
    "methods": methods,
}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        for number, cells in enumerate(PARTS[part]()):
            print(
                "|",
                " | ".join(cells),
                "|" + ("" if number else "\n|" + "---|" * len(cells)),
                flush=True,
            )
        print()
