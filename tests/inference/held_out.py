"""The invariant: a fold's stored model, on the held-out raw files, gives the held-out answers."""

import warnings

import numpy as np
import pandas as pd

import wakeful
from wakeful.evaluation.result import Result
from wakeful.study.ingest.raw import read_cards
from wakeful.study.stages.results import fold_folder


def assert_fold_answers_as_scored(study, name, number=1):
    folder = study.experiments / name
    result, stored = (
        Result.load(folder / "result.json"),
        pd.read_parquet(folder / "predictions.parquet"),
    )
    fold, calibration = result.folds[number - 1], result.experiment.calibration
    model = wakeful.load_model(fold_folder(study, name, number))
    cards = [card for card in read_cards(study.raw) if card.subject == fold.subjects[0]]
    cards.sort(key=lambda card: card.position)
    n_compared = 0
    for card in cards:
        expected = stored[(stored["recording"] == card.id) & (stored["fold"] == fold.name)]
        baseline = None
        if calibration.kind == "labelled" or calibration.shares_baseline:
            baseline = _manifest(study, cards if calibration.per == "subject" else [card])
        with warnings.catch_warnings(action="ignore"):
            path = study.raw / card.id / card.file
            table = model.predict(path, baseline=baseline, trials=model._file.trials is not None)
        rows = np.searchsorted(table["onset_s"], expected["onset_s"] - 1e-6)
        found = table.iloc[rows]
        if result.states:
            assert list(found["state"].fillna("")) == list(expected["predicted_state"].fillna(""))
            np.testing.assert_allclose(found["confidence"], expected["confidence"], atol=1e-6)
        else:
            np.testing.assert_allclose(found["value"], expected["predicted_target"], atol=1e-6)
        if result.experiment.protocol.holds_out_subjects:
            assert list(found["alarm"]) == list(expected["alarm"])
        n_compared += len(expected)
    assert n_compared > 0


def _manifest(study, cards):
    rows = [
        {
            "path": study.raw / card.id / card.file,
            "subject": card.subject,
            "label": card.label,
            "labels": next(iter(card.label_paths(study)), None),
        }
        for card in cards
    ]
    pd.DataFrame(rows).to_csv(study.root / "person.csv", index=False)
    return study.root / "person.csv"
