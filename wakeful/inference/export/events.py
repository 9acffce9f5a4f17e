"""Predictions as events: runs of one state, a BIDS table, and EDF+ annotations."""

from pathlib import Path

import numpy as np
import pandas as pd

from wakeful.files import replacing
from wakeful.scoring.scorer import CALIBRATING

EDF_EQUIPMENT = "Wakeful-predictions"


def without_marked_answers(table: pd.DataFrame) -> pd.DataFrame:
    """Give a marked row a `reason` in place of its answer, for outputs that show one of the two."""
    is_marked = table["unfamiliar"].notna() & table["reason"].isna()
    answers = {name: table[name].mask(is_marked) for name in ("state", "value") if name in table}
    return table.assign(**answers, reason=table["reason"].mask(is_marked, "unfamiliar"))


def state_runs(table: pd.DataFrame) -> pd.DataFrame:
    """Give the runs of one `state` or `reason`, from `onset_s` to `end_s`, that never overlap.

    Windows that overlap meet halfway. A regressor's windows stay apart, each with its `value`.
    """
    onsets_s = table["onset_s"].to_numpy(copy=True)
    ends_s = onsets_s + table["duration_s"].to_numpy()
    touches = onsets_s[1:] <= ends_s[:-1] + 1e-6
    halfway_s = ((onsets_s[1:] + ends_s[:-1]) / 2)[touches]
    onsets_s[1:][touches], ends_s[:-1][touches] = halfway_s, halfway_s
    kinds = table[["state", "reason"]].fillna("").to_numpy()
    continues = touches & (kinds[1:] == kinds[:-1]).all(axis=1) & (kinds[1:] != "").any(axis=1)
    first = np.flatnonzero(np.r_[True, ~continues])
    last = np.r_[first[1:] - 1, len(table) - 1]
    kept = [name for name in ("state", "reason", "value") if name in table]
    runs = table[kept].iloc[first].reset_index(drop=True)
    return runs.assign(onset_s=onsets_s[first], end_s=ends_s[last])


def bids_events(table: pd.DataFrame) -> pd.DataFrame:
    # BIDS gives the name `value` to trigger codes.
    names = {"onset_s": "onset", "duration_s": "duration", "state": "trial_type"}
    events = table.rename(columns=names | {"value": "predicted_value"}).astype(object)
    return events.where(events.notna(), "n/a")


def write_annotations(table: pd.DataFrame, path: Path) -> None:
    """An EDF+ file of annotations alone. It holds nothing of the recording's header."""
    import edfio

    annotations = [
        edfio.EdfAnnotation(round(run.onset_s, 6), round(run.end_s - run.onset_s, 6), _text(run))
        for _, run in state_runs(without_marked_answers(table)).iterrows()
    ]
    about = edfio.Recording(equipment_code=EDF_EQUIPMENT)
    with replacing(path) as partial:
        edfio.Edf([], recording=about, annotations=annotations).write(partial)


def _text(run: pd.Series) -> str:
    if pd.notna(run.reason):
        # MNE leaves out whatever an annotation that begins with BAD covers.
        return str(run.reason) if run.reason in CALIBRATING else f"BAD_{run.reason}"
    return str(run.state) if pd.notna(run.state) else f"{run.value:.4g}"
