"""Accepting, skipping or quarantining each checked recording."""

import shutil
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from wakeful.files import digest, file_digest, remove_tree, safe_name
from wakeful.recordings.discovery.manifest import ManifestRow
from wakeful.recordings.reading import ReadingSettings, open_recording
from wakeful.recordings.signal_summary import summarise_signal
from wakeful.study.ingest import quarantine
from wakeful.study.ingest.checks import Examined, meaning_of, signature
from wakeful.study.ingest.examined import note_examined
from wakeful.study.ingest.peak_store import PeakStore
from wakeful.study.ingest.raw import (
    Card,
    cards_of,
    origin_of,
    place_of,
    read_cards,
    same_subject,
    with_origin,
)
from wakeful.study.ingest.raw_changes import apply_changes, arrivals, note_departure, note_new_card
from wakeful.study.ingest.withdrawal import note_taken_again, read_withdrawn
from wakeful.study.paths import Study

Fate = Literal[
    "taken",
    "updated",
    "already here",
    "set aside",
    "refused",
    "withdrawn",
    "dropped earlier",
    "still being copied",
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
    replaced: Card | None = None


def take_in(
    study: Study, offered: list[Examined], reading: ReadingSettings, *, by_hand: bool = True
) -> list[Decision]:
    """Decide on each recording. What comes `by_hand` overrules earlier corrections and removals."""
    apply_changes(study)
    admission = _Admission(study, reading, offered, by_hand=by_hand)
    decisions = [admission.decide(examined) for examined in offered]
    taken = {each.recording for each in decisions}
    note_taken_again(study, [card for card in admission.cards.values() if card.id in taken])
    apply_changes(study)

    finished = []
    for examined, decision in zip(offered, decisions, strict=True):
        entry = examined.entry
        if decision.fate == "still being copied":
            continue
        finished.append(examined)
        # A reason would keep the name of someone who has withdrawn.
        if decision.reason and not admission.withdrawn.covers(entry.subject, examined.content):
            keep_copy = decision.fate == "set aside"
            quarantine.set_aside(
                study, entry.path, decision.reason, keep_copy=keep_copy, subject=entry.subject
            )
        else:
            for path in (entry.path, *examined.files):
                quarantine.release(study, path)
    note_examined(study, finished)
    return decisions


class _Admission:
    def __init__(
        self, study: Study, reading: ReadingSettings, offered: list[Examined], *, by_hand: bool
    ) -> None:
        self.study = study
        self.reading = reading
        self.by_hand = by_hand
        self.cards = {card.id: card for card in read_cards(study.raw)}
        self.withdrawn = read_withdrawn(study)
        peaks = [each.peaks for each in offered if each.peaks is not None]
        self.peaks = PeakStore(study, reading, peaks)
        self.offered_now: set[str] = set()

    def decide(self, examined: Examined) -> Decision:
        entry, path = examined.entry, examined.entry.path
        if self.withdrawn.covers(entry.subject, examined.content):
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
        if not self.by_hand:
            if self._was_dropped(examined):
                return Decision(path, "dropped earlier")
            if self._is_outdated(examined):
                warning = "It was corrected by hand, which stays. `wakeful add` would undo that."
                return Decision(path, "already here", warnings=(warning,))
        for card in self.cards.values():
            if card.content == examined.content:
                return self._decide_on_known_signal(examined, card)
        return self._decide_on_new_signal(examined)

    def _was_dropped(self, examined: Examined) -> bool:
        if not self.withdrawn.dropped:
            return False
        offered = self._card_for(examined, None)
        return self.withdrawn.has_dropped(offered) or self.withdrawn.has_dropped_files(offered)

    def _is_outdated(self, examined: Examined) -> bool:
        own = cards_of(examined.entry.subject, self.cards.values())
        outdated = {offer for card in own for _, offer in card.outdated}
        if not outdated:
            return False
        offered = self._card_for(examined, None)
        if any(_offer_digest(card) == _offer_digest(offered) for card in own):
            return False
        hashes = {examined.signature, _offer_digest(offered)}
        if not (offered.label or offered.label_files):
            hashes.add(_files_digest(offered))
        return not outdated.isdisjoint(hashes)

    def _decide_on_new_signal(self, examined: Examined) -> Decision:
        entry = examined.entry
        # An export under the same name is the same recording only if it is of the same visit.
        origin = origin_of(self.study, entry.path)
        own = cards_of(entry.subject, self.cards.values())
        alike = [card for card in own if (card.origin, card.session) == (origin, entry.session)]
        # From another clone or machine, that name can be another file, unless the EEG is the same.
        sharing = [card for card, _ in self.peaks.sharing(examined.peaks, alike)]
        from_here = [card for card in alike if card.taken_on == place_of(self.study, origin)]
        replaced = next(iter(sharing or from_here), None)
        if replaced and not sharing:
            warning = (
                "It replaces a file of the same name and session, but none of that one's EEG was "
                "found in it. If they are two visits, add each with a session of its own."
            )
            examined = replace(examined, warnings=(*examined.warnings, warning))
        others = [card for card in self.cards.values() if card is not replaced]
        for card, shared_s in self.peaks.sharing(examined.peaks, others):
            if not same_subject(card.subject, entry.subject):
                return _refuse_duplicate(entry, card, f"about {shared_s:.0f} s of the same EEG")
            warning = f"About {shared_s:.0f} s of it are in {card.file} too, and count twice."
            examined = replace(examined, warnings=(*examined.warnings, warning))
        return self._copy_in(examined, replaced)

    def _decide_on_known_signal(self, examined: Examined, held: Card) -> Decision:
        entry = examined.entry
        if not same_subject(held.subject, entry.subject):
            return _refuse_duplicate(entry, held, "the same signal")
        if held.id in self.offered_now:
            if not _has_other_labels(entry, held):
                return Decision(entry.path, "already here")
            return Decision(
                entry.path,
                "refused",
                reason=f"{entry.path}: it holds the same signal as {held.file}, with other "
                "labels. The first was kept. Offer the recording once, with the right labels.",
            )
        # What the offer leaves out stays as it is.
        if entry.is_inferred or not entry.session:
            entry = replace(entry, session=held.session)
        has_changed = entry.session != held.session or _has_other_labels(entry, held)
        if not (entry.label or entry.label_files):
            entry = replace(
                entry, label=held.label, label_files=tuple(held.label_paths(self.study))
            )
        if has_changed or self._means_otherwise(examined, held):
            return self._copy_in(examined, held, entry)
        if not held.origin:
            self.cards[held.id] = with_origin(self.study, held, entry.path)
            note_new_card(self.study, self.cards[held.id])
        self.offered_now.add(held.id)
        return Decision(entry.path, "already here")

    def _means_otherwise(self, examined: Examined, held: Card) -> bool:
        """Tell whether the same samples come with other names, bad channels or annotations."""
        is_same_file = all(file_digest(p) == held.checksums.get(p.name) for p in examined.files)
        if is_same_file and examined.entry.reading in ({}, held.reading):
            return False
        recording = held.open(self.study, self.reading)
        # A copy under another name that has lost its annotations corrects nothing.
        if recording.annotations and examined.entry.path.name != held.file:
            offered = open_recording(
                examined.entry.path, self.reading.overridden(examined.entry.reading)
            )
            if not offered.annotations:
                recording = replace(recording, annotations=())
        return meaning_of(recording, summarise_signal(recording)) != examined.meaning

    def _id_for(self, entry: ManifestRow, content: str) -> str:
        words = [safe_name(word) for word in (self._spelling(entry), entry.session) if word]
        return "_".join([*words, content[:8]])

    def _spelling(self, entry: ManifestRow) -> str:
        own = cards_of(entry.subject, self.cards.values())
        return own[0].subject if own else entry.subject

    def _card_for(
        self, examined: Examined, replaced: Card | None, entry: ManifestRow | None = None
    ) -> Card:
        entry = entry or examined.entry
        own = cards_of(entry.subject, self.cards.values())
        last_position = max((card.position for card in own), default=0)
        sources, origin = _sources(examined, entry), origin_of(self.study, entry.path)
        return Card(
            id=self._id_for(entry, examined.content),
            subject=self._spelling(entry),
            session=entry.session,
            position=replaced.position if replaced else last_position + 1,
            file=examined.files[0].name,
            label=entry.label,
            label_files=tuple(name for name in sources if name.startswith("labels/")),
            reading=entry.reading,
            content=examined.content,
            dead_channels=examined.dead_channels,
            simulated=examined.simulated,
            checksums={name: file_digest(path) for name, path in sources.items()},
            origin=origin,
            taken_on=place_of(self.study, origin),
        )

    def _copy_in(
        self, examined: Examined, replaced: Card | None, entry: ManifestRow | None = None
    ) -> Decision:
        """Take a recording in, as `entry` describes it if that is not just as it was offered."""
        path = examined.entry.path
        card = self._card_for(examined, replaced, entry)
        folder = arrivals(self.study) / card.id
        for name, source in _sources(examined, entry or examined.entry).items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, folder / name)
        if signature(examined.entry, self.reading) != examined.signature:
            remove_tree(folder)
            return Decision(path, "still being copied")
        if replaced:
            card.outdated = self._outdated(replaced, card)
            del self.cards[replaced.id]
            note_departure(self.study, replaced.id)
        card.save(folder)
        self.peaks.keep(card, examined.peaks)
        self.cards[card.id] = card
        self.offered_now.add(card.id)
        warnings = examined.warnings
        if card.subject.casefold() != examined.entry.subject.casefold():
            warnings += (f"Its subject, {examined.entry.subject}, is taken to be {card.subject}.",)
        fate: Fate = "updated" if replaced else "taken"
        return Decision(path, fate, card.id, warnings=warnings, replaced=replaced)

    def _outdated(self, replaced: Card, card: Card) -> tuple[tuple[str, str], ...]:
        """List what sources may still offer of a recording, and must not bring back."""
        hashes = _offer_digest(replaced), _files_digest(replaced)
        offers = {*replaced.outdated, *((replaced.origin, each) for each in hashes)}
        current = _offer_digest(card), _files_digest(card)
        return tuple(
            (origin, offer)
            for origin, offer in sorted(offers)
            # A source that has itself changed no longer holds the old one.
            if offer not in current and (self.by_hand or origin != card.origin)
        )


def _sources(examined: Examined, entry: ManifestRow) -> dict[str, Path]:
    """Give the files to copy, by their names in the recording's folder."""
    labels = {f"labels/{at}/{path.name}": path for at, path in enumerate(entry.label_files, 1)}
    return {path.name: path for path in examined.files} | labels


def _files_digest(card: Card) -> str:
    return digest(card.reading, sorted(card.signal_checksums.values()))


def _offer_digest(card: Card) -> str:
    return digest(card.session, card.label, card.reading, sorted(card.checksums.values()))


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


def _has_other_labels(entry: ManifestRow, held: Card) -> bool:
    """Tell whether the same signal comes with other labels. Coming with none changes nothing."""
    offered = (entry.label or "").casefold(), [file_digest(path) for path in entry.label_files]
    stored = (held.label or "").casefold(), [held.checksums[name] for name in held.label_files]
    return any(offered) and offered != stored
