"""Opening a recording of any supported format."""

import struct
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import field_validator

from wakeful.errors import WakefulError
from wakeful.recordings.assembly import assemble
from wakeful.recordings.formats.ant import read_ant
from wakeful.recordings.formats.bids import apply_bids_files
from wakeful.recordings.formats.brainvision import read_brainvision
from wakeful.recordings.formats.detection import detect_format
from wakeful.recordings.formats.edf import read_edf
from wakeful.recordings.formats.eeglab import read_eeglab
from wakeful.recordings.formats.fif import describe_raw, read_fif
from wakeful.recordings.formats.neuroscan import read_neuroscan
from wakeful.recordings.formats.stored import damaged
from wakeful.recordings.recording import ChannelType, Recording
from wakeful.recordings.units import voltage_unit
from wakeful.settings import Settings

_OTHER_FILES = {
    b"version https://git-lfs": "it is a Git LFS pointer. Run 'git lfs pull' to get the data",
    b"/annex/objects": "it is a git-annex pointer. Run 'datalad get' to get the data",
    b"PK\x03\x04": "it is a zip archive. Unpack it first",
    b"\x1f\x8b": "it is compressed with gzip. Unpack it first",
    b"<": "it is a web page or XML, not a recording. If it was downloaded, download it again",
}


class ReadingSettings(Settings):
    """The `reading` block of params.yaml: what files leave unsaid or say wrongly."""

    cnt_bits: Literal[16, 32] | None = None
    """The width of Neuroscan samples. By default it is decided for each file."""
    unit: Literal["V", "mV", "uV", "nV"] | None = None
    """The unit of channels that state no usable one. By default it is inferred from amplitude."""
    channel_types: dict[str, ChannelType] = {}  # noqa: RUF012 (pydantic copies defaults)
    """Types by channel name, original or canonical, in place of those that the names suggest."""

    @field_validator("unit", mode="before")
    @classmethod
    def _any_spelling(cls, unit: Any) -> Any:
        return voltage_unit(unit) or unit if isinstance(unit, str) else unit

    @field_validator("channel_types", mode="before")
    @classmethod
    def _names_as_text(cls, types: Any) -> Any:
        if not isinstance(types, dict):
            return types
        return {str(name): str(kind).strip().lower() for name, kind in types.items()}

    def overridden(self, overrides: Mapping[str, Any]) -> Self:
        """These settings, with one recording's own in their place."""
        return self.model_validate({**self.model_dump(), **overrides})


def open_recording(path: Path, settings: ReadingSettings | None = None) -> Recording:
    """Read a recording's header and annotations. Samples are read when they are asked for."""
    path, settings = Path(path), settings or ReadingSettings()
    kind = detect_format(path)
    if kind is None:
        raise WakefulError(f"{path}: {_why_unknown(path)}.")
    readers = {
        "edf": read_edf,
        "neuroscan": lambda path: read_neuroscan(path, settings.cnt_bits),
        "ant": read_ant,
        "brainvision": read_brainvision,
        "eeglab": read_eeglab,
        "fif": read_fif,
    }
    try:
        stored = readers[kind](path)
    except WakefulError:
        raise
    except OSError as error:
        raise WakefulError(f"{error.filename or path}: {error.strerror}. Check it.") from error
    except (ValueError, ArithmeticError, struct.error) as error:
        raise damaged(path, f"its header holds an impossible value ({error})") from error
    apply_bids_files(path, stored)
    return assemble(stored, settings.unit, settings.channel_types)


def from_mne(raw: Any, settings: ReadingSettings | None = None) -> Recording:
    """A recording that reads from an `mne.io.Raw`, with Wakeful's channel names and types."""
    settings = settings or ReadingSettings()
    path = Path(next(filter(None, raw.filenames), "raw"))
    return assemble(describe_raw(raw, "MNE", [path]), settings.unit, settings.channel_types)


def _why_unknown(path: Path) -> str:
    with path.open("rb") as stream:
        head = stream.read(64).lstrip()
    if not head:
        return "it is empty. Copy or export it again"
    if path.suffix.lower() in (".eeg", ".vmrk", ".fdt", ".evt", ".seg"):
        return "it is a part of a recording. Name the .vhdr, .set or .cnt file that it belongs to"
    return next(
        (why for start, why in _OTHER_FILES.items() if head.startswith(start)),
        "it is not EDF, BDF, Neuroscan or ANT CNT, BrainVision, EEGLAB or FIF, or its first bytes "
        "are damaged. Export it again in one of these formats",
    )
