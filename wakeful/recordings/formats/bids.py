"""What a BIDS data set says beside a recording: types, bad channels, filters and reference."""

import json
from dataclasses import replace
from pathlib import Path

from wakeful.errors import WakefulError
from wakeful.recordings.channels.header_text import cutoff_hz, reference_name
from wakeful.recordings.channels.units import is_unstated
from wakeful.recordings.formats.stored import TYPES_BY_WORD, Stored, StoredChannel
from wakeful.recordings.tables import read_table
from wakeful.text import read_text


def apply_bids_files(path: Path, stored: Stored) -> None:
    """Amend `stored` by the `_eeg.json` and `_channels.tsv` files that lie beside it."""
    if not path.stem.endswith("_eeg"):
        return
    if (settings := path.with_suffix(".json")).is_file():
        _apply_settings(settings, stored)
    if (table := path.with_name(path.stem.removesuffix("_eeg") + "_channels.tsv")).is_file():
        _apply_channel_table(table, stored)


def _apply_settings(path: Path, stored: Stored) -> None:
    try:
        reference = str(json.loads(read_text(path)).get("EEGReference", ""))
    except (ValueError, AttributeError, RecursionError):
        stored.warnings.append(f"{path.name} is not a JSON object, and was left out.")
        return
    if reference_name(reference):
        stored.channels = [replace(one, reference=reference) for one in stored.channels]
    stored.files.append(path)


def _apply_channel_table(path: Path, stored: Stored) -> None:
    try:
        table = read_table(path, lambda keys: {"name", "type"} <= set(keys))
    except WakefulError:
        table = None
    if table is None:
        stored.warnings.append(f"{path.name} has no readable name and type columns.")
        return
    rows = [dict(zip(table.keys, cells, strict=True)) for _, cells in table.rows]
    by_name = {row["name"].casefold(): row for row in rows}
    for index, channel in enumerate(stored.channels):
        if row := by_name.get(channel.label.casefold()):
            stored.channels[index] = _with_row(channel, row)
    if bad := [channel.label for channel in stored.channels if channel.marked_bad]:
        stored.warnings.append(f"{path.name} marks as bad: {', '.join(bad)}.")
    stored.files.append(path)


def _with_row(channel: StoredChannel, row: dict[str, str]) -> StoredChannel:
    high, low = cutoff_hz(row.get("low_cutoff")), cutoff_hz(row.get("high_cutoff"))
    # Early versions of the standard had the two columns the other way round.
    if high and low and high > low:
        high, low = low, high
    reference = row.get("reference", "")
    return replace(
        channel,
        type=TYPES_BY_WORD.get(row["type"].lower(), channel.type),
        unit=row.get("units", "") if is_unstated(channel.unit) else channel.unit,
        marked_bad=channel.marked_bad or row.get("status", "").lower() == "bad",
        pass_band_hz=(high or channel.pass_band_hz[0], low or channel.pass_band_hz[1]),
        reference=reference if reference_name(reference) else channel.reference,
    )
