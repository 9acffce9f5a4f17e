"""From one track's labels to intervals of states."""

import re
from bisect import bisect_right
from collections import Counter
from dataclasses import replace

from wakeful.recordings.labels.intervals.marks import extend_marks, find_events, join_named_edges
from wakeful.recordings.labels.settings import LabelSettings, label_key, label_number
from wakeful.recordings.labels.tables.cells import EMPTY
from wakeful.recordings.labels.tracks import REJECTED, Interval, Track

_BOOKKEEPING = re.compile(
    r"(?:edge |bad )?boundary|impedance|marker/impedance|new segment.*|syncstatus/.*|bad_.*"
    r"|(?:segment: )?rec(?:ord|ording)? (?:start|end|stop).*|(?:start|end)(?: of)? recording"
    r"|lights? ?(?:on|off|out)|\[total time\].*|a1\+a2 o(?:n|ff)|/muse/.*"
)
_ARTEFACT = re.compile(r"mt|movement(?:[ _]time)?|art[ei]facts?|art|bad(?:[ _].*)?")
_NO_STATE = re.compile(
    rf"(?:sleep[-_ ])?(?:stage[ _])?(?:{_ARTEFACT.pattern}|\?+|-[12]|uns|unscored|not scored"
    r"|unknown|undefined|unlabell?ed|indeterminate|end|stop|no stage|unstaged)"
)
_TIME_STAMP = re.compile(r"\+\d+\.\d{6}")
_MOST_CODES = 20


def is_bookkeeping(text: str) -> bool:
    """Whether an annotation is about the recording, and not about the person."""
    return bool(_TIME_STAMP.fullmatch(text) or _BOOKKEEPING.fullmatch(label_key(text)))


def to_intervals(
    track: Track, settings: LabelSettings, end_s: float, unmapped: Counter[str]
) -> tuple[list[Interval], Track]:
    """Intervals that may overlap, and the track with how their ends were read.

    An interval with neither state nor value is scored as 'no state'.
    """
    known = settings.known_labels
    track = join_named_edges(track, known)
    keys = {text: _key(text, known) for text in {item.text for item in track.items}}
    keys = {
        text: key
        for text, key in keys.items()
        if key in known or not is_bookkeeping(text) or (track.only_labels and key[:4] == "bad_")
    }
    items = [replace(item, text=keys[item.text]) for item in track.items if item.text in keys]
    items.sort(key=lambda item: item.onset_s)
    unscored = {key for key in keys.values() if key in EMPTY or _NO_STATE.fullmatch(key)}
    items = [item for item in items if item.text not in settings.events]
    events = find_events(items, settings, unscored)
    unmapped.update(i.text for i in items if i.text in events and i.text not in settings.map)
    items = [item for item in items if item.text not in events]
    labels = {item.text for item in items}
    numbers = [n for n in map(label_number, labels) if n is not None]
    mostly_numbers = len(numbers) * 2 >= len(labels)
    is_scale = (
        track.is_scale
        or (mostly_numbers and not all(number.is_integer() for number in numbers))
        or (track.only_labels and len(numbers) > _MOST_CODES and not settings.map)
    )
    meanings = {key: _meaning(key, settings, is_scale) for key in labels}
    # Among scored intervals, a mark that the settings do not name is a remark.
    marks_are_remarks = not (known or settings.thresholds or track.only_labels) and any(
        item.duration_s and any(meanings[item.text] or ()) for item in items
    )
    intervals, marks = [], []
    for item in items:
        key = item.text
        meaning = None if marks_are_remarks and not item.duration_s else meanings[key]
        if meaning is None:
            unmapped[key] += 1
        if item.duration_s and key in EMPTY and not any(meaning or ()):
            continue  # A rater who left a cell empty has no vote there.
        if item.duration_s and _ARTEFACT.fullmatch(key) and not any(meaning or ()):
            meaning = REJECTED, None
        if meaning or track.only_labels or _NO_STATE.fullmatch(key):
            intervals.append(Interval(item.onset_s, item.duration_s, *(meaning or (None, None))))
            marks += [] if item.duration_s else [item]
    spans = [interval for interval in intervals if interval.duration_s]
    if settings.marks == "ignore" or len(spans) == len(intervals):
        return spans, track
    extended, ends = extend_marks(intervals, marks, track, settings, end_s)
    return [*spans, *extended], replace(track, timing=f"{track.timing}; {ends}")


def _key(text: str, known: frozenset[str]) -> str:
    """BrainVision's `Stimulus/S 12` also answers to `S 12` and `12`, and ANT's `1000/a` to `a`.

    The NSRR's `Wake|0` is `wake`, and answers to `0`.
    """
    key = label_key(text)
    if key not in known and (coded := re.fullmatch(r"([^|]+)\|([^|]+)", key)):
        return coded[2] if coded[2] in known else coded[1]
    name = key.partition("/")[2]
    code = label_key(re.sub(r"^s ?(?=\d+$)", "", name))
    return next((alias for alias in (key, name, code) if alias in known), key)


def _meaning(
    key: str, settings: LabelSettings, is_scale: bool
) -> tuple[str | None, float | None] | None:
    """A label's state and value, or None if it is unmapped."""
    number = label_number(key)
    if key in settings.map:
        return settings.map[key], number if is_scale and settings.map[key] else None
    if key in settings.known_labels or key in settings.thresholds.values():
        return key, number
    if key in EMPTY:
        return None, None
    if number is not None and settings.thresholds:
        bounds = sorted(settings.thresholds)
        rank = bisect_right(bounds, number)
        return (settings.thresholds[bounds[rank - 1]], number) if rank else None
    if number is not None and is_scale:
        return None, number
    if settings.known_labels or settings.thresholds or is_scale or _NO_STATE.fullmatch(key):
        return None
    return key, number
