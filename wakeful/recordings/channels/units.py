"""Units of voltage, as files spell them or fail to."""

import re

MICROVOLTS = {"V": 1e6, "mV": 1e3, "uV": 1.0, "nV": 1e-3}

_PREFIXES = {"": "V", "m": "mV", "milli": "mV", "n": "nV", "nano": "nV"}
# Whatever is not ASCII before the V is a µ in some code page, and so is the ? that replaced one.
_VOLTAGE = re.compile(
    r"(m|milli|n|nano|u|mu|mc|mk|micro|mikro|\?{1,2}|[^\x00-\x7f]{1,3})?v(olts?)?"
)
# Some writers put a dot in place of a character that they cannot store.
_LOST_PREFIX = re.compile(r"\s*[._]{1,2}[Vv][\s\x00]*")
_UNSTATED = {"", "n/a", "na", "none", "unknown", "-", "?", "au", "a/u", "nan"}


def _plain(unit: str) -> str:
    return re.sub(r"[\s\x00.()\[\]_]|(?<=.)-", "", unit).lower()


def voltage_unit(unit: str) -> str | None:
    """Return a key of `MICROVOLTS`, or None if `unit` is no voltage."""
    match = None if _LOST_PREFIX.fullmatch(unit) else _VOLTAGE.fullmatch(_plain(unit))
    return _PREFIXES.get(match[1] or "", "uV") if match else None


def is_unstated(unit: str) -> bool:
    return _plain(unit) in _UNSTATED or bool(_LOST_PREFIX.fullmatch(unit))


def likely_unit(amplitude: float) -> str:
    """Guess the unit in which a signal from the body has this standard deviation."""
    if amplitude >= 0.5 or amplitude == 0:
        return "uV"
    return "mV" if amplitude >= 0.5e-3 else "V"
