"""Empty copies of Prefect's and MLflow's SQLite databases, kept in the user's cache folder.

Creating either runs all its migrations, which takes longer than a small study's training.
"""

import shutil
import sqlite3
from contextlib import closing, suppress
from importlib.metadata import version
from pathlib import Path

from platformdirs import user_cache_path

from wakeful.files import replacing


def _kept(package: str) -> Path:
    return user_cache_path("wakeful") / f"{package}-{version(package)}.db"


def start_from_copy(package: str, database: Path) -> bool:
    """Put the kept copy at `database`. Return False if there is no copy yet."""
    if not _kept(package).is_file():
        return False
    with replacing(database) as partial:
        shutil.copyfile(_kept(package), partial)
    return True


def keep_copy(package: str, database: Path) -> None:
    """Keep a copy for later studies. Call this before anything of a study is in it."""
    with suppress(OSError, sqlite3.Error):
        copy_database(database, _kept(package))


def copy_database(database: Path, destination: Path) -> None:
    """Make a consistent copy, also while another process writes."""
    with (
        replacing(destination) as partial,
        closing(sqlite3.connect(database)) as source,
        closing(sqlite3.connect(partial)) as copy,
    ):
        source.backup(copy)
