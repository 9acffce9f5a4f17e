"""The channel types that a BIDS data set states beside a recording."""

from dataclasses import replace
from pathlib import Path

from wakeful.errors import WakefulError
from wakeful.recordings.formats.stored import STATED_TYPES, Stored
from wakeful.recordings.tables import read_table
from wakeful.recordings.units import is_unstated


def apply_channel_table(path: Path, stored: Stored) -> None:
    table_path = path.with_name(path.stem.removesuffix("_eeg") + "_channels.tsv")
    if not path.stem.endswith("_eeg") or not table_path.is_file():
        return
    try:
        table = read_table(table_path, lambda keys: {"name", "type"} <= set(keys))
    except WakefulError:
        table = None
    if table is None:
        stored.warnings.append(f"{table_path.name} has no readable name and type columns.")
        return
    rows = [dict(zip(table.keys, cells, strict=True)) for _, cells in table.rows]
    by_name = {row["name"].casefold(): row for row in rows}
    for index, channel in enumerate(stored.channels):
        if row := by_name.get(channel.label.casefold()):
            stored.channels[index] = replace(
                channel,
                type=STATED_TYPES.get(row["type"].lower(), channel.type),
                unit=row.get("units", "") if is_unstated(channel.unit) else channel.unit,
            )
    if bad := [row["name"] for row in rows if row.get("status", "").lower() == "bad"]:
        stored.warnings.append(f"{table_path.name} marks as bad: {', '.join(bad)}.")
    stored.files.append(table_path)
