"""Writing the DuckDB file from the versioned Parquet, beside the old file and then over it.

No reader ever sees half a table, and a notebook that holds the file open blocks nothing. When
recordings were only added, the new file starts as a copy of the old one.
"""

import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq

from wakeful.errors import WakefulError
from wakeful.files import PARTIAL_SUFFIX, read_json, replacing
from wakeful.study.local_state import read_note, write_note
from wakeful.study.paths import Study
from wakeful.study.tables.parquet import read_facts

OFFLINE = {"autoinstall_known_extensions": False}
# DuckDB holds a row group of every column while it writes, and keeps all that its limit allows.
_GROUP_ROWS = 16_384
_BASE_MEMORY_MB = 128
_COLUMNS_PER_MB = 4


def quoted(identifier: str) -> str:
    return '"' + identifier.replace('"', '""') + '"'


def feature_table(name: str) -> str:
    return f"features_{name}"


def write_store(
    study: Study, path: Path, predictions: list[Path], about: Mapping[str, str]
) -> None:
    wanted = read_json(study.features / "index.json").get("recordings", {})
    folders = {
        "windows": study.features / "cohort" / "windows",
        "quality": study.features / "quality",
        **{feature_table(each.name): each for each in sorted(study.features.glob("sets/*/"))},
    }
    with replacing(path) as partial:
        held = _start_from_old(study, path, partial, wanted)
        with _writing(study, partial) as store:
            store.execute("DROP TABLE IF EXISTS recordings; DROP TABLE IF EXISTS predictions")
            _append(store, "recordings", [study.features / "cohort" / "recordings.parquet"])
            _append(store, "predictions", predictions)
            for name, folder in folders.items():
                files = sorted(folder.glob("*.parquet"))
                _append(store, name, [file for file in files if file.stem not in held])
            store.execute(
                "CREATE OR REPLACE TABLE about AS SELECT unnest(?) AS key, unnest(?) AS value",
                [list(about), list(about.values())],
            )
        written = _fingerprint(partial)
        # A notebook's log of changes belongs to the old file, and would damage the new one.
        path.with_name(f"{path.name}.wal").unlink(missing_ok=True)
    write_note(study, "store", {"file": written, "recordings": wanted})
    for leftover in path.parent.glob(f"*{PARTIAL_SUFFIX}.wal"):
        leftover.unlink(missing_ok=True)


def _start_from_old(study: Study, old: Path, new: Path, wanted: dict[str, str]) -> set[str]:
    """Gives the recordings that the new file starts with.

    It starts empty if anyone has written to the old one. It also does if a recording has changed
    or gone, since deleted rows would stay in the file's free blocks.
    """
    note = read_note(study, "store")
    held = note.get("recordings", {})
    with suppress(OSError):
        if held and held.items() <= wanted.items() and _fingerprint(old) == note["file"]:
            shutil.copyfile(old, new)
            if _fingerprint(old) == note["file"]:  # Nobody wrote to it during the copy either.
                return set(held)
    new.unlink(missing_ok=True)
    return set()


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
    store.execute(f"SET memory_limit = '{_BASE_MEMORY_MB + len(schema) // _COLUMNS_PER_MB}MB'")
    # Through Arrow, since DuckDB would read [ and * in a study's path as wildcards.
    store.register("shape", schema.empty_table())
    store.register("source", pa.RecordBatchReader.from_batches(schema, _batches(files)))
    store.execute(f"CREATE TABLE IF NOT EXISTS {table} AS FROM shape")
    store.execute(f"INSERT INTO {table} FROM source")
    store.execute("CHECKPOINT")


def _batches(files: list[Path]) -> Iterator[pa.RecordBatch]:
    for path in files:
        with pq.ParquetFile(path) as file:
            yield from file.iter_batches(use_threads=False)
