"""Reading the DuckDB file, which is first brought in line with the versioned Parquet."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import duckdb
import pandas as pd

from wakeful.errors import WakefulError, check_format_version
from wakeful.files import digest, file_digest, read_json
from wakeful.study.paths import Study
from wakeful.study.tables.store_writing import OFFLINE, write_store, writer_lock

FORMAT_VERSION = 1
_TABLES = """
    SELECT table_name AS "table", estimated_size AS "rows", column_count AS "columns"
    FROM duckdb_tables() ORDER BY table_name
"""


@contextmanager
def open_store(study: Study, *, predictions: bool = True) -> Iterator[duckdb.DuckDBPyConnection]:
    """A read-only connection to an up-to-date store. Training does without `predictions`."""
    with _connect(refresh_store(study, predictions=predictions)) as connection:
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
    files = sorted(study.experiments.glob("*/predictions.parquet")) if predictions else []
    wanted = read_json(index)["stamp"], digest([file_digest(path) for path in files])
    for place in places:
        held = _stamps(place)
        if held and (held == wanted if predictions else held[0] == wanted[0]):
            return place
    about = {"format_version": str(FORMAT_VERSION), "features": wanted[0], "predictions": wanted[1]}
    try:
        write_store(study, places[0], files, about)
    except PermissionError:
        write_store(study, places[1], files, about)
        return places[1]
    places[1].unlink(missing_ok=True)
    return places[0]


def _connect(path: Path) -> duckdb.DuckDBPyConnection:
    with suppress(duckdb.IOException):
        return duckdb.connect(str(path), read_only=True, config={**OFFLINE})
    with writer_lock(path):
        return duckdb.connect(str(path), read_only=True, config={**OFFLINE})


def _stamps(path: Path) -> tuple[str, str] | None:
    """What the file was built from; None if it is absent, damaged or locked by a writer."""
    if not path.exists():
        return None
    try:
        with _connect(path) as connection:
            about = dict(connection.sql("SELECT key, value FROM about").fetchall())
        check_format_version(path, int(about["format_version"]), FORMAT_VERSION)
        return about["features"], about["predictions"]
    except (duckdb.Error, KeyError):
        return None
