"""Changing `data/raw` so that a crash at any moment loses nothing.

Changes are first written to a journal. Applying it begins by putting `data/raw` back to what DVC
recorded, so it can be repeated from the start, however far it got.
"""

import os
import shutil
from pathlib import Path

from wakeful.files import file_digest, remove_file, remove_tree, write_text
from wakeful.progress import warn
from wakeful.study.ingest.peak_store import peaks_path
from wakeful.study.ingest.raw import CARD, Card, read_cards, verify
from wakeful.study.paths import Study
from wakeful.study.services import dvc


def _journal(study: Study) -> Path:
    return study.local / "journal"


def arrivals(study: Study) -> Path:
    """Give the folder of new recordings. Each one's card is written last, to mark it complete."""
    return _journal(study) / "arrivals"


def _departures(study: Study) -> Path:
    return _journal(study) / "departures"


def note_departure(study: Study, recording_id: str) -> None:
    write_text(_departures(study) / recording_id, "")


def note_new_card(study: Study, card: Card) -> None:
    """Give a recording another card, with the same files."""
    for name in card.checksums:
        target = arrivals(study) / card.id / name
        target.parent.mkdir(parents=True, exist_ok=True)
        remove_file(target)
        _link(str(study.raw / card.id / name), str(target))
    card.save(arrivals(study) / card.id)


def has_journal(study: Study) -> bool:
    return _journal(study).exists()


def needs_applying(study: Study) -> bool:
    if has_journal(study):
        return True
    if not study.raw_pointer.exists():
        return any(study.raw.glob("*"))
    return dvc.is_stale(study, study.raw_pointer)


def apply_changes(study: Study) -> None:
    if not needs_applying(study):
        return
    arriving = [card.id for card in read_cards(arrivals(study))]
    departing = [path.name for path in _departures(study).glob("[!.]*")]
    changing = {*arriving, *departing}
    _rescue_strays(study, changing)
    if study.raw_pointer.exists() and dvc.is_stale(study, study.raw_pointer):
        staying = [card for card in read_cards(study.raw) if card.id not in changing]
        verify(study, staying, allow_missing=True)
        dvc.restore(study, study.raw_pointer)
    for recording_id in changing:
        remove_tree(study.raw / recording_id)
    for recording_id in set(departing).difference(arriving):
        peaks_path(study, recording_id).unlink(missing_ok=True)
    for recording_id in arriving:
        shutil.copytree(
            arrivals(study) / recording_id, study.raw / recording_id, copy_function=_link
        )
    if any(study.raw.glob("*")):
        dvc.add(study, study.raw)
    else:
        study.raw_pointer.unlink(missing_ok=True)
    # One rename ends the journal, so that half of it is never applied again.
    journal = _journal(study)
    applied = study.local / "journal-applied"
    remove_tree(applied)
    if journal.exists():
        journal.rename(applied)
        remove_tree(applied)


def _link(source: str, target: str) -> None:
    try:
        os.link(source, target)
    except OSError:
        shutil.copyfile(source, target)


def _rescue_strays(study: Study, changing: set[str]) -> None:
    """Move files that were put straight into `data/raw` to the inbox, or a checkout loses them."""
    cards = {card.id: card for card in read_cards(study.raw)}
    for path in [path for path in study.raw.rglob("*") if path.is_file()]:
        folder, _, name = path.relative_to(study.raw).as_posix().partition("/")
        if folder in changing or (folder in cards and name in (CARD, *cards[folder].checksums)):
            continue
        target = study.inbox / path.relative_to(study.raw)
        if target.exists() and file_digest(target) != file_digest(path):
            target = target.with_stem(f"{target.stem}-{file_digest(path)[:8]}")
        target.parent.mkdir(parents=True, exist_ok=True)
        path.replace(target)
        warn(f"Wakeful fills data/raw itself, so {study.relative(path)} was moved to the inbox.")
