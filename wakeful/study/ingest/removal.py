"""Taking a subject, or one recording, out of the study."""

from pathlib import Path

import pyarrow.compute as pc
import pyarrow.parquet as pq

from wakeful.errors import WakefulError, suggest
from wakeful.files import digest, file_digest, read_json, remove_file, remove_tree, write_json
from wakeful.recordings.discovery.search import discover
from wakeful.study.ingest import quarantine
from wakeful.study.ingest.checks import related_files
from wakeful.study.ingest.raw import Card, cards_of, read_cards, same_subject
from wakeful.study.ingest.raw_changes import apply_changes, note_departure
from wakeful.study.ingest.withdrawal import note_withdrawal, read_withdrawn
from wakeful.study.paths import Study
from wakeful.study.tables.parquet import write_table
from wakeful.study.tables.store import delete_store, refresh_store


def cards_to_remove(
    study: Study, subject: str | None, recording: str | None, *, is_in_history: bool = False
) -> list[Card]:
    cards = read_cards(study.raw)
    if recording is not None:
        chosen = [card for card in cards if card.id == recording]
        if not chosen:
            hint = suggest(recording, [card.id for card in cards])
            raise WakefulError(f"The study has no recording '{recording}'. {hint}")
        return chosen
    subject = subject or ""
    chosen = cards_of(subject, cards)
    if not (chosen or is_in_history or read_withdrawn(study).covers(subject)):
        hint = suggest(subject, [card.subject for card in cards])
        raise WakefulError(f"The study has no subject '{subject}'. {hint}")
    return chosen


def remove(study: Study, cards: list[Card], withdrawing: str | None) -> bool:
    """Remove recordings. With `withdrawing`, that subject's files are never taken in again.

    Return False if the study held nothing of theirs any more. The results made since then stay.
    """
    for card in cards:
        note_departure(study, card.id)
    if withdrawing:
        note_withdrawal(study, withdrawing, [card.content for card in cards])
        _clear_waiting_files(study, withdrawing)
    apply_changes(study)
    staying = {card.id for card in read_cards(study.raw)}
    leaving = [
        path
        for path in study.features.rglob("*.parquet")
        if path.stem not in staying and path != study.recordings_table
    ]
    if not (cards or leaving):
        return False
    for folder in (study.experiments, study.figures, study.plots):
        remove_tree(folder)
    remove_file(study.report)
    _clear_tables(study, staying, leaving)
    return True


def _clear_waiting_files(study: Study, subject: str) -> None:
    for folder in (study.inbox, *(study.local / "mirrors").glob("*/")):
        entries = discover(folder).entries if folder.is_dir() else []
        own = []
        others: set[Path] = set()
        for entry in entries:
            if same_subject(entry.subject, subject):
                own.append(entry)
            else:
                others.update(related_files(entry))
        for entry in own:
            quarantine.release(study, entry.path)
            for path in set(related_files(entry)) - others:
                if path.resolve().is_relative_to(folder.resolve()):
                    remove_file(path)


def _clear_tables(study: Study, staying: set[str], leaving: list[Path]) -> None:
    for path in leaving:
        remove_file(path)
    delete_store(study)
    if not (staying and study.feature_index.exists()):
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
