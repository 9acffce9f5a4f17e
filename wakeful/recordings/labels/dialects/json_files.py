"""JSON files of labels, as label tables."""

import json
import re
from itertools import chain
from pathlib import Path
from typing import Any

from wakeful.errors import WakefulError
from wakeful.recordings.labels.dialects.entries import (
    MAX_CELLS,
    MAX_NESTING,
    entry_table,
    too_large,
)
from wakeful.recordings.labels.tables import columns
from wakeful.recordings.labels.tables.table import LabelTable
from wakeful.recordings.tables import column_key

JSON_START = re.compile(r'\s*(?:\{\s*"|\[\s*(?:["{\[\]]|(?:-?[\d.]+|null)\s*,))')
_JSON_LISTS = (*columns.LABELS, "stages", "states", "events", "annotations", "scores", "data")
_EPOCH_LENGTH = re.compile(r"epoch_?(?:length|duration|len|s|sec)(?:_s|_sec)?")


def read_json(path: Path, text: str) -> LabelTable:
    """Read a list of codes, a list of objects, or an object of columns, however it is wrapped."""
    content = _parse_json(path, text)
    epoch_s = None
    while isinstance(content, dict):
        for key, value in content.items():
            if _EPOCH_LENGTH.fullmatch(column_key(key)) and type(value) is int and 0 < value < 1000:
                epoch_s = epoch_s or float(value)
        nested = {key: value for key, value in content.items() if isinstance(value, list | dict)}
        lists = {key: value for key, value in nested.items() if isinstance(value, list)}
        are_columns = len(lists) > 1 and len({len(value) for value in lists.values()}) == 1
        if are_columns and columns.is_header([column_key(key) for key in lists]):
            rows = [list(map(_text, row)) for row in zip(*lists.values(), strict=True)]
            return entry_table(path, list(lists), rows, epoch_s)
        named = [value for key, value in nested.items() if column_key(key) in _JSON_LISTS]
        inner = named or list(nested.values())
        content = inner[0] if len(inner) == 1 else None
    if isinstance(content, list) and all(isinstance(one, dict) for one in content):
        names = list(dict.fromkeys(chain.from_iterable(content)))
        if len(names) * len(content) > MAX_CELLS:
            raise too_large(path)
        if not content or columns.is_header([*map(column_key, names), ""]):
            rows = [list(map(_text, map(one.get, names))) for one in content]
            return entry_table(path, names, rows, epoch_s)
    elif isinstance(content, list) and not any(isinstance(one, list | dict) for one in content):
        return entry_table(path, ["label"], [[_text(one)] for one in content], epoch_s)
    raise WakefulError(
        f"{path}: it holds no one list of labels. Write a list with a code for each epoch, or a "
        "list of objects with onset, duration and label."
    )


def _parse_json(path: Path, text: str) -> Any:
    depth = 0
    for token in re.finditer(r'"(?:[^"\\]|\\.)*+"?|[\[\]{}]', text):
        depth += (token[0] in "[{") - (token[0] in "]}")
        if depth > MAX_NESTING:
            raise too_large(path)
    try:
        return json.loads(text)
    except ValueError as error:
        raise WakefulError(f"{path}: it is not valid JSON ({error}). Export it again.") from error


def _text(value: Any) -> str:
    if value is None or isinstance(value, list | dict):
        return ""
    # JSON can hold halves of characters, which no file could be written with.
    return str(value).encode(errors="replace").decode().strip()
