"""Which label files belong to which recording, by their names."""

import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import chain
from pathlib import Path

from wakeful.errors import WakefulError
from wakeful.recordings.channels.names import types_by_name
from wakeful.recordings.formats.edf.header import read_header
from wakeful.recordings.formats.stored import DUMMY_CHANNEL

TABLE_SUFFIXES = frozenset({".csv", ".tsv", ".txt", ".xlsx", ".hyp"})
LABEL_SUFFIXES = TABLE_SUFFIXES | {".xml", ".json", ".annot", ".eannot", ".eaf", ".xls"}

_KIND = (
    r"labels?|events?|annotations?|annot|hypno(?:gram)?|stages?|staging|scores?|scoring|states?"
    r"|kss|perclos|ratings?|presses|markers?|intervalmarker|profusion|nsrr|profile?|schlafprofil"
)
_RATER = r"(?:rater|scorer|expert|annotator|observer)[-_ ]?[^\W_]*"
_SEPARATOR = r"[-_. ]"
_TAIL = re.compile(
    rf"{_SEPARATOR}+(?:sleep{_SEPARATOR}?)?(?:{_KIND}|{_RATER})"
    rf"(?:{_SEPARATOR}*(?:{_KIND}|{_RATER}|\d\d?|(?<={_SEPARATOR})[a-z]{{1,2}}))?$"
)
_HEAD = re.compile(rf"^(?:{_KIND}){_SEPARATOR}+")
_GENERIC = re.compile(rf"(?:sleep{_SEPARATOR}?)?(?:{_KIND}|{_RATER}|evt)")
_NUMBERED_RATER = re.compile(rf"(.+){_SEPARATOR}\d")
_PAPERWORK = re.compile(
    r"readme|licen[cs]e|changes|participants|dataset_description|sha256sums|records|recordings"
    r"|manifest|.*_(?:channels|electrodes|coordsystem|scans|sessions|eeg|events)"
)
_RECORDING_TAIL = re.compile(rf"{_SEPARATOR}(?:eeg|psg|raw)$")
_SLEEP_EDF = re.compile(r"(s[ct]\d{4}[a-z])\w(?:-psg)?")


def is_named_as_labels(path: Path) -> bool:
    stem = path.stem.casefold()
    return bool(_TAIL.search(stem) or _HEAD.match(stem) or _GENERIC.fullmatch(stem))


def is_label_edf(path: Path) -> bool:
    """Tell whether an EDF or BDF file, even a damaged one, is a hypnogram or a list of events."""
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
    """Find the label files of each recording that has any."""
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
        if not owners and (numbered := _NUMBERED_RATER.fullmatch(stem)):
            # 1_1.txt and 1_2.txt are two scorings of 1.rec, unless there is a 1_2.rec as well.
            others = [one for one in beside if one.stem.casefold().startswith(stem[:-1])]
            owners = [] if others else [one for one in by_key[numbered[1]] if one in beside]
        if not owners and base != stem:
            # 04M_1_annotations.edf belongs to 04M_1_O1_O2.edf, where no other begins so.
            longer = [one for one in beside if re.match(rf"(?i){re.escape(base)}[-_. ]", one.stem)]
            owners = longer if len(longer) == 1 else []
        for owner in owners:
            matched[owner].append(candidate)
    return {owner: _one_of_each(files) for owner, files in matched.items()}


def may_hold_labels(path: Path) -> bool:
    """Return False for the files that describe a data set."""
    stem = path.stem.casefold()
    is_table_of_events = stem.endswith("_events") and path.suffix.lower() != ".json"
    return is_table_of_events or not _PAPERWORK.fullmatch(stem)


def label_files_beside(recordings: Sequence[Path]) -> list[Path]:
    """List the label files that belong to the recordings by their names."""
    wanted, suffixes = set(recordings), {path.suffix.lower() for path in recordings}
    folders = {path.parent for path in recordings}
    beside = sorted(filter(Path.is_file, chain.from_iterable(map(Path.iterdir, folders))))
    candidates = [
        path
        for path in beside
        if path not in wanted
        and may_hold_labels(path)
        and (path.suffix.lower() in LABEL_SUFFIXES or is_named_as_labels(path))
    ]
    alike = {path for path in beside if path.suffix.lower() in suffixes}.difference(candidates)
    matched = match_sidecars(sorted(alike | wanted), candidates)
    return list(chain.from_iterable(matched.get(path, []) for path in recordings))


def _one_of_each(files: Sequence[Path]) -> list[Path]:
    """One scoring saved in two formats is one rater, and must not vote twice."""
    kept = [
        path for path in files if path.suffix.lower() in (".edf", ".bdf", ".csv", ".tsv", ".txt")
    ]
    stems = {path.stem.casefold() for path in kept}
    for path in files:
        stem = re.sub(r"-(?:nsrr|profusion)$", "-xml", path.stem.casefold())
        if stem not in stems:
            kept.append(path)
            stems.add(stem)
    return [path for path in files if path in kept]


def _key(stem: str) -> str:
    match = _SLEEP_EDF.fullmatch(stem)
    return match[1] if match else _RECORDING_TAIL.sub("", stem)


def _is_label_folder(folder: Path, recording_folder: Path) -> bool:
    is_near = folder.parent in (recording_folder, recording_folder.parent)
    return is_near and bool(re.search(rf"{_KIND}|{_RATER}", folder.name.casefold()))
