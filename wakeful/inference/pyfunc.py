"""What MLflow's `python_function` flavour loads: a model file applied to a table of features."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wakeful.errors import WakefulError
from wakeful.evaluation.design import prepare
from wakeful.evaluation.prediction import predict_rows
from wakeful.inference.model import ModelFile


class TableModel:
    def __init__(self, model: ModelFile) -> None:
        self.model = model
        self.inputs = [feature.name for feature in model.feature_set.columns(model.recipe)]
        self.outputs = (
            {"state": "string", "confidence": "double"} if model.states else {"value": "double"}
        )

    def predict(self, table: pd.DataFrame, params: dict[str, Any] | None = None) -> pd.DataFrame:
        """Rows are one recording's windows in time order, at `onset_s` or else a step apart.

        The rows that a baseline uses up get no answer.
        """
        model, grid = self.model, self.model.recipe.windows
        if model.experiment.calibration.kind == "labelled":
            raise WakefulError(f"Model {model.name} needs labelled minutes. Use `wakeful predict`.")
        values = table[self.inputs].to_numpy(np.float32)
        if not np.isfinite(values).all():
            raise WakefulError("The features hold a missing or infinite value. Drop those rows.")
        row = np.arange(len(table))
        onsets_s = np.asarray(table.get("onset_s", row * grid.step_s), dtype=float)
        if (np.diff(onsets_s) <= 0).any():
            raise WakefulError("onset_s does not rise. Give one recording's windows, in order.")
        windows = pd.DataFrame({"row": row, "onset_s": onsets_s}).assign(
            subject="", recording="", duration_s=grid.length_s
        )
        dataset = prepare(model.dataset(windows, values), model.experiment)
        if len(dataset.windows) == 0:
            return pd.DataFrame(None, index=table.index, columns=list(self.outputs))
        rows = np.arange(len(dataset.windows))
        answers = predict_rows(model.estimator, dataset, rows, model.experiment.smoothing_s)
        answers = answers.rename(columns={"predicted_state": "state", "predicted_target": "value"})
        return answers.set_index("row").reindex(row)[list(self.outputs)].set_axis(table.index)


def _load_pyfunc(path: str) -> TableModel:
    return TableModel(ModelFile.load(Path(path)))
