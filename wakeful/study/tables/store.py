"""Reading the DuckDB file, which is first brought in line with the versioned Parquet."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import duckdb
import pandas as pd

from wakeful.errors import WakefulError, check_format_version
from wakeful.files import digest, file_digest, read_json, remove_file
from wakeful.study.paths import Study
from wakeful.study.tables.store_writing import OFFLINE, write_store, writer_lock

FORMAT_VERSION = 1
_TABLES = """
    SELECT table_name AS "table", estimated_size AS "rows", column_count AS "columns"
    FROM duckdb_tables() ORDER BY table_name
"""


@contextmanager
def open_store(study: Study, *, predictions: bool = True) -> Iterator[duckdb.DuckDBPyConnection]:
    """Bring the store up to date, and connect read-only. Training does without `predictions`."""
    with _connect(refresh_store(study, predictions=predictions)) as connection:
        yield connection


def run_query(study: Study, query: str | None, limit: int | None = None) -> pd.DataFrame:
    """Run a user's query, or by default list the tables."""
    with open_store(study) as store:
        try:
            rows = store.sql(query or _TABLES)
            if rows is None:
                return pd.DataFrame()
            return (rows if limit is None else rows.limit(limit)).df()
        except duckdb.Error as error:
            raise WakefulError(f"{error}\n`wakeful sql` with no query lists the tables.") from error


def refresh_store(study: Study, *, predictions: bool = True) -> Path:
    if not study.feature_index.exists():
        if _stamps(study.store):
            return study.store  # The features stage is under way, and the old tables are whole.
        raise WakefulError(
            "The study has no features yet. Run `wakeful run`, or `dvc pull` in a fresh clone."
        )
    files = sorted(study.experiments.glob("*/predictions.parquet")) if predictions else []
    about = {
        "format_version": str(FORMAT_VERSION),
        "features": read_json(study.feature_index)["stamp"],
        "predictions": digest([file_digest(path) for path in files]),
    }
    compared = ("features", "predictions") if predictions else ("features",)
    # Windows cannot rename over an open file, so the new one may have to wait beside it.
    waiting = study.store.with_suffix(".next.duckdb")
    for path in (study.store, waiting):
        held = _stamps(path)
        if all(held.get(key) == about[key] for key in compared):
            return path
    try:
        write_store(study, study.store, files, about)
    except PermissionError:
        write_store(study, waiting, files, about)
        return waiting
    waiting.unlink(missing_ok=True)
    return study.store


def delete_store(study: Study) -> None:
    """Delete the DuckDB file, with its log and any new one that waits beside it."""
    for path in study.store.parent.glob("*.duckdb*"):
        remove_file(path)


def _connect(path: Path) -> duckdb.DuckDBPyConnection:
    with suppress(duckdb.IOException):
        return duckdb.connect(str(path), read_only=True, config={**OFFLINE})
    with writer_lock(path):
        return duckdb.connect(str(path), read_only=True, config={**OFFLINE})


def _stamps(path: Path) -> dict[str, str]:
    """Read what the file was built from: nothing, if it is absent, damaged or being written."""
    if not path.exists():
        return {}
    try:
        with _connect(path) as connection:
            about = dict(connection.sql("SELECT key, value FROM about").fetchall())
        check_format_version(path, int(about["format_version"]), FORMAT_VERSION)
    except (duckdb.Error, KeyError):
        return {}
    return about
