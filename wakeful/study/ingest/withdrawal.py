"""What was taken out of the study, kept as hashes so that no source and no clone brings it back."""

import unicodedata
from collections.abc import Iterable, Sequence

from pydantic import BaseModel

from wakeful.files import digest, read_versioned, write_json
from wakeful.recordings.discovery.subjects import subject_identity
from wakeful.study.ingest.raw import Card
from wakeful.study.paths import Study

FORMAT_VERSION = 2


class Withdrawn(BaseModel):
    format_version: int = FORMAT_VERSION
    subjects: set[str] = set()
    contents: set[str] = set()
    """The signals of those subjects."""
    files: set[str] = set()
    """Their files on remote sources, which are not downloaded again."""
    dropped: set[str] = set()
    """Single recordings, which only `wakeful add` takes in again."""
    purged: set[str] = set()
    """The subjects and recordings whose files each clone deletes from DVC's cache and remotes."""
    pending: set[str] = set()
    """Those of `purged` that no clone has finished with."""

    @property
    def to_purge(self) -> set[str]:
        """Those of `purged` that are still out. A user can take a subject off the list."""
        return self.purged & (self.subjects | self.dropped)

    @property
    def is_purge_pending(self) -> bool:
        return bool(self.pending & self.to_purge)

    def covers(self, subject: str, content: str = "") -> bool:
        return not self.subjects.isdisjoint(subject_hashes(subject)) or content in self.contents

    def has_dropped(self, card: Card) -> bool:
        return not self.dropped.isdisjoint(_hashes_of([card]))

    def has_dropped_files(self, card: Card) -> bool:
        """Know a dropped recording also where other `reading` settings give other samples."""
        return _files_hash(card) in self.dropped

    def save(self, study: Study) -> None:
        if study.withdrawn.exists() or self != Withdrawn():
            lists = {name: sorted(each) for name, each in self if name != "format_version"}
            write_json(study.withdrawn, {"format_version": FORMAT_VERSION, **lists})


def subject_hashes(subject: str) -> set[str]:
    # Format 1 folded only the letter case, and its hashes must cover no other spelling.
    spelling = unicodedata.normalize("NFKC", subject).strip().casefold()
    return {digest("person", subject_identity(subject)), digest(spelling)}


def recording_hash(recording_id: str) -> str:
    return digest("recording", recording_id)


def read_withdrawn(study: Study) -> Withdrawn:
    if not study.withdrawn.exists():
        return Withdrawn()
    return read_versioned(study.withdrawn, Withdrawn, FORMAT_VERSION)


def note_withdrawal(study: Study, subject: str, contents: Iterable[str]) -> None:
    withdrawn = read_withdrawn(study)
    withdrawn.subjects |= subject_hashes(subject)
    withdrawn.contents.update(contents)
    withdrawn.save(study)


def _files_hash(card: Card) -> str:
    return digest("files", subject_identity(card.subject), sorted(card.signal_checksums.values()))


def _hashes_of(cards: Iterable[Card]) -> set[str]:
    hashes = set()
    for card in cards:
        hashes.add(recording_hash(card.id))
        # A source may offer the same signal under another session, and so with another id.
        hashes.add(digest("signal", subject_identity(card.subject), card.content))
    return hashes


def note_dropped(study: Study, cards: Sequence[Card] = (), ids: Iterable[str] = ()) -> None:
    withdrawn = read_withdrawn(study)
    withdrawn.dropped.update(_hashes_of(cards), map(_files_hash, cards), map(recording_hash, ids))
    withdrawn.save(study)


def note_taken_again(study: Study, cards: Sequence[Card]) -> None:
    withdrawn, hashes = read_withdrawn(study), {*_hashes_of(cards), *map(_files_hash, cards)}
    if hashes & withdrawn.dropped:
        for each in (withdrawn.dropped, withdrawn.purged, withdrawn.pending):
            each.difference_update(hashes)
        withdrawn.save(study)


def note_purge(study: Study, hashes: set[str]) -> None:
    withdrawn = read_withdrawn(study)
    withdrawn.purged |= hashes
    withdrawn.pending |= hashes
    withdrawn.save(study)
