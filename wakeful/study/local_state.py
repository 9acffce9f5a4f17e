"""Small JSON caches in `.wakeful/`. Losing one costs some time and no result."""

from collections.abc import Iterable
from typing import Any

from wakeful.errors import WakefulError
from wakeful.files import read_json, remove_file, write_json
from wakeful.study.paths import Study

FORMAT_VERSION = 1


def read_note(study: Study, name: str) -> dict[str, Any]:
    try:
        document = read_json(study.local / f"{name}.json")
    except WakefulError:
        return {}
    return dict(document["note"]) if document.get("format_version") == FORMAT_VERSION else {}


def write_note(study: Study, name: str, note: dict[str, Any]) -> None:
    write_json(study.local / f"{name}.json", {"format_version": FORMAT_VERSION, "note": note})


def forget_notes(study: Study, names: Iterable[str]) -> None:
    for name in names:
        remove_file(study.local / f"{name}.json")
