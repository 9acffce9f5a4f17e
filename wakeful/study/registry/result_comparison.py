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

# Chosen by judgement, to let another processor's rounding pass.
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

Keys = tuple[str | int, ...]
"""The way to a value inside a file."""


@dataclass
class Comparison:
    """A record of what differs between the recorded results and the recomputed ones."""

    recorded: Path
    recomputed: Path
    differences: list[str] = field(default_factory=list)
    within_tolerance: list[str] = field(default_factory=list)
    """The files with other bytes, but the same decisions and all but the same numbers."""
    largest_deviation: float = 0.0
    """Among the numbers within the tolerance, measured as it is."""

    def compare_file(self, name: str) -> None:
        old, new = self.recorded / name, self.recomputed / name
        if not old.is_file():
            found = [" is missing from the record."]
        elif not new.is_file():
            found = [" is not made again."]
        elif new.suffix in _DRAWINGS or file_digest(old) == file_digest(new):
            return
        else:
            try:
                _check_checksum(old)
                found = list(self._compare(_content(old), _content(new), new.name, ()))
            except (OSError, ValueError, RecursionError):
                found = [" is damaged, or was edited."]
        if not found:
            self.within_tolerance.append(f"results/{name}")
        self.differences += [f"results/{name}{each}" for each in found[:MOST_PER_FILE]]
        if more := len(found[MOST_PER_FILE:]):
            self.differences.append(f"results/{name} differs in {more:,} more places.")

    def _compare(self, old: Any, new: Any, file: str, keys: Keys) -> Iterator[str]:
        if old == new or _is_uncompared(file, keys):
            return
        if isinstance(old, list) and isinstance(new, list):
            old, new = dict(enumerate(old, 1)), dict(enumerate(new, 1))
        if isinstance(old, dict) and isinstance(new, dict):
            for key in old | new:
                was, now = old.get(key, _ABSENT), new.get(key, _ABSENT)
                yield from self._compare(was, now, file, (*keys, key))
        elif not self._is_close(old, new, _tolerance(file, keys)):
            where = f", {'.'.join(map(str, keys))}" if keys else ""
            yield f"{where}: recorded {_shown(old)}, recomputed {_shown(new)}."

    def _is_close(self, old: Any, new: Any, allowed: float) -> bool:
        if isinstance(old, str) and isinstance(new, str):
            return _differing_parts(old, new) <= self._rounded_apart
        if not (isinstance(old, float) and isinstance(new, float)):
            return False
        deviation = abs(old - new) / max(1, abs(new))
        if deviation <= TOLERANCE:
            self.largest_deviation = max(self.largest_deviation, deviation)
        return deviation <= allowed or (math.isnan(old) and math.isnan(new))

    @cached_property
    def _rounded_apart(self) -> set[tuple[str, str]]:
        """Find the numbers that the recorded and the recomputed models print differently.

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
            for was, now in _differing_parts(*texts):
                if _NUMBER.fullmatch(was) and _NUMBER.fullmatch(now):
                    pairs.add((was, now))
        return pairs


def compare_results(recorded: Path, recomputed: Path) -> Comparison:
    """Compare every file. Labels, counts and words must be the same, and numbers close."""
    comparison = Comparison(recorded, recomputed)
    # Scores first, since a reader looks for those.
    names = sorted(file_names(recorded) | file_names(recomputed), key=lambda n: (n.count("/"), n))
    for name in names:
        if name != "environment.json":
            comparison.compare_file(name)
    return comparison


def file_names(folder: Path) -> set[str]:
    """List a folder's files, without the hidden ones that systems and editors leave."""
    files = (path for path in folder.rglob("[!.]*") if path.is_file() and path.name != "Thumbs.db")
    return {path.relative_to(folder).as_posix() for path in files}


def _is_uncompared(file: str, keys: Keys) -> bool:
    # The first key of metrics.json is an experiment's name, which can be any word.
    return file != "metrics.json" and len(keys) == 1 and keys[0] in _UNCOMPARED_KEYS


def _tolerance(file: str, keys: Keys) -> float:
    if file == "model.json" and keys[:1] == ("profile",):
        return PROFILE_TOLERANCE
    return TOLERANCE


def _shown(value: Any) -> str:
    return "nothing" if value is _ABSENT else f"{value!r:.120}"


def _differing_parts(old: str, new: str) -> set[tuple[str, str]]:
    """Pair the numbers, and the pieces of text between them, that differ."""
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
        return [list(map(_as_number, line.split(","))) for line in text.splitlines()]
    return json.loads(text) if path.suffix == ".json" else text.splitlines()


def _as_number(cell: str) -> float | str:
    return float(cell) if re.fullmatch(r"-?\d+(\.\d+(e[-+]\d+)?|e-\d+)", cell) else cell
