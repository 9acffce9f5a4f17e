"""Parquet files that carry a format version and a few facts about themselves."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from wakeful.errors import check_format_version
from wakeful.files import replacing

FORMAT_VERSION = 1


def write_table(path: Path, table: pa.Table, **facts: Any) -> None:
    with table_writer(path, table.schema, **facts) as writer:
        writer.write_table(table)


@contextmanager
def table_writer(path: Path, schema: pa.Schema, **facts: Any) -> Iterator[pq.ParquetWriter]:
    """Open a writer for a table that comes in parts."""
    metadata = {"wakeful": json.dumps({"format_version": FORMAT_VERSION, **facts}, sort_keys=True)}
    # Dictionaries make floats several times slower to write, and no smaller.
    texts = [field.name for field in schema if pa.types.is_string(field.type)]
    with (
        replacing(path) as partial,
        pq.ParquetWriter(partial, schema.with_metadata(metadata), use_dictionary=texts) as writer,
    ):
        yield writer


def read_facts(path: Path) -> dict[str, Any]:
    """Read a file's facts. An absent or damaged one has none, and is then computed again."""
    try:
        facts: dict[str, Any] = json.loads(pq.read_schema(path).metadata[b"wakeful"])
    except (OSError, ValueError, KeyError, TypeError):
        return {}
    check_format_version(path, facts.get("format_version"), FORMAT_VERSION)
    return facts
