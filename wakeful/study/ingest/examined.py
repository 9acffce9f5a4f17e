"""A note of the offers that have been examined, so that a run need not read them again.

Examining one again changes nothing, so the note only saves time. It holds no names.
"""

from collections.abc import Iterable
from pathlib import Path

from wakeful.files import digest, remove_file
from wakeful.study.ingest.checks import Examined
from wakeful.study.ingest.raw import origin_of, read_cards, with_origin
from wakeful.study.ingest.raw_changes import apply_changes, note_new_card
from wakeful.study.ingest.withdrawal import note_dropped, read_withdrawn
from wakeful.study.local_state import read_note, write_note
from wakeful.study.paths import Study


def read_examined(study: Study) -> dict[str, list[str]]:
    """By `path_key`, the signature last examined and the signal held, if the answer still holds."""
    note = read_note(study, "examined")
    if note.get("removals") != _removals(study):
        return {}
    held = {"", *(card.content for card in read_cards(study.raw))}
    return {key: offer for key, offer in note["offers"].items() if offer[1] in held}


def note_examined(study: Study, offers: Iterable[Examined]) -> None:
    noted = read_examined(study)
    held = {card.content for card in read_cards(study.raw)}
    for each in offers:
        content = each.content if each.content in held else ""
        noted[path_key(each.entry.path)] = [each.signature, content]
    write_note(study, "examined", {"removals": _removals(study), "offers": noted})


def path_key(path: Path) -> str:
    return digest(str(path.resolve()))


def _removals(study: Study) -> str:
    withdrawn = read_withdrawn(study)
    return digest(sorted(withdrawn.subjects | withdrawn.dropped))


def migrate_note(study: Study) -> None:
    """Put into the record what release 0.2.0 and earlier kept only in a note.

    That is where each recording came from, which offers were dealt with, and what was dropped.
    """
    if not (earlier := read_note(study, "intake")):
        return
    apply_changes(study)
    cards = read_cards(study.raw)
    signals = {each.get("recording", "")[-8:] for each in earlier.values()} - {""}
    gone = signals - {card.id[-8:] for card in cards}
    ids = [each["recording"] for each in earlier.values() if each.get("recording", "")[-8:] in gone]
    note_dropped(study, ids=ids)
    for card in cards:
        # An id ends in the hash of its signal.
        own = {
            Path(at): each
            for at, each in earlier.items()
            if each.get("recording", "")[-8:] == card.id[-8:]
        }
        if own and not card.origin:
            path = next((at for at in own if at.name == card.file), next(iter(own)))
            migrated = with_origin(study, card, path)
            migrated.outdated = tuple(
                (origin_of(study, at), own[at].get("signature", "")) for at in own
            )
            note_new_card(study, migrated)
    apply_changes(study)
    remove_file(study.local / "intake.json")
