"""Calibration, context and smoothing on a live stream, in constant memory.

`prepare` and `predict_rows` build tables, which would cost a stream several times what its signal
does. So this calls the functions under them, on plain arrays.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from wakeful.inference.answers import Answers
from wakeful.inference.model import ModelFile
from wakeful.inference.scoring import Answerer, GoodWindows, one_person
from wakeful.scoring.calibration import reference_rows, relative_to
from wakeful.scoring.smoothing import RunningMean


class RunningScorer:
    def __init__(self, model: ModelFile, reference: Sequence[GoodWindows]) -> None:
        self._model = model
        self._answerer = Answerer(model)
        offered = {name: column for column, name in enumerate(model.offered_names())}
        self._columns = np.array([offered[feature.name] for feature in model.features])
        self._contexts = [RunningMean(span) for span in sorted(set(model.experiment.context_s))]
        self._reference = self._calibrate_on(reference)[0] if reference else None
        self._in_baseline = model.experiment.calibration.kind == "baseline" and not reference
        self._baseline: list[GoodWindows] = []

    def score(self, good: GoodWindows) -> Answers | None:
        """For the windows that follow those of the last call."""
        n_spent = self._extend_baseline(good) if self._in_baseline and len(good.onset_s) else 0
        onsets_s, values = good.onset_s[n_spent:], good.values[n_spent:]
        if len(onsets_s) == 0:
            return None
        if self._reference is not None:
            covariances = self._model.experiment.model.takes_covariances
            values = relative_to(values, self._reference, covariances=covariances)
        means = [context.after(onsets_s, values) for context in self._contexts]
        inputs = np.hstack([values, *means], dtype=np.float32)[:, self._columns].astype(np.float64)
        return self._answerer.answers(onsets_s, inputs)

    def _extend_baseline(self, good: GoodWindows) -> int:
        """Gives how many of these windows the baseline uses up."""
        n_earlier = sum(len(part.onset_s) for part in self._baseline)
        self._baseline.append(good)
        self._reference, n_spent = self._calibrate_on(self._baseline, unbroken=True)
        self._in_baseline = n_spent == n_earlier + len(good.onset_s)
        return n_spent - n_earlier

    def _calibrate_on(
        self, parts: Sequence[GoodWindows], *, unbroken: bool = False
    ) -> tuple[NDArray[np.float32], int]:
        """The reference's values, and how many windows it uses up."""
        dataset = one_person(self._model, parts)
        if unbroken:
            dataset.windows["recording"] = 0
        rows = np.arange(len(dataset.values))
        reference, spent = reference_rows(dataset, rows, self._model.experiment.calibration)
        return dataset.values[reference], len(spent)
