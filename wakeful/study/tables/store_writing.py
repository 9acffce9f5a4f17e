"""Writing the DuckDB file from the versioned Parquet.

It is built beside the old file and renamed over it, so a notebook that holds it open blocks
nothing. When recordings were only added, their rows are appended: to a copy of a small file, and
to a large one itself, in one transaction, if nobody has it open. No reader sees half a table.
"""

import shutil
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq
from filelock import FileLock

from wakeful.errors import WakefulError
from wakeful.files import PARTIAL_SUFFIX, read_json, replacing
from wakeful.study.local_state import read_note, write_note
from wakeful.study.paths import Study
from wakeful.study.tables.parquet import read_facts

OFFLINE = {"autoinstall_known_extensions": False}
# DuckDB holds a row group of every column while it writes, and keeps all that its limit allows.
# These three, and the size below, were chosen by judgement.
_GROUP_ROWS = 16_384
_BASE_MEMORY_MB = 128
_COLUMNS_PER_MB = 4
IN_PLACE_FROM_BYTES = 250_000_000
"""A smaller file is copied in a moment, and then is never locked against other programs."""


def quoted(identifier: str) -> str:
    return '"' + identifier.replace('"', '""') + '"'


def feature_table(name: str) -> str:
    return f"features_{name}"


def write_store(
    study: Study, path: Path, predictions: list[Path], about: Mapping[str, str]
) -> None:
    wanted = read_json(study.feature_index).get("recordings", {})
    note = read_note(study, "store")
    held = _reusable(path, note, wanted)
    if held and _fill_in_place(study, path, held, predictions, about):
        written = _fingerprint(path)
    else:
        with replacing(path) as partial:
            if held:
                shutil.copyfile(path, partial)
            # Someone may have written to it during the copy.
            if not (held and _reusable(path, note, wanted)):
                held = set()
                partial.unlink(missing_ok=True)
            with _writing(study, partial) as store:
                _fill(study, store, held, predictions, about, checkpoints=True)
            written = _fingerprint(partial)
            # A notebook's log of changes belongs to the old file, and would damage the new one.
            path.with_name(f"{path.name}.wal").unlink(missing_ok=True)
    write_note(study, "store", {"file": written, "recordings": wanted})
    for leftover in path.parent.glob(f"*{PARTIAL_SUFFIX}.wal"):
        leftover.unlink(missing_ok=True)


def writer_lock(path: Path) -> FileLock:
    """Give the lock held while the file is changed in place, for which our own readers wait."""
    return FileLock(path.parents[1] / ".wakeful" / "store.lock")


def _reusable(old: Path, note: dict[str, Any], wanted: dict[str, str]) -> set[str]:
    """Find the recordings whose rows in the old file can stay.

    None can if anyone has written to it. Nor can they if a recording has changed or gone, since
    deleted rows would stay in the file's free blocks.
    """
    held = note.get("recordings", {})
    with suppress(OSError):
        if held and held.items() <= wanted.items() and _fingerprint(old) == note["file"]:
            return set(held)
    return set()


def _fill_in_place(
    study: Study, path: Path, held: set[str], predictions: list[Path], about: Mapping[str, str]
) -> bool:
    status = path.stat()
    # A second link is somebody's backup, and a log is somebody's unfinished change.
    is_shared = status.st_nlink > 1 or path.with_name(f"{path.name}.wal").exists()
    if status.st_size < IN_PLACE_FROM_BYTES or is_shared:
        return False
    with writer_lock(path), ExitStack() as stack:
        try:
            # A lock does not keep out the same process, but DuckDB's list of open files does.
            duckdb.connect(str(path), config={**OFFLINE}).close()
            store = stack.enter_context(_writing(study, path))
        except duckdb.Error:
            return False
        store.begin()
        _fill(study, store, held, predictions, about, checkpoints=False)
        store.commit()
    return True


def _fill(
    study: Study,
    store: duckdb.DuckDBPyConnection,
    held: set[str],
    predictions: list[Path],
    about: Mapping[str, str],
    *,
    checkpoints: bool,
) -> None:
    """Add what is not `held`. A checkpoint frees memory, but no transaction allows one."""
    folders = {
        "windows": study.features / "cohort" / "windows",
        "quality": study.features / "quality",
        **{feature_table(each.name): each for each in sorted(study.features.glob("sets/*/"))},
    }
    tables = {
        "recordings": [study.recordings_table],
        "predictions": predictions,
    }
    for name, folder in folders.items():
        tables[name] = [file for file in sorted(folder.glob("*.parquet")) if file.stem not in held]
    store.execute("DROP TABLE IF EXISTS recordings; DROP TABLE IF EXISTS predictions")
    for name, files in tables.items():
        _append(store, name, files)
        if checkpoints:
            store.execute("CHECKPOINT")
    store.execute(
        "CREATE OR REPLACE TABLE about AS SELECT unnest(?) AS key, unnest(?) AS value",
        [list(about), list(about.values())],
    )


def _fingerprint(path: Path) -> list[int]:
    status = path.stat()
    return [status.st_ino, status.st_size, status.st_mtime_ns]


@contextmanager
def _writing(study: Study, path: Path) -> Iterator[duckdb.DuckDBPyConnection]:
    study.local.mkdir(exist_ok=True)
    spill = str(study.local / f"spill{path.stem}")
    with duckdb.connect(config={**OFFLINE, "temp_directory": spill}) as connection:
        literal = str(path).replace("'", "''")
        connection.execute(f"ATTACH '{literal}' AS store (ROW_GROUP_SIZE {_GROUP_ROWS}); USE store")
        yield connection
        connection.execute("CHECKPOINT")  # Closing would do it too, and keep quiet on a full disk.


def _append(store: duckdb.DuckDBPyConnection, name: str, files: list[Path]) -> None:
    if not files:
        return
    for path in files:
        if not read_facts(path):
            raise WakefulError(f"{path}: it is damaged. Delete it, and run `wakeful run`.")
    schema, table = pq.read_schema(files[0]), quoted(name)
    if name == "predictions":
        # Until all are trained again, an earlier release's have fewer columns.
        schema = max(map(pq.read_schema, files), key=len)
    store.execute(f"SET memory_limit = '{_BASE_MEMORY_MB + len(schema) // _COLUMNS_PER_MB}MB'")
    # Through Arrow, since DuckDB would read [ and * in a study's path as wildcards.
    store.register("shape", schema.empty_table())
    store.register("source", pa.RecordBatchReader.from_batches(schema, _batches(files, schema)))
    store.execute(f"CREATE TABLE IF NOT EXISTS {table} AS FROM shape")
    store.execute(f"INSERT INTO {table} FROM source")


def _batches(files: list[Path], schema: pa.Schema) -> Iterator[pa.RecordBatch]:
    for path in files:
        with pq.ParquetFile(path) as file:
            for batch in file.iter_batches(use_threads=False):
                for column in list(schema)[batch.num_columns :]:
                    batch = batch.append_column(column, pa.nulls(len(batch), column.type))
                yield batch
