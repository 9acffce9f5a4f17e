"""The tables of docs/results.md: `python -m benchmarks.accuracy [PART...]`.

The parts are the keys of `PARTS`.
"""

import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
from ruamel.yaml import YAML

from benchmarks import cohorts, plain_run
from benchmarks.plain_run import fit_design
from wakeful.evaluation.dataset import Dataset
from wakeful.evaluation.design.build import make_design
from wakeful.evaluation.experiment import Experiment
from wakeful.evaluation.fitting.held_out import predict_held_out
from wakeful.evaluation.result import Result
from wakeful.evaluation.scores.statistics import mean_interval
from wakeful.evaluation.scores.summary import summarise
from wakeful.models.selection.regions import candidate_regions
from wakeful.reporting.wording import alarm_cells
from wakeful.study.creation import create_study, params_text
from wakeful.study.params_file import load_params
from wakeful.study.paths import Study
from wakeful.study.stages.results import read_results
from wakeful.study.stages.training_data import load_dataset

FEATURES = {
    "bands": {"kind": "band_energy"},
    "portable": {"kind": "portable"},
    "wavelets": {"kind": "wavelet_statistics"},
    "spectrum": {"kind": "welch_spectrum", "per": "area"},
}
MODELS: dict[str, dict[str, Any]] = {
    "Fuzzy rules, tuned sets": {"model": {"kind": "fuzzy_rules", "sets": "tuned"}},
    "Fuzzy rules, fixed sets": {"model": "fuzzy_rules"},
    "Scorecard": {"model": "tuned_rules"},
    "Linear SVM": {"model": "linear_svm"},
    "Logistic regression": {"model": "logistic", "tune": False},
    "Boosted trees": {"model": "gradient_boosting", "tune": False},
}
PACKETS = {"features": "packets", "selection": "packet_basis", "model": "spectral_regression"}
METHODS = {
    "Fuzzy rules, two regions": {"selection": "regions", "model": "fuzzy_rules"},
    "Wavelet network": {"features": "wavelets", "model": "perceptron"},
    "Radial rules": {"features": "spectrum", "model": "radial_rules"},
    "Wavelet packets": PACKETS,
    "Wavelet packets, shuffled halves (leaks)": PACKETS | {"protocol": "leaking_shuffled_halves"},
}
TABLES = {"band-power": cache(cohorts.sleep_edf), "time-features": cache(cohorts.time_features)}
TABLES["band-power with ratios"] = cache(partial(cohorts.sleep_edf, ratios=True))
N_RANDOM_PAIRS = 20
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
    manifest = cohorts.EEGMAT
    if cohort == "dreams":
        manifest = cohorts.dreams_as_edf(folder / "edf")
        blocks["labels"] = cohorts.DREAMS_LABELS
        blocks["windows"]["step_s"] = 2 if for_packets else 5
    elif cohort == "driving-epochs":
        # Cleaned epochs laid end to end: a filter would run from one into the next.
        manifest, blocks["features"] = cohorts.DRIVING, {"bands": FEATURES["bands"]}
        blocks["windows"] = {"length_s": 3, "step_s": 3}
        blocks["signal"] = {"highpass_hz": None, "notch_hz": []}
    return cohorts.study_of(manifest, folder / "study", **blocks)


def evaluate(cohort: str, **options: Any) -> Result:
    if cohort == "time-features":
        options["protocol"] = {"kind": "grouped_kfold", "n_folds": 5}
    experiment = Experiment.model_validate({"features": "bands"} | options)
    if cohort in TABLES:
        data = TABLES[cohort]()
    else:
        data = load_dataset(study(cohort, experiment.features == "packets"), experiment)
    if cohort == "dreams" and not experiment.protocol.holds_out_subjects:
        data = _subjects_with_two_states(data)
    design = make_design(data, experiment, seed=0)
    output = fit_design(design)
    return summarise("", design, output, predict_held_out(design, output.outcomes))


def score(cohort: str, **options: Any) -> str:
    """Mean balanced accuracy over subjects with its interval; for dreams, pooled."""
    result = evaluate(cohort, **options)
    if cohort == "dreams":
        return f"{result.metrics['pooled_balanced_accuracy']:.3f}"
    return _with_interval(result)


def _with_interval(result: Result) -> str:
    return "{balanced_accuracy:.3f} ({ci_low:.2f}-{ci_high:.2f})".format(**result.metrics)


def _subjects_with_two_states(data: Dataset) -> Dataset:
    """With ten windows of each, so that both halves of a person's data have two states."""
    counts = data.windows.groupby(["subject", "state"]).size()
    enough = (counts >= 10).groupby("subject").sum().loc[lambda states: states >= 2].index
    return data.take(data.windows.index[data.windows["subject"].isin(enough)].to_numpy())


def rivals() -> Iterator[list[str]]:
    names = ["time-features", "band-power", "eegmat", "driving-epochs"]
    yield ["model", *names]
    for model, options in MODELS.items():
        yield [model, *(score(name, **options) for name in names)]


def preset() -> Iterator[list[str]]:
    controls = ["eeg_alone", "other_signals_alone", "time_alone"]
    yield ["experiment", "calibration", "score", "conditions", *controls]
    default = YAML(typ="safe").load(params_text("default", "study"))["experiments"]
    for name, options in [
        *default.items(),
        ("linear_svm on portable", {"features": "portable", "model": "linear_svm"}),
        ("tuned_rules", default["tuned_rules"] | {"calibration": "baseline"}),
    ]:
        result = evaluate("eegmat", **options)
        scores = result.metrics["controls"]
        yield [
            f"`{name}`",
            result.metrics["calibration"],
            _with_interval(result),
            str(result.metrics.get("n_conditions", "")),
            *(f"{scores[control]:.3f}" if control in scores else "" for control in controls),
        ]


def regions() -> Iterator[list[str]]:
    yield ["channels", "linear SVM", "different pairs", "folds with the commonest"]
    for method in ("paper", "stable"):
        result = evaluate(
            "eegmat", model="linear_svm", selection={"kind": "regions", "method": method}
        )
        pairs = [frozenset(fold.regions) for fold in result.folds]
        commonest = max(map(pairs.count, pairs))
        yield [
            f"Two regions, `{method}`",
            _with_interval(result),
            str(len(set(pairs))),
            str(commonest),
        ]
    everything = Experiment.model_validate({"features": "bands", "model": "linear_svm"})
    data = load_dataset(study("eegmat", False), everything)
    channels = list(dict.fromkeys(str(feature.channel) for feature in data.features))
    every_pair = list(combinations(candidate_regions(channels).values(), 2))
    scores = []
    for index in np.random.default_rng(0).choice(len(every_pair), N_RANDOM_PAIRS, replace=False):
        one, other = every_pair[index]
        result = evaluate("eegmat", model="linear_svm", channels=sorted({*one, *other}))
        scores.append([own["balanced_accuracy"] for own in result.subjects.values()])
    low, high = mean_interval(np.mean(scores, axis=0), (0, 1))
    yield [
        f"Mean of {N_RANDOM_PAIRS} random pairs",
        f"{np.mean(scores):.3f} ({low:.2f}-{high:.2f})",
        "",
        "",
    ]
    yield ["All channels", score("eegmat", model="linear_svm"), "", ""]


def smoothing() -> Iterator[list[str]]:
    yield ["model", "with `smoothing: hidden_markov`"]
    for model in ("Fuzzy rules, tuned sets", "Scorecard", "Logistic regression"):
        yield [model, score("band-power", smoothing="hidden_markov", **MODELS[model])]


def drives() -> Iterator[list[str]]:
    results = _on_drives()
    yield ["experiment", *alarm_cells(results[0].metrics), "balanced accuracy", "with ten presses"]
    for result in results:
        cells = alarm_cells(result.metrics).values()
        yield [f"`{result.name}`", *cells, _with_interval(result), _of_frequent_pressers(result)]


def inputs() -> Iterator[list[str]]:
    """Score the evolved rules as they are offered one more kind of input after another."""
    yield ["inputs", "band-power", "drives, with ten presses"]
    steps: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
        "Bands": ({}, {"features": "relative"}),
        "With ratios": ({}, {}),
        "With ratios and context": ({"context_s": [150]}, {"context_s": [10, 60]}),
    }
    steps["With those and a running calibration"] = (
        {"context_s": [150], "calibration": "running"},
        {"context_s": [10, 60], "calibration": "running"},
    )
    rules = YAML(typ="safe").load(params_text("drives", "study"))["experiments"]["fuzzy_rules"]
    for name, (on_nights, on_drives) in steps.items():
        table = "band-power" if name == "Bands" else "band-power with ratios"
        (result,) = _on_drives(
            features={
                "relative": {"kind": "portable", "measures": ["relative_power"]},
                "spectrum": {"kind": "portable", "measures": ["relative_power", "ratios"]},
            },
            experiments={"rules": {"features": "spectrum", "model": rules["model"]} | on_drives},
            alarm={},
        )
        nights = score(table, **MODELS["Fuzzy rules, tuned sets"], **on_nights)
        yield [name, nights, _of_frequent_pressers(result)]


def _on_drives(**blocks: Any) -> list[Result]:
    drives = create_study(Path(tempfile.mkdtemp(dir=_scratch.name)), "drives")
    cohorts.set_params(drives, quality=cohorts.SIGN_ONLY, **blocks)
    plain_run.add(drives, cohorts.DRIVES)
    plain_run.run(drives, summary=False)
    return read_results(drives, list(load_params(drives).experiments))


def _of_frequent_pressers(result: Result) -> str:
    scores = [own["balanced_accuracy"] for own in result.subjects.values() if own["episodes"] >= 10]
    return "{:.3f} ({:.2f}-{:.2f})".format(np.mean(scores), *mean_interval(scores))


def methods() -> Iterator[list[str]]:
    yield ["method", "eegmat", "dreams, pooled"]
    for name, options in METHODS.items():
        yield [name, score("eegmat", **options), score("dreams", **options)]


PARTS: dict[str, Callable[[], Iterator[list[str]]]] = {
    part.__name__: part for part in (drives, inputs, rivals, preset, regions, smoothing, methods)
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
