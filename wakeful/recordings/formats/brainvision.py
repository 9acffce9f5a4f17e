"""BrainVision: a text header, a text file of markers, and the samples."""

import re
from contextlib import suppress
from datetime import datetime
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

import numpy as np

from wakeful.errors import WakefulError
from wakeful.recordings.channels.header_text import pass_band
from wakeful.recordings.formats.layout import Layout
from wakeful.recordings.formats.stored import (
    FlatReader,
    Stored,
    StoredChannel,
    Timeline,
    check_channel_count,
    check_rate,
    companion,
    damaged,
)
from wakeful.text import MAX_TEXT_BYTES, decode_field, read_text

_DTYPES = {"int_16": "i2", "uint_16": "u2", "int_32": "i4", "ieee_float_32": "f4"}
NEW_SEGMENT = "New Segment"
MARKER_TIME = "%Y%m%d%H%M%S%f"
_FILTER_ROW = re.compile(
    r"(?P<number>\d{1,4})\s(?:.{0,80}\d ?[^\s\d]{0,2}V\s)?\s*"
    r"(?P<high>[\d.]+|DC|Off)\s+(?P<low>[\d.]+|Off)\s"
)

Sections = dict[str, dict[str, str]]


class _Samples(NamedTuple):
    length: int
    read: FlatReader
    limits: tuple[int, int] | None = None
    """The lowest and highest number that the file can hold."""
    is_cut_short: bool = False


class _Marker(NamedTuple):
    at: int
    length: int
    """Both count samples."""
    text: str
    starts_segment: bool
    when: datetime | None


def read_brainvision(path: Path) -> Stored:
    header = _sections(path)
    common = header.get("common infos", {})
    try:
        n_channels = int(common["numberofchannels"])
        check_channel_count(path, n_channels)
        rate_hz = 1e6 / float(common["samplinginterval"].replace(",", "."))
        entries = [_fields(header["channel infos"][f"ch{i + 1}"], 4) for i in range(n_channels)]
        gains = [float(entry[2] or 1) for entry in entries]
    except KeyError as error:
        raise damaged(path, f"its header lacks the entry {error}") from error
    check_rate(path, rate_hz)
    is_cut = common.get("segmentationtype", "").lower() in ("markerbased", "fixtime")
    if is_cut or common.get("datatype", "timedomain").lower() != "timedomain":
        raise WakefulError(f"{path}: it holds spectra or epochs. Export the continuous recording.")
    data_file = _named_file(path, common.get("datafile", ""), ".eeg")
    if data_file is None:
        raise WakefulError(f"{path}: its data file, {path.stem}.eeg, is missing. Put it beside it.")
    samples = _samples(path, data_file, header, gains)
    n_samples, warnings = samples.length, []
    if samples.is_cut_short:
        warnings.append(f"{data_file.name} is cut short, after {n_samples} samples.")
    marker_file = _named_file(path, common.get("markerfile", ""), ".vmrk")
    if marker_file is None and common.get("markerfile"):
        warnings.append(f"{path.stem}.vmrk is missing, so markers and pauses are lost.")
    markers = _markers(marker_file) if marker_file else []
    starts = {each.at: each.when for each in markers if each.starts_segment}
    start = starts.get(0)
    timeline = Timeline(
        rate_hz,
        n_samples,
        {at: (t - start).total_seconds() if t and start else None for at, t in starts.items()},
    )
    bands = _pass_bands(path)
    channels = []
    for number, (entry, gain) in enumerate(zip(entries, gains, strict=True), 1):
        rails = None
        if samples.limits:
            low, high = sorted(end * gain for end in samples.limits)
            rails = (low, high)
        band = bands.get(number, (None, None))
        channels.append(
            StoredChannel(
                entry[0],
                entry[3] or "uV",
                rate_hz,
                n_samples,
                rails=rails,
                pass_band_hz=band,
                reference=entry[1],
            )
        )
    return Stored(
        format="BrainVision",
        files=[file for file in (path, data_file, marker_file) if file],
        channels=channels,
        segments=timeline.segments,
        read=samples.read,
        annotations=[
            timeline.annotation(each.at, each.length, each.text)
            for each in markers
            if each.at or not each.starts_segment
        ],
        start=start,
        warnings=warnings,
    )


def _sections(path: Path) -> Sections:
    if path.stat().st_size > MAX_TEXT_BYTES:
        raise damaged(path, f"it is larger than {MAX_TEXT_BYTES >> 20} MiB")
    sections: Sections = {}
    entries: dict[str, str] = {}
    # Line by line, since comments are often in another code page than the entries.
    for line in (decode_field(line).strip() for line in path.read_bytes().splitlines()):
        if line.startswith("["):
            entries = sections.setdefault(line.strip("[]").lower(), {})
        elif "=" in line and not line.startswith(";"):
            key, _, value = line.partition("=")
            entries[key.strip().lower()] = value.strip()
    return sections


def _pass_bands(path: Path) -> dict[int, tuple[float | None, float | None]]:
    """Read each channel's band, by number, from the tables of filters in the comment."""
    bands: dict[int, tuple[float | None, float | None]] = {}
    heading = None
    for line in map(decode_field, path.read_bytes().splitlines()):
        if line.startswith("#") or not line.strip():
            heading = re.search(r"Low Cutoff \[(s|Hz)\]\s+High Cutoff \[Hz\]", line)
        elif heading and (row := _FILTER_ROW.match(line)):
            band = pass_band(f"HP:{row['high']}{heading[1]} LP:{row['low']}")
            highs, lows = zip(band, bands.get(int(row["number"]), band), strict=True)
            bands[int(row["number"])] = (
                max(filter(None, highs), default=None),
                min(filter(None, lows), default=None),
            )
    return bands


def _fields(entry: str, at_least: int) -> list[str]:
    fields = [field.replace("\\1", ",").strip() for field in entry.split(",")]
    return fields + [""] * (at_least - len(fields))


def _named_file(path: Path, written: str, usual_suffix: str) -> Path | None:
    # Renaming the files leaves the old names inside, where they may now mean another's data.
    name = PureWindowsPath(written.replace("$b", path.stem))
    found = companion(path, path.stem + (name.suffix or usual_suffix), name.name)
    return None if found == path else found


def _samples(path: Path, data_file: Path, header: Sections, gains: list[float]) -> _Samples:
    common, binary = header["common infos"], header.get("binary infos", {})
    by_channel = common.get("dataorientation", "").lower() == "vectorized"
    if common.get("dataformat", "").lower() == "ascii":
        return _text_samples(data_file, header.get("ascii infos", {}), gains, by_channel)
    kind = _DTYPES.get(binary.get("binaryformat", "int_16").lower())
    if kind is None:
        raise damaged(path, f"its BinaryFormat, {binary['binaryformat']}, is unknown")
    dtype = (">" if binary.get("usebigendianorder", "").lower() == "yes" else "<") + kind
    n_samples, rest = divmod(data_file.stat().st_size, int(kind[1]) * len(gains))
    claimed = int(common.get("datapoints") or 0)
    if by_channel and (rest or claimed not in (0, n_samples)):
        raise damaged(data_file, f"it is not of the size that {path.name} claims")
    layout = Layout(data_file, 0, dtype, [n_samples if by_channel else 1] * len(gains))
    limits = None if kind == "f4" else (int(np.iinfo(kind).min), int(np.iinfo(kind).max))
    is_cut_short = rest > 0 or claimed > n_samples
    return _Samples(
        min(n_samples, claimed or n_samples), layout.scaled(gains), limits, is_cut_short
    )


def _text_samples(
    path: Path, options: dict[str, str], gains: list[float], by_channel: bool
) -> _Samples:
    text = read_text(path).replace(options.get("decimalsymbol") or ".", ".").replace(",", " ")
    lines = text.splitlines()[int(options.get("skiplines", 0)) :]
    skip = int(options.get("skipcolumns", 0))
    data = np.array([np.array(line.split()[skip:], float) for line in lines if line.strip()])
    data = data if by_channel else data.T
    if len(data) != len(gains):
        raise damaged(path, f"it holds {len(data)} channels, not {len(gains)}")
    data *= np.array(gains)[:, None]
    return _Samples(data.shape[1], lambda channels, start, stop: data[list(channels), start:stop])


def _markers(path: Path) -> list[_Marker]:
    markers = []
    for key, entry in _sections(path).get("marker infos", {}).items():
        kind, text, position, size, _, stamp, *_ = _fields(entry, 6)
        if not re.fullmatch(r"-?\d{1,15}", position) or not re.fullmatch(r"\d{0,15}", size):
            raise damaged(path, f"its marker {key} has no valid position")
        when = None
        with suppress(ValueError):
            when = datetime.strptime(stamp, MARKER_TIME)
        length = int(size) if int(size or 0) > 1 else 0
        at, text = max(int(position) - 1, 0), f"{kind}/{text}".strip("/")
        markers.append(_Marker(at, length, text, kind.startswith(NEW_SEGMENT), when))
    return markers
