"""The condition of each electrode of a stream, which needs no model."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from wakeful.features.montage.resolve import resolve_montage
from wakeful.features.quality.survey import survey_recipe
from wakeful.features.recipe import QualitySettings
from wakeful.features.result import Extraction
from wakeful.features.stream import FeatureStream
from wakeful.inference.live.chunk import Event
from wakeful.recordings.recording import Channel

GOOD = "good"
STEP_S = 1.0


class ElectrodeCheck:
    """Judges every EEG channel at `rate_hz` each second, as `wakeful inspect` judges a file's."""

    def __init__(
        self, name: str, channels: Sequence[Channel], rate_hz: float, quality: QualitySettings
    ) -> None:
        channels = [
            each if each.sampling_rate_hz == rate_hz else replace(each, type="misc")
            for each in channels
        ]
        self._recipe = survey_recipe(name, channels, quality, STEP_S)
        self._stream = FeatureStream(resolve_montage(self._recipe, (), channels, name), {})
        self.latest: dict[str, str] = {}
        """Each electrode's fault in the last window, or `GOOD`."""

    def push(self, samples_uv: NDArray[np.float64]) -> list[Event]:
        return list(self._windows(self._stream.push(samples_uv)))

    def finish(self, next_start_s: float) -> list[Event]:
        return list(self._windows(self._stream.finish(next_start_s)))

    def _windows(self, found: Extraction) -> Iterator[Event]:
        for onset_s, faults in zip(found.onset_s.tolist(), found.faults, strict=True):
            pairs = zip(self._recipe.names("eeg"), faults, strict=True)
            self.latest = {name: fault or GOOD for name, fault in pairs}
            yield {
                "onset_s": round(onset_s, 9),
                "duration_s": self._recipe.windows.length_s,
                "signal_quality": float(np.mean(~faults.astype(bool))),
                "electrodes": self.latest,
            }
