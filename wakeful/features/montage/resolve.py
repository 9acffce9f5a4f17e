"""A recording's channels resolved against a recipe, once, in training and in use alike."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from wakeful.errors import WakefulError, listed
from wakeful.features.montage.matching import index_of, renamed
from wakeful.features.montage.references import Referencing, plan_referencing
from wakeful.features.montage.scalp import area
from wakeful.features.montage.splines import NEIGHBOUR_M, distances, repairable
from wakeful.features.quality.profile import TrainingProfile
from wakeful.features.recipe import USABLE_SHARE_OF_RATE, Recipe, RecipeChannel
from wakeful.features.sets.base import FeatureSet
from wakeful.recordings.channels.names import is_lettered_cap
from wakeful.recordings.recording import Channel


class MissingChannelsError(WakefulError):
    """Its `cause` lacks the fix, which for a stream is another than for a file."""

    cause: str


@dataclass(frozen=True)
class Source:
    """A channel of a recording, and the row of the signal that it fills."""

    index: int
    channel: Channel
    row: int


@dataclass(frozen=True)
class Montage:
    """Where each row of the signal comes from, and what is subtracted from it.

    The first rows are the recipe's channels, and with `quality.repair` some may have no source.
    Further rows hold reference electrodes, and then spare neighbours to repair from.
    """

    recipe: Recipe
    channels: tuple[Channel, ...]
    """All of the recording's channels."""
    sources: tuple[Source, ...]
    names: tuple[str, ...]
    """The name of each row."""
    referencing: Referencing
    reference_rows: dict[tuple[int, ...], list[int]]
    """By the rows whose mean is subtracted, the EEG rows that it is subtracted from."""
    top_hz: float
    """The highest frequency that the features use."""
    profile: TrainingProfile | None
    """In use, the summary of the model's training recordings."""

    @property
    def eeg(self) -> list[Channel]:
        """The recording's channels that fill the recipe's EEG rows."""
        n_eeg = self.recipe.rows("eeg").stop
        return [source.channel for source in self.sources if source.row < n_eeg]

    @property
    def eeg_rates_hz(self) -> set[float]:
        return {
            each.channel.sampling_rate_hz for each in self.sources if each.channel.type == "eeg"
        }

    @property
    def reference_electrodes(self) -> set[int]:
        """The rows that serve as a reference."""
        return set().union(*self.reference_rows)


def resolve_montage(
    recipe: Recipe,
    sets: Collection[FeatureSet],
    channels: Sequence[Channel],
    name: str,
    profile: TrainingProfile | None = None,
) -> Montage:
    """Decide what fills each row, and each row's reference, from a recording's header alone.

    Parameters
    ----------
    recipe : Recipe
    sets : collection of FeatureSet
        They decide which types of channel, and what sampling rate, are needed.
    channels : sequence of Channel
        The recording's.
    name : str
        What to call the recording in an error.
    profile : TrainingProfile, optional
        A model's, with which a reference that the header does not show can be put right.

    Returns
    -------
    Montage
    """
    channels = renamed(channels, recipe.rename, name)
    indices = _assign(recipe.channels, channels)
    own_eeg = [None if at is None else channels[at] for at in indices[recipe.rows("eeg")]]
    neighbours = _spare_neighbours(recipe, own_eeg, indices, channels)
    lent = [channels[index] for index in neighbours]
    referencing = plan_referencing(recipe, own_eeg, lent, channels, profile)
    electrodes = {each: index_of(each, channels) for own in referencing.subtracted for each in own}

    missing, why = _missing(recipe, sets, indices, lent)
    missing += [each for each, index in electrodes.items() if index is None]
    if missing:
        cause = (
            f"{name}: it lacks {listed(dict.fromkeys(missing), 20)}, {why}. "
            f"It has {listed(channel.name for channel in channels)}."
        )
        error = MissingChannelsError(
            f"{cause} If one of those is the same electrode against the same reference, give it "
            "that name in the file or under signal.rename. Renaming does not re-reference."
        )
        error.cause = cause
        raise error

    rows = list(recipe.channels)
    for index in (*electrodes.values(), *neighbours):
        if index is not None and index not in indices:
            indices.append(index)
            rows.append(RecipeChannel(name=channels[index].name))
    sources = [
        Source(index, replace(channels[index], type=rows[row].type), row)
        for row, index in enumerate(indices)
        if index is not None
    ]
    top_hz = max((each.top_frequency_hz(recipe) for each in sets), default=0.0)
    _require_rate(sources, top_hz, name)

    reference_rows: dict[tuple[int, ...], list[int]] = {}
    for row, own in enumerate(referencing.subtracted):
        if own:
            key = tuple(indices.index(electrodes[each]) for each in own)
            reference_rows.setdefault(key, []).append(row)
    return Montage(
        recipe=recipe,
        channels=tuple(channels),
        sources=tuple(sources),
        names=tuple(row.name for row in rows),
        referencing=referencing,
        reference_rows=reference_rows,
        top_hz=top_hz,
        profile=profile,
    )


def _assign(wanted: Sequence[RecipeChannel], channels: Sequence[Channel]) -> list[int | None]:
    """Find each wanted channel by its name, or an EOG or ECG by its type."""
    indices = []
    for each in wanted:
        found = (index_of(name, channels) for name in each.sites or [each.name])
        indices.append(next((index for index in found if index is not None), None))
    # Blinks show best on a vertical lead, so it is the first choice among several.
    spares = [index for index, channel in enumerate(channels) if channel.is_voltage]
    spares.sort(key=lambda at: (not channels[at].name.startswith("V"), channels[at].name))
    for row, each in enumerate(wanted):
        if indices[row] is None and each.type != "eeg":
            same_type = (i for i in spares if channels[i].type == each.type and i not in indices)
            indices[row] = next(same_type, None)
    return indices


def _missing(
    recipe: Recipe,
    sets: Collection[FeatureSet],
    indices: Sequence[int | None],
    lent: Sequence[Channel],
) -> tuple[list[str], str]:
    """Give the absent channels that the recipe cannot do without, and the reason."""
    needed = {"eeg"}.union(*(each.signal_types() for each in sets))
    missing, present = [], []
    for wanted, index in zip(recipe.channels, indices, strict=True):
        if index is None and wanted.type in needed:
            missing.append(" or ".join(wanted.sites or [wanted.name]))
        elif wanted.type == "eeg":
            present.append(wanted.name)
    why = "which the features need"
    if missing and recipe.quality.repair:
        names = recipe.names("eeg")
        n_known = len(present) + len(repairable(names, present + [each.name for each in lent]))
        if n_known >= recipe.quality.min_known_share * len(names) - 1e-9:
            missing = []
        elif n_known:
            why += f", and the rest give only {n_known} of the {len(names)} EEG channels"
    return missing, why


def _spare_neighbours(
    recipe: Recipe,
    own_eeg: Sequence[Channel | None],
    taken: Sequence[int | None],
    channels: Sequence[Channel],
) -> list[int]:
    """Find other electrodes near one that is absent or marked bad, or has few neighbours."""
    if not recipe.quality.repair or is_lettered_cap([each.original_name for each in channels]):
        return []
    rates_hz = {channel.sampling_rate_hz for channel in own_eeg if channel}
    references = {None, *(channel.reference for channel in own_eeg if channel)}
    others = []
    for index, channel in enumerate(channels):
        is_electrode = channel.type == "eeg" and area(channel.name) and "-" not in channel.name
        is_usable = channel.is_voltage and not channel.marked_bad and index not in taken
        has_rate = channel.sampling_rate_hz in rates_hz or not rates_hz
        has_reference = channel.reference in references or not rates_hz
        if is_electrode and is_usable and has_rate and has_reference:
            others.append(index)
    if not others:
        return []
    others.sort(key=lambda index: channels[index].name)
    n_own = len(own_eeg)
    near = distances((*recipe.names("eeg"), *(channels[at].name for at in others))) <= NEIGHBOUR_M
    has_few = near[:n_own, :n_own].sum(axis=1) - 1 < 2
    is_bad = [not each or each.marked_bad for each in own_eeg]
    is_lent = near[:n_own, n_own:][has_few | is_bad].any(axis=0)
    return [others[at] for at in np.flatnonzero(is_lent)]


def _require_rate(sources: Sequence[Source], top_hz: float, name: str) -> None:
    needed_hz = top_hz / USABLE_SHARE_OF_RATE
    for channel in (each.channel for each in sources):
        if channel.type == "eeg" and channel.sampling_rate_hz < 0.999 * needed_hz:
            raise WakefulError(
                f"{name}: {channel.name} is sampled at {channel.sampling_rate_hz:g} Hz, too "
                f"slowly for features that reach {top_hz:g} Hz. Record at {needed_hz:.0f} Hz or "
                f"more, or train with signal.resample_hz: {channel.sampling_rate_hz:g}."
            )
