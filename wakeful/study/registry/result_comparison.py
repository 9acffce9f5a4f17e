"""Comparing two `results/` folders, allowing for another processor's rounding and nothing more."""

import json
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import pyarrow.parquet as pq

from wakeful.errors import WakefulError
from wakeful.files import file_digest
from wakeful.inference.model import ModelFile
from wakeful.models._storage import load_estimator

TOLERANCE = 1e-4
"""How far two fractional numbers may differ: by this much, or this share of one above 1."""
PROFILE_TOLERANCE = 0.0025
"""A model's training profile is stored to three decimals, and the last can round either way."""
MOST_PER_FILE = 10

# They show what the other files hold, in the fonts and with the versions of the machine.
_DRAWINGS = (".png", ".svg", ".pdf", ".html")
# These say what made a file, or vouch for the rest of it.
_UNCOMPARED_KEYS = ("code", "product_version", "checksum")
_NUMBER = re.compile(r"(\d+(?:[.,]\d+)*(?:e[-+]?\d+)?)")
_ABSENT = object()


@dataclass
class Comparison:
    """What differs between the results in the record and the recomputed ones."""

    recorded: Path
    recomputed: Path
    differences: list[str] = field(default_factory=list)
    within_tolerance: list[str] = field(default_factory=list)
    """The files with other bytes, but the same decisions and all but the same numbers."""
    largest_deviation: float = 0.0
    """Among the numbers within the tolerance, measured as it is."""

    def compare_file(self, name: str) -> None:
        old, new = self.recorded / name, self.recomputed / name
        if not (old.is_file() and new.is_file()):
            found = [" is not made again." if old.is_file() else " is missing from the record."]
        elif new.suffix in _DRAWINGS or file_digest(old) == file_digest(new):
            return
        else:
            try:
                _check_checksum(old)
                found = list(self._compare(_content(old), _content(new), ""))
            except (OSError, ValueError, RecursionError):
                found = [" is damaged, or was edited."]
        if not found:
            self.within_tolerance.append(f"results/{name}")
        self.differences += [f"results/{name}{each}" for each in found[:MOST_PER_FILE]]
        if more := len(found[MOST_PER_FILE:]):
            self.differences.append(f"results/{name} differs in {more:,} more places.")

    def _compare(self, old: Any, new: Any, where: str) -> Iterator[str]:
        if old == new:
            return
        if isinstance(old, list) and isinstance(new, list):
            old, new = dict(enumerate(old, 1)), dict(enumerate(new, 1))
        if isinstance(old, dict) and isinstance(new, dict):
            for key in old | new:
                if where or key not in _UNCOMPARED_KEYS:
                    inner = f"{where}.{key}" if where else f", {key}"
                    yield from self._compare(old.get(key, _ABSENT), new.get(key, _ABSENT), inner)
        elif not self._is_close(old, new, where):
            was, now = ("nothing" if each is _ABSENT else f"{each!r:.120}" for each in (old, new))
            yield f"{where}: recorded {was}, recomputed {now}."

    def _is_close(self, old: Any, new: Any, where: str) -> bool:
        if isinstance(old, str) and isinstance(new, str):
            return _differing_parts(old, new) <= self._rounded_apart
        if not (isinstance(old, float) and isinstance(new, float)):
            return False
        deviation = abs(old - new) / max(1, abs(new))
        if deviation <= TOLERANCE:
            self.largest_deviation = max(self.largest_deviation, deviation)
        allowed = PROFILE_TOLERANCE if where.startswith(", profile.") else TOLERANCE
        return deviation <= allowed or (math.isnan(old) and math.isnan(new))

    @cached_property
    def _rounded_apart(self) -> set[tuple[str, str]]:
        """The numbers that the recorded and the recomputed models themselves print differently.

        11.4499 and 11.4501 can print as 11.4 and 11.5. The models are compared unrounded, so this
        lets no changed threshold pass, in a model or in a text.
        """
        pairs = set()
        for new in self.recomputed.rglob("model.json"):
            old = self.recorded / new.relative_to(self.recomputed)
            try:
                texts = [ModelFile.load(path).rules_text() for path in (old, new)]
            except WakefulError:
                continue
            pairs |= {
                pair for pair in _differing_parts(*texts) if all(map(_NUMBER.fullmatch, pair))
            }
        return pairs


def compare_results(recorded: Path, recomputed: Path) -> Comparison:
    """Every file of both folders. Labels, counts and words must be the same, numbers close."""
    comparison = Comparison(recorded, recomputed)
    # Scores first, since a reader looks for those.
    names = sorted(file_names(recorded) | file_names(recomputed), key=lambda n: (n.count("/"), n))
    for name in names:
        if name != "environment.json":
            comparison.compare_file(name)
    return comparison


def file_names(folder: Path) -> set[str]:
    """Without the hidden files that systems and editors leave."""
    files = (path for path in folder.rglob("[!.]*") if path.is_file() and path.name != "Thumbs.db")
    return {path.relative_to(folder).as_posix() for path in files}


def _differing_parts(old: str, new: str) -> set[tuple[str, str]]:
    """The numbers, and the stretches of text between them, that differ."""
    parts = _NUMBER.split(old), _NUMBER.split(new)
    if len(parts[0]) != len(parts[1]):
        return {(old, new)}
    return {(was, now) for was, now in zip(*parts, strict=True) if was != now}


def _check_checksum(path: Path) -> None:
    if path.name == "model.json":
        ModelFile.load(path)
    elif path.name == "rules.json":
        load_estimator(path)


def _content(path: Path) -> Any:
    if path.suffix == ".parquet":
        with pq.ParquetFile(path) as file:
            return file.read().to_pydict()
    text = path.read_text(encoding="utf-8")
    if path.suffix == ".csv":
        return [[_as_number(cell) for cell in line.split(",")] for line in text.splitlines()]
    return json.loads(text) if path.suffix == ".json" else text.splitlines()


def _as_number(cell: str) -> float | str:
    return float(cell) if re.fullmatch(r"-?\d+(\.\d+(e[-+]\d+)?|e-\d+)", cell) else cell
