"""The real recordings in ../shared/data, as studies and tables."""

from itertools import combinations
from pathlib import Path
from typing import Any

import edfio
import numpy as np
import pandas as pd
from ruamel.yaml import YAML

from benchmarks import plain_run
from benchmarks.measure import SHARED_DATA
from wakeful.columns import Feature
from wakeful.evaluation.dataset import Dataset
from wakeful.evaluation.scores.metrics import codes
from wakeful.study.creation import create_study
from wakeful.study.paths import Study

Arrays = tuple[np.ndarray, np.ndarray, np.ndarray]
STATES = ("alert", "drowsy", "asleep")
DREAMS_LABELS = {
    "states": list(STATES),
    "map": {5: "alert", 3: "drowsy", 2: "asleep", 1: "asleep", 0: "asleep", 4: None},
}
EEGMAT = SHARED_DATA / "eegmat" / "recordings.csv"
DRIVING = SHARED_DATA / "driving-epochs" / "recordings.csv"
DRIVES = SHARED_DATA / "drives" / "recordings.csv"
SIGN_ONLY = {"reject": ["not_finite"], "repair": False}
"""The quality settings for that copy, in which only the sign of the signal survives."""
EEGMMIDB = SHARED_DATA / "eegmmidb" / "recordings.csv"


def set_params(study: Study, **blocks: Any) -> None:
    """Replace whole blocks of params.yaml."""
    yaml = YAML()
    params = yaml.load(study.params)
    params.update(blocks)
    yaml.dump(params, study.params)


def study_of(manifest: Path, folder: Path, **blocks: Any) -> Study:
    """A study that has taken the manifest in and computed its features."""
    study = create_study(folder)
    set_params(study, **blocks)
    plain_run.add(study, manifest)
    plain_run.compute_features(study)
    return study


def dreams_as_edf(folder: Path) -> Path:
    """The DREAMS excerpts at their own rates and channel names. Gives their manifest."""
    source, rows = SHARED_DATA / "dreams", ["path,subject,labels"]
    folder.mkdir(parents=True, exist_ok=True)
    for number in range(1, 9):
        name, rate_hz = {1: ("C3-A1", 100), 3: ("C3-A1", 50)}.get(number, ("Cz-A1", 200))
        samples = np.loadtxt(source / f"excerpt{number}.txt.gz", skiprows=1)[: 1800 * rate_hz]
        signal = edfio.EdfSignal(samples, rate_hz, label=name, physical_dimension="uV")
        edfio.Edf([signal]).write(folder / f"excerpt{number}.edf")
        rows.append(f"excerpt{number}.edf,patient{number},{source}/Hypnogram_excerpt{number}.txt")
    (folder / "recordings.csv").write_text("\n".join(rows), encoding="utf-8")
    return folder / "recordings.csv"


def sleep_edf(*, ratios: bool = False) -> Dataset:
    """Band powers of 14 nights: W, N1 and N2+N3. REM is there, unlabelled, as it would be live."""
    table = pd.read_parquet(SHARED_DATA / "sleep-edf" / "band-power.parquet")
    table = table.sort_values(["subject", "night", "onset_s"], ignore_index=True)
    powers = table.filter(regex="^(Fpz-Cz|Pz-Oz)_")
    features = tuple(Feature(*reversed(name.split("_")), "µV²/Hz", log10=True) for name in powers)
    columns = dict(zip(features, (powers / np.log(10)).to_numpy().T, strict=True))
    for slower, faster in combinations(features, 2) if ratios else ():
        if slower.channel == faster.channel:
            ratio = Feature(f"{slower.measure}/{faster.measure}", slower.channel, log10=True)
            columns[ratio] = columns[slower] - columns[faster]
    return _nights(table, pd.DataFrame(np.column_stack([*columns.values()])), tuple(columns))


def time_features() -> Dataset:
    """Time-domain features of 53 people. Epochs are missing, so it is not fit for smoothing."""
    table = pd.read_parquet(SHARED_DATA / "sleep-edf" / "time-features.parquet")
    table = table.query("stage != 'REM'").sort_values(
        ["subject", "night", "row"], ignore_index=True
    )
    values, features = {}, []
    for name in table.filter(regex="^(Fpz-Cz|Pz-Oz|EOG)_"):
        channel, measure = name.replace("_", " ").split(" ", 1)
        if measure in ("skew", "kurtosis"):
            values[name] = np.arcsinh(table[name])
            features.append(Feature(f"arcsinh {measure}", channel))
        else:
            values[name] = np.log10(table[name].clip(lower=table[name][table[name] > 0].min()))
            features.append(
                Feature(measure, channel, "µV" * (measure in ("std", "iqr")), log10=True)
            )
    return _nights(table.assign(onset_s=30.0 * table["row"]), pd.DataFrame(values), tuple(features))


def _nights(table: pd.DataFrame, values: pd.DataFrame, features: tuple[Feature, ...]) -> Dataset:
    night = table["subject"] + "-" + table["night"].astype(str)
    windows = table[["subject", "onset_s"]].assign(
        session=night,
        recording=night,
        content=night,
        device="cassette",
        window_index=table.index,
        duration_s=30.0,
        state=table["stage"].map({"W": "alert", "N1": "drowsy", "N2": "asleep", "N3": "asleep"}),
        target=np.nan,
    )
    return Dataset(windows, values.to_numpy(np.float32), features, STATES, ordered=True)


def labelled_arrays(dataset: Dataset) -> Arrays:
    """The labelled windows' values, the index of each one's state, and their subjects."""
    rows = dataset.labelled()
    states = codes(dataset.labels(rows), dataset.states)
    return dataset.values[rows].astype(float), states, dataset.column("subject", rows)
