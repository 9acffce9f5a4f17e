"""One name and one type for a channel, however the amplifier spelt it."""

import re
from collections import Counter
from collections.abc import Sequence

from wakeful.recordings.recording import ChannelType

_ROWS = "Fp AF F FC FT C T CP TP P PO O I N CB AFp AFF FFC FFT FCC FTT CCP TTP CPP TPP PPO POO OI"
_SPELLING = {row.casefold(): row for row in _ROWS.split()}
_OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
_SITE = rf"(?:{'|'.join(_SPELLING)})(?:z|(?:10|[1-9])h?)"
_EAR = r"[am][12]"
_REFERENCE = (
    rf"(?:\(?{_EAR}(?:[-+/ ]?[am]?[12])?\)?(?:/2)?|ref\d?|le|re|ar|av|avg|ave|average|car|cle"
    r"|ler|avr|rf|lm|rm|g2|gnd|cms|ears?|linked ?ears)"
)
_DERIVATION = re.compile(
    rf"(?:(?:eeg|pol|psg|raw)[-_.: ]*){{0,2}}\(?(?P<site>{_SITE}|{_EAR})\.*"
    rf"(?:[-_:/–— ]*(?:(?P<reference>{_REFERENCE})|(?P<second>{_SITE}))\.*)?"
    r"\)?(?:[-_ ]eeg)?(?: ?[(\[].?v[)\]])?"
)


def _words(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![a-z])(?:{pattern})(?![a-z])")


_OXIMETER = re.compile(r"s[ap]o2|oxim|pleth|pulse|(?<![a-z])ox[iy]?(?:stat|(?![a-z]))")
_TYPE_BY_NAME: tuple[tuple[ChannelType, re.Pattern[str]], ...] = (
    ("misc", _words("empty event data|cq|rawcq|eq|hsi|quality|impedance|imp|off|rate")),
    # What a device derives from its signals, or reports of its own state.
    ("misc", _words("delta|theta|alpha|beta[lh]?|gamma|pow|mot|interpolated|counter|battery")),
    ("misc", re.compile(rf"{_OXIMETER.pattern}|(?:dev(?:ice)?|sensor|batt?|link|lead|pap).?stat")),
    ("hypnogram", re.compile(r"hypno|(?<![a-z])(?:sleep ?)?stag(?:e|es|ing)(?![a-z])")),
    ("trigger", _words("status|trig|triggers?|trg|sti|stim|events?|markers?|mark|mkr|ttl")),
    ("eog", re.compile(r"eog")),
    ("eog", _words("[vh]eo[ulr]?|loc|roc|eyes?|lo[12]|io[12]?|so[12]|e[12](?=[-:_ ]?[am][12])")),
    ("ecg", re.compile(r"e[ck]g")),
    ("emg", re.compile(r"emg")),
    ("emg", _words("chin|submental|menton|[lr]?legs?|[lr]at|tib|tibial|tibialis")),
    ("reference", re.compile(r"^(?:eeg )?(?:v?ref\w*|reref|gnd|cms|drl|[lr]m|[lr]pa|ear\w*)$")),
    ("reference", re.compile(r"mastoid|earlobe|^eeg (?:system ref|ref\d?-)")),
    # An amplifier's other inputs, which some exports name EEG as they do every channel.
    ("misc", _words("spare|unused|dummy|blank|not (?:used|connected)|no input|mode commun")),
    (
        "misc",
        re.compile(
            r"^(?:eeg|pol|patient|system|amp|[-_.: (\[])*"
            r"(?:[ap]?gnd|grd|ground|earth|neutral|shield|cms|drl|rld|v?cm|v?comm?|bias|srb|iso"
            r"|common ?(?:mode)?|aux[a-z]*|n[/.]?[ac]|none|empty|free|res|reserved?|extra|ext"
            r"|cal|sync)(?![a-z])"
        ),
    ),
    (
        "misc",
        re.compile(
            r"resp|temp(?!oral)|flow|thor|abd|chest|snor|nasal|therm|position|vehicle|cannula|press"
            r"|steer|speed|accel|gyro|photic|perclos|batter|counter|timestamp|sound|audio|light"
            r"|effort|breath|oxygen|heart|activity|motion|magnet|analog|digital|sensor|skin|belt"
        ),
    ),
    (
        "misc",
        _words(
            "acc|aux|bip|exg|dc|gsr|eda|ppg|hr|ibi|co2|etco2|erg|ergo|misc|pos|lane|mic|kss|time"
            "|ther|imu|ptaf|[cb]?pap|rip|sum|leak|bvp|ptt|bp|lux|air|can|beat|index"
        ),
    ),
)
# Fewer numbered channels are as likely to be other sensors. Chosen by judgement.
_SMALLEST_NUMBERED_CAP = 8
_SMALLEST_NAMED_CAP = 2
# Beside electrodes that have their sites' names, an input with a number or a plain word is spare.
_OTHER_INPUT = re.compile(
    r"eeg[-_.: ]*(?:(?:x|in|ex|ch)?[-_ ]?\d+(?:-x\d+)?"
    r"|(?!left|right|f[ro]{2}[ne]|centr|occip|pari|tempor|vert|inion|nasi|sphen|zygo)"
    r"[a-z]{4,} ?\d*)"
    rf"(?:[-_ ]{_REFERENCE})?"
)


def canonical_name(name: str) -> str:
    """Return the 10-10 spelling of a channel, without its reference: `EEG T3-A1` is `T7`.

    A pair of scalp sites stays a pair, and any other name is only tidied.
    """
    tidy = _tidy(name)
    match = _DERIVATION.fullmatch(tidy.casefold())
    if match is None:
        return "ECG" if re.fullmatch(r"(?i)(?:e[ck]g ?){1,2}", tidy) else tidy
    return "-".join(_spell(site) for site in match.group("site", "second") if site)


def named_reference(name: str) -> str:
    """Return what follows the site in a name such as `Fp1-AVG` or `Fpz-Cz`, in lower case."""
    match = _DERIVATION.fullmatch(_tidy(name).casefold())
    return (match["reference"] or match["second"] or "") if match else ""


def name_channels(labels: Sequence[str]) -> list[str]:
    """Give canonical names that differ whatever the letter case. A repeat becomes `F1 (2)`.

    Where one site comes with several references, all but the plainest keep theirs: `C3-M2`.
    """
    wanted = [canonical_name(label) or f"channel {i + 1}" for i, label in enumerate(labels)]
    references = [named_reference(label) for label in labels]
    plainest: dict[str, str] = {}
    for i in sorted(range(len(labels)), key=lambda i: bool(references[i])):
        if plainest.setdefault(wanted[i], references[i]) != references[i]:
            wanted[i] += f"-{references[i].upper()}"
    names = list(wanted)
    taken: set[str] = set()
    # With both T3 and T7 in a file, the name goes to the one that had it already.
    for i in sorted(range(len(labels)), key=lambda i: wanted[i].lower() not in labels[i].lower()):
        copy = 1
        while names[i].casefold() in taken:
            copy += 1
            names[i] = f"{wanted[i]} ({copy})"
        taken.add(names[i].casefold())
    return names


def is_lettered_cap(labels: Sequence[str]) -> bool:
    """Tell whether names count electrodes, as BioSemi's A1 to D32 do, so that A1 is no ear."""
    return {"a1", "a2", "a3"} <= {_tidy(label).casefold().removeprefix("eeg ") for label in labels}


def types_by_name(labels: Sequence[str]) -> list[ChannelType | None]:
    """Return the type that each name shows, or None where it says nothing."""
    folded = [_tidy(label).casefold() for label in labels]
    lettered = is_lettered_cap(labels)
    series = Counter(_series(name) for name in folded)
    has_oximeter = any(map(_OXIMETER.search, folded))
    n_sites = sum(bool(_DERIVATION.fullmatch(name)) for name in folded)
    has_named_cap = n_sites >= max(_SMALLEST_NAMED_CAP, sum("eeg" in name for name in folded) / 2)
    types: list[ChannelType | None] = []
    for name in folded:
        is_counted = lettered and re.fullmatch(r"(?:eeg )?[a-i]\d+", name)
        if is_counted or re.fullmatch(r"exg channel \d+", name):
            types.append("eeg")
        elif name == "status" and has_oximeter:
            types.append("misc")
        elif match := _DERIVATION.fullmatch(name):
            on_ear = re.fullmatch(_EAR, match["site"]) and not match["second"]
            types.append("reference" if on_ear else "eeg")
        elif kind := next((kind for kind, words in _TYPE_BY_NAME if words.search(name)), None):
            types.append(kind)
        elif _series(name) in {"", "e", "ch", "chan", "channel"} and (
            series[_series(name)] >= _SMALLEST_NUMBERED_CAP
        ):
            types.append("eeg")
        elif re.fullmatch(r"(?:eeg )?(?:e|pg)[12](?:-\w+)?", name) and "e3" not in folded:
            types.append("eog")
        elif has_named_cap and _OTHER_INPUT.fullmatch(name):
            types.append("misc")
        else:
            types.append("eeg" if "eeg" in name else None)
    return types


def likely_electrodes(labels: Sequence[str]) -> list[str]:
    """Of names that show no type, pick those that hold a site, or else a numbered series.

    None are chosen from a large cap, whose scheme of names may mix several series.
    """
    folded = {label: _tidy(label).casefold() for label in labels}
    counts = Counter(_series(name) for name in folded.values() if _series(name) is not None)
    longest = {series for series, n in counts.items() if n > 1 and n * 2 > max(counts.values())}
    sited = [label for label in labels if _words(_SITE + r"(?!\d)").search(folded[label])]
    numbered = [label for label in labels if _series(folded[label]) in longest]
    chosen = max(sited, numbered, key=len)
    return chosen if len(labels) - len(chosen) < _SMALLEST_NUMBERED_CAP and len(labels) < 24 else []


def _series(name: str) -> str | None:
    match = re.fullmatch(r"([a-z]*)[-_ ]?\d+", name)
    return match[1] if match else None


def _tidy(name: str) -> str:
    return " ".join("".join(c if c.isprintable() else " " for c in name).split())


def _spell(site: str) -> str:
    number = re.sub(r"^[a-y]+", "", site)
    row = site.removesuffix(number)
    name = _SPELLING.get(row, row.upper()) + number
    return _OLD_NAMES.get(name, name)
