"""What MLflow's `python_function` flavour loads: a model file applied to a table of features."""

from pathlib import Path
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from wakeful.errors import WakefulError, listed
from wakeful.evaluation.answering import score_prepared
from wakeful.inference.loading import open_model
from wakeful.inference.model import ModelFile


class TableModel:
    optional_inputs = MappingProxyType(
        {"subject": "string", "recording": "string", "window_index": "long", "onset_s": "double"}
    )
    """The columns that place a row, with their MLflow types. MLflow drops any not declared."""

    def __init__(self, model: ModelFile) -> None:
        self.model = model
        self.inputs = [feature.name for feature in model.columns]
        self.outputs = (
            {"state": "string", "confidence": "double"} if model.states else {"value": "double"}
        )

    def predict(self, table: pd.DataFrame, params: dict[str, Any] | None = None) -> pd.DataFrame:
        """An answer for each row, in the table's order. Rows that a baseline uses up get none,
        nor do those with a missing value that the model cannot do without.

        Rows are placed by `optional_inputs`. Without those, they are one recording, a step apart.
        """
        model = self.model
        if model.experiment.calibration.kind == "labelled":
            raise WakefulError(f"Model {model.name} needs labelled minutes. Use `wakeful predict`.")
        if missing := [name for name in self.inputs if name not in table]:
            raise WakefulError(f"The table lacks {listed(missing)}. Give the model's feature set.")
        values = table[self.inputs].to_numpy(np.float32)
        if np.isinf(values).any():
            raise WakefulError("The features hold an infinite value. Drop those rows.")
        windows = self._windows(table)
        dataset = model.prepared(windows, values[windows["row"]])
        answers = score_prepared(model.predictor, dataset)
        answers = answers[~answers["untrusted"]]
        answers = answers.rename(columns={"predicted_state": "state", "predicted_target": "value"})
        answers = answers.set_index("row").reindex(np.arange(len(table)))
        answers = answers[list(self.outputs)].set_axis(table.index)
        # MLflow's server would write NaN, which is not JSON.
        is_whole = answers.notna().all(axis=None)
        return answers if is_whole else answers.astype(object).where(answers.notna(), None)

    def _windows(self, table: pd.DataFrame) -> pd.DataFrame:
        """Give the windows in time order within each recording, with their `row` in the table."""
        experiment, grid = self.model.experiment, self.model.recipe.windows
        row, nobody = np.arange(len(table)), pd.Series("", table.index)
        subject = table.get("subject", table.get("recording", nobody))
        recording = table.get("recording", subject)
        onsets_s = table.get("onset_s", table.get("window_index", row) * grid.step_s)
        windows = pd.DataFrame(
            {
                "row": row,
                "subject": pd.factorize(subject)[0],
                "recording": pd.factorize(subject.astype(str) + "/" + recording.astype(str))[0],
                "onset_s": np.asarray(onsets_s, dtype=float),
                "duration_s": grid.length_s,
            }
        ).sort_values(["recording", "onset_s"], ignore_index=True)
        uses_time = (
            experiment.context_s or experiment.smooths or experiment.calibration.kind != "none"
        )
        unclear = windows.duplicated(["recording", "onset_s"]) | windows["onset_s"].isna()
        if uses_time and unclear.any():
            raise WakefulError(
                "onset_s is missing or repeats. Give one recording's windows, each once."
            )
        return windows


def _load_pyfunc(path: str) -> TableModel:
    return TableModel(open_model(Path(path)))
