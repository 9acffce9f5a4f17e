"""A file's format, from its first bytes."""

import re
from pathlib import Path

from wakeful.errors import WakefulError
from wakeful.recordings.formats.text.structure import is_signal_text

WFDB_ANNOTATIONS = (".st", ".arousal", ".atr", ".ann")

MNE_FORMATS = {
    "gdf": "GDF",
    "nihon": "Nihon Kohden",
    "persyst": "Persyst",
    "egi": "EGI simple binary",
    "curry": "Curry",
    "nicolet": "Nicolet",
    "nedf": "Neuroelectrics NEDF",
    "eximia": "Nexstim eXimia",
    "bci2k": "BCI2000",
    "nsx": "Blackrock NSx",
}
"""These are the formats that MNE reads for us, by the ending of its `read_raw_` function."""

_SIGNATURES = (
    ("gdf", rb"GDF [12]\.\d"),
    ("edf", rb"\xffBIOSEMI|0[ \0]{7}[^\r\n]{160}"),
    # Emotiv wrote a date in place of the version.
    (
        "edf",
        rb"[^\r\n]{168}(?:[ \d]\d[-.:/][ \d]\d[-.:/][ \d]\d){2}\d[\d ]{7}[^\r\n]{60}\d[\d ]{3}",
    ),
    ("neuroscan", rb"Version [34]\.\d[^\r\n]{0,40}\0"),
    ("ant", rb"(?:RIFF.{4}|RF64.{8})CNT "),
    ("brainvision", rb"(?i)(?:\xef\xbb\xbf)?\s*Brain ?Vision[^\r\n]*Header File"),
    ("matlab", rb"MATLAB \d\.\d MAT-file"),
    ("fif", rb"\0\0\0\x64\0\0\0\x1f"),
    ("xdf", rb"XDF:"),
    ("numpy", rb"\x93NUMPY|PK\x03\x04.{26}[^/\0]{1,80}\.npy"),
    ("bci2k", rb"(?:BCI2000V|HeaderLen)= "),
    ("nsx", rb"NEURALCD|BRSMPGRP"),
)
# These have no mark of their own, or share it with their companion files.
_BY_SUFFIX = {
    ".eeg": ("nihon", rb"(?:EEG|QI|DAE)-\d{3,4}[A-Z]? +V\d"),
    ".hea": ("wfdb", rb"(?:\s*#[^\n]*(?:\n|$))*(?:$|\s*[-\w]+(?:/\d+)?[ \t]+\d+)"),
    ".lay": ("persyst", rb"\s*\["),
    ".raw": ("egi", rb"\0\0\0[\x02-\x07]"),
    ".cdt": ("curry", rb"."),
    ".nedf": ("nedf", rb"\s*<"),
    ".nxe": ("eximia", rb"."),
}
_NO_RECORDINGS = {
    b"version https://git-lfs": "it is a Git LFS pointer. Run 'git lfs pull' to get the data",
    b"/annex/objects": "it is a git-annex pointer. Run 'datalad get' to get the data",
    b"PK\x03\x04": "it is a zip archive. Unpack it first",
    b"\x1f\x8b": "it is compressed with gzip. Unpack it first",
    b"<": "it is a web page or XML, not a recording. If it was downloaded, download it again",
}
_UNREAD_BY_MARK = (
    (rb"(?:EEG|QI|DAE)-\d{3,4}[A-Z]? +V\d", "a Nihon Kohden file, but not the one named .EEG"),
    (rb"\* MICROMED", "a Micromed recording"),
    (rb"Embla data file", "an Embla recording"),
    (rb"\x89HDF", "an HDF5 file, such as NWB"),
    (rb".{128}DICM", "a DICOM file"),
    (rb"PAR1", "a Parquet table"),
)
UNREAD_BY_SUFFIX = {
    ".trc": "a Micromed recording",
    ".e": "a Nicolet or Natus recording",
    ".erd": "a Natus XLTEK recording",
    ".ebm": "an Embla recording",
    ".ndf": "a Nox recording",
    ".rda": "a Compumedics recording",
    ".slp": "a Compumedics recording",
    ".mff": "an EGI MFF recording",
    ".mefd": "a MEF recording",
    ".nwb": "an NWB file",
    ".acq": "a BIOPAC AcqKnowledge recording",
    ".smr": "a Spike2 recording",
    ".ezdata": "a Cadwell recording",
    ".poly5": "a TMSi recording",
    ".easy": "a Neuroelectrics text recording",
}
EXPORT_IT = "which Wakeful does not read. Export it as EDF from the program that made it"


def detect_format(path: Path) -> str | None:
    """Name the format of a recording, or return None if the file seems to be none."""
    suffix = path.suffix.lower()
    if path.exists() and not path.is_file():
        if suffix in UNREAD_BY_SUFFIX:
            raise WakefulError(f"{path}: it is {UNREAD_BY_SUFFIX[suffix]}, {EXPORT_IT}.")
        raise WakefulError(f"{path}: it is not a file. Name one of the files inside it.")
    try:
        head = _head(path)
        if head.startswith(b"\x1f\x8b"):
            if path.name.lower().endswith(".fif.gz"):
                return "fif"
            return "xdf" if path.name.lower().endswith((".xdfz", ".xdf.gz")) else None
        marks = list(_SIGNATURES)
        if head and suffix in _BY_SUFFIX:
            marks.append(_BY_SUFFIX[suffix])
        for name, mark in marks:
            if re.match(mark, head, re.DOTALL):
                return name
        if suffix == ".data" and path.with_suffix(".head").is_file():
            return "nicolet"
        return "text" if is_signal_text(path) else None
    except OSError as error:
        raise WakefulError(f"{path}: {error.strerror}. Check the path.") from error


def why_unknown(path: Path) -> str:
    """Say what a file is that `detect_format` does not know, and what to do with it."""
    head, suffix = _head(path), path.suffix.lower()
    if not head.strip():
        return "it is empty. Copy or export it again"
    for start, why in _NO_RECORDINGS.items():
        if head.lstrip().startswith(start) and suffix not in (".eeg", ".fdt", ".dat"):
            return why
    marked = (name for mark, name in _UNREAD_BY_MARK if re.match(mark, head, re.DOTALL))
    if name := next(marked, UNREAD_BY_SUFFIX.get(suffix)):
        return f"it is {name}, {EXPORT_IT}"
    if suffix in (".eeg", ".vmrk", ".fdt", ".evt", ".seg") or path.with_suffix(".hea").is_file():
        return (
            "it is a part of a recording. Name the .vhdr, .set, .cnt or .hea file that it "
            "belongs to; if there is none, export the recording as EDF"
        )
    return (
        "it is not EDF or another format that Wakeful reads, or its first bytes are damaged. "
        "Export it again as EDF"
    )


def _head(path: Path) -> bytes:
    with path.open("rb") as stream:
        return stream.read(256)
