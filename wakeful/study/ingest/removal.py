"""Taking a subject, or one recording, out of the study."""

from pathlib import Path

import pyarrow.compute as pc
import pyarrow.parquet as pq

from wakeful.errors import WakefulError, suggest
from wakeful.files import digest, file_digest, read_json, remove_file, remove_tree, write_json
from wakeful.recordings.discovery.search import discover
from wakeful.study.ingest import quarantine
from wakeful.study.ingest.checks import related_files
from wakeful.study.ingest.raw import Card, read_cards, subject_key
from wakeful.study.ingest.raw_changes import apply_changes, note_departure
from wakeful.study.ingest.withdrawal import note_withdrawal, read_withdrawn
from wakeful.study.paths import Study
from wakeful.study.tables.parquet import write_table
from wakeful.study.tables.store import refresh_store

_RECORDINGS = "cohort/recordings.parquet"


def cards_to_remove(
    study: Study, subject: str | None, recording: str | None, *, is_in_history: bool = False
) -> list[Card]:
    cards = read_cards(study.raw)
    if recording is not None:
        chosen = [card for card in cards if card.id == recording]
        known = [card.id for card in cards]
    else:
        chosen = [card for card in cards if subject_key(card.subject) == subject_key(subject or "")]
        known = [card.subject for card in cards]
    if not chosen and not (is_in_history or (subject and read_withdrawn(study).covers(subject))):
        what = "subject" if recording is None else "recording"
        name = recording or subject or ""
        raise WakefulError(f"The study has no {what} '{name}'. {suggest(name, known)}")
    return chosen


def remove(study: Study, cards: list[Card], withdrawing: str | None) -> bool:
    """With `withdrawing`, that subject's files are also never taken in again.

    False if the study held nothing of theirs any more. The results made since are then spared.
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
        if path.stem not in staying and path != study.features / _RECORDINGS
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
        own = [entry for entry in entries if subject_key(entry.subject) == subject_key(subject)]
        others = {path for entry in entries if entry not in own for path in related_files(entry)}
        for entry in own:
            quarantine.release(study, entry.path)
            for path in set(related_files(entry)) - others:
                if path.resolve().is_relative_to(folder.resolve()):
                    remove_file(path)


def _clear_tables(study: Study, staying: set[str], leaving: list[Path]) -> None:
    index, recordings = study.features / "index.json", study.features / _RECORDINGS
    for path in leaving:
        remove_file(path)
    for store in study.store.parent.glob("*.duckdb*"):
        remove_file(store)
    if index.exists() and staying:
        table = pq.read_table(recordings)
        write_table(recordings, table.filter(pc.field("recording").isin(sorted(staying))))
        _restamp(index, recordings, staying)
        refresh_store(study)
    else:
        remove_tree(study.features)


def _restamp(index: Path, recordings: Path, staying: set[str]) -> None:
    facts = read_json(index)
    keys = {name: key for name, key in facts.get("recordings", {}).items() if name in staying}
    stamp = digest(facts["stamp"], file_digest(recordings))
    write_json(index, facts | {"stamp": stamp, "recordings": keys})
