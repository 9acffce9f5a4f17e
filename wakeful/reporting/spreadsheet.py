"""Tables as CSV in which a user's text stays text."""

import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def csv_text(table: pd.DataFrame, separator: str = ",") -> str:
    """Write CSV. A cell that a spreadsheet would run as a formula gets a leading apostrophe."""
    safe = table.rename(columns=_as_text).map(_as_text)
    return str(safe.to_csv(sep=separator, index=False, lineterminator="\n"))


def _as_text(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell
