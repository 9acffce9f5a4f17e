"""Taking a subject, or one recording, out of the study."""

from pathlib import Path

import pyarrow.compute as pc
import pyarrow.parquet as pq

from wakeful.errors import WakefulError, suggest
from wakeful.files import digest, file_digest, read_json, remove_file, remove_tree, write_json
from wakeful.study.ingest import quarantine
from wakeful.study.ingest.raw import Card, cards_of, read_cards, same_subject
from wakeful.study.ingest.raw_changes import apply_changes, note_departure
from wakeful.study.ingest.sources import clear_waiting_files, mirrors
from wakeful.study.ingest.withdrawal import note_dropped, note_withdrawal, read_withdrawn
from wakeful.study.local_state import forget_notes
from wakeful.study.paths import Study
from wakeful.study.tables.parquet import write_table
from wakeful.study.tables.store import delete_store, refresh_store

_NOTES_WITH_NAMES = ("verified", "headers", "outcomes", "store", "troubled")


def cards_to_remove(
    study: Study, subject: str | None, recording: str | None, *, is_in_history: bool = False
) -> list[Card]:
    cards = read_cards(study.raw)
    if recording is not None:
        chosen = [card for card in cards if card.id == recording]
        if not (chosen or is_in_history):
            hint = suggest(recording, [card.id for card in cards])
            raise WakefulError(f"The study has no recording '{recording}'. {hint}")
        return chosen
    subject = subject or ""
    chosen = cards_of(subject, cards)
    is_set_aside = any(same_subject(subject, each) for each in quarantine.subjects(study))
    if not (chosen or is_in_history or is_set_aside or read_withdrawn(study).covers(subject)):
        hint = suggest(subject, [card.subject for card in cards])
        raise WakefulError(f"The study has no subject '{subject}'. {hint}")
    return chosen


def remove(study: Study, cards: list[Card], withdrawing: str | None) -> bool:
    """Remove recordings. With `withdrawing`, that subject's files are never taken in again.

    Return False if the study held nothing of theirs any more. The results made since then stay.
    """
    # The record comes first, so that the next run finishes a removal that is cut short.
    if withdrawing:
        note_withdrawal(study, withdrawing, [card.content for card in cards])
    else:
        note_dropped(study, cards)
    return clear_removed(study)


def removed_cards(study: Study) -> list[Card]:
    """Find the recordings that the record says are out, and that are still here."""
    withdrawn = read_withdrawn(study)
    return [
        card
        for card in read_cards(study.raw)
        if withdrawn.covers(card.subject, card.content) or withdrawn.has_dropped(card)
    ]


def clear_removed(study: Study) -> bool:
    """Delete what this clone holds of all that is removed. Tell whether it had any results."""
    apply_changes(study)
    for card in (cards := removed_cards(study)):
        note_departure(study, card.id)
    apply_changes(study)
    clear_waiting_files(study, [study.inbox, *mirrors(study)])
    quarantine.release_subjects(study, read_withdrawn(study).covers)
    staying = {card.id for card in read_cards(study.raw)}
    for path in (study.local / "peaks").glob("*"):
        if path.name.partition(".")[0] not in staying:
            remove_file(path)
    forget_notes(study, _NOTES_WITH_NAMES)
    leaving = [
        path
        for path in study.features.rglob("*.parquet")
        if path.stem not in staying and path != study.recordings_table
    ]
    had_any = bool(cards or leaving)
    if not had_any and _indexes_only(study, staying):
        refresh_store(study)  # A colleague's new results leave this clone's store as it was.
        return False
    for folder in (study.experiments, study.figures, study.plots):
        remove_tree(folder)
    remove_file(study.report)
    _clear_tables(study, staying, leaving)
    return had_any


def _indexes_only(study: Study, staying: set[str]) -> bool:
    """Ask the index, since a pull after a purge brings old results without the purged features."""
    if not study.feature_index.exists():
        return False
    return staying.issuperset(read_json(study.feature_index).get("recordings", {}))


def _clear_tables(study: Study, staying: set[str], leaving: list[Path]) -> None:
    for path in leaving:
        remove_file(path)
    delete_store(study)
    if not (staying and study.feature_index.exists() and study.recordings_table.exists()):
        remove_tree(study.features)
        return
    table = pq.read_table(study.recordings_table)
    write_table(study.recordings_table, table.filter(pc.field("recording").isin(sorted(staying))))
    index = read_json(study.feature_index)
    keys = index.get("recordings", {})
    index["recordings"] = {name: key for name, key in keys.items() if name in staying}
    index["stamp"] = digest(index["stamp"], file_digest(study.recordings_table))
    write_json(study.feature_index, index)
    refresh_store(study)
