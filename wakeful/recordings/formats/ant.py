"""ANT Neuro CNT, through the optional antio, with its `.evt` events and `.seg` pauses."""

from datetime import datetime, timedelta
from importlib.util import find_spec
from pathlib import Path

from wakeful.errors import WakefulError
from wakeful.recordings.formats.isolated.process import IsolatedReader
from wakeful.recordings.formats.library_formats import to_stored
from wakeful.recordings.formats.stored import (
    Stored,
    check_rate,
    damaged,
)
from wakeful.text import read_text

_DAY_ZERO = datetime(1899, 12, 30)
# antio never frees the samples that it hands over.
_LEAK_ALLOWANCE_BYTES = 256 << 20


def read_ant(path: Path) -> Stored:
    if find_spec("antio") is None:
        raise WakefulError(
            f"{path}: it is an ANT Neuro recording, which needs the antio package. "
            "Install it with: pip install antio"
        )
    reader = IsolatedReader("ant", path, restart_after_bytes=_LEAK_ALLOWANCE_BYTES)
    found = reader.description
    rate_hz, n_samples = float(found["rate_hz"]), found["n_samples"]
    check_rate(path, rate_hz)
    start = datetime.fromisoformat(found["start"]) if found["start"] else None
    # The library looks for exactly these names.
    events, pauses = path.with_suffix(".evt"), path.with_suffix(".seg")
    warnings = []
    if not events.is_file():
        warnings.append(
            f"{events.name} is missing, so annotations are lost. Copy it beside the recording, "
            "with the .seg file if the recording was paused."
        )
    # The amplifier measures impedance as each segment begins and ends.
    checks = sorted(sample for sample, _, text in found["events"] if text == "impedance")
    breaks = _read_pauses(pauses, start, n_samples) if pauses.is_file() else {}
    if not pauses.is_file() and len(checks) > 1 and checks[1] < n_samples - rate_hz:
        breaks = {checks[1]: None}
        warnings.append(
            f"{pauses.name} is missing, and the recording seems paused at {checks[1] / rate_hz:g} "
            "s. Later pauses are unknown, and later annotations are lost or misplaced. Copy it "
            "beside the recording."
        )
    for lost in found["disconnections"]["start"]:
        back = min((at for at in found["disconnections"]["stop"] if at >= lost), default=n_samples)
        found["events"].append((lost, back - lost, "BAD_disconnection"))
    files = [file for file in (events, pauses) if file.is_file()]
    found |= {"rate_hz": rate_hz, "breaks": breaks, "files": files, "warnings": warnings}
    return to_stored(path, "ANT Neuro CNT", found, reader)


def _read_pauses(path: Path, start: datetime | None, n_samples: int) -> dict[int, float | None]:
    """Each line gives a later segment's start, in days and a fraction of a second, and length."""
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
