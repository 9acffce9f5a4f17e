"""Manifests: tables that say whose recording each file is, and where its labels are."""

import difflib
import os
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path, PureWindowsPath
from typing import Any

from wakeful.errors import WakefulError, suggest
from wakeful.recordings.channels.units import voltage_unit
from wakeful.recordings.tables import Table, column_key, read_table, readings

_COLUMNS = {
    "path": ("path", "file_path", "filepath", "file", "filename", "file_name", "recording"),
    "subject": ("subject", "subject_id", "participant", "participant_id", "subj", "sub"),
    "session": ("session", "session_id", "ses"),
    "label": ("label", "state"),
    "labels": ("labels", "label_file", "labels_file", "label_files"),
    "cnt_bits": ("cnt_bits",),
    "unit": ("unit",),
    "force_unit": ("force_unit",),
    "sampling_rate_hz": ("sampling_rate_hz",),
}
_TIMES = {"onset", "epoch"}
_LARGEST_UNASKED_BYTES = 16 << 20
_EMPTY = {"", "n/a", "#n/a", "nan", "null"}


@dataclass(frozen=True)
class ManifestRow:
    """A recording to take in."""

    path: Path
    subject: str
    session: str = ""
    label: str | None = None
    """One state for the whole recording."""
    label_files: tuple[Path, ...] = ()
    reading: dict[str, Any] = field(default_factory=dict, hash=False)
    """This file's own `ReadingSettings`."""
    origin: str = ""
    """Where the entry came from, such as "recordings.csv, line 3"."""
    is_inferred: bool = False
    """Whether its session was guessed from its name, and not given in a manifest."""


def is_manifest(path: Path) -> bool:
    """Tell whether a table in a folder is meant as a manifest, though it may have mistakes."""
    if path.stem.casefold() in ("manifest", "recordings"):
        return True
    found = False
    with suppress(WakefulError, OSError):
        if path.stat().st_size <= _LARGEST_UNASKED_BYTES:
            head = chain.from_iterable(islice(rows, 10) for _, rows in readings(path))
            for _, cells in list(head):
                keys = list(map(column_key, cells))
                # A table of labels for several recordings has these columns too, and times.
                found |= _is_header(keys) and not any(key.split("_")[0] in _TIMES for key in keys)
    return found


def _has_paths(keys: Sequence[str]) -> bool:
    return any(key in _COLUMNS["path"] for key in keys)


def _is_header(keys: Sequence[str]) -> bool:
    return _has_paths(keys) and any(key in _COLUMNS["subject"] for key in keys)


def read_manifest(path: Path) -> list[ManifestRow]:
    """Read every row of a manifest, whether or not its files exist."""
    path = Path(path)
    table = read_table(path, _is_header)
    if table is None:
        lacking = "subject" if read_table(path, _has_paths) else "path"
        raise WakefulError(
            f"{path}: it has no '{lacking}' column. A manifest needs a header row with path and "
            "subject, and may have session, and label or labels."
        )
    columns = {name: table.find(*keys) for name, keys in _COLUMNS.items()}
    _check_spelling(table, columns)
    entries = []
    spellings: dict[str, str] = {}
    for line, cells in table.rows:
        row = {name: "" if at is None else cells[at] for name, at in columns.items()}
        row = {name: "" if text.casefold() in _EMPTY else text for name, text in row.items()}
        for needed in ("path", "subject"):
            if not row[needed]:
                raise table.error(line, f"the {needed} is empty. Fill it in, or remove the row.")
        subject = " ".join(unicodedata.normalize("NFKC", row["subject"]).split())
        # Spreadsheets and pandas write 12 as 12.0.
        subject, session = (re.sub(r"^(\d+)\.0$", r"\1", one) for one in (subject, row["session"]))
        entries.append(
            ManifestRow(
                path=_locate(path.parent, row["path"]),
                # S01 and s01 are one person; as two, they would leak between folds.
                subject=spellings.setdefault(subject.casefold(), subject),
                session=session,
                label=row["label"] or None,
                label_files=_label_files(path.parent, row["labels"]),
                reading=_reading(table, line, row),
                origin=f"{path.name}, line {line}",
            )
        )
    if not entries:
        raise WakefulError(f"{path}: it lists no recordings. Add a row for each.")
    return entries


def _check_spelling(table: Table, columns: dict[str, int | None]) -> None:
    """Other columns are the user's own, but a misspelt `label` would lose every label."""
    absent = [name for name in ("session", "label") if columns[name] is None]
    if columns["labels"] is not None and "label" in absent:
        absent.remove("label")
    for index, key in enumerate(table.keys):
        near = difflib.get_close_matches(key, absent, n=1, cutoff=0.8)
        if near and index not in columns.values():
            raise WakefulError(
                f"{table.path}: the column '{table.names[index]}' is unknown. "
                f"{suggest(key, near)} If not, give it a name less like that."
            )


def _reading(table: Table, line: int, row: dict[str, str]) -> dict[str, Any]:
    reading: dict[str, Any] = {}
    if row["cnt_bits"]:
        if not re.fullmatch(r"(16|32)([.,]0+)?", row["cnt_bits"]):
            raise table.error(line, f"cnt_bits is '{row['cnt_bits']}'. Use 16, 32 or nothing.")
        reading["cnt_bits"] = int(row["cnt_bits"][:2])
    for key in ("unit", "force_unit"):
        if row[key]:
            reading[key] = voltage_unit(row[key])
            if reading[key] is None:
                raise table.error(line, f"the unit is '{row[key]}'. Use V, mV, uV, nV or nothing.")
    if rate := row["sampling_rate_hz"]:
        if not re.fullmatch(r"[1-9]\d{0,4}(?:[.,]\d{1,2}|\.\d{4,})?", rate, re.ASCII):
            raise table.error(line, f"sampling_rate_hz is '{rate}'. Write a number such as 250.")
        reading["sampling_rate_hz"] = float(rate.replace(",", "."))
    return reading


def _label_files(folder: Path, cell: str) -> tuple[Path, ...]:
    if cell and os.path.isfile(whole := _locate(folder, cell)):  # noqa: PTH113 (never raises)
        return (whole,)
    return tuple(_locate(folder, part.strip()) for part in re.split("[;|]", cell) if part.strip())


def _locate(folder: Path, written: str) -> Path:
    """Find the file meant, also when the path was written on Windows or macOS."""
    plain = folder / os.path.expanduser(written.strip('"').replace("\\", "/"))  # noqa: PTH111
    if os.path.exists(plain):  # noqa: PTH110 (never raises)
        return plain
    windows = PureWindowsPath(written)
    # A drive's path from another machine is tried from the manifest's folder down. It must keep
    # that folder's name, or a missing S2/rest.edf could be taken to be S1's.
    tails = [windows.parts]
    if windows.anchor:
        here = _fold(folder.absolute().name)
        tails = [windows.parts[i + 1 :] for i, p in enumerate(windows.parts) if _fold(p) == here]
    return next(filter(None, (_match_case(folder, tail) for tail in tails)), plain)


def _match_case(folder: Path, parts: Sequence[str]) -> Path | None:
    for part in parts:
        try:
            alike = [other for other in folder.iterdir() if _fold(other.name) == _fold(part)]
        except OSError:
            return None
        if part != ".." and len(alike) != 1:
            return None
        folder = folder / part if part == ".." else alike[0]
    return folder


def _fold(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()
