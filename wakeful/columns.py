"""The `Feature` class: a column's name, channel, unit and scale, for printing rules."""

import math
from dataclasses import dataclass

_JOINT = " at "
_PAIR, _BETWEEN = "covariance", " and "

# The peak is sought within this band: the alpha rhythm, from 1 Hz below its usual lower edge.
PEAK_ALPHA_HZ = (7.0, 13.0)

_UNLIMITED = (-math.inf, math.inf)
_NOT_NEGATIVE = (0.0, math.inf)
# Limits go by unit and measure, since those are what a stored model keeps of its columns.
# Calibration gives a column another unit, and so lifts them.
_LIMITS_BY_UNIT = {
    "%": (0.0, 100.0),
    "µV": _NOT_NEGATIVE,
    "µV²": _NOT_NEGATIVE,
    "Hz": _NOT_NEGATIVE,
    "per minute": _NOT_NEGATIVE,
}
_LIMITS_BY_MEASURE = {
    (_PAIR, "µV²"): _UNLIMITED,
    ("peak alpha", "Hz"): PEAK_ALPHA_HZ,
    ("complexity", ""): (1.0, math.inf),
}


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
        return self.channel.split(_BETWEEN) if self.plain_measure == _PAIR else [self.channel]

    @property
    def plain_measure(self) -> str:
        """The measure without the span of a trailing mean, as in `peak alpha (last 30 s)`."""
        return self.measure.partition(" (last ")[0]

    @classmethod
    def covariance(cls, first: str, second: str, unit: str) -> "Feature":
        if first == second:
            return cls("variance", first, unit)
        return cls(_PAIR, f"{first}{_BETWEEN}{second}", unit)

    @classmethod
    def from_name(cls, name: str) -> "Feature":
        """Read a feature, with no unit, from a bare column name."""
        measure, joint, channel = name.partition(_JOINT)
        return cls(measure, channel if joint else None)

    def nearest_possible(self, value: float) -> float:
        """Return a value of the column, or the limit of the quantity if it lies beyond that."""
        limits = _LIMITS_BY_UNIT.get(self.unit, _UNLIMITED)
        low, high = _LIMITS_BY_MEASURE.get((self.plain_measure, self.unit), limits)
        if self.log10:
            return min(value, math.log10(high))
        return min(max(value, low), high)

    def quantity(self, value: float) -> float:
        """Convert a value of the column to `unit`."""
        return float(10.0 ** min(value, 300.0)) if self.log10 else float(value)

    def format(self, value: float, digits: int = 3) -> str:
        """Write a value of the column as a person reads it, such as `12.3 µV²`."""
        rounded = float(f"{self.quantity(value):.{digits}g}")
        return f"{rounded:.12g} {self.unit}".rstrip()
