"""Scoring a signal as it arrives. The monitor and `Model.stream` both do it here."""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from wakeful.errors import WakefulError
from wakeful.features.montage.resolve import MissingChannelsError, Montage
from wakeful.features.result import Extraction
from wakeful.features.stream import FeatureStream
from wakeful.inference.files import as_table, baseline_from
from wakeful.inference.model import ModelFile
from wakeful.inference.rows import FEATURES, RowMaker, warn_of_needed_inputs
from wakeful.inference.smaller_caps import warn_of_smaller_cap
from wakeful.notices import Notice
from wakeful.recordings.assembly import assemble
from wakeful.recordings.formats.stored import MAX_RATE_HZ, StoredChannel, stored_stream
from wakeful.scoring.alarm import AlarmRule
from wakeful.scoring.calibration import GoodWindows
from wakeful.scoring.scorer import Columns
from wakeful.threads import one_thread

_SOURCE = "The stream"


def require_causal(model: ModelFile) -> None:
    if not model.feature_set.causal:
        cause = f"its features ({model.feature_set.kind}) are fitted to the whole recording"
    elif model.experiment.calibration.kind == "whole_recording":
        cause = "it is calibrated on the average of the whole recording"
    else:
        return
    raise WakefulError(
        f"Model {model.name} cannot follow a stream: {cause}, so it needs the future. Score the "
        "finished file with `wakeful predict`, or choose another model."
    )


class RowStream:
    """Turns samples into the rows of `predict`. Its memory does not grow with time.

    `calibration` has the recordings to take the baseline from, and by default it takes its own.
    """

    def __init__(
        self,
        model: ModelFile,
        montage: Montage,
        alarm: AlarmRule | None = None,
        calibration: Sequence[GoodWindows] = (),
    ) -> None:
        require_causal(model)
        self._features = FeatureStream(montage, {FEATURES: model.feature_set}, diagnose=True)
        self._rows = RowMaker(model, baseline_from(model, calibration), alarm)
        self._no_rows = self._rows.push(self._features.push(np.empty((len(montage.channels), 0))))
        self._has_lacked_inputs = False
        self._warnings: list[Notice] = []
        if montage.recipe.quality.repair:
            working = [each.row for each in montage.sources if not each.channel.marked_bad]
            absent = [name for row, name in enumerate(montage.names) if row not in working]
            self._warnings += warn_of_smaller_cap(model, absent, montage.channels)
        self._warnings += self._features.header_warnings

    @one_thread()
    def push(self, samples_uv: ArrayLike, mark: str | None = None) -> Columns:
        """Take channels × samples, and give the rows of the windows that they complete.

        A `mark` says why those rows are not to be trusted, whatever their signal looks like.
        """
        extraction = self._features.push(samples_uv)
        if mark:
            extraction.unfamiliar[:] = mark
            extraction.unusual[:] = True
        return self._rows_of(extraction)

    def finish(self, next_start_s: float = 0.0) -> Columns:
        """End the segment. Samples that are pushed afterwards begin at `next_start_s`."""
        return self._rows_of(self._features.finish(next_start_s))

    def new_warnings(self) -> list[Notice]:
        found, self._warnings = self._warnings, []
        return found

    def _rows_of(self, extraction: Extraction) -> Columns:
        if len(extraction.onset_s) == 0:
            return self._no_rows
        columns = self._rows.push(extraction)
        self._warnings += extraction.warnings
        if not self._has_lacked_inputs and (lacking := warn_of_needed_inputs(columns)):
            self._has_lacked_inputs = True
            self._warnings += lacking
        return columns


class Stream:
    """A model that follows a signal, as `Model.stream` gives it."""

    def __init__(
        self,
        model: ModelFile,
        channel_names: Sequence[str],
        rate_hz: float,
        calibration: Sequence[GoodWindows] = (),
    ) -> None:
        if isinstance(channel_names, str) or len(channel_names) == 0:
            raise WakefulError("channel_names: give a list with a name for each row of samples.")
        if not (isinstance(rate_hz, int | float | np.number) and 0 < rate_hz <= MAX_RATE_HZ):
            raise WakefulError(
                f"rate_hz: give the sampling rate as a number up to {MAX_RATE_HZ}; got {rate_hz!r}."
            )
        stored = [StoredChannel(str(name), "uV", rate_hz, 1) for name in channel_names]
        header = stored_stream(_SOURCE, stored, np.zeros((len(stored), 1)))
        channels = assemble(header, None, model.reading.channel_types).channels
        try:
            montage = model.montage_for(channels, _SOURCE)
        except MissingChannelsError as error:
            raise WakefulError(f"{error.cause} Give the model's names in channel_names.") from None
        self._rows = RowStream(model, montage, calibration=calibration)
        self._no_rows: pd.DataFrame | None = None

    def push(self, samples: ArrayLike) -> pd.DataFrame:
        """Take the next samples, and score the windows that they complete.

        Anything doubtful about the signal is told once, through `warnings.warn`.

        Parameters
        ----------
        samples : array-like of shape (n_channels, n_samples)
            The signal as the amplifier gives it, in µV. Put NaN in the place of lost samples.

        Returns
        -------
        pandas.DataFrame
            The rows that `Model.predict` gives for those windows, and often none. Their times
            count from the first sample.
        """
        return self._table(self._rows.push(samples))

    def finish(self) -> pd.DataFrame:
        """End the signal, and score a last window that resampling had held back.

        Returns
        -------
        pandas.DataFrame
            As `push` gives it.
        """
        return self._table(self._rows.finish())

    def _table(self, columns: Columns) -> pd.DataFrame:
        for notice in self._rows.new_warnings():
            warnings.warn(str(notice), stacklevel=3)
        if len(columns["onset_s"]):
            return as_table(columns)
        # Most pushes end no window, and building a table takes longer than the push.
        if self._no_rows is None:
            self._no_rows = as_table(columns)
        return self._no_rows.copy()
