"""The `Feature` class: a column's name, channel, unit and scale, for printing rules."""

from dataclasses import dataclass

_JOINT = " at "
_PAIR, _BETWEEN = "covariance", " and "


@dataclass(frozen=True)
class Feature:
    """One column of a feature table."""

    measure: str
    """Such as `theta` or `heart rate`. It never contains " at "."""
    channel: str | None = None
    """A channel, or an area such as `occipital`; None for a measure of the whole recording."""
    unit: str = ""
    log10: bool = False
    """The column holds the base-10 logarithm of a quantity in `unit`."""

    @property
    def name(self) -> str:
        return self.measure if self.channel is None else f"{self.measure}{_JOINT}{self.channel}"

    @property
    def channels(self) -> list[str]:
        """The channels or areas that the column draws on."""
        if self.channel is None:
            return []
        return self.channel.split(_BETWEEN) if self.measure == _PAIR else [self.channel]

    @classmethod
    def covariance(cls, first: str, second: str, unit: str) -> "Feature":
        if first == second:
            return cls("variance", first, unit)
        return cls(_PAIR, f"{first}{_BETWEEN}{second}", unit)

    @classmethod
    def from_name(cls, name: str) -> "Feature":
        """The feature that a bare column name describes, with no unit."""
        measure, joint, channel = name.partition(_JOINT)
        return cls(measure, channel if joint else None)

    def quantity(self, value: float) -> float:
        """A value of the column, in `unit`."""
        return float(10.0 ** min(value, 300.0)) if self.log10 else float(value)

    def format(self, value: float, digits: int = 3) -> str:
        """A value of the column as a person reads it, such as `12.3 µV²`."""
        rounded = float(f"{self.quantity(value):.{digits}g}")
        return f"{rounded:.12g} {self.unit}".rstrip()
