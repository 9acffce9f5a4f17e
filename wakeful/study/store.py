"""The DuckDB file: real tables, built from the versioned Parquet and replaced whole.

Building beside the file and renaming over it means that no reader ever sees half a table, and
that a notebook which holds the file open blocks nothing.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb
import pandas as pd
import pyarrow.dataset

from wakeful.errors import WakefulError, check_format_version
from wakeful.files import PARTIAL_SUFFIX, digest, file_digest, read_json, replacing
from wakeful.study.layout import Study
from wakeful.study.parquet import read_facts

FORMAT_VERSION = 1
BUILD_MEMORY = "1GB"
_TABLES = """
    SELECT table_name AS "table", estimated_size AS "rows", column_count AS "columns"
    FROM duckdb_tables() ORDER BY table_name
"""


def quoted(identifier: str) -> str:
    return '"' + identifier.replace('"', '""') + '"'


def feature_table(name: str) -> str:
    return f"features_{name}"


@contextmanager
def open_store(study: Study, *, predictions: bool = True) -> Iterator[duckdb.DuckDBPyConnection]:
    """A read-only connection to an up-to-date store. Training does without `predictions`."""
    with _connect(refresh_store(study, predictions=predictions), read_only=True) as connection:
        yield connection


def run_query(study: Study, query: str | None, limit: int | None = None) -> pd.DataFrame:
    """A user's query; by default the list of tables."""
    with open_store(study) as store:
        try:
            rows = store.sql(query or _TABLES)
            if rows is None:
                return pd.DataFrame()
            return (rows if limit is None else rows.limit(limit)).df()
        except duckdb.Error as error:
            raise WakefulError(f"{error}\n`wakeful sql` with no query lists the tables.") from error


def refresh_store(study: Study, *, predictions: bool = True) -> Path:
    # Windows cannot rename over an open file, so the new one may have to wait beside it.
    places = study.store, study.store.with_suffix(".next.duckdb")
    index = study.features / "index.json"
    if not index.exists():
        if _stamps(study.store):
            return study.store  # The features stage is under way, and the old tables are whole.
        raise WakefulError(
            "The study has no features yet. Run `wakeful run`, or `dvc pull` in a fresh clone."
        )
    files = sorted(study.experiments.glob("*/predictions.parquet"))
    wanted = read_json(index)["stamp"], digest([file_digest(path) for path in files])
    for place in places:
        held = _stamps(place)
        if held and (held == wanted if predictions else held[0] == wanted[0]):
            return place
    if not predictions:
        files, wanted = [], (wanted[0], digest([]))
    try:
        _build(study, places[0], files, wanted)
    except PermissionError:
        _build(study, places[1], files, wanted)
        return places[1]
    places[1].unlink(missing_ok=True)
    return places[0]


def _connect(path: Path, *, read_only: bool) -> duckdb.DuckDBPyConnection:
    return duckdb.connect(str(path), read_only, config={"autoinstall_known_extensions": False})


def _stamps(path: Path) -> tuple[str, str] | None:
    """What the file was built from; None if it is absent, damaged or locked by a writer."""
    if not path.exists():
        return None
    try:
        with _connect(path, read_only=True) as connection:
            about = dict(connection.sql("SELECT key, value FROM about").fetchall())
        check_format_version(path, int(about["format_version"]), FORMAT_VERSION)
        return about["features"], about["predictions"]
    except (duckdb.Error, KeyError):
        return None


def _build(study: Study, path: Path, predictions: list[Path], stamps: tuple[str, str]) -> None:
    tables = {
        "recordings": [study.features / "cohort" / "recordings.parquet"],
        "windows": _parquet_in(study.features / "cohort" / "windows"),
        "quality": _parquet_in(study.features / "quality"),
        "predictions": predictions,
    }
    for folder in sorted(study.features.glob("sets/*/")):
        tables[feature_table(folder.name)] = _parquet_in(folder)
    with replacing(path) as partial:
        with _connect(partial, read_only=False) as connection:
            connection.execute(f"SET memory_limit = '{BUILD_MEMORY}'")
            for name, files in tables.items():
                if files:
                    _load(connection, name, files)
            connection.execute(
                "CREATE TABLE about AS FROM (VALUES ('format_version', ?), ('features', ?), "
                "('predictions', ?)) AS facts(key, value)",
                [str(FORMAT_VERSION), *stamps],
            )
        # A notebook's log of changes belongs to the old file, and would damage the new one.
        path.with_name(f"{path.name}.wal").unlink(missing_ok=True)
    for leftover in path.parent.glob(f"*{PARTIAL_SUFFIX}.wal"):
        leftover.unlink(missing_ok=True)


def _parquet_in(folder: Path) -> list[Path]:
    return sorted(folder.glob("*.parquet"))


def _load(connection: duckdb.DuckDBPyConnection, name: str, files: list[Path]) -> None:
    for path in files:
        if not read_facts(path):
            raise WakefulError(f"{path}: it is damaged. Delete it, and run `wakeful run`.")
    # Through Arrow, since DuckDB would read [ and * in a study's path as wildcards.
    connection.register("source", pyarrow.dataset.dataset([str(path) for path in files]))
    connection.execute(f"CREATE TABLE {quoted(name)} AS FROM source")
    connection.unregister("source")
