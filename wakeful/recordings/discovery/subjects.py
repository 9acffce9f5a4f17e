"""Inferring subject and session from file and folder names.

One person taken for two leaks between folds, while two taken for one only costs a fold. So where
names can be read in both ways, recordings are put together.
"""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import product, zip_longest
from pathlib import Path

_PERSON = "subject|subj|sub|sbj|participant|person|user|patient|driver|pilot|volunteer|pat|vp|pp|id"
_BIDS = re.compile(r"(?:^|_)(sub-[^\W_]+)(?=_|$)")
_SLEEP_EDF = re.compile(r"(?i)(SC4\d\d|ST7\d\d)\d[a-z]\w")
_NUMBERED = re.compile(rf"(?i)(?<![^\W_])(?:{_PERSON})[-_ ]?\d+")
# Only at the start: in anna_s1, the s1 is more likely a session. P300 is a paradigm.
_INITIALLED = re.compile(r"(?i)^(?!p300)[sp][-_ ]?\d+")
_CONDITION = (
    r"task|rest|resting|baseline|pre|post|before|after|alert|awake|wake|drowsy|sleepy|asleep|sleep"
    r"|calm|engaged|normal|fatigue|fatigued|tired|rested|deprived|state|eyes|open|closed|eo|ec"
    r"|morning|evening|am|pm|arithmetic|(?:mon|tues|wednes|thurs|fri|satur|sun)day"
    r"|fat|wak|awk|norm|drow|drowsiness|alertness|vigilant|fresh|nap|sd|nsd|tsd|ns|deprivation"
    r"|relax|relaxed|focus|focused|driving|placebo|caffeine|sham|followup|retest|kss|epo"
)
_VISIT = (
    rf"{_CONDITION}|ses|sess|session|run|day|night|visit|trial|block|part|week|drive|cond|condition"
)
_FILING = (
    r"rec|recording|recordings|eeg|psg|raw|edf|bdf|cnt|data|copy|inbox|train|training|test|file"
    r"|control|controls|patients|group|site|batch|export|exports|new|old|downloads|excerpt|case"
)
_CONDITION_FIRST = re.compile(rf"(?i)(?:(?:{_CONDITION})[-_ ]+){{1,3}}(\d{{2,3}}|[^\W\d_][^\W_]*)")
# As in Band03fat and annaDrowsy.
_CONDITION_LAST = re.compile(rf"(.*\d|.*[a-z](?=[A-Z]))(?i:{_VISIT})\d*")
_DAY_OR_TIME = r"(?:\d\d(?:0[1-9]|1[0-2])\d\d|(?:[01]\d|2[0-3])[0-5]\d[0-5]\d)(?!\d)"
# Four digits are a year or a time of day, unless they are padded. A date counts nothing either.
_WORDS_AND_NUMBER = re.compile(
    r"[^\W\d_][^\W_]*(?:[-_ .]+|(?<=[a-z])(?=[A-Z]))"
    r"(?P<words>[^\W\d_](?:[^\W\d_]|[-_ .])*(?:\d[-_](?=\d{5}))?)"
    rf"(?P<number>00\d+|\d{{1,3}}|(?!{_DAY_OR_TIME})\d{{5,7}})"
    r"(?=[a-d]?(?![^\W_]))(?![-.]\d\d[-.]\d)"
)
_PLACE = re.compile(
    r"(?i)[ck]lini[ck]|lab\d*$|hospital|^(?:ward|site|study|cent(?:re|er)|cohort|project)\d*$"
)
_MOST_FIRST_VISIT = 9  # By judgement.
_ONLY_A_VISIT = re.compile(rf"(?i)(?:(?:{_VISIT})[-_ \d]*){{1,4}}")
_NOT_A_PERSON = re.compile(
    rf"(?i)(?:(?:{_VISIT}|{_FILING})[-_ \d]*){{1,6}}|(?:19|20)\d\d-?\d\d-?\d\d.*"
)


@dataclass(frozen=True)
class Owner:
    """Whose recording a file seems to be."""

    subject: str
    session: str
    evidence: str
    """How the subject was found, for the user to check."""
    is_from_file_name: bool = False
    doubt: str = ""
    """Why the names alone do not settle it, and what to do."""


def find_owners(paths: Sequence[Path], root: Path) -> list[Owner]:
    """Infer the subject and session of each recording under `root`."""
    folders = [path.parent.relative_to(root).parts for path in paths]
    forks = {
        depth for depth, names in enumerate(zip_longest(*folders)) if len({*names} - {None}) > 1
    }
    top = root.absolute().name
    owners = [
        _by_pattern(_stem(path), below, top) or _by_place(_stem(path), below, top, forks)
        for path, below in zip(paths, folders, strict=True)
    ]
    owners = _with_counted_people(owners, [_stem(path) for path in paths])
    spellings: dict[str, str] = {}
    for index, one in enumerate(owners):
        spelling = spellings.setdefault(subject_identity(one.subject), one.subject)
        owners[index] = replace(one, subject=spelling)
    rivals = _perhaps_one_person({one.subject for one in owners if one.is_from_file_name})
    for index, one in enumerate(owners):
        if one.subject in rivals:
            doubt = (
                f"'{one.subject}' and '{rivals[one.subject]}' may be one person or two, and one "
                "person under two names would leak between training and test. List the files in a "
                "manifest, with a subject for each."
            )
            owners[index] = replace(one, doubt=doubt)
    return owners


def _with_counted_people(owners: list[Owner], stems: Sequence[str]) -> list[Owner]:
    """Tell `clinic-night-017`, whose number counts people, from `anna-night-2`."""
    matches = {}
    numbers, words = defaultdict(set), defaultdict(set)
    for index, (owner, stem) in enumerate(zip(owners, stems, strict=True)):
        match = _WORDS_AND_NUMBER.match(stem)
        if not (match and owner.is_from_file_name) or owner.subject == match["number"]:
            continue
        if len(owner.subject) < len(match[0]):
            matches[index] = match
            numbers[owner.subject].add(int(match["number"]))
            words[owner.subject].add(match["words"].casefold())
    owners = list(owners)
    for index, match in matches.items():
        name, owner = match[0], owners[index]
        own = numbers[owner.subject]
        is_place = bool(_PLACE.search(owner.subject))
        is_code = bool(re.search(r"\d", owner.subject))  # Such as p12, which is a person already.
        is_long = len(match["number"]) > 2
        starts_late = min(own) > _MOST_FIRST_VISIT  # One person's visits begin near 1.
        is_one_series = len(words[owner.subject]) == 1
        # As oslo-night-001 to -040 do, with nobody else's files beside them.
        counts_far = is_long and max(own) > _MOST_FIRST_VISIT and len(numbers) == 1
        if is_place or (starts_late and is_long and is_one_series and not is_code):
            session = _session((), stems[index], name)
            evidence = "the number in the file names"
            owners[index] = Owner(name, session, evidence, is_from_file_name=True)
        elif (starts_late or counts_far) and len(own) > 1 and not is_code:
            doubt = (
                f"it may be of the person '{name}', or visit {match['number']} of the person "
                f"'{owner.subject}'. List the files in a manifest, with a subject for each."
            )
            owners[index] = replace(owner, doubt=doubt)
    return owners


def _perhaps_one_person(subjects: set[str]) -> dict[str, str]:
    """Pair names that share a part which tells others apart: anna_x and anna_y, beside ben_x."""
    words = {name: re.findall(r"\d+|[A-Z]?[a-z]+|[^\W\d_]+", name) for name in sorted(subjects)}
    alike = defaultdict(list)
    for name, parts in words.items():
        for at, part in enumerate(parts):
            if len(parts) > 1 and not part.isdigit():
                rest = tuple(one.casefold() for one in parts[:at] + parts[at + 1 :])
                alike[at, rest].append(name)
    rests = Counter((at, len(rest)) for at, rest in alike)
    rivals: dict[str, str] = {}
    for (at, rest), names in alike.items():
        if len(names) > 1 and (rests[at, len(rest)] > 1 or any(map(str.isdigit, rest))):
            rivals |= dict.fromkeys(names, names[0])
            rivals[names[0]] = names[1]
    return rivals


def _stem(path: Path) -> str:
    return Path(path.name.removesuffix(".gz")).stem


@cache  # Intake compares each recording with every other.
def subject_identity(subject: str) -> str:
    """Fold a name, so that S1, s01 and Subject_001 are one person, as are two spellings of é."""
    name = unicodedata.normalize("NFKC", subject).strip().casefold()
    match = re.fullmatch(r"([a-z]*)[-_ ]?0*(\d+)", name)
    if match is None:
        return name
    return re.sub(r"^(?:subject|subj|sub)$", "s", match[1]) + match[2]


def _session(folders: Sequence[str], stem: str, subject: str) -> str:
    rests = (part.replace(subject, "", 1).strip("-_ .") for part in (*folders, stem))
    return "/".join(filter(None, rests))


def _by_pattern(stem: str, folders: Sequence[str], top: str) -> Owner | None:
    if match := next(filter(None, map(_BIDS.search, (stem, *reversed(folders)))), None):
        rest = _session((), stem.removesuffix("_eeg"), match[1])
        return Owner(match[1], rest, "the BIDS sub- entity")
    if match := _SLEEP_EDF.match(stem):
        return Owner(
            match[1].upper(), f"night {stem[5]}", "Sleep-EDF's file names", is_from_file_name=True
        )
    # A folder outranks the name, in which s1 and s2 may be sessions.
    names = [*((name, "folder") for name in folders), (stem, "file")]
    if _NOT_A_PERSON.fullmatch(stem) and not folders:
        names.append((top, "folder"))
    for pattern, (name, kind) in product((_NUMBERED, _INITIALLED), names):
        if match := pattern.search(name):
            session = _session(folders, stem, match[0])
            return Owner(
                match[0],
                session,
                f"the number in the {kind} names",
                is_from_file_name=kind == "file",
            )
    return None


def _by_place(stem: str, folders: Sequence[str], top: str, forks: set[int]) -> Owner:
    for depth, name in enumerate(folders):
        # A folder with no siblings, above others that have some, only wraps the data set.
        is_wrapper = depth not in forks and (
            any(fork > depth for fork in forks) or not _NOT_A_PERSON.fullmatch(stem)
        )
        if not is_wrapper and not _NOT_A_PERSON.fullmatch(name):
            return Owner(name, _session(folders[depth + 1 :], stem, name), "the folder names")

    def from_name(subject: str, part: str) -> Owner:
        evidence = f"the {part} part of the file names"
        return Owner(subject, _session(folders, stem, subject), evidence, is_from_file_name=True)

    match = _CONDITION_FIRST.fullmatch(stem)
    if match and not _NOT_A_PERSON.fullmatch(match[1]):
        return from_name(match[1], "last")
    if _ONLY_A_VISIT.fullmatch(stem):
        return Owner(top or stem, _session(folders, stem, top), "the folder names")
    words = re.split(r"[-_ .]+", stem.strip("-_ ."))
    for count in range(1, len(words)):
        head, word = words[:count], words[count]
        # After a code such as 04M any word names a visit; after a word, 01 counts people.
        is_visit = (
            _NOT_A_PERSON.fullmatch(word)
            or re.fullmatch(r"(?i)[srv]\d+|\(\d\)|\d", word)
            or re.fullmatch(r"(?!(?:19|20)\d\d)\D*\d.*", head[0])
            or (count == 2 and head[0].isalpha() and re.fullmatch(r"\d{2,3}", head[1]))
        )
        is_numbered = (
            count == 2
            and head[0].isalpha()
            and head[1].isdigit()
            and not _ONLY_A_VISIT.fullmatch(head[0])
        )
        if is_visit and (is_numbered or not _NOT_A_PERSON.fullmatch("_".join(head))):
            subject = re.match(r"[-_ .]*" + r"[-_ .]+".join(map(re.escape, head)), stem)
            return from_name(subject[0] if subject else stem, "first")
    if glued := _CONDITION_LAST.fullmatch(stem):
        return from_name(glued[1], "first")
    evidence = "the whole file names, so each file is another person"
    return Owner(stem, "/".join(folders), evidence, is_from_file_name=True)
