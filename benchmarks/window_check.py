"""The window check on people left out of training: what it marks, and what it leaves alone.

Each fold's stored model scores its own test person, as recorded and after `benchmarks.no_brain` has
changed 40 s of the signal. Give data sets as arguments, in place of all.
"""

import sys
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks import cohorts, plain_run
from benchmarks.damage import Signal
from benchmarks.no_brain import NOT_EEG, Change, changed_between
from wakeful.inference.files import predict_recording
from wakeful.inference.loading import open_model
from wakeful.inference.model import ModelFile
from wakeful.study.ingest.raw import read_cards
from wakeful.study.paths import Study
from wakeful.study.stages.results import fold_folder, read_results

START_S, STOP_S, END_S = 6.0, 46.0, 58.0
SETTLED_S = 5.0
CLEAN, WORST, AFTER = "clean, mean of people", "clean, worst person", "5 s after any of them ends"


def marked_study(manifest: Path, folder: Path, **blocks: Any) -> Study:
    """A study with one quick experiment. The check is the same for every model."""
    study = cohorts.study_of(
        manifest,
        folder,
        features={"bands": "band_energy"},
        experiments={"linear": {"features": "bands", "model": "logistic", "tune": False}},
        **{"quality": {"score_layouts": False}} | blocks,
    )
    plain_run.run(study, summary=False)
    return study


def is_distrusted(model: ModelFile, signal: Signal) -> pd.Series:
    """By onset, whether a row has no state or is marked."""
    table = predict_recording(model, signal.recording()).table.set_index("onset_s")
    return table["state"].isna() | table["unfamiliar"].notna()


def during_and_after(model: ModelFile, clean: Signal, change: Change, seed: int) -> list[float]:
    minute = replace(clean, samples=clean.samples[:, : round(END_S * clean.rate_hz)])
    signal = changed_between(minute, change, np.random.default_rng(seed), START_S, STOP_S)
    rows = is_distrusted(model, signal)
    last_s = STOP_S - model.recipe.windows.length_s
    return [rows.loc[START_S + SETTLED_S : last_s].mean(), rows.loc[STOP_S + SETTLED_S :].mean()]


def shares(study: Study) -> pd.Series:
    """Give the share of rows that are distrusted in each kind, and marked on clean people."""
    (result,), cards = read_results(study), read_cards(study.raw)
    changed = {name: [] for name in NOT_EEG}
    clean = []
    for number, fold in enumerate(result.folds, 1):
        model = open_model(fold_folder(study, result.name, number) / "model.json")
        own = sorted((c for c in cards if c.subject in fold.subjects), key=lambda c: c.position)
        signals = [Signal.read(study.raw / card.id / card.file) for card in own]
        tables = [predict_recording(model, each.recording()).table for each in signals]
        clean.append(pd.concat(tables)["unfamiliar"].notna().mean())
        for name, change in NOT_EEG.items():
            changed[name].append(during_and_after(model, signals[0], change, number))
    means = {name: np.mean(each, axis=0) for name, each in changed.items()}
    found = {name: during for name, (during, _) in means.items()}
    found[AFTER] = np.mean([after for _, after in means.values()])
    found |= {CLEAN: np.mean(clean), WORST: np.max(clean)}
    rows = pd.read_parquet(study.experiments / result.name / "predictions.parquet")
    by_state = rows.groupby("state")["untrusted"].mean()
    states = ", ".join(f"{state} {by_state[state]:.1%}" for state in result.states)
    return pd.Series({k: f"{v:.0%}" for k, v in found.items()} | {"clean, by state": states})


def run(*names: str) -> Iterator[list[str]]:
    with tempfile.TemporaryDirectory() as scratch, threadpool_limits(1):
        folder = Path(scratch)
        drives = {"quality": cohorts.SIGN_ONLY, "labels": {"around_events": {}}}
        data = {
            "eegmat": lambda: marked_study(cohorts.EEGMAT, folder / "a"),
            "eegmat, Fz and O1": lambda: marked_study(
                cohorts.EEGMAT, folder / "b", signal={"channels": ["Fz", "O1"]}
            ),
            "eegmmidb": lambda: marked_study(cohorts.EEGMMIDB, folder / "c"),
            "drives": lambda: marked_study(cohorts.DRIVES, folder / "d", **drives),
            "dreams": lambda: marked_study(
                cohorts.dreams_as_edf(folder / "edf"), folder / "e", labels=cohorts.DREAMS_LABELS
            ),
        }
        table = pd.DataFrame({name: shares(data[name]()) for name in names or data})
    yield ["signal", *table.columns]
    yield ["---"] * (1 + table.shape[1])
    for name, row in table.iterrows():
        yield [str(name), *row]


if __name__ == "__main__":
    for cells in run(*sys.argv[1:]):
        print(f"| {' | '.join(cells)} |")
