"""The filters and the reference that a file states in words."""

import math
import re

from wakeful.recordings.channels.names import canonical_name

_NUMBER = r"(\d*[.,]?\d+(?:e[-+]?\d+)?) *(khz|hz|s)?"
_HIGH_PASS = re.compile(rf"(?:(?<![a-z])hpf?|high[-_ ]?pass|lff|low[-_ ]?cut)[:= ]*{_NUMBER}")
_LOW_PASS = re.compile(rf"(?:(?<![a-z])lpf?|low[-_ ]?pass|hff|high[-_ ]?cut)[:= ]*{_NUMBER}")
_BAND = re.compile(r"(\d*[.,]?\d+|dc) *(?:hz)? *(?:-|–|to) *(\d*[.,]?\d+) *hz")
_REFERENCES = (
    ("ears", r"[am]1[-+/ ,&]*(?:and )?[am]?2|tp9[-+/ ,&]*(?:and )?tp10|(?:ear|mastoid|lobe)s\b"),
    ("ears", r"linked|^(?:le|ler|cle)$"),
    ("A1", r"^(?:[am]1|lm)$|left (?:ear|mastoid)"),
    ("A2", r"^(?:[am]2|rm)$|right (?:ear|mastoid)"),
    ("average", r"aver|^(?:ar|av|avg|ave|avr|car)$"),
)


def cutoff_hz(value: object, nyquist_hz: float = math.inf) -> float | None:
    """Return a filter's edge, or None for the values that stand for no filter."""
    try:
        edge_hz = float(str(value).replace(",", "."))
    except ValueError:
        return None
    return edge_hz if 0 < edge_hz < nyquist_hz else None


def pass_band(text: str) -> tuple[float | None, float | None]:
    """Read the high-pass and low-pass edges in a text such as `HP:0.1Hz LP:75Hz N:50Hz`."""
    text = text.casefold()
    high, low = _HIGH_PASS.search(text), _LOW_PASS.search(text)
    if high or low:
        return _edge(high), _edge(low)
    band = _BAND.search(re.split(r"notch|(?<![a-z])(?:n|bs|stop) ?:", text)[0])
    return (cutoff_hz(band[1]), cutoff_hz(band[2])) if band else (None, None)


def _edge(match: re.Match[str] | None) -> float | None:
    value = cutoff_hz(match[1]) if match else None
    if match is None or value is None:
        return None
    # A high-pass filter is often given by its time constant.
    return {"s": 1 / (2 * math.pi * value), "khz": 1000 * value}.get(match[2], value)


def reference_name(text: str) -> str | None:
    """Return `average`, `ears`, `A1`, `A2` or a site, or None if the text names no reference."""
    folded = text.casefold().strip(" ()").removesuffix(")/2")
    for name, pattern in _REFERENCES:
        if re.search(pattern, folded):
            return name
    site = re.fullmatch(r"(?:placed on |electrode )?([a-z]{1,3}(?:z|\d\d?))", folded)
    return canonical_name(site[1]) if site and not re.match(r"ref|g\d", site[1]) else None
