"""An estimator as text, through skops, with the same bytes for the same estimator.

This is the only module that knows the inside of skops' files, which is why its version is capped.
"""

import base64
import io
import json
import zipfile
from collections.abc import Sequence
from typing import Any

from wakeful.errors import WakefulError

# Chosen by judgement: far more than any estimator, and less than a zip bomb.
MAX_UNPACKED_BYTES = 4 << 30


def dumps(estimator: Any) -> str:
    import skops.io

    text = base64.b64encode(_without_addresses(skops.io.dumps(estimator))).decode()
    loads(text, types_in(text))  # Some objects are written without complaint and cannot be read.
    return text


def types_in(text: str) -> list[str]:
    """List the types that skops does not trust by itself. Nothing is imported to find them."""
    import skops.io

    try:
        data = base64.b64decode(text)
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise ValueError("it unpacks to more than 4 GiB")
        return sorted(skops.io.get_untrusted_types(data=data))
    except (ValueError, KeyError, TypeError, RecursionError, zipfile.BadZipFile) as error:
        raise WakefulError(f"The stored estimator is damaged ({error}). Train it again.") from error


def loads(text: str, trusted: Sequence[str]) -> Any:
    import skops.io

    return skops.io.loads(base64.b64decode(text), trusted=list(trusted))


def _without_addresses(data: bytes) -> bytes:
    """Remove the memory addresses and dates that skops writes, which would fail an audit."""
    numbers: dict[int, int] = {}
    files: dict[str, str] = {}

    def renumber(node: dict[str, Any]) -> dict[str, Any]:
        if "__loader__" in node and "__id__" in node:
            node["__id__"] = numbers.setdefault(node["__id__"], len(numbers) + 1)
        if "__loader__" in node and "file" in node:
            suffix = node["file"].rpartition(".")[2]
            node["file"] = files.setdefault(node["file"], f"{len(files)}.{suffix}")
        return node

    packed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(packed, "w") as new:
        schema = json.loads(old.read("schema.json"), object_hook=renumber)
        members = {name: old.read(source) for source, name in files.items()}
        for name, content in {"schema.json": json.dumps(schema).encode(), **members}.items():
            new.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return packed.getvalue()
