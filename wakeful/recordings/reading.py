"""Opening a recording of any supported format."""

import struct
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator

from wakeful.errors import WakefulError
from wakeful.recordings.assembly import assemble
from wakeful.recordings.channels.units import voltage_unit
from wakeful.recordings.formats.ant import read_ant
from wakeful.recordings.formats.bids import apply_bids_files
from wakeful.recordings.formats.brainvision import read_brainvision
from wakeful.recordings.formats.detection import detect_format, why_unknown
from wakeful.recordings.formats.edf.reader import read_edf
from wakeful.recordings.formats.eeglab import read_matlab
from wakeful.recordings.formats.fif import describe_raw, read_fif
from wakeful.recordings.formats.library_formats import read_with_library
from wakeful.recordings.formats.neuroscan import read_neuroscan
from wakeful.recordings.formats.stored import MAX_RATE_HZ, Stored, damaged
from wakeful.recordings.formats.text.reader import read_signal_text
from wakeful.recordings.formats.text.structure import find_structure
from wakeful.recordings.recording import ChannelType, Recording
from wakeful.settings import Settings


class ReadingSettings(Settings):
    """The `reading` block of params.yaml: what files leave unsaid or say wrongly."""

    cnt_bits: Literal[16, 32] | None = None
    """The width of Neuroscan samples. By default it is decided for each file."""
    unit: Literal["V", "mV", "uV", "nV"] | None = None
    """The unit of channels that state no usable one. By default it is inferred from amplitude."""
    force_unit: Literal["V", "mV", "uV", "nV"] | None = None
    """The true unit of the EEG, in files whose header states a wrong one."""
    sampling_rate_hz: Annotated[float, Field(gt=0, le=MAX_RATE_HZ)] | None = None
    """The sampling rate of the EEG, in files that state none or a wrong one."""
    signal: str | None = None
    """The XDF stream, or the MATLAB or NumPy variable, to read from a file that has several."""
    channel_types: dict[str, ChannelType] = {}  # noqa: RUF012 (pydantic copies defaults)
    """Types by channel name, original or canonical, in place of those that the names suggest."""

    @field_validator("unit", "force_unit", mode="before")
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
    kind = detect_format(path) or ("text" if find_structure(path) else None)
    if kind is None:
        raise WakefulError(f"{path}: {why_unknown(path)}.")
    signal, rate_hz = settings.signal, settings.sampling_rate_hz
    readers: dict[str, Callable[[Path], Stored]] = {
        "edf": read_edf,
        "neuroscan": lambda path: read_neuroscan(path, settings.cnt_bits),
        "ant": read_ant,
        "brainvision": read_brainvision,
        "matlab": lambda path: read_matlab(path, signal, rate_hz),
        "fif": read_fif,
        "text": lambda path: read_signal_text(path, rate_hz),
    }
    try:
        stored = (
            readers[kind](path)
            if kind in readers
            else read_with_library(path, kind, signal, rate_hz)
        )
    except WakefulError:
        raise
    except OSError as error:
        raise WakefulError(f"{error.filename or path}: {error.strerror}. Check it.") from error
    except (ValueError, ArithmeticError, struct.error) as error:
        raise damaged(path, f"its header holds an impossible value ({error})") from error
    apply_bids_files(path, stored)
    return _assemble(stored, settings)


def from_mne(raw: Any, settings: ReadingSettings | None = None) -> Recording:
    """A recording that reads from an `mne.io.Raw`, with Wakeful's channel names and types."""
    settings = settings or ReadingSettings()
    path = Path(next(filter(None, raw.filenames), "raw"))
    return _assemble(describe_raw(raw, "MNE", [path]), settings)


def _assemble(stored: Stored, settings: ReadingSettings) -> Recording:
    return assemble(
        stored,
        settings.unit,
        settings.channel_types,
        settings.force_unit,
        settings.sampling_rate_hz,
    )
