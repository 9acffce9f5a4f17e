"""Writing files so that a crash leaves the old one or the new one, never a part."""

import hashlib
import json
import os
import re
import shutil
import stat
import unicodedata
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from wakeful.errors import WakefulError, check_format_version

if TYPE_CHECKING:
    from pydantic import BaseModel

Stored = TypeVar("Stored", bound="BaseModel")

PARTIAL_SUFFIX = ".partial"
MAX_JSON_BYTES = 1 << 30  # A guard against a wrong file, chosen by judgement.
STORED = "stored"
"""Validation's context for what was checked when written. Model options take seconds to check."""


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a path to write to, which takes the place of `path` when the block ends well."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{uuid.uuid4().hex[:12]}{PARTIAL_SUFFIX}")
    try:
        yield partial
        with partial.open("rb+") as written:
            os.fsync(written.fileno())
        try:
            partial.replace(path)
        except PermissionError:
            _make_writable(path)
            partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def remove_file(path: Path) -> None:
    """Delete a file if it is there, also a read-only one."""
    try:
        path.unlink(missing_ok=True)
    except PermissionError:
        _make_writable(path)
        path.unlink()


def remove_tree(folder: Path) -> None:
    """Delete a folder if it is there, also one with read-only files."""
    if folder.exists():
        try:
            shutil.rmtree(folder)
        except PermissionError:
            for path in folder.rglob("*"):
                _make_writable(path)
            shutil.rmtree(folder)


def _make_writable(path: Path) -> None:
    """DVC and git make their files read-only, and Windows will not delete or replace those."""
    with suppress(OSError):
        if not path.is_symlink():
            path.chmod(path.stat().st_mode | stat.S_IWUSR)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as partial:
        partial.write_text(text, encoding="utf-8", newline="\n")


def write_json(path: Path, value: Any) -> None:
    write_text(path, json.dumps(value, indent=2, ensure_ascii=False, allow_nan=False) + "\n")


def read_json(path: Path) -> dict[str, Any]:
    """Read a JSON object that Wakeful wrote."""
    try:
        if path.stat().st_size > MAX_JSON_BYTES:
            raise ValueError("it is larger than 1 GiB")
        value = json.loads(path.read_bytes())
        if not isinstance(value, dict):
            raise ValueError("it holds no JSON object")
    except OSError as error:
        raise WakefulError(f"{path}: {error.strerror}. Check the path.") from error
    except (ValueError, RecursionError) as error:
        raise WakefulError(
            f"{path}: it is damaged or was not written by Wakeful ({error}). "
            "Restore it from a backup, or make it again."
        ) from error
    return value


def read_versioned(path: Path, schema: type[Stored], supported: int) -> Stored:
    """Read a JSON file with a `format_version`, and check it against its schema."""
    document = read_json(path)
    check_format_version(path, document.get("format_version"), supported)
    try:
        return schema.model_validate(document, context=STORED)
    except ValueError as error:
        # pydantic gives a count, then each fault's key and its cause on a line each.
        first_fault = " ".join(line.strip() for line in str(error).splitlines()[1:3])
        cause = first_fault.split(" [type")[0]
        raise WakefulError(
            f"{path}: it is damaged ({cause}). Restore it from a backup, or make it again."
        ) from error


def digest(*values: Any) -> str:
    """Hash JSON values, with the same result on every machine."""
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()


def file_digest(path: Path, algorithm: str = "sha256") -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, algorithm).hexdigest()


def safe_name(text: str) -> str:
    """Make a user's text a harmless part of a file name. Different texts can give the same."""
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    return re.sub(r"[^A-Za-z0-9]+", "-", plain).strip("-")[:40] or "x"


def derive_seed(seed: int, *identity: Any) -> int:
    """Make a seed that depends on what a task is, and never on when it runs."""
    return int(digest(seed, *identity)[:7], 16)
