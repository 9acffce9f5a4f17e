"""Accepting, skipping or quarantining each checked recording."""

import shutil
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from wakeful.files import file_digest, remove_tree, safe_name
from wakeful.recordings.discovery.manifest import ManifestRow
from wakeful.recordings.reading import ReadingSettings
from wakeful.study.ingest import quarantine
from wakeful.study.ingest.checks import Examined, signature
from wakeful.study.ingest.peak_store import PeakStore
from wakeful.study.ingest.raw import Card, cards_of, read_cards, same_subject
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
    duplicate_of: str = ""
    """For a recording that another subject has already, that one's file and subject."""


def take_in(study: Study, offered: list[Examined], reading: ReadingSettings) -> list[Decision]:
    apply_changes(study)
    seen = read_note(study, "intake")
    admission = _Admission(study, reading)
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


class _Admission:
    def __init__(self, study: Study, reading: ReadingSettings) -> None:
        self.study = study
        self.reading = reading
        self.cards = {card.id: card for card in read_cards(study.raw)}
        self.peaks = PeakStore(study, reading)
        self.offered_now: set[str] = set()

    def decide(self, examined: Examined, earlier_id: str) -> Decision:
        """Decide on one recording. `earlier_id` is what its path was last taken in as."""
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
        if reason := examined.problem:
            if entry.origin and not path.exists():
                reason += f" It is named in {entry.origin}."
            return Decision(path, "set aside", reason=reason)
        for card in self.cards.values():
            if card.content == examined.content:
                return self._decide_on_known_signal(examined, card, earlier_id)
        return self._decide_on_new_signal(examined, earlier_id)

    def _decide_on_new_signal(self, examined: Examined, earlier_id: str) -> Decision:
        entry = examined.entry
        replaced = self.cards.get(earlier_id)
        if replaced and not same_subject(replaced.subject, entry.subject):
            replaced = None
        others = [card for card in self.cards.values() if card is not replaced]
        for card, shared_s in self.peaks.sharing(examined.peaks, others):
            if not same_subject(card.subject, entry.subject):
                return _refuse_duplicate(entry, card, f"about {shared_s:.0f} s of the same EEG")
            warning = f"About {shared_s:.0f} s of it are in {card.file} too, and count twice."
            examined = replace(examined, warnings=(*examined.warnings, warning))
        return self._copy_in(examined, replaced)

    def _decide_on_known_signal(self, examined: Examined, held: Card, earlier_id: str) -> Decision:
        entry = examined.entry
        if not same_subject(held.subject, entry.subject):
            return _refuse_duplicate(entry, held, "the same signal")
        if not _has_other_labels(examined, held):
            self.offered_now.add(held.id)
            return Decision(entry.path, "already here", held.id if held.id == earlier_id else "")
        if held.id in self.offered_now:
            return Decision(
                entry.path,
                "refused",
                reason=f"{entry.path}: it holds the same signal as {held.file}, with other "
                "labels. The first was kept. Offer the recording once, with the right labels.",
            )
        return self._copy_in(examined, held)

    def _copy_in(self, examined: Examined, replaced: Card | None) -> Decision:
        entry = examined.entry
        own = cards_of(entry.subject, self.cards.values())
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
        last_position = max((card.position for card in own), default=0)
        card = Card(
            id=folder.name,
            subject=subject,
            session=entry.session,
            position=replaced.position if replaced else last_position + 1,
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
            del self.cards[replaced.id]
            note_departure(self.study, replaced.id)
        card.save(folder)
        self.peaks.keep(card, examined.peaks)
        self.cards[card.id] = card
        self.offered_now.add(card.id)
        fate: Fate = "updated" if replaced else "taken"
        return Decision(entry.path, fate, recording=card.id, warnings=examined.warnings)


def _refuse_duplicate(entry: ManifestRow, held: Card, what: str) -> Decision:
    other = f"{held.file} of subject {held.subject}"
    return Decision(
        entry.path,
        "refused",
        reason=f"{entry.path}: it is offered as subject {entry.subject}, but holds {what} as "
        f"{other}. One signal under two subjects would leak between training and test. Correct "
        f"the subject; if the earlier one is wrong, run `wakeful remove --recording {held.id}` "
        "first.",
        duplicate_of=other,
    )


def _has_other_labels(examined: Examined, held: Card) -> bool:
    """Tell whether the same signal comes with other labels. Coming with none changes nothing."""
    entry = examined.entry
    offered = (entry.label or "").casefold(), [file_digest(path) for path in entry.label_files]
    stored = (held.label or "").casefold(), [held.checksums[name] for name in held.label_files]
    if any(offered):
        return offered != stored
    # Annotations are labels too, and they lie in the files themselves.
    if any(stored) or entry.path.name != held.file:
        return False
    return any(file_digest(path) != held.checksums.get(path.name) for path in examined.files)
