"""The recordings of two clones as one list, without reading any signal."""

import hashlib
import json
from collections import defaultdict
from pathlib import Path
from typing import Any, NamedTuple

from wakeful.errors import WakefulError, check_format_version
from wakeful.files import remove_file, write_text
from wakeful.progress import warn
from wakeful.recordings.discovery.subjects import subject_identity
from wakeful.study.ingest.raw import CARD, FORMAT_VERSION, Card
from wakeful.study.ingest.withdrawal import read_withdrawn
from wakeful.study.paths import Study
from wakeful.study.services import dvc
from wakeful.study.services.dvc_files import parse_yaml
from wakeful.study.services.dvc_stores import LISTING, ObjectStore, open_stores
from wakeful.study.sharing.sides import Sides

Folder = dict[str, str]
"""The hash of each of a recording's files, by its path in data/raw."""


class _Change(NamedTuple):
    card: Card
    folder: Folder
    is_correction: bool
    """False where only the card's format or origin has changed."""


def merge_recordings(merged: Study, sides: Sides) -> None:
    """Write data/raw.dvc with what either side added or corrected, less what either removed."""
    texts = sides.texts(sides.study.raw_pointer)
    if texts.ours == texts.theirs or texts.base in (texts.ours, texts.theirs):
        return
    withdrawn = read_withdrawn(merged)
    with dvc.repository(sides.study, remote=True) as repo:
        stores = open_stores(sides.study, repo, "default")
        base = _folders(stores, texts.base, is_needed=False)
        ours, theirs = (_folders(stores, text, is_needed=True) for text in texts[1:])
        alike = {name: each for name, each in ours.items() if theirs.get(name) == each}
        changed: dict[str, _Change] = {}
        for name, folder in (*ours.items(), *theirs.items()):
            if name in alike or folder == base.get(name):
                continue
            card = _card(stores, folder[f"{name}/{CARD}"])
            if withdrawn.covers(card.subject, card.content) or withdrawn.has_dropped(card):
                continue
            before = base.get(name, {}).get(f"{name}/{CARD}")
            is_correction = not before or _claims(_card(stores, before)) != _claims(card)
            if before and not (name in ours and name in theirs):  # The other side has replaced it.
                if is_correction and name in ours:
                    raise _conflict(card)
                if is_correction:
                    warn(f"A colleague corrected {card.file}, which you replaced. Yours stays.")
                continue
            change = _Change(card, folder, is_correction)
            changed[card.content] = _joined(changed.get(card.content, change), change)
        folders = [*alike.values(), *(each.folder for each in changed.values())]
        _write_pointer(merged, stores[0], folders)


def _joined(ours: _Change, theirs: _Change) -> _Change:
    """Choose between two clones' changes to one signal."""
    if not theirs.is_correction:
        return ours
    if ours.is_correction and _claims(ours.card) != _claims(theirs.card):
        raise _conflict(ours.card)
    return theirs


def _conflict(card: Card) -> WakefulError:
    return WakefulError(
        f"You and a colleague have each added or corrected {card.file} in another way, so the "
        f"two clones were not joined. Drop it with `wakeful remove --recording {card.id}`, run "
        "again, and add the right one."
    )


def _claims(card: Card) -> list[Any]:
    files = sorted(card.checksums.values())
    return [subject_identity(card.subject), card.session, card.label, card.reading, files]


def _holder(stores: list[ObjectStore], key: str) -> ObjectStore | None:
    return next((store for store in stores if not store.lacks([key])), None)


def _folders(stores: list[ObjectStore], pointer: str, *, is_needed: bool) -> dict[str, Folder]:
    folders: dict[str, Folder] = defaultdict(dict)
    for out in parse_yaml(pointer).get("outs", []):
        store = _holder(stores, out["md5"])
        if store is None and is_needed:
            raise _not_pushed()
        for path, key in store.entries(out["md5"]) if store else ():
            folders[path.partition("/")[0]][path] = key
    return dict(folders)


def _card(stores: list[ObjectStore], key: str) -> Card:
    if (store := _holder(stores, key)) is None:
        raise _not_pushed()
    document = json.loads(store.read(key))
    check_format_version(Path(CARD), document.get("format_version"), FORMAT_VERSION)
    return Card.model_validate(document)


def _not_pushed() -> WakefulError:
    return WakefulError(
        "A colleague's commit names recordings that are on neither this machine nor the DVC "
        "remote, so the two clones were not joined. Check `dvc remote list`, or have them run "
        "`dvc push`."
    )


def _write_pointer(merged: Study, cache: ObjectStore, folders: list[Folder]) -> None:
    """Store a listing as DVC would, and name it in data/raw.dvc."""
    files = sorted(entry for folder in folders for entry in folder.items())
    if not files:
        remove_file(merged.raw_pointer)
        return
    listing = json.dumps([{"md5": key, "relpath": path} for path, key in files]).encode()
    key = hashlib.md5(listing, usedforsecurity=False).hexdigest() + LISTING
    cache.keep(key, listing)
    write_text(
        merged.raw_pointer,
        f"outs:\n- md5: {key}\n  nfiles: {len(files)}\n  hash: md5\n  path: raw\n",
    )
