"""Deleting a withdrawn subject's files from the DVC cache and remotes, and nobody else's.

DVC stores a file under its hash, and a folder as a listing of names and hashes. Several studies can
share a store, so a file counts as the subject's only if one of this study's listings says so, and
it stays wherever anything else names it.
"""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any

import pyarrow.parquet as pq

from wakeful.files import digest, file_digest, remove_file
from wakeful.study.ingest.raw import CARD, origin_of, read_cards
from wakeful.study.ingest.sources import mirrors
from wakeful.study.ingest.withdrawal import read_withdrawn, recording_hash, subject_hashes
from wakeful.study.paths import Study
from wakeful.study.services import dvc, git
from wakeful.study.services.dvc_files import parse_yaml
from wakeful.study.services.dvc_stores import LISTING, ObjectStore, Remotes, note_use, open_stores

_SHARED_TABLES = ("recordings.parquet", "predictions.parquet")


@dataclass
class StorePurge:
    """What goes from one store, and what has to stay there."""

    name: str
    files: dict[str, str]
    """Each file's name in the study, by its hash."""
    listings: set[str]
    kept: dict[str, str]
    """The name in the study, by the path in the store, of files that something else needs too."""
    is_empty: bool = False
    """Whether the store holds nothing at all."""


@dataclass
class _Found:
    theirs: dict[str, str] = field(default_factory=dict)
    others: set[str] = field(default_factory=set)
    listings: set[str] = field(default_factory=set)
    """The listings that name a file of theirs."""


def plan_purge(study: Study, hashes: set[str], remotes: Remotes = "all") -> list[StorePurge]:
    """Find what `purge` would delete from the cache and these remotes.

    `hashes` name subjects and recordings, as in `Withdrawn.purged`.
    """
    staying = [
        card for card in read_cards(study.raw) if not _is_named(card.id, card.subject, hashes)
    ]
    with dvc.repository(study) as repo:
        stores = open_stores(study, repo, remotes)
        cache = stores[0]
        stages = list(_recorded_stages(study))
        own: set[str] = set()
        for stage in stages:
            own.update(out.get("md5", "") for out in stage.get("outs", []))
        if cache.is_inside(study.root):
            own |= cache.hashes  # What was added or run, and never committed.
        own = {name for name in own if name.endswith(LISTING)}
        found = _search(stores, own, hashes, {card.content for card in staying})
        for stage in (*stages, *map(parse_yaml, cache.run_records())):
            # The report draws each subject's windows.
            if any(each.get("md5") in found.listings for each in stage.get("deps", [])):
                outs = {out["path"]: out.get("md5") for out in stage.get("outs", [])}
                if report := outs.get(study.relative(study.report)):
                    found.theirs[report] = study.report.name
        return [_in_store(store, found, own) for store in stores]


def purge(study: Study, plans: list[StorePurge], remotes: Remotes = "all") -> None:
    """Delete the files, in such an order that `plan_purge` finds the rest if it is cut short."""
    by_name = {plan.name: plan for plan in plans}
    _delete_copies(study, plans)
    with dvc.repository(study) as repo:
        cache, *others = open_stores(study, repo, remotes)
        # DVC takes a listing on a remote as proof that all its files are there.
        for remote in others:
            for listing in by_name[remote.name].listings:
                cache.keep(listing, remote.read(listing))
            remote.delete(by_name[remote.name].listings)
        # The cards go last, since they say whose the other files are.
        for is_card in (False, True):
            for store in (*others, cache):
                files = by_name[store.name].files
                store.delete({key for key, name in files.items() if name.endswith(CARD) == is_card})
        for remote in others:
            note_use(study, remote.url, is_used=not remote.is_empty())


def _delete_copies(study: Study, plans: list[StorePurge]) -> None:
    """Delete the same bytes from the inbox and its like, whatever they are called there."""
    keys = {key for plan in plans for key, name in plan.files.items() if "/labels/" not in name}
    withdrawn = read_withdrawn(study)
    for folder in (study.inbox, study.quarantine, *mirrors(study)) if keys else ():
        for path in [each for each in folder.rglob("*") if each.is_file()]:
            if path.stat().st_size and file_digest(path, "md5") in keys:
                remove_file(path)
                if folder not in (study.inbox, study.quarantine):
                    withdrawn.files.add(digest(origin_of(study, path)))
    withdrawn.save(study)


def _recorded_stages(study: Study) -> Iterator[dict[str, Any]]:
    """Read the entries of dvc.lock and data/raw.dvc, as they stand and in every commit."""
    paths = [study.lock, study.raw_pointer]
    sources: list[Path | str] = [*paths, *git.every_version(study, paths)]
    for document in map(parse_yaml, sources):
        yield from document.get("stages", {"": document}).values()


def _is_named(recording_id: str, subject: str, hashes: set[str]) -> bool:
    return not hashes.isdisjoint({recording_hash(recording_id), *subject_hashes(subject)})


def _search(
    stores: list[ObjectStore], listings: set[str], hashes: set[str], staying: set[str]
) -> _Found:
    """`staying` has the signals that the study still holds for other subjects."""

    def holder(key: str) -> ObjectStore | None:
        return next((store for store in stores if key in store.hashes), None)

    def entries() -> Iterator[tuple[str, PurePosixPath, str]]:
        for listing in sorted(listings):
            if store := holder(listing):
                for name, key in store.entries(listing):
                    yield listing, PurePosixPath(name), key

    cards, tables = [], set()
    named = {key: name.name for _, name, key in entries() if name.name in (CARD, *_SHARED_TABLES)}
    for key, name in named.items():
        if name == CARD and (store := holder(key)):
            cards.append(json.loads(store.read(key)))
    own = [card for card in cards if _is_named(card["id"], card.get("subject", ""), hashes)]
    # A signal of theirs may first have been added under the wrong subject.
    contents = {card.get("content") for card in own} - staying
    recordings = {card["id"] for card in cards if card in own or card.get("content") in contents}
    for key, name in named.items():
        if name != CARD and (store := holder(key)):
            with store.open(key) as stream, pq.ParquetFile(stream) as table:
                rows = table.read(["recording"])
            if rows.num_columns and recordings.intersection(rows[0].unique().to_pylist()):
                tables.add(key)
    found = _Found()
    for listing, path, key in entries():
        if key in tables or path.parts[0] in recordings or path.stem in recordings:
            found.theirs[key] = str(path)
            found.listings.add(listing)
        else:
            found.others.add(key)
    return found


def _in_store(store: ObjectStore, found: _Found, own: set[str]) -> StorePurge:
    present = {key: name for key, name in found.theirs.items() if key in store.hashes}
    needed = found.others & set(present)
    for listing in store.hashes - own:
        if present and listing.endswith(LISTING):
            needed.update(key for _, key in store.entries(listing) if key in present)
    return StorePurge(
        store.name,
        files={key: name for key, name in present.items() if key not in needed},
        listings=found.listings & store.hashes if store.is_remote else set(),
        kept={store.path(key): present[key] for key in sorted(needed)},
        is_empty=store.is_remote and not store.hashes,
    )
