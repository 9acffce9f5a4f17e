"""The files in the study's DVC cache and remotes, each known by its hash."""

import json
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

from wakeful.errors import WakefulError
from wakeful.files import remove_file

LISTING = ".dir"
"""The ending of the hash of a folder's listing."""


class ObjectStore:
    def __init__(self, name: str, database: Any, *, is_remote: bool) -> None:
        self.name = name
        self.is_remote = is_remote
        self._database = database

    @cached_property
    def hashes(self) -> set[str]:
        return set(self._database.all())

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


def open_stores(repo: Any) -> list[ObjectStore]:
    """Open the cache, then every remote."""
    stores = [ObjectStore("the DVC cache", repo.cache.local, is_remote=False)]
    for name in repo.config["remote"]:
        try:
            remote = repo.cloud.get_remote(name)
            if remote.fs.version_aware:
                raise ValueError("it keeps versions of files, which only its owner can delete")
            store = ObjectStore(f"remote {name}", remote.odb, is_remote=True)
            # The folder of a disk that is not plugged in would pass for an empty remote.
            is_folder = remote.fs.protocol == "local"
            if not store.hashes and is_folder and not Path(remote.path).is_dir():
                raise ValueError(f"there is no folder {remote.path}")
        except Exception as error:
            raise WakefulError(
                f"The DVC remote {name} cannot be searched: {error}. Connect it, and try again. "
                f"If it holds nothing of this study, take it out with `dvc remote remove {name}`."
            ) from error
        stores.append(store)
    return stores
