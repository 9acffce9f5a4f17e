"""Plain arrays in MATLAB and NumPy files. This runs in the worker process."""

import re
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from wakeful.errors import WakefulError, listed
from wakeful.recordings.channels.names import types_by_name
from wakeful.recordings.formats.isolated.libraries import Opened
from wakeful.recordings.formats.stored import MAX_CHANNELS, MAX_LOADED_BYTES

_RATE = re.compile(
    r"(?:eeg)?(?:fs|sf|sr|srate|sfreq|fsample|rate|sampl(?:e|ing)(?:rate|freq\w*))(?:hz)?"
)
_NAMES = re.compile(
    r"(?:ch|chn|chan|chans|channel|channels|electrodes?)(?:names?|labels?)?|labels?|clab|names"
)
_SIGNAL = re.compile(r"(?:eeg|raw)?(?:data|eeg|raw|signals?|x|cnt|trial|val|samples)")
_UNIT = re.compile(r"units?")
_TIME = re.compile(r"t|times?|timestamps?")
# Both were chosen by judgement.
_MAX_NESTING = 4
_FEWEST_SAMPLES = 16


def open_numpy(path: str, choice: str) -> Opened:
    if not zipfile.is_zipfile(path):
        try:
            return open_variables({"data": np.load(path, mmap_mode="r")}, choice)
        except ValueError as error:
            if "object" not in str(error):
                raise
            raise WakefulError(
                "it holds Python objects, which could run code. Save plain arrays with numpy.savez"
            ) from error
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_LOADED_BYTES:
            raise WakefulError(f"it unpacks to over {MAX_LOADED_BYTES >> 30} GiB. Split it")
    variables, skipped = {}, []
    with np.load(path) as content:
        for name in content:
            try:
                variables[name] = content[name]
            except ValueError:  # Pickled objects are never loaded.
                skipped.append(name)
    description, samples = open_variables(variables, choice)
    description["warnings"] += [
        f"'{name}' is no plain array, and was not read." for name in skipped
    ]
    return description, samples


def open_variables(content: Mapping[str, Any], choice: str) -> Opened:
    """Find the signal among named values, with the rate, names and unit that lie beside it."""
    variables = dict(_flatten(content, ""))
    names = next((texts for v in _named(variables, _NAMES) if (texts := _texts(v))), [])
    arrays = {name: array for name, v in variables.items() if (array := _numbers(v)) is not None}
    rate_hz = next((float(v.item()) for v in _named(arrays, _RATE) if v.size == 1), None)
    title, data, names = _signal(arrays, names, choice)
    if title.endswith("trial") and data.ndim == 3:  # FieldTrip: epochs × channels × samples.
        data = data.transpose(1, 0, 2)
    else:
        data = _channels_first(title, np.atleast_2d(data), len(names))
    joined = data.reshape(len(data), -1)
    warnings = []
    if len(names) != len(data):
        warnings.append("It does not name its channels, so all were taken as EEG.")
        names = [f"EEG {index:03}" for index in range(len(data))]
    units = _texts(next(_named(variables, _UNIT), "")) or [""]
    if len(units) != len(names):
        units = units[:1] * len(names)
    description = {
        "labels": names,
        "units": units,
        "rate_hz": rate_hz,
        "n_samples": joined.shape[1],
        "n_epochs": data.shape[1] if data.ndim == 3 else 1,
        "decisions": [f"'{title}' was read as {len(data)} channels of {joined.shape[1]} samples."],
        "warnings": warnings,
    }
    if rate_hz is None:
        times = (array for array in _named(arrays, _TIME) if array.shape == joined.shape[1:])
        description["stamps"] = next(times, None)
    return description, lambda start, stop: joined[:, start:stop]


def _flatten(content: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for name, value in content.items():
        if isinstance(value, Mapping) and prefix.count(".") < _MAX_NESTING:
            yield from _flatten(value, f"{prefix}{name}.")
        elif not name.startswith("__"):
            yield prefix + name, value


def _key(name: str) -> str:
    return name.rpartition(".")[2].lower().replace("_", "")


def _named(variables: Mapping[str, Any], pattern: re.Pattern[str]) -> Iterator[Any]:
    return (value for name, value in variables.items() if pattern.fullmatch(_key(name)))


def _texts(value: Any) -> list[str]:
    with suppress(ValueError):
        values = np.ravel(value).tolist()
        if all(isinstance(one, str | bytes) for one in values):
            texts = (one if isinstance(one, str) else one.decode("latin-1") for one in values)
            return [text.strip() for text in texts]
    return []


def _numbers(value: Any) -> Any:
    with suppress(ValueError):
        if (array := np.asarray(value)).dtype.kind in "iuf":
            return array.squeeze()
    return None


def _signal(arrays: Mapping[str, Any], names: list[str], choice: str) -> tuple[str, Any, list[str]]:
    long = {
        name: array
        for name, array in arrays.items()
        if 0 < array.ndim < 4
        and max(array.shape) >= _FEWEST_SAMPLES
        and not _TIME.fullmatch(_key(name))
    }
    for name, array in long.items():
        if choice.casefold() in (name.casefold(), name.rpartition(".")[2].casefold()):
            return name, array, names
    vectors = {name.rpartition(".")[2]: array for name, array in long.items() if array.ndim == 1}
    kinds = dict(zip(vectors, types_by_name(list(vectors)), strict=True))
    if len(vectors) == len(long) > 1 and (eeg := [n for n in vectors if kinds[n] == "eeg"]):
        alike = [n for n in vectors if kinds[n] and len(vectors[n]) == len(vectors[eeg[0]])]
        return listed(alike, 3), np.array([vectors[name] for name in alike]), alike
    largest = max((array.size for array in long.values()), default=0)
    large = [name for name, array in long.items() if array.size * 10 > largest]
    large = (
        [name for name in large if _SIGNAL.fullmatch(_key(name))]
        or [name for name in large if long[name].ndim > 1]
        or large
    )
    if not large:
        raise WakefulError(
            "it holds neither an EEGLAB data set nor an array of samples. Check that it is the "
            "right file"
        )
    if len(large) > 1:
        raise WakefulError(
            f"several of its arrays could be the EEG: {listed(large)}. Set reading.signal to one"
        )
    title = large[0]
    name = title.rpartition(".")[2]
    if not names and kinds.get(name) == "eeg":
        names = [name]
    return title, long[title], names


def _channels_first(title: str, data: Any, n_names: int) -> Any:
    """Order the axes as channels × samples, or channels × epochs × samples."""
    named = [axis for axis, n in enumerate(data.shape) if n == n_names]
    if data.ndim == 2:
        axis = named[0] if named else int(np.argmin(data.shape))
        if data.shape[axis] <= MAX_CHANNELS and data.shape[0] != data.shape[1]:
            return data.T if axis else data
    elif len(named) == 1 and named[0] < 2:
        # MNE's order is epochs, channels, samples, and EEGLAB's is channels, samples, epochs.
        ordered = data.transpose(1, 0, 2) if named[0] else data.transpose(0, 2, 1)
        if ordered.shape[2] > ordered.shape[1]:
            return ordered
    raise WakefulError(
        f"it is not clear which axis of '{title}', of shape {data.shape}, is the channels and "
        "which is time. Save it as channels × samples, with the names in a variable 'channels'"
    )
