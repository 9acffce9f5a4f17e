"""The files in the study's DVC cache and remotes, each known by its hash."""

import json
from collections.abc import Collection
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel

from wakeful.errors import WakefulError
from wakeful.files import digest, read_versioned, remove_file, write_json
from wakeful.study.paths import Study
from wakeful.study.services.dvc import cause_of

FORMAT_VERSION = 1
LISTING = ".dir"
"""The ending of the hash of a folder's listing."""
Remotes = Literal["all", "default", "none"]


class ObjectStore:
    def __init__(self, name: str, database: Any, *, is_remote: bool) -> None:
        self.name = name
        self.is_remote = is_remote
        self._database = database

    @cached_property
    def hashes(self) -> set[str]:
        return set(self._database.all())

    @property
    def url(self) -> str:
        return str(self._database.fs.unstrip_protocol(self._database.path))

    def is_empty(self) -> bool:
        return next(iter(self._database.all()), None) is None

    def lacks(self, keys: Collection[str]) -> set[str]:
        return set(keys).difference(self._database.list_oids_exists(list(keys)))

    def copy_from(self, other: "ObjectStore", keys: Collection[str]) -> None:
        if keys:
            paths = [other.path(key) for key in keys]
            self._database.add(paths, other._database.fs, list(keys), hardlink=False)

    def is_inside(self, folder: Path) -> bool:
        return Path(self._database.path).resolve().is_relative_to(folder.resolve())

    def path(self, key: str) -> str:
        return str(self._database.oid_to_path(key))

    def open(self, key: str) -> Any:
        return self._database.fs.open(self.path(key), "rb")

    def read(self, key: str) -> bytes:
        with self.open(key) as stream:
            return bytes(stream.read())

    def entries(self, listing: str) -> list[tuple[str, str]]:
        """List the name and hash of each file in a folder."""
        try:
            return [(each["relpath"], each.get("md5")) for each in json.loads(self.read(listing))]
        except (ValueError, KeyError, TypeError) as error:
            raise WakefulError(
                f"{self.path(listing)} is damaged, so it is unknown which files it names. Restore "
                "or delete it, and try again."
            ) from error

    def run_records(self) -> list[str]:
        """Read DVC's notes of each stage that it has run. Only a cache has them."""
        records = Path(self._database.path).parents[1].glob("runs/*/*/*")
        return [path.read_text(encoding="utf-8", errors="replace") for path in records]

    def keep(self, key: str, content: bytes) -> None:
        if not self._database.exists(key):
            self._database.add_bytes(key, content)

    def delete(self, keys: set[str]) -> None:
        from dvc_data.hashfile.db import get_index

        for key in sorted(keys):
            if self._database.fs.protocol == "local":
                remove_file(Path(self.path(key)))
            else:
                with suppress(FileNotFoundError):  # Two remotes can name one place.
                    self._database.delete(key)
        if keys and self.is_remote:
            get_index(self._database).clear()  # DVC's memory of what it has pushed.


def open_cache(repo: Any) -> ObjectStore:
    return ObjectStore("the DVC cache", repo.cache.local, is_remote=False)


def open_remote(study: Study, repo: Any, name: str) -> ObjectStore:
    """Open a remote, and refuse one that has been pushed to and now holds nothing."""
    store = ObjectStore(f"remote {name}", repo.cloud.get_remote(name).odb, is_remote=True)
    if digest(store.url) in _read_used(study).remotes and store.is_empty():
        raise WakefulError(
            f"The DVC remote {name}, at {store.url.removeprefix('file://')}, has been pushed to "
            "before and is now absent or empty. Mount its disk or share, and run again. If it is "
            f"a new disk in place of the old, fill it with `dvc push --remote {name}` first."
        )
    return store


def open_stores(study: Study, repo: Any, remotes: Remotes) -> list[ObjectStore]:
    """Open the cache, then these remotes. Where it is all of them, each must be searchable."""
    stores = [open_cache(repo)]
    default = repo.config["core"].get("remote")
    if remotes == "default" and default and not repo.cloud.get_remote(default).fs.version_aware:
        stores.append(open_remote(study, repo, default))
    for name in repo.config["remote"] if remotes == "all" else ():
        try:
            remote = repo.cloud.get_remote(name)
            if remote.fs.version_aware:
                raise ValueError("it keeps versions of files, which only its owner can delete")
            # The folder of a disk that is not plugged in would pass for an empty remote.
            if remote.fs.protocol == "local" and not Path(remote.path).is_dir():
                raise ValueError(f"there is no folder {remote.path}")
            store = open_remote(study, repo, name)
            store.hashes  # noqa: B018  (listed here, so that a fault names the remote)
        except WakefulError:
            raise
        except Exception as error:
            raise WakefulError(
                f"The DVC remote {name} cannot be searched: {cause_of(error)}. Connect it, and try "
                f"again. If it holds nothing of this study, take it out: dvc remote remove {name}"
            ) from error
        stores.append(store)
    return stores


class UsedRemotes(BaseModel):
    """It is in git, so that every clone can tell a backup that is gone from one that is new."""

    format_version: int = FORMAT_VERSION
    remotes: set[str] = set()
    """A hash of the address of each DVC remote that has been pushed to."""


def _read_used(study: Study) -> UsedRemotes:
    if not study.used_remotes.exists():
        return UsedRemotes()
    return read_versioned(study.used_remotes, UsedRemotes, FORMAT_VERSION)


def note_use(study: Study, url: str, *, is_used: bool) -> None:
    before = _read_used(study).remotes
    after = before | {digest(url)} if is_used else before - {digest(url)}
    if after != before:
        write_json(study.used_remotes, {"format_version": FORMAT_VERSION, "remotes": sorted(after)})
