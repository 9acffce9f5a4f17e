"""The peaks of each recording in a study, kept on this machine to find duplicates among new ones.

They are worked out again from `data/raw` where they are missing, so cards do not hold them.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from wakeful.errors import WakefulError
from wakeful.files import replacing
from wakeful.recordings.discovery.duplicates import (
    NO_PEAKS,
    PeakIndex,
    Peaks,
    find_peaks,
    shared_seconds,
)
from wakeful.recordings.reading import ReadingSettings
from wakeful.study.ingest.raw import Card
from wakeful.study.paths import Study

FORMAT_VERSION = 1
# An index of this many keys takes about 0.1 GB.
_MOST_INDEXED = 8_000_000


def peaks_path(study: Study, recording_id: str) -> Path:
    return study.local / "peaks" / f"{recording_id}.v{FORMAT_VERSION}.npy"


class PeakStore:
    """Compares the `offered` recordings, which come in that order, with those of a study."""

    def __init__(self, study: Study, reading: ReadingSettings, offered: Sequence[Peaks]) -> None:
        self._study, self._reading = study, reading
        self._offered = offered
        self._places = {id(peaks): place for place, peaks in enumerate(offered)}
        self._indexed = range(0)
        self._candidates: dict[str, set[int]] = {}

    def keep(self, card: Card, peaks: Peaks | None) -> None:
        self._candidates.pop(card.id, None)
        if peaks is not None:
            with replacing(peaks_path(self._study, card.id)) as partial, partial.open("wb") as out:
                np.save(out, peaks)

    def sharing(self, peaks: Peaks | None, cards: Sequence[Card]) -> Iterator[tuple[Card, float]]:
        """Find the recordings that hold some of the same EEG, each with how many seconds."""
        if peaks is None or not len(peaks):
            return
        place = self._places[id(peaks)]
        if place not in self._indexed:
            self._index_from(place)
        for card in cards:
            if card.id not in self._candidates:
                self._candidates[card.id] = self._index.candidates(self._load(card))
            if place - self._indexed.start not in self._candidates[card.id]:
                continue
            if shared_s := shared_seconds(peaks, self._load(card)):
                yield card, shared_s

    def _index_from(self, first: int) -> None:
        """Index the next offers, so that a recording is read once for all of them."""
        totals = np.cumsum([len(each) for each in self._offered[first:]])
        n_fitting = int(np.count_nonzero(totals <= _MOST_INDEXED))
        self._indexed = range(first, first + max(1, n_fitting))
        self._index = PeakIndex(self._offered[first : self._indexed.stop])
        self._candidates.clear()

    def _load(self, card: Card) -> Peaks:
        with suppress(OSError, ValueError, EOFError):
            return np.asarray(np.load(peaks_path(self._study, card.id)))
        try:
            peaks = find_peaks(card.open(self._study, self._reading))
        except WakefulError:  # Its files have not been pulled, or cannot be read here.
            return NO_PEAKS
        self.keep(card, peaks)
        return peaks
