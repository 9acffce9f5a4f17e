"""Which label files belong to which recording, by their names."""

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from wakeful.errors import WakefulError
from wakeful.recordings.channels import types_by_name
from wakeful.recordings.formats.edf_header import read_header
from wakeful.recordings.formats.stored import DUMMY_CHANNEL

TABLE_SUFFIXES = frozenset({".csv", ".tsv", ".txt", ".xlsx", ".hyp"})

_KIND = (
    r"labels?|events?|annotations?|annot|hypno(?:gram)?|stages?|staging|scores?|scoring|states?"
    r"|kss|perclos|ratings?|presses|markers?"
)
_RATER = r"(?:rater|scorer|expert|annotator|observer)[-_ ]?[^\W_]*"
_SEPARATOR = r"[-_. ]"
_TAIL = re.compile(
    rf"{_SEPARATOR}+(?:sleep{_SEPARATOR}?)?(?:{_KIND}|{_RATER})"
    rf"(?:{_SEPARATOR}*(?:{_KIND}|{_RATER}|\d\d?|(?<={_SEPARATOR})[a-z]{{1,2}}))?$"
)
_HEAD = re.compile(rf"^(?:{_KIND}){_SEPARATOR}+")
_GENERIC = re.compile(rf"(?:{_KIND}|{_RATER}|evt)")
_RECORDING_TAIL = re.compile(rf"{_SEPARATOR}(?:eeg|psg|raw)$")
_SLEEP_EDF = re.compile(r"(s[ct]\d{4}[a-z])\w(?:-psg)?")


def is_named_as_labels(path: Path) -> bool:
    stem = path.stem.casefold()
    return bool(_TAIL.search(stem) or _HEAD.match(stem) or _GENERIC.fullmatch(stem))


def is_label_edf(path: Path) -> bool:
    """Whether an EDF or BDF file, even a damaged one, is a hypnogram or a list of events."""
    is_named = is_named_as_labels(path) and re.search("(?i)hypno|annot|label|event", path.stem)
    try:
        signals = read_header(path).signals
    except (WakefulError, OSError):
        return bool(is_named)
    labels = [s.label for s in signals if not s.holds_annotations and s.label != DUMMY_CHANNEL]
    types = set(types_by_name(labels))
    return types <= {"hypnogram"} or bool(is_named and len(labels) == 1 and "eeg" not in types)


def match_sidecars(
    recordings: Sequence[Path], candidates: Sequence[Path]
) -> dict[Path, list[Path]]:
    """The label files of each recording that has any."""
    by_key, by_folder = defaultdict(list), defaultdict(list)
    for recording in recordings:
        by_folder[recording.parent].append(recording)
        stem = Path(recording.name.casefold().removesuffix(".gz")).stem
        for key in {stem, recording.name.casefold(), _key(stem)}:
            by_key[key].append(recording)
    matched = defaultdict(list)
    for candidate in candidates:
        stem, beside = candidate.stem.casefold(), by_folder[candidate.parent]
        base = _key(_HEAD.sub("", _TAIL.sub("", stem)))
        named = by_key[stem] or by_key[base]
        owners = [recording for recording in named if recording.parent == candidate.parent]
        if not owners and len(named) == 1 and not beside:
            owners = named if _is_label_folder(candidate.parent, named[0].parent) else []
        if not owners and _GENERIC.fullmatch(stem) and len(beside) == 1:
            owners = beside
        if not owners and base != stem:
            # 04M_1_annotations.edf belongs to 04M_1_O1_O2.edf, where no other begins so.
            longer = [one for one in beside if re.match(rf"(?i){re.escape(base)}[-_. ]", one.stem)]
            owners = longer if len(longer) == 1 else []
        for owner in owners:
            matched[owner].append(candidate)
    return dict(matched)


def _key(stem: str) -> str:
    match = _SLEEP_EDF.fullmatch(stem)
    return match[1] if match else _RECORDING_TAIL.sub("", stem)


def _is_label_folder(folder: Path, recording_folder: Path) -> bool:
    is_near = folder.parent in (recording_folder, recording_folder.parent)
    return is_near and bool(re.search(rf"{_KIND}|{_RATER}", folder.name.casefold()))
