"""The entries of an XML or JSON file as a label table, within the limits on its size."""

from collections.abc import Sequence
from pathlib import Path

from wakeful.errors import WakefulError
from wakeful.recordings.labels.tables.table import LabelTable
from wakeful.recordings.tables import MAX_COLUMNS, MAX_ROWS

# Both were chosen by judgement, far above what a night's scoring needs.
MAX_NESTING = 32
MAX_CELLS = 20 * MAX_ROWS


def entry_table(
    path: Path, names: Sequence[str], rows: list[list[str]], epoch_s: float | None = None
) -> LabelTable:
    if not rows:
        raise WakefulError(f"{path}: it holds no labels. Check that it is the right file.")
    if len(rows) > MAX_ROWS or len(names) > MAX_COLUMNS or len(rows) * len(names) > MAX_CELLS:
        raise too_large(path)
    numbered = list(enumerate(rows, 1))
    return LabelTable(path, list(names), numbered, delimiter="", row_word="entry", epoch_s=epoch_s)


def too_large(path: Path) -> WakefulError:
    return WakefulError(
        f"{path}: it has over {MAX_ROWS:,} entries, {MAX_COLUMNS:,} fields or {MAX_NESTING} levels "
        "of nesting, the limits. Check that it is the right file."
    )
