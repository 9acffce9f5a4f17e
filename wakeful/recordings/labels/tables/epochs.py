"""Rows of a label table that are placed by the number of their epoch."""

import re
from collections import Counter
from itertools import pairwise

from wakeful.recordings.labels.dialects.hypnograms import USUAL_EPOCHS_S, epoch_length, epoch_spans
from wakeful.recordings.labels.settings import LabelSettings
from wakeful.recordings.labels.tables import columns
from wakeful.recordings.labels.tables.cells import SECONDS_IN, Numbers, read_times
from wakeful.recordings.labels.tables.columns import counts_epochs, unit_of
from wakeful.recordings.labels.tracks import NeedsSetting, RowSpans, Span
from wakeful.recordings.recording import Recording
from wakeful.recordings.tables import Table


def spans_by_epoch(
    table: Table,
    column: int | None,
    recording: Recording | None,
    settings: LabelSettings,
    warnings: list[str],
) -> RowSpans:
    numbers = list(range(len(table.rows))) if column is None else _epoch_numbers(table, column)
    first = min(*numbers, 1)
    if min(numbers) > 1:
        warnings.append(f"{table.path.name}: epochs were taken to be counted from 1.")
    positions = [number - first for number in numbers]
    steps = [b - a for a, b in pairwise(positions)]
    duration, end = (columns.time_column(table, each) for each in (columns.DURATION, columns.END))
    if duration is not None:
        unit_s = 1 if counts_epochs(table, duration) else unit_of(table, duration, None, settings)
        cells = read_times(table, duration, unit_s, Numbers(table, [duration]))
        lengths = [max(cell.seconds, 0) if cell else 0 for cell in cells]
        # Where a row runs up to the next, its duration shows how long an epoch is.
        ratios = Counter(n / step for n, step in zip(lengths, steps, strict=False) if step > 0 < n)
        per_epoch = max(ratios, key=lambda one: (ratios[one], one), default=None)
        has_unit = bool(set(table.keys[duration].split("_")) & set(SECONDS_IN))
        if counts_epochs(table, duration) or (per_epoch == 1 and not has_unit):
            return _runs(table, positions, lengths, recording, settings, warnings)
        if any(lengths):
            epoch_s = settings.epoch_s or (per_epoch if per_epoch in USUAL_EPOCHS_S else None)
            if epoch_s is None and recording is not None:
                raise NeedsSetting(
                    f"{table.path}: its durations do not show how long an epoch is. Set "
                    "labels.epoch_s in params.yaml."
                )
            settings = settings.model_copy(update={"epoch_s": epoch_s or USUAL_EPOCHS_S[0]})
            counts = [length / (settings.epoch_s or 1) for length in lengths]
            return _runs(table, positions, counts, recording, settings, warnings)
    if end is not None and (counts_epochs(table, end) or settings.time == "epoch"):
        lasts = [number - first for number in _epoch_numbers(table, end)]
        is_included = not any(a == b for a, b in zip(lasts, positions[1:], strict=False))
        counts = [max(b - a + is_included, 0) for a, b in zip(positions, lasts, strict=True)]
        return _runs(table, positions, counts, recording, settings, warnings)
    skips = sum(step > 1 for step in steps) * 2 > len(steps) and min(steps) > 0
    if skips and settings.end == "auto":
        raise NeedsSetting(
            f"{table.path}: most rows skip epochs. Either each label lasts until the next row, or "
            "the epochs between are unscored. Set labels.end in params.yaml to next_row or "
            "one_epoch."
        )
    if settings.end == "next_row":
        return _runs(table, positions, [*steps, 1], recording, settings, warnings)
    spans, timing = epoch_spans(table.path, positions, recording, settings, warnings)
    return RowSpans(list(spans), timing)


def _runs(
    table: Table,
    positions: list[int],
    counts: list[float] | list[int],
    recording: Recording | None,
    settings: LabelSettings,
    warnings: list[str],
) -> RowSpans:
    """Rows that each stand for `counts` epochs."""
    runs = [(at, count if count > 0 else 1) for at, count in zip(positions, counts, strict=True)]
    n_epochs = max(round(max(at + count for at, count in runs)), 1)
    epoch_s = epoch_length(table.path, n_epochs, recording, settings, warnings)
    spans: list[Span | None] = [(at * epoch_s, count * epoch_s) for at, count in runs]
    return RowSpans(spans, f"runs of epochs of {epoch_s:g} s from the recording's start")


def _epoch_numbers(table: Table, column: int) -> list[int]:
    for line, cells in table.rows:
        if not re.fullmatch(r"\d{1,7}([.,]0{1,2})?", cells[column], re.ASCII):
            raise table.error(line, f"'{cells[column][:40]}' is no epoch number. Correct it.")
    return [int(re.split("[.,]", cell)[0]) for cell in table.cells(column)]
