"""Labels without a duration, and the events that lie among labels but are none."""

import re
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, pairwise
from math import inf
from statistics import median, median_low

from wakeful.recordings.labels.settings import LabelSettings, label_key, label_number
from wakeful.recordings.labels.tracks import REJECTED, Interval, Track
from wakeful.recordings.recording import Annotation

_SLEEP = re.compile(
    r"(?:sleep[-_ ]?)?(?:stage[-_ ]*n?[1-4r]|n(?:on)?-?rem[-_ ]?[1-4]?|n[1-4]|rem)(?: sleep)?"
    r"|sleep-s[0-4]|(?:stade|stadium) [1-4]"
)
_STAGE = re.compile(rf"{_SLEEP.pattern}|(?:sleep[-_ ]?)?(?:stage[-_ ]*)?(?:[wr]|wk|a?wake|s?[0-5])")
_EVENT = re.compile(
    r"pn[oe]?[eé]|arous|desat|désat|snor|spindle|k-?complex|spo2|mcap|\b(?:plm|lm|rera)s?\b"
    r"|(?:limb|leg) movement|^position|^(?:supine|prone|upright)$|cardia"
)
_EDGE = re.compile(r"(.+?)[-_ :/]+(start|begin|stop|end)|(start|begin|stop|end)[-_ :/]+(.+)")
# All were chosen by judgement: times this close are one, and quicker marks are stimuli.
_SAME_TIME_S = 0.05
_SHORTEST_EPOCH_S = 4.0
_USUAL_EPOCHS_S = (30.0, 20.0, 15.0, 10.0)
_ON_GRID_S = 0.25


def join_starts_and_stops(
    rows: Sequence[tuple[Annotation, str]],
) -> tuple[list[Annotation], Counter[str]]:
    """Make one label of each row whose role is `start`, and the next `stop` with the same text.

    Also count the rows that were left out, for each reason.
    """
    if any(role for _, role in rows):
        rows = sorted(rows, key=lambda row: row[0].onset_s)
    items = []
    begun: defaultdict[str, list[Annotation]] = defaultdict(list)
    ignored: Counter[str] = Counter()
    lone = "START or STOP rows without their partner"
    for item, role in rows:
        if role in ("start", "begin"):
            key = label_key(item.text)
            begun[key] = [*begun[key][-1:], item]
            ignored[lone] += 1
        elif role in ("stop", "end"):
            waiting = begun[label_key(item.text)]
            if not waiting:
                ignored[lone] += 1
                continue
            # Where a state stops and starts again at once, the START can stand first.
            if waiting[-1].onset_s != item.onset_s:
                del waiting[:-1]
            first = waiting.pop(0)
            ignored[lone] -= 1
            if item.onset_s > first.onset_s:
                items.append(replace(first, duration_s=item.onset_s - first.onset_s))
        elif role == "point":
            ignored["point events"] += 1
        else:
            items.append(item)
    return items, +ignored  # The plus drops a count that came back to zero.


def join_named_edges(track: Track, known: Collection[str]) -> Track:
    """Make one label of marks such as `drowsy start` and `drowsy end`, unless they are mapped."""
    edges = {}
    for text in {item.text for item in track.items if not item.duration_s}:
        if label_key(text) not in known and (match := _EDGE.fullmatch(label_key(text))):
            edges[text] = (match[1] or match[4], match[2] or match[3])
    begun = {name for name, role in edges.values() if role in ("start", "begin")}
    paired = {name for name, role in edges.values() if role in ("stop", "end")} & begun
    paired -= {"recording", "record", "rec", "of recording"}
    edges = {text: edge for text, edge in edges.items() if edge[0] in paired}
    if not edges:
        return track
    rows = []
    for item in track.items:
        name, role = edges.get(item.text, (item.text, ""))
        rows.append((replace(item, text=name), role))
    items, ignored = join_starts_and_stops(rows)
    return replace(track, items=items, ignored=Counter(track.ignored) + ignored)


def is_known_event(key: str) -> bool:
    return bool(_EVENT.search(key))


def find_events(
    items: Sequence[Annotation], settings: LabelSettings, exempt: Collection[str]
) -> set[str]:
    """Find the labels, such as apnoeas, that happen during stages. `items` are in order."""
    by_key = defaultdict(list)
    for item in items:
        by_key[item.text].append(item)
    is_sleep = any(map(_SLEEP.fullmatch, by_key))
    stages = _stages(by_key, settings)
    others = set(by_key) - stages - set(exempt)
    events = {key for key in others if is_known_event(key)}
    numbers = {key for key in stages or others if label_number(key) is not None}
    is_scale = numbers >= stages and sum(len(by_key[key]) for key in numbers) * 2 > len(items)
    if is_scale:
        stages, others = numbers, others - numbers
    if not stages:
        return events if others - events and _are_marks(by_key, others - events) else set()
    rows = [item for item in items if item.text in stages]
    onsets_s = [row.onset_s for row in rows]
    epoch_s = _regular_step_s(rows)
    are_marks = _are_marks(by_key, stages)
    ends_s = list(accumulate((r.onset_s + (r.duration_s or epoch_s or 0) for r in rows), max))
    # A word may miss the grid by more than a moment only where the stages do so too.
    wobble_s = max(_off_grid_s(onset_s - onsets_s[0], 10) for onset_s in onsets_s)
    slack_s = _ON_GRID_S if _SAME_TIME_S < wobble_s <= _ON_GRID_S else _SAME_TIME_S

    def is_during_a_stage(item: Annotation, may_end_one: bool) -> bool:
        before = bisect_right(onsets_s, item.onset_s + _SAME_TIME_S) - 1
        if (
            before >= 0
            and item.onset_s < max(ends_s[before], onsets_s[before] + 0.1) - _SAME_TIME_S
        ):
            return True
        if not are_marks or (before < 0 and not item.duration_s):
            return False
        # Between stages that are given only where they change, an epoch starts every 30 or 20 s.
        is_off_the_grid = _off_grid_s(item.onset_s - onsets_s[0], 10) > slack_s
        # Words among the ratings of a scale are of another kind, too.
        is_apart = (is_sleep and is_off_the_grid) or (is_scale and label_number(item.text) is None)
        return bool(item.duration_s) or (is_apart and not may_end_one)

    for key in others - events:
        during = [is_during_a_stage(item, key in settings.map) for item in by_key[key]]
        if sum(during) * 2 > len(during):
            events.add(key)
    return events


def events_off_the_grid(
    items: Sequence[Annotation], settings: LabelSettings, exempt: Collection[str]
) -> list[Annotation]:
    """Find the marks without a state that lie between the epochs on which all stages begin.

    A word that mostly lies between epochs is an event also where it happens to meet one.
    """
    epochs_s = [settings.epoch_s] if settings.epoch_s else _USUAL_EPOCHS_S
    stages = _stages({item.text for item in items}, settings)
    if not (stages or settings.known_labels):
        stages = _evident_stages(items, epochs_s)
    onsets_s = sorted({item.onset_s for item in items if item.text in stages})
    # Sleep is always scored in epochs. Other stages need a third to show a grid.
    if len(onsets_s) < (2 if any(map(_SLEEP.fullmatch, stages)) else 3):
        return []
    since_s = [onset_s - onsets_s[0] for onset_s in onsets_s]
    epoch_s = next((s for s in epochs_s if all(_is_on_grid(at, s) for at in since_s)), None)
    if epoch_s is None:
        return []
    meant = {*stages, *exempt, *settings.map}
    marks = [item for item in items if item.text not in meant and not item.duration_s]
    between = {item for item in marks if not _is_on_grid(item.onset_s - onsets_s[0], epoch_s)}
    n_all = Counter(item.text for item in marks)
    n_between = Counter(item.text for item in between)
    return [
        item for item in marks if item in between or n_between[item.text] * 2 > n_all[item.text]
    ]


def _evident_stages(items: Sequence[Annotation], epochs_s: Sequence[float]) -> set[str]:
    """With no settings, choose codes such as W, 1 and 2, or words that are given epoch by epoch."""
    codes = {item.text for item in items if _STAGE.fullmatch(item.text)}
    if "w" in codes and len(codes) > 2:
        return codes
    rows = {(item.text, round(item.onset_s, 1)) for item in items}
    for epoch_s in epochs_s:
        again = [text for text, onset_s in rows if (text, round(onset_s + epoch_s, 1)) in rows]
        if len(again) * 2 > len(rows):
            return set(again)
    return set()


def _stages(keys: Collection[str], settings: LabelSettings) -> set[str]:
    """Choose the labels that have a state, or that are plainly stages of sleep."""
    named = {key for key in settings.known_labels if settings.map.get(key, key)} & set(keys)
    named |= {key for key in keys if settings.thresholds and label_number(key) is not None}
    is_sleep = any(map(_SLEEP.fullmatch, keys))
    return named | {key for key in keys if is_sleep and _STAGE.fullmatch(key)}


def _is_on_grid(time_s: float, epoch_s: float) -> bool:
    return _off_grid_s(time_s, epoch_s) <= _ON_GRID_S


def _off_grid_s(time_s: float, epoch_s: float) -> float:
    return abs((time_s + epoch_s / 2) % epoch_s - epoch_s / 2)


def _are_marks(by_key: dict[str, list[Annotation]], keys: Collection[str]) -> bool:
    lengths_s = []
    for key in keys:
        lengths_s += [item.duration_s for item in by_key[key]]
    return lengths_s.count(0) * 2 > len(lengths_s)


def _regular_step_s(marks: Sequence[Annotation]) -> float | None:
    """Return the length of an epoch, if there is a mark for each epoch and not each change."""
    pairs = [(a, b) for a, b in pairwise(marks) if b.onset_s - a.onset_s > _SAME_TIME_S]
    steps_s = [b.onset_s - a.onset_s for a, b in pairs]
    if len(steps_s) < 2:
        return None
    step_s = median_low(steps_s)
    n_even = sum(abs(step - step_s) <= _SAME_TIME_S for step in steps_s)
    repeats = any(a.text == b.text for a, b in pairs)
    is_graded = all(label_number(m.text) is not None or _STAGE.fullmatch(m.text) for m in marks)
    if n_even == len(steps_s) and (repeats or is_graded or n_even >= 4):
        return step_s
    return step_s if repeats and n_even * 2 > len(steps_s) and n_even > 1 else None


def extend_marks(
    intervals: Sequence[Interval],
    marks: Sequence[Annotation],
    track: Track,
    settings: LabelSettings,
    end_s: float,
) -> tuple[list[Interval], str]:
    """Give each mark the time that it stands for, and say how in words."""
    epoch_s = track.epoch_s or _regular_step_s(marks)
    steps_s = [b.onset_s - a.onset_s for a, b in pairwise(marks) if b.onset_s > a.onset_s]
    if settings.end == "one_epoch":
        epoch_s = settings.epoch_s or epoch_s or min(steps_s, default=30.0)
    elif settings.end == "next_row" or settings.self_report or settings.mark_limit_s:
        epoch_s, steps_s = None, []
    elif epoch_s and epoch_s < _SHORTEST_EPOCH_S and not track.only_labels:
        epoch_s, steps_s = None, []  # A train of stimuli.
    report = settings.self_report
    limit_s = settings.mark_limit_s or epoch_s or (report.every_s if report else inf)
    # Ratings that are due every few minutes come a little early or late.
    is_periodic = track.only_labels and len(steps_s) > 3 and max(steps_s) < 1.5 * min(steps_s)
    last_s = median(steps_s) if is_periodic and not epoch_s else limit_s
    slack_s = _SAME_TIME_S if epoch_s else 0.0
    extended = list(_extend(intervals, settings, end_s, limit_s + slack_s, last_s, limit_s))
    if epoch_s:
        return extended, f"each label lasts one epoch of {epoch_s:g} s"
    if settings.marks == "since_previous":
        return extended, "each label goes back to the one before"
    last = "to the end of the recording" if last_s == inf else f"{last_s:g} s"
    return extended, f"each label lasts until the next, and the last {last}"


def _extend(
    intervals: Sequence[Interval],
    settings: LabelSettings,
    end_s: float,
    reach_s: float,
    last_s: float,
    limit_s: float,
) -> Iterator[Interval]:
    """A mark runs up to its neighbour if that is within `reach_s`, and else for `limit_s`."""
    report = settings.self_report
    # An artefact takes its own time out of a stage, which then goes on.
    bounds = [one for one in intervals if one.state != REJECTED]
    onsets_s = sorted({one.onset_s for one in bounds})
    ends_s = sorted({one.end_s for one in bounds})
    for mark in bounds:
        if mark.duration_s:
            continue
        later = bisect_right(onsets_s, mark.onset_s)
        is_last = later == len(onsets_s)
        next_s = max(end_s, mark.onset_s) if is_last else onsets_s[later]
        if settings.marks == "until_next":
            length_s = next_s - mark.onset_s
            if is_last:
                length_s = min(length_s, last_s)
            elif length_s > reach_s:
                length_s = limit_s
            yield replace(mark, duration_s=length_s)
            silent_from_s, silent_to_s = mark.onset_s + length_s, next_s
        else:
            earlier = bisect_right(ends_s, mark.onset_s) - 2
            length_s = mark.onset_s - (ends_s[earlier] if earlier >= 0 else min(0.0, mark.onset_s))
            if length_s > reach_s:
                length_s = limit_s
            yield replace(mark, onset_s=mark.onset_s - length_s, duration_s=length_s)
            silent_from_s = mark.onset_s
            silent_to_s = next_s if is_last else next_s - limit_s
        is_press = mark.state is not None or mark.value is not None
        if report and is_press and next_s - mark.onset_s > report.asleep_after_s:
            yield Interval(silent_from_s, max(silent_to_s - silent_from_s, 0), report.asleep_state)
