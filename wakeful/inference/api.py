"""The model object that `wakeful.load_model` returns."""

import warnings
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from wakeful.inference.model import ModelFile
from wakeful.inference.offline import as_recording, predict_recording, read_reference
from wakeful.inference.opening import SIMULATED, adapted, describe


class Model:
    """What `wakeful.load_model` gives. Printing it shows its held-out score and its rules."""

    def __init__(self, file: ModelFile) -> None:
        self._file = file

    @property
    def states(self) -> tuple[str, ...]:
        """Empty for a regressor."""
        return self._file.states

    @property
    def channels(self) -> tuple[str, ...]:
        return tuple(channel.name for channel in self._file.recipe.channels)

    @property
    def metrics(self) -> dict[str, Any]:
        """Its held-out scores, as in `results/metrics.json`."""
        return dict(self._file.metrics)

    @property
    def rules(self) -> list[str]:
        """Its rules as sentences; none for a model that is not made of rules."""
        return [rule.sentence() for rule in self._file.rules()]

    def predict(
        self,
        recording: Any,
        *,
        baseline: Any = None,
        trials: bool | str | PathLike[str] = False,
        rename: Mapping[str, str] | None = None,
    ) -> pd.DataFrame:
        """A row for each window of an unfiltered `mne.io.Raw`, or of the file at a path.

        `baseline` is a recording of the same person to calibrate on. With `trials`, the windows are
        those before each stimulus, in the recording's own events or in the table at that path.
        `rename` maps the recording's channel names to the model's.
        """
        model = adapted(self._file, rename, None)
        events = ([] if trials else None) if isinstance(trials, bool) else [Path(trials)]
        reference = read_reference(model, baseline)
        prediction = predict_recording(model, as_recording(model, recording), reference, events)
        for message in (*[SIMULATED] * model.simulated, *reference.warnings, *prediction.warnings):
            warnings.warn(message, stacklevel=2)
        return prediction.table

    def __repr__(self) -> str:
        return f"<Model {describe(self._file)}>"

    def __str__(self) -> str:
        return f"{describe(self._file)}\n{self._file.rules_text()}".strip()
