"""Small files written byte by byte from the formats' definitions, with any fault one likes."""

import struct
from pathlib import Path

import numpy as np

from wakeful.recordings.description import inspect_file
from wakeful.recordings.recording import Recording, Segment


def wave(n_channels, n_samples, std=300.0, seed=0):
    """Whole numbers that vary as smoothly as EEG does."""
    noise = np.random.default_rng(seed).normal(size=(n_channels, n_samples + 19))
    smooth = np.array([np.convolve(row, np.hanning(20), "valid") for row in noise])
    return np.rint(smooth / smooth.std() * std).astype(int)


def _field(value, width):
    return (value if isinstance(value, bytes) else str(value).encode()).ljust(width)[:width]


def edf_bytes(
    signals,
    n_records,
    *,
    unit="uV",
    physical=None,
    lists=None,
    reserved=None,
    claimed=None,
    record_s=1,
    date="02.03.21",
    time="22.30.15",
    bdf=False,
):
    """`signals` maps labels to digital samples, and `lists` has each record's annotation bytes."""
    width, top = (3, 2**23) if bdf else (2, 2**15)
    pairs = list(signals.items() if isinstance(signals, dict) else signals)
    labels = [label for label, _ in pairs]
    bodies = [
        np.asarray(values, "<i4").view("u1").reshape(-1, 4)[:, :width].reshape(n_records, -1)
        for _, values in pairs
    ]
    if lists:
        size = max(map(len, lists)) // width * width + 2 * width
        padded = b"".join(one.ljust(size, b"\0") for one in lists)
        labels.append("BDF Annotations" if bdf else "EDF Annotations")
        bodies.append(np.frombuffer(padded, "u1").reshape(n_records, -1))
    n = len(labels)
    low, high = physical or (-top, top - 1)
    fixed = [
        (b"\xffBIOSEMI" if bdf else "0", 8),
        ("MRN-4711 F 02-MAY-1951 Patient_Name", 80),
        ("Startdate X X X X", 80),
        (date, 8),
        (time, 8),
        (256 * (n + 1), 8),
        (reserved or ("EDF+C" if lists else ""), 44),
        (n_records if claimed is None else claimed, 8),
        (record_s, 8),
        (n, 4),
    ]
    columns = [(labels, 16), ([""] * n, 80), ([unit] * n, 8)]
    columns += [([value] * n, 8) for value in (low, high, -top, top - 1)]
    columns += [([""] * n, 80), ([body.shape[1] // width for body in bodies], 8), ([""] * n, 32)]
    header = b"".join(_field(*pair) for pair in fixed)
    header += b"".join(_field(value, size) for values, size in columns for value in values)
    return header + np.hstack(bodies).tobytes()


def stamps(onsets_s):
    return [b"+%g\x14\x14\0" % onset_s for onset_s in onsets_s]


def annotation_edf(spans, **options):
    texts = b"".join(b"+%g\x15%g\x14%b\x14\0" % (at, n, text.encode()) for at, n, text in spans)
    return edf_bytes({}, 1, lists=[b"+0\x14\x14\0" + texts], record_s=0, **options)


def cnt_bytes(data, bits, *, claimed=None, events=(), table_type=2, junk=b"", block=1):
    """A Neuroscan file at 250 Hz and 0.5 µV a count. `events` are (sample, code, flags)."""
    n_channels, n_samples = data.shape
    start, frame = 900 + 75 * n_channels, n_channels * bits // 8
    blocks = data.reshape(n_channels, -1, block).transpose(1, 0, 2)
    body = blocks.astype(f"<i{bits // 8}").tobytes() + junk
    header = bytearray(start)
    header[:11] = b"Version 3.0"
    header[121:127] = "Müller".encode("latin-1")
    header[225:243] = b"03/02/21\0\0" + b"22:30:15"
    struct.pack_into("<H4xH", header, 370, n_channels, 250)
    struct.pack_into("<I", header, 864, n_samples if claimed is None else claimed)
    struct.pack_into("<I4xi", header, 886, start + len(body), block * bits // 8 if block > 1 else 1)
    for i in range(n_channels):
        struct.pack_into("<10s37xh10xf8xf", header, 900 + 75 * i, b"%d" % (i + 1), 0, 102.4, 1)
    table = b"".join(
        struct.pack("<HBBI", code, 0, flags, at if table_type == 3 else start + at * frame)
        + bytes(0 if table_type == 1 else 11)
        for at, code, flags in events
    )
    return bytes(header) + body + struct.pack("<BII", table_type, len(table), 0) + table


def put(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def blank(duration_s, **fields):
    """A recording without channels, for placing labels on."""
    return Recording(Path("night.edf"), "EDF", (), (Segment(0, duration_s),), None, **fields)


def whole(recording, channels=None):
    channels = range(len(recording.channels)) if channels is None else channels
    rate_hz = recording.channels[channels[0]].sampling_rate_hz
    return np.hstack(
        [
            recording.read(channels, index, 0, segment.n_samples(rate_hz))
            for index, segment in enumerate(recording.segments)
        ]
    )


def triples(annotations):
    return [(round(one.onset_s, 6), round(one.duration_s, 6), one.text) for one in annotations]


def spans(labels):
    return [(round(one.onset_s, 6), round(one.end_s, 6), one.state) for one in labels.intervals]


def describe(path, reading, labels):
    return inspect_file(path, reading, labels).found
