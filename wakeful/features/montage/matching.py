"""Finding a recipe's channels among a recording's, however they are spelt or ordered."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from wakeful.errors import WakefulError, listed
from wakeful.features.montage.scalp import area
from wakeful.features.montage.splines import NEIGHBOUR_M, distances, repairable
from wakeful.features.recipe import USABLE_SHARE_OF_RATE, Recipe, RecipeChannel
from wakeful.features.sets.base import FeatureSet
from wakeful.recordings.channels.names import canonical_name, is_lettered_cap, types_by_name
from wakeful.recordings.recording import Channel

_NO_SIGNAL = ("trigger", "hypnogram")


@dataclass(frozen=True)
class Source:
    """A channel of a recording, and the row that it fills."""

    index: int
    channel: Channel
    row: int
    """Rows beyond the recipe's channels hold references, and spare neighbours to repair from."""
    is_reference: bool = False


def renamed(channels: Sequence[Channel], rename: Mapping[str, str], source: str) -> list[Channel]:
    """The channels under their new names, and typed as those names say."""
    result = list(channels)
    for old, new in rename.items():
        if (index := index_of(old, channels)) is not None:
            result[index] = _rename(channels[index], new)
    seen: dict[str, Channel] = {}
    for channel in result:
        if (other := seen.setdefault(channel.name.casefold(), channel)) is not channel:
            raise WakefulError(
                f"{source}: signal.rename gives both '{other.original_name}' and "
                f"'{channel.original_name}' the name {channel.name}. Rename one of them otherwise."
            )
    return result


def _rename(channel: Channel, name: str) -> Channel:
    (of_type,) = types_by_name([name])
    return replace(channel, name=canonical_name(name), type=of_type or channel.type)


def index_of(name: str, channels: Sequence[Channel]) -> int | None:
    """The voltage channel that goes by this name, as given or in its canonical spelling."""
    usable = [(i, c) for i, c in enumerate(channels) if c.is_voltage and c.type not in _NO_SIGNAL]
    by_name = {c.name.casefold(): i for i, c in usable}
    by_original = {c.original_name.strip().casefold(): i for i, c in reversed(usable)}
    folded = name.casefold()
    index = by_name.get(folded, by_original.get(folded))
    if index is None and (repeat := re.fullmatch(r"(.+) \(\d\)", folded)):
        # Older models call the second of C3 and C3-M2 "C3 (2)".
        index = next((i for known, i in by_name.items() if known.startswith(f"{repeat[1]}-")), None)
    return by_name.get(canonical_name(name).casefold()) if index is None else index


def find_sources(
    recipe: Recipe, sets: Iterable[FeatureSet], channels: Sequence[Channel], source: str
) -> list[Source]:
    """What fills each row. With `quality.repair`, a row may stay empty while enough are filled."""
    sets = list(sets)
    channels = renamed(channels, recipe.rename, source)
    top_hz = max((each.top_frequency_hz(recipe) for each in sets), default=0.0)
    needed = {"eeg"}.union(*(each.signal_types() for each in sets))
    references = () if isinstance(recipe.reference, str) else recipe.reference
    reference_indices = [index_of(name, channels) for name in references]
    indices = _assign(recipe.channels, channels)
    missing = [
        " or ".join(wanted.sites or [wanted.name])
        for wanted, index in zip(recipe.channels, indices, strict=True)
        if index is None and wanted.type in needed
    ]
    neighbours, why = [], "which the features need"
    if recipe.quality.repair:
        neighbours = _spare_neighbours(recipe, indices, channels)
        names = recipe.names("eeg")
        present = [name for name, index in zip(names, indices, strict=False) if index is not None]
        lent = [channels[index].name for index in neighbours]
        n_known = len(present) + (len(repairable(names, present + lent)) if missing else 0)
        if n_known >= recipe.quality.min_known_share * len(names) - 1e-9:
            missing = []
        elif n_known:
            why += f", and the rest give only {n_known} of the {len(names)} EEG channels"
    missing += [n for n, index in zip(references, reference_indices, strict=True) if index is None]
    if missing:
        raise WakefulError(
            f"{source}: it lacks {listed(dict.fromkeys(missing), 20)}, {why}. "
            f"It has {listed(channel.name for channel in channels)}. If one of those is the same "
            "electrode against the same reference, give it that name in the file or under "
            "signal.rename. Renaming does not re-reference."
        )
    extra = dict.fromkeys([*reference_indices, *neighbours])
    indices += [index for index in extra if index not in indices]
    types = [wanted.type for wanted in recipe.channels] + ["eeg"] * len(extra)
    sources = [
        Source(index, replace(channels[index], type=of_type), row, index in reference_indices)
        for row, (index, of_type) in enumerate(zip(indices, types, strict=False))
        if index is not None
    ]
    _require_rate(sources, top_hz, source)
    return sources


def _spare_neighbours(
    recipe: Recipe, indices: Sequence[int | None], channels: Sequence[Channel]
) -> list[int]:
    """Other electrodes near one that is absent, is marked bad, or has few neighbours in use."""
    names = recipe.names("eeg")
    own = [None if index is None else channels[index] for index in indices[: len(names)]]
    rates_hz = {channel.sampling_rate_hz for channel in own if channel}
    others = [
        index
        for index, channel in enumerate(channels)
        if channel.type == "eeg" and channel.is_voltage and index not in indices
        if area(channel.name) and "-" not in channel.name and not channel.marked_bad
        if channel.sampling_rate_hz in rates_hz or not rates_hz
    ]
    if not others or is_lettered_cap([channel.original_name for channel in channels]):
        return []
    near = distances((*names, *(channels[index].name for index in others))) <= NEIGHBOUR_M
    n_neighbours = near[: len(names), : len(names)].sum(axis=1) - 1
    wanting = [
        row for row, each in enumerate(own) if not each or each.marked_bad or n_neighbours[row] < 2
    ]
    is_lent = np.asarray(near[wanting, len(names) :].any(axis=0))
    return sorted(compress(others, is_lent), key=lambda index: channels[index].name)


def _assign(wanted: Sequence[RecipeChannel], channels: Sequence[Channel]) -> list[int | None]:
    indices = []
    for each in wanted:
        found = (index_of(name, channels) for name in each.sites or [each.name])
        indices.append(next((index for index in found if index is not None), None))
    # Blinks show best on a vertical lead, so it is the first choice among several.
    spares = sorted(
        (index for index, channel in enumerate(channels) if channel.is_voltage),
        key=lambda index: (not channels[index].name.startswith("V"), channels[index].name),
    )
    for row, each in enumerate(wanted):
        if indices[row] is None and each.type != "eeg":
            same_type = (i for i in spares if channels[i].type == each.type and i not in indices)
            indices[row] = next(same_type, None)
    return indices


def stated_reference(eeg: Sequence[Channel]) -> str | None:
    """The one that most channels state. A bipolar pair's is part of its name, and cannot differ."""
    stated = Counter(channel.reference for channel in eeg if "-" not in channel.name)
    return stated.most_common(1)[0][0] if stated else None


def stated_pass_band_hz(eeg: Sequence[Channel]) -> tuple[float | None, float | None]:
    """The one that most channels state."""
    stated = Counter((channel.high_pass_hz, channel.low_pass_hz) for channel in eeg)
    return stated.most_common(1)[0][0] if stated else (None, None)


def _require_rate(sources: Sequence[Source], top_hz: float, source: str) -> None:
    needed_hz = top_hz / USABLE_SHARE_OF_RATE
    for channel in (each.channel for each in sources):
        if channel.type == "eeg" and channel.sampling_rate_hz < 0.999 * needed_hz:
            raise WakefulError(
                f"{source}: {channel.name} is sampled at {channel.sampling_rate_hz:g} Hz, too "
                f"slowly for features that reach {top_hz:g} Hz. Record at {needed_hz:.0f} Hz or "
                f"more, or train with signal.resample_hz: {channel.sampling_rate_hz:g}."
            )
