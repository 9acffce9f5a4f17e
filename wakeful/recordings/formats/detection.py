"""A file's format, from its first bytes."""

import re
from pathlib import Path
from typing import Literal

from wakeful.errors import WakefulError

Format = Literal["edf", "neuroscan", "ant", "brainvision", "eeglab", "fif"]

_SIGNATURES: tuple[tuple[Format, bytes], ...] = (
    ("edf", rb"\xffBIOSEMI|0[ \0]{7}[^\r\n]{160}"),
    ("neuroscan", rb"Version [34]\.\d[^\r\n]{0,40}\0"),
    ("ant", rb"(?:RIFF.{4}|RF64.{8})CNT "),
    ("brainvision", rb"(?i)(?:\xef\xbb\xbf)?\s*Brain ?Vision[^\r\n]*Header File"),
    ("eeglab", rb"MATLAB \d\.\d MAT-file"),
    ("fif", rb"\0\0\0\x64\0\0\0\x1f"),
)


def detect_format(path: Path) -> Format | None:
    if path.exists() and not path.is_file():
        raise WakefulError(f"{path}: it is not a file. Name one of the files inside it.")
    try:
        with path.open("rb") as stream:
            head = stream.read(256)
    except OSError as error:
        raise WakefulError(f"{path}: {error.strerror}. Check the path.") from error
    if head.startswith(b"\x1f\x8b") and path.name.lower().endswith(".fif.gz"):
        return "fif"
    return next((name for name, mark in _SIGNATURES if re.match(mark, head, re.DOTALL)), None)
