"""The peaks of each recording in a study, kept on this machine to find duplicates among new ones.

They are worked out again from `data/raw` where they are missing, so cards do not hold them.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from wakeful.errors import WakefulError
from wakeful.files import replacing
from wakeful.recordings.discovery.duplicates import Peaks, find_peaks, shared_seconds
from wakeful.recordings.reading import ReadingSettings
from wakeful.study.ingest.raw import Card
from wakeful.study.paths import Study

FORMAT_VERSION = 1


def peaks_path(study: Study, recording_id: str) -> Path:
    return study.local / "peaks" / f"{recording_id}.v{FORMAT_VERSION}.npy"


class PeakStore:
    def __init__(self, study: Study, reading: ReadingSettings) -> None:
        self._study, self._reading = study, reading

    def keep(self, card: Card, peaks: Peaks | None) -> None:
        if peaks is not None:
            with replacing(peaks_path(self._study, card.id)) as partial, partial.open("wb") as out:
                np.save(out, peaks)

    def sharing(self, peaks: Peaks | None, cards: Sequence[Card]) -> Iterator[tuple[Card, float]]:
        """Find the recordings that hold some of the same EEG, each with how many seconds."""
        if peaks is None or not len(peaks):
            return
        for card in cards:
            held = self._load(card)
            if held is not None and (shared_s := shared_seconds(peaks, held)):
                yield card, shared_s

    def _load(self, card: Card) -> Peaks | None:
        with suppress(OSError, ValueError, EOFError):
            return np.asarray(np.load(peaks_path(self._study, card.id)))
        try:
            peaks = find_peaks(card.open(self._study, self._reading))
        except WakefulError:  # Its files have not been pulled, or cannot be read here.
            return None
        self.keep(card, peaks)
        return peaks
