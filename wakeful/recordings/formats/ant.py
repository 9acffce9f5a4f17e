"""ANT Neuro CNT, through the optional antio, with its `.evt` events and `.seg` pauses."""

from datetime import datetime, timedelta
from functools import partial
from importlib.util import find_spec
from itertools import pairwise
from pathlib import Path

from wakeful.errors import WakefulError
from wakeful.recordings.formats.isolation import IsolatedReader
from wakeful.recordings.formats.stored import (
    Stored,
    StoredChannel,
    Timeline,
    check_channel_count,
    check_rate,
    companion,
    damaged,
)
from wakeful.text import read_text

_DAY_ZERO = datetime(1899, 12, 30)


def read_ant(path: Path) -> Stored:
    if find_spec("antio") is None:
        raise WakefulError(
            f"{path}: it is an ANT Neuro recording, which needs the antio package. "
            "Install it with: pip install 'wakeful[ant]'"
        )
    reader = IsolatedReader("ant", path)
    found = reader.description
    rate_hz, n_samples = float(found["rate_hz"]), found["n_samples"]
    check_channel_count(path, len(found["labels"]))
    check_rate(path, rate_hz)
    start = datetime.fromisoformat(found["start"]) if found["start"] else None
    events, pauses = (companion(path, path.stem + suffix) for suffix in (".evt", ".seg"))
    warnings = []
    if events is None or not path.with_suffix(".evt").is_file():
        warnings.append(
            f"{path.stem}.evt is missing, so annotations are lost. Copy it beside the recording, "
            "with the .seg file if the recording was paused."
        )
    if pauses:
        breaks = _read_pauses(pauses, start, n_samples)
    else:
        # The amplifier measures impedance as each stretch ends, and again as the next begins.
        checks = sorted(sample for sample, _, text in found["events"] if text == "impedance")
        breaks = {b: None for a, b in pairwise(checks) if b - a < rate_hz / 10 and 0 < a < b}
        if breaks:
            warnings.append(
                f"{path.stem}.seg is missing, so the lengths of the pauses are unknown. "
                "Copy it beside the recording."
            )
    timeline = Timeline(rate_hz, n_samples, breaks)
    annotations = [timeline.annotation(*event) for event in found["events"]]
    for lost in found["disconnections"]["start"]:
        back = min((at for at in found["disconnections"]["stop"] if at >= lost), default=n_samples)
        annotations.append(timeline.annotation(lost, back - lost, "BAD_disconnection"))
    return Stored(
        "ANT Neuro CNT",
        [file for file in (path, events, pauses) if file],
        [
            StoredChannel(label, unit, rate_hz, n_samples)
            for label, unit in zip(found["labels"], found["units"], strict=True)
        ],
        timeline.segments,
        partial(reader.read, len(found["labels"])),
        annotations,
        start,
        warnings=warnings,
    )


def _read_pauses(path: Path, start: datetime | None, n_samples: int) -> dict[int, float | None]:
    """Each line gives a later stretch's start, in days and a fraction of a second, and length."""
    breaks: dict[int, float | None] = {}
    lines = [line.split() for line in read_text(path).splitlines() if "=" not in line]
    first = n_samples
    try:
        for days, fraction, length in reversed(list(filter(None, lines))):
            first -= int(length)
            began = _DAY_ZERO + timedelta(seconds=round(float(days) * 86_400) + float(fraction))
            breaks[first] = (began - start).total_seconds() if start else None
    except (ValueError, OverflowError) as error:
        raise damaged(path, "it is not a list of segments") from error
    if first < 0:
        raise damaged(path, "its segments are longer than the recording")
    return breaks
