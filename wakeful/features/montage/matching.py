"""Finding a channel by its name, however that is spelt, and what most channels have in common."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

from wakeful.errors import WakefulError
from wakeful.recordings.channels.names import canonical_name, types_by_name
from wakeful.recordings.recording import Channel

_NO_SIGNAL = ("trigger", "hypnogram")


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
                f"{source}: signal.rename or --rename gives both '{other.original_name}' "
                f"and '{channel.original_name}' the name {channel.name}. Rename one otherwise."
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


def usual_reference(eeg: Sequence[Channel]) -> str | None:
    """Give the reference that the header has for most channels, or all of several that tie."""
    counts = Counter(channel.reference for channel in eeg if "-" not in channel.name)
    most = max(counts.values(), default=0)
    return " and ".join(sorted(name for name in counts if name and counts[name] == most)) or None


def usual_pass_band_hz(eeg: Sequence[Channel]) -> tuple[float | None, float | None]:
    """Give the pass band that the header has for most channels."""
    counts = Counter((channel.high_pass_hz, channel.low_pass_hz) for channel in eeg)
    return counts.most_common(1)[0][0] if counts else (None, None)
