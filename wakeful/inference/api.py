"""The model object that `wakeful.load_model` returns."""

import warnings
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from wakeful.inference.baselines import read_baseline
from wakeful.inference.files import open_source, predict_recording
from wakeful.inference.loading import SIMULATED, describe, with_renames
from wakeful.inference.model import ModelFile
from wakeful.inference.streaming import Stream, require_causal


class Model:
    """A trained model, as `wakeful.load_model` gives it. Printing it shows its score and rules.

    Attributes
    ----------
    states : tuple of str
        The states that it tells apart; empty for a regressor.
    channels : tuple of str
        The channels that it was trained on.
    metrics : dict
        Its held-out scores, as in ``results/metrics.json``.
    rules : list of str
        Its rules as sentences; empty for a model that is not made of rules.
    """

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
        reading: Mapping[str, Any] | None = None,
    ) -> pd.DataFrame:
        """Score a recording, window by window.

        Anything doubtful about the recording is told through `warnings.warn`.

        Parameters
        ----------
        recording : path or mne.io.Raw
            The signal as it was recorded. The model does its own filtering.
        baseline : path, mne.io.Raw, or a list of either, optional
            For a calibrated model, what to calibrate on: the same person's first recording
            (``baseline``), all their recordings (``whole_recording``), or labelled ones
            (``labelled``). A path can also be a manifest.
        trials : bool or path, default=False
            Score the window before each stimulus, from the recording's own events or from the
            table at that path.
        rename : mapping of str to str, optional
            From the recording's channel names to the model's. It does not re-reference.
        reading : mapping, optional
            Keys of the ``reading`` block of ``params.yaml`` for this recording, such as
            ``{"sampling_rate_hz": 128}``. A value of None or ``"header"`` clears the study's.

        Returns
        -------
        pandas.DataFrame
            A row for each window: ``onset_s``, ``duration_s``, ``state`` (``value`` for a
            regressor), ``confidence``, the deciding ``rule``, and the signal's quality. A window
            without an answer has its ``reason``.
        """
        model = with_renames(self._file, rename)
        reader = model.reader(reading)
        events: list[Path] | None = [] if trials else None
        if not isinstance(trials, bool):
            events = [Path(trials)]
        calibration = read_baseline(model, reader, baseline, of_trials=trials is True)
        opened, reading_warnings = open_source(reader, recording)
        scored = predict_recording(model, opened, calibration.windows, events)
        if model.simulated:
            warnings.warn(SIMULATED, stacklevel=2)
        for notice in (*calibration.warnings, *reading_warnings, *scored.warnings):
            warnings.warn(str(notice), stacklevel=2)
        return scored.table

    def stream(
        self, channel_names: Sequence[str], rate_hz: float, *, baseline: Any = None
    ) -> Stream:
        """Follow a signal as it arrives, as `wakeful monitor` does.

        Parameters
        ----------
        channel_names : sequence of str
            A name for each row of the samples. Channels that the model does not use may be there.
        rate_hz : float
            The sampling rate.
        baseline : path, mne.io.Raw, or a list of either, optional
            As in `predict`. By default a calibrated model takes the start of the signal.

        Returns
        -------
        Stream
            Its ``push(samples)`` takes channels × samples in µV. Joined, the tables that it
            returns are the rows of `predict`, however the signal is divided.
        """
        model = self._file
        require_causal(model)
        calibration = read_baseline(model, model.reader(), baseline)
        stream = Stream(model, channel_names, rate_hz, calibration.windows)
        if model.simulated:
            warnings.warn(SIMULATED, stacklevel=2)
        for notice in calibration.warnings:
            warnings.warn(str(notice), stacklevel=2)
        return stream

    def __repr__(self) -> str:
        return f"<Model {describe(self._file)}>"

    def __str__(self) -> str:
        return f"{describe(self._file)}\n{self._file.rules_text()}".strip()
