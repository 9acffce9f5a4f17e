"""From one track's labels to intervals of states."""

from bisect import bisect_right
from collections import Counter
from dataclasses import dataclass, replace

from wakeful.recordings.labels.intervals.marks import (
    events_off_the_grid,
    extend_marks,
    find_events,
    join_named_edges,
)
from wakeful.recordings.labels.settings import LabelSettings, label_number
from wakeful.recordings.labels.tables.cells import EMPTY
from wakeful.recordings.labels.tracks import REJECTED, Interval, Track
from wakeful.recordings.labels.vocabulary import ARTEFACT, NO_STATE, is_bookkeeping, known_key

# A column with more different numbers is a scale. Chosen by judgement.
_MOST_CODES = 20


@dataclass(frozen=True)
class TrackStates:
    """What one track says of the states."""

    track: Track
    """The track, with how the ends of its labels were read."""
    intervals: list[Interval]
    """They may overlap. One with neither state nor value is scored as 'no state'."""
    unmapped: Counter[str]
    passed_over: Counter[str]
    """The unknown words that were taken for events, since they lie between epochs."""


def to_intervals(track: Track, settings: LabelSettings, end_s: float) -> TrackStates:
    """Map each label to its state, and give each mark its duration."""
    known = settings.known_labels
    track = join_named_edges(track, known)
    keys = {}
    for text in {item.text for item in track.items}:
        key = known_key(text, known)
        if key in known or not is_bookkeeping(text) or (track.only_labels and key[:4] == "bad_"):
            keys[text] = key
    items = [replace(item, text=keys[item.text]) for item in track.items if item.text in keys]
    items.sort(key=lambda item: item.onset_s)
    unscored = {key for key in keys.values() if key in EMPTY or NO_STATE.fullmatch(key)}
    items = [item for item in items if item.text not in settings.events]
    off_grid = set(events_off_the_grid(items, settings, unscored))
    passed_over = Counter(item.text for item in items if item in off_grid)
    events = find_events(items, settings, unscored)
    unmapped = Counter(i.text for i in items if i.text in events and i.text not in settings.map)
    unmapped.update({key: n for key, n in passed_over.items() if key not in events})
    items = [item for item in items if item.text not in events and item not in off_grid]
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
        state, value = meaning or (None, None)
        if item.duration_s and not (state or value):
            if key in EMPTY:
                continue  # A rater who left a cell empty has no vote there.
            if ARTEFACT.fullmatch(key):
                state, value = REJECTED, None
        if meaning or state or track.only_labels or NO_STATE.fullmatch(key):
            intervals.append(Interval(item.onset_s, item.duration_s, state, value))
            if not item.duration_s:
                marks.append(item)
    spans = [interval for interval in intervals if interval.duration_s]
    if marks and settings.marks != "ignore":
        extended, ends = extend_marks(intervals, marks, track, settings, end_s)
        spans += extended
        track = replace(track, timing=f"{track.timing}; {ends}")
    return TrackStates(track, spans, unmapped, passed_over)


def _meaning(
    key: str, settings: LabelSettings, is_scale: bool
) -> tuple[str | None, float | None] | None:
    """Return a label's state and value, or None if it is unmapped."""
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
    if settings.known_labels or settings.thresholds or is_scale or NO_STATE.fullmatch(key):
        return None
    return key, number
