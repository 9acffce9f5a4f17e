"""Choosing the channels that a cohort shares, and the recordings that must be left out."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import combinations

from wakeful.errors import WakefulError, listed, suggest
from wakeful.features.montage.matching import index_of, renamed
from wakeful.features.montage.scalp import cap_order
from wakeful.features.montage.splines import NEIGHBOUR_M, repairable
from wakeful.features.recipe import (
    USABLE_SHARE_OF_RATE,
    RecipeChannel,
    SignalType,
)
from wakeful.recordings.channels.positions import position
from wakeful.recordings.recording import Channel

# Both shares are set by judgement.
_MOST_RECORDINGS = 0.7
_ACCEPTABLE_LOSS = 0.25
DEFAULT_RATE_HZ = 250.0


class SharedChannels:
    """The recordings that are still in, as the channels are settled."""

    def __init__(
        self,
        working: Mapping[str, Sequence[Channel]],
        rename: Mapping[str, str],
        dead: Mapping[str, Sequence[Channel]] | None,
    ) -> None:
        """`dead` is None if nothing is repaired."""
        self._repairs = dead is not None
        self._dead = {name: renamed((dead or {}).get(name, ()), rename, name) for name in working}
        self._channels = {name: renamed(working[name], rename, name) for name in sorted(working)}
        self.left_out: dict[str, str] = {}
        self.warnings = [
            f"signal.rename: no recording has a channel '{old}'."
            for old in rename
            if all(index_of(old, channels) is None for channels in working.values())
        ]

    def require(self, names: Sequence[str], key: str) -> list[RecipeChannel]:
        """The named channels. Recordings that lack one are left out."""
        chosen: dict[str, RecipeChannel] = {}
        for name in names:
            found = self._named(name)
            if not found:
                known = {c.name for each in self._channels.values() for c in each if c.is_voltage}
                raise WakefulError(
                    f"{key}: no usable recording has a working channel '{name}'. "
                    f"{suggest(name, sorted(known, key=cap_order))}"
                )
            first = min(found, key=lambda channel: channel.name)
            of_type: SignalType = first.type if first.type in ("eog", "ecg") else "eeg"
            chosen[first.name] = RecipeChannel(name=first.name, type=of_type)
        self._leave_out_lacking(list(chosen), f"which {key} lists")
        return list(chosen.values())

    def shared_eeg(self, without: Sequence[str]) -> list[RecipeChannel]:
        # A channel that is the only reference would be flat.
        skipped = {without[0]} if len(without) == 1 else set()
        caps = {name: cap - skipped for name, cap in self._names_of_type("eeg").items()}
        self._leave_out(
            {name: "it has no working EEG channel" for name, cap in caps.items() if not cap},
            "No recording has a working EEG channel. If `wakeful inspect` shows the EEG under "
            "another type, list its channels under signal.channels.",
        )
        caps = {name: cap for name, cap in caps.items() if cap}
        if self._repairs:
            caps = self._with_repairs(caps)
        counts = Counter(channel for cap in caps.values() for channel in cap)
        names = sorted(counts, key=cap_order)
        if all(len(cap) == 1 for cap in caps.values()) and _are_neighbours(names):
            self.warnings.append(
                f"The recordings have one EEG channel each, at the neighbouring sites "
                f"{listed(names)}. They are pooled as {'/'.join(names)}."
            )
            return [RecipeChannel(name="/".join(names), sites=tuple(names))]
        common = [name for name in names if counts[name] == len(caps)]
        usual = [name for name in names if counts[name] >= _MOST_RECORDINGS * len(caps) - 1e-9]
        if len(common) < (1 - _ACCEPTABLE_LOSS) * len(usual):
            common = self._shed_poor_recordings(caps, usual)
        if not common:
            examples = {listed(sorted(cap, key=cap_order), 4): name for name, cap in caps.items()}
            shown = "; ".join(f"{name} has {cap}" for cap, name in list(examples.items())[:3])
            raise WakefulError(
                f"The recordings have no EEG channel in common ({shown}). Give the same name to "
                "channels that match under signal.rename, or choose under signal.channels."
            )
        if lost := [name for name in names if name not in common]:
            lacking = [name for name in self._channels if not caps[name].issuperset(lost)]
            lacking_usual = [name for name in lacking if not caps[name].issuperset(usual)]
            self.warnings.append(
                f"{len(common)} of the cohort's {len(names)} EEG channels are used. "
                f"{listed(lost)}: missing or dead in {listed(lacking_usual or lacking, 5)}. To "
                "keep a channel and leave such recordings out, list it under signal.channels."
            )
        return [RecipeChannel(name=name) for name in common]

    def shared_of_type(self, of_type: SignalType) -> list[RecipeChannel]:
        leads = self._names_of_type(of_type)
        lacking = [name for name, own in leads.items() if not own]
        if self._repairs and len(lacking) <= (1 - _MOST_RECORDINGS) * len(leads) + 1e-9:
            leads = {name: own for name, own in leads.items() if own}
        elif lacking:
            if len(lacking) < len(leads):
                self.warnings.append(
                    f"The {of_type.upper()} is not used, since it is missing or dead in "
                    f"{listed(lacking, 5)}."
                )
            return []
        names = sorted(set.intersection(*leads.values()), key=cap_order) or [of_type.upper()]
        return [RecipeChannel(name=name, type=of_type) for name in names]

    def with_references(self, wanted: RecipeChannel) -> RecipeChannel:
        """Give the channel with the references that it has in the recordings that are still in."""
        found = [each for name in wanted.sites or [wanted.name] for each in self._named(name)]
        references = sorted({each.reference or "" for each in found})
        return wanted.model_copy(update={"references": tuple(references)})

    def lowest_rate_hz(self, names: Sequence[str]) -> float:
        rates = {
            recording: min(
                channels[index].sampling_rate_hz
                for name in names
                if (index := index_of(name, channels)) is not None
            )
            for recording, channels in self._channels.items()
        }
        lowest = min(rates.values())
        if lowest < min(0.99 * max(rates.values()), DEFAULT_RATE_HZ):
            slowest = [name for name, rate in rates.items() if rate == lowest]
            self.warnings.append(
                f"The lowest sampling rate is {lowest:g} Hz, in {listed(slowest, 5)}, so no "
                f"recording's features go beyond {USABLE_SHARE_OF_RATE * lowest:g} Hz."
            )
        return lowest

    def _with_repairs(self, caps: Mapping[str, set[str]]) -> dict[str, set[str]]:
        """Give each cap with the usual channels that it lacks, where those can be repaired."""
        working = Counter(channel for cap in caps.values() for channel in cap)
        dead = Counter(channel.name for name in caps for channel in self._dead[name])
        usual = [
            name
            for name in sorted(working)
            if 2 * working[name] >= len(caps)
            and working[name] + dead[name] >= _MOST_RECORDINGS * len(caps) - 1e-9
        ]
        return {name: cap.union(_worth_repair(usual, cap)) for name, cap in caps.items()}

    def _lacks(self, recording: str, names: Sequence[str], absent_too: bool) -> list[str]:
        """Give those of `names` that neither work nor are repaired."""
        present = {name for name in names if index_of(name, self._channels[recording]) is not None}
        if self._repairs:
            for name in _worth_repair(names, present):
                if absent_too or index_of(name, self._dead[recording]) is not None:
                    present.add(name)
        return [name for name in names if name not in present]

    def _shed_poor_recordings(self, caps: Mapping[str, set[str]], usual: list[str]) -> list[str]:
        """Leave out who lacks a usual channel, or some of them if that would be over half."""
        held = sorted(
            ([name for name in usual if name in cap] for cap in caps.values()),
            key=lambda own: (len(own), own),
        )
        kept = usual
        if 2 * held.count(usual) < len(held):
            # Keep as much as can be kept, counted as recordings times channels.
            rests = [held[count:] for count in range(len(held) // 2 + 1)]
            choices = [(len(rest), set(usual).intersection(*rest)) for rest in rests]
            _, shared = max(choices, key=lambda choice: choice[0] * len(choice[1]))
            kept = [name for name in usual if name in shared]
        self._leave_out_lacking(kept, "which most recordings have", repair_absent=True)
        return kept

    def _named(self, name: str) -> list[Channel]:
        found = ((channels, index_of(name, channels)) for channels in self._channels.values())
        return [channels[index] for channels, index in found if index is not None]

    def _names_of_type(self, of_type: SignalType) -> dict[str, set[str]]:
        """Each recording's channels, with one spelling for names that differ only in case."""
        everyone = {channel.name for channels in self._channels.values() for channel in channels}
        spelling = {name.casefold(): name for name in sorted(everyone)}
        return {
            name: {spelling[c.name.casefold()] for c in each if c.type == of_type and c.is_voltage}
            for name, each in self._channels.items()
        }

    def _leave_out_lacking(
        self, names: Sequence[str], why: str, *, repair_absent: bool = False
    ) -> None:
        reasons = {
            recording: f"it has no working {listed(missing)}, {why}"
            for recording in self._channels
            if (missing := self._lacks(recording, names, repair_absent))
        }
        self._leave_out(reasons, f"No recording has all of {listed(names)}, {why}. List fewer.")

    def _leave_out(self, reasons: dict[str, str], if_none_remain: str) -> None:
        if len(reasons) == len(self._channels):
            raise WakefulError(if_none_remain)
        self.left_out |= reasons
        self._channels = {
            name: each for name, each in self._channels.items() if name not in reasons
        }


def _worth_repair(wanted: Sequence[str], cap: set[str]) -> list[str]:
    """Give the wanted channels that a cap lacks and that can be interpolated, if it lacks few."""
    present = [name for name in wanted if name in cap]
    if 0 < len(wanted) - len(present) <= _ACCEPTABLE_LOSS * len(wanted):
        return repairable(wanted, present)
    return []


def _are_neighbours(names: Sequence[str]) -> bool:
    if len(names) < 2:
        return False
    places = [position(name) for name in names]
    return all(
        a is not None and b is not None and math.dist(a, b) <= NEIGHBOUR_M
        for a, b in combinations(places, 2)
    )
