"""Accepting, skipping or quarantining each checked recording."""

import shutil
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

from wakeful.files import file_digest, remove_tree, safe_name
from wakeful.recordings.discovery.manifest import ManifestRow
from wakeful.recordings.reading import ReadingSettings
from wakeful.study.ingest import quarantine
from wakeful.study.ingest.checks import Examined, signature
from wakeful.study.ingest.peak_store import PeakStore
from wakeful.study.ingest.raw import Card, read_cards, subject_key
from wakeful.study.ingest.raw_changes import apply_changes, arrivals, note_departure
from wakeful.study.ingest.withdrawal import read_withdrawn
from wakeful.study.local_state import read_note, write_note
from wakeful.study.paths import Study

Fate = Literal[
    "taken", "updated", "already here", "set aside", "refused", "withdrawn", "still being copied"
]


@dataclass(frozen=True)
class Decision:
    path: Path
    fate: Fate
    recording: str = ""
    reason: str = ""
    warnings: tuple[str, ...] = ()
    twin: str = ""
    """For a recording that another subject has already, that one's file and subject."""


def take_in(study: Study, offered: list[Examined], reading: ReadingSettings) -> list[Decision]:
    apply_changes(study)
    seen = read_note(study, "intake")
    admission = _Admission(study, reading, {card.id: card for card in read_cards(study.raw)})
    decisions = []
    for examined in offered:
        origin = str(examined.entry.path.resolve())
        earlier = seen.get(origin, {}).get("recording", "")
        decision = admission.decide(examined, earlier)
        decisions.append(decision)
        if decision.fate == "still being copied":
            continue
        if decision.reason:
            quarantine.set_aside(
                study, decision.path, decision.reason, keep_copy=decision.fate == "set aside"
            )
        else:
            for path in (decision.path, *examined.files):
                quarantine.release(study, path)
        seen[origin] = {"signature": examined.signature, "recording": decision.recording or earlier}
    apply_changes(study)
    write_note(study, "intake", seen)
    return decisions


@dataclass
class _Admission:
    study: Study
    reading: ReadingSettings
    cards: dict[str, Card]
    offered_now: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        self.peaks = PeakStore(self.study, self.reading)

    def decide(self, examined: Examined, earlier_id: str) -> Decision:
        entry, path = examined.entry, examined.entry.path
        if read_withdrawn(self.study).covers(entry.subject, examined.content):
            if not path.exists():  # A manifest still names a file that was deleted for them.
                return Decision(path, "withdrawn")
            return Decision(
                path,
                "refused",
                reason=f"{path}: its subject has withdrawn from the study. Delete the file; or, "
                "if consent was given again, delete the entries in data/withdrawn.json.",
            )
        if examined.problem:
            where = f" It is named in {entry.origin}." if entry.origin and not path.exists() else ""
            return Decision(path, "set aside", reason=examined.problem + where)
        twin = next(
            (card for card in self.cards.values() if card.content == examined.content), None
        )
        if twin is None:
            earlier = self.cards.get(earlier_id)
            same = earlier and subject_key(earlier.subject) == subject_key(entry.subject)
            replaced = earlier if same else None
            others = [card for card in self.cards.values() if card is not replaced]
            for card, shared_s in self.peaks.sharing(examined.peaks, others):
                if subject_key(card.subject) != subject_key(entry.subject):
                    return _refuse_twin(entry, card, f"about {shared_s:.0f} s of the same EEG")
                warning = f"About {shared_s:.0f} s of it are in {card.file} too, and count twice."
                examined = replace(examined, warnings=(*examined.warnings, warning))
            return self._copy_in(examined, replaced)
        if subject_key(twin.subject) != subject_key(entry.subject):
            return _refuse_twin(entry, twin, "the same signal")
        if not _changes(examined, twin):
            self.offered_now.add(twin.id)
            return Decision(path, "already here", twin.id if twin.id == earlier_id else "")
        if twin.id in self.offered_now:
            return Decision(
                path,
                "refused",
                reason=f"{path}: it holds the same signal as {twin.file}, with other labels. "
                "The first was kept. Offer the recording once, with the right labels.",
            )
        return self._copy_in(examined, twin)

    def _copy_in(self, examined: Examined, replaced: Card | None) -> Decision:
        entry = examined.entry
        own = [
            c for c in self.cards.values() if subject_key(c.subject) == subject_key(entry.subject)
        ]
        subject = own[0].subject if own else entry.subject
        words = [safe_name(word) for word in (subject, entry.session) if word]
        folder = arrivals(self.study) / "_".join([*words, examined.content[:8]])
        labels = {f"labels/{at}/{path.name}": path for at, path in enumerate(entry.label_files, 1)}
        sources = {path.name: path for path in examined.files} | labels
        for name, source in sources.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, folder / name)
        if signature(entry, self.reading) != examined.signature:
            remove_tree(folder)
            return Decision(entry.path, "still being copied")
        card = Card(
            id=folder.name,
            subject=subject,
            session=entry.session,
            position=replaced.position if replaced else 1 + max([0, *(c.position for c in own)]),
            file=examined.files[0].name,
            label=entry.label,
            label_files=tuple(labels),
            reading=entry.reading,
            content=examined.content,
            dead_channels=examined.dead_channels,
            simulated=examined.simulated,
            checksums={name: file_digest(folder / name) for name in sources},
        )
        if replaced:
            note_departure(self.study, self.cards.pop(replaced.id).id)
        card.save(folder)
        self.peaks.keep(card, examined.peaks)
        self.cards[card.id] = card
        self.offered_now.add(card.id)
        return Decision(
            entry.path, "updated" if replaced else "taken", card.id, "", examined.warnings
        )


def _refuse_twin(entry: ManifestRow, twin: Card, what: str) -> Decision:
    other = f"{twin.file} of subject {twin.subject}"
    return Decision(
        entry.path,
        "refused",
        reason=f"{entry.path}: it is offered as subject {entry.subject}, but holds {what} as "
        f"{other}. One signal under two subjects would leak between training and test. Correct "
        f"the subject; if the earlier one is wrong, run `wakeful remove --recording {twin.id}` "
        "first.",
        twin=other,
    )


def _changes(examined: Examined, twin: Card) -> bool:
    """Whether the same signal comes with other labels. Coming with none changes nothing."""
    entry = examined.entry
    offered = (entry.label or "").casefold(), [file_digest(path) for path in entry.label_files]
    held = (twin.label or "").casefold(), [twin.checksums[name] for name in twin.label_files]
    if any(offered):
        return offered != held
    # Annotations are labels too, and they lie in the files themselves.
    if any(held) or entry.path.name != twin.file:
        return False
    return any(file_digest(path) != twin.checksums.get(path.name) for path in examined.files)
