"""Refusing output paths that would overwrite a recording or a study's files."""

from collections.abc import Iterable
from pathlib import Path

from wakeful.errors import WakefulError
from wakeful.inference.export.events import EDF_EQUIPMENT
from wakeful.recordings.formats.detection import detect_format

_OUR_HEADERS = (b"onset_s,duration_s,state,", b"onset\tduration\ttrial_type\t")


def check_destination(path: Path, inputs: Iterable[Path]) -> None:
    """Refuse an input, any recording, and a table that may hold labels. Earlier output may go."""
    if path.is_dir():
        raise WakefulError(f"{path}: it is a folder. Give --out the name of a file.")
    if not path.is_file():
        return
    inputs = [each for each in inputs if each.exists()]
    if any(path.samefile(each) for each in inputs):
        raise WakefulError(f"{path}: it is an input, and would be lost. Give --out another name.")
    with path.open("rb") as stream:
        head = stream.read(4096)
    is_our_table = head.startswith(_OUR_HEADERS) and b"signal_quality" in head
    if not head or is_our_table or EDF_EQUIPMENT.encode() in head[:256]:
        return
    is_companion = path.suffix.lower() == ".csv" and any(
        path.resolve().with_suffix("") == each.resolve().with_suffix("") for each in inputs
    )
    if is_companion or path.suffix.lower() == ".tsv" or detect_format(path):
        raise WakefulError(
            f"{path}: it exists, and may hold a recording or its labels. Give --out another name, "
            "or delete it first."
        )
