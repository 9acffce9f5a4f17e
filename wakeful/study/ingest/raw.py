"""`data/raw`: a folder for each recording, with its files and a metadata file (its card)."""

import platform
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from wakeful.errors import WakefulError
from wakeful.files import digest, file_digest, read_json, read_versioned, write_json
from wakeful.progress import counted
from wakeful.recordings.discovery.subjects import subject_identity
from wakeful.recordings.reading import ReadingSettings, open_recording
from wakeful.recordings.recording import Recording
from wakeful.study.local_state import read_note, write_note
from wakeful.study.paths import Study

FORMAT_VERSION = 2
CARD = "recording.json"
NO_RECORDINGS = (
    "The study has no recordings. Add some with `wakeful add PATH`, or put them in data/inbox; "
    "`wakeful demo` adds simulated ones."
)


class Card(BaseModel):
    format_version: int = FORMAT_VERSION
    id: str
    subject: str
    session: str
    position: int
    """Its place among the subject's recordings, in the order in which they were added."""
    file: str
    label: str | None
    label_files: tuple[str, ...]
    reading: dict[str, Any]
    """Overrides of the `reading` block for this recording."""
    content: str
    """A hash of the signal alone."""
    dead_channels: tuple[int, ...]
    simulated: bool
    checksums: dict[str, str]
    """The SHA-256 of every file in the folder."""
    origin: str = ""
    """The file that it was copied from, as `origin_of` writes it. Format 1 did not say."""
    taken_on: str = ""
    """A hash of the machine or clone on which `origin` means that file, as `place_of` gives it."""
    outdated: tuple[tuple[str, str], ...] = ()
    """The origin and a hash of what was corrected by hand, and a source may still hold."""

    @property
    def facts(self) -> dict[str, Any]:
        """Everything that affects its tables, in the form that format 1 was hashed in."""
        return self.model_dump(mode="json", exclude={"origin", "taken_on", "outdated"}) | {
            "format_version": 1
        }

    @property
    def fingerprint(self) -> str:
        return digest(self.facts)

    @property
    def signal_checksums(self) -> dict[str, str]:
        return {name: each for name, each in self.checksums.items() if name not in self.label_files}

    @property
    def signal_fingerprint(self) -> str:
        """The part of `fingerprint` that features depend on, so that new labels spare them."""
        return digest(self.id, self.subject, self.file, self.reading, self.signal_checksums)

    def save(self, folder: Path) -> None:
        write_json(folder / CARD, self.model_dump(mode="json"))

    def open(self, study: Study, reading: ReadingSettings) -> Recording:
        return open_recording(study.raw / self.id / self.file, reading.overridden(self.reading))

    def label_paths(self, study: Study) -> list[Path]:
        return [study.raw / self.id / name for name in self.label_files]


def origin_of(study: Study, path: Path) -> str:
    """Write where a file lies: from the study's folder if it is inside, as in every clone."""
    path, root = path.parent.resolve() / path.name, study.root.resolve()
    return (path.relative_to(root) if path.is_relative_to(root) else path).as_posix()


def place_of(study: Study, origin: str) -> str:
    """Hash where an origin holds. Each clone has its own inbox, and each machine its own disks."""
    if origin.startswith(f"{study.local.name}/"):
        return ""  # A copy of a remote source, which is the same for all.
    root = "" if Path(origin).is_absolute() else str(study.root.resolve())
    return digest(platform.node(), root)[:12]


def with_origin(study: Study, card: Card, path: Path) -> Card:
    """Bring a card of format 1 up to date."""
    origin = origin_of(study, path)
    update = {"origin": origin, "taken_on": place_of(study, origin)}
    return card.model_copy(update=update | {"format_version": FORMAT_VERSION})


def same_subject(one: str, other: str) -> bool:
    return subject_identity(one) == subject_identity(other)


def read_cards(folder: Path) -> list[Card]:
    cards = [read_versioned(path, Card, FORMAT_VERSION) for path in folder.glob(f"*/{CARD}")]
    # Earlier releases, and two clones at once, can have taken one person under two spellings.
    spellings: dict[str, str] = {}
    for card in sorted(cards, key=lambda card: card.subject):
        card.subject = spellings.setdefault(subject_identity(card.subject), card.subject)
    return sorted(cards, key=lambda card: (card.subject, card.position, card.id))


def joined_spellings(study: Study) -> list[list[str]]:
    """Give each group of subjects' names that `read_cards` takes for one person."""
    groups = defaultdict(set)
    for path in study.raw.glob(f"*/{CARD}"):
        subject = read_json(path)["subject"]
        groups[subject_identity(subject)].add(subject)
    return [sorted(names) for names in groups.values() if len(names) > 1]


def cards_of(subject: str, cards: Iterable[Card]) -> list[Card]:
    return [card for card in cards if same_subject(card.subject, subject)]


def cohort_size(cards: list[Card]) -> str:
    """Write how many recordings there are, and of how many subjects."""
    subjects = {card.subject for card in cards}
    return f"{counted(len(cards), 'recording')} of {counted(len(subjects), 'subject')}"


def data_hash(cards: list[Card]) -> str:
    return digest([card.facts for card in cards])


def verify(study: Study, cards: list[Card], *, allow_missing: bool = False) -> None:
    """Refuse raw files that changed after intake. Only files that were touched are hashed."""
    known = read_note(study, "verified")
    checked = {}
    for card in cards:
        for name, checksum in card.checksums.items():
            path = study.raw / card.id / name
            if not path.exists():
                if allow_missing:
                    continue
                raise _altered(study, card, path, "deleted")
            key = f"{card.id}/{name}"
            status = path.stat()
            checked[key] = [checksum, status.st_size, status.st_mtime_ns]
            if known.get(key) != checked[key] and file_digest(path) != checksum:
                raise _altered(study, card, path, "changed")
    write_note(study, "verified", checked)


def _altered(study: Study, card: Card, path: Path, how: str) -> WakefulError:
    return WakefulError(
        f"{study.relative(path)} was {how} after it was taken in. Put the original back, or drop "
        f"it with `wakeful remove --recording {card.id}` and add it again."
    )
