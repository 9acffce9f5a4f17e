"""Merging several raters, or overlapping labels, by majority vote."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice, pairwise
from statistics import fmean

from wakeful.recordings.labels.tracks import REJECTED, TOLERANCE_S, Interval

Opinion = tuple[str | None, float | None]

# More labels than this at one time come from a fault, and would slow the sweep. By judgement.
_MOST_AT_ONCE = 50


@dataclass
class Vote:
    """The outcome of a vote, and how far the raters agreed."""

    intervals: list[Interval] = field(default_factory=list)
    agreement: float | None = None
    contradicted_s: float = 0.0
    """Time to which one rater gave two states."""
    undecided_s: float = 0.0
    """Time in which no state had a majority."""


def vote(raters: Sequence[Sequence[Interval]]) -> Vote:
    """Choose at each time the state that more than half of the raters who scored it chose."""
    result = Vote()
    agreeing_s = compared_s = 0.0
    for onset_s, end_s, by_rater in _unchanged_spans(raters):
        length_s = end_s - onset_s
        opinions = [_own_opinion(said) for said in by_rater]
        if None in opinions:
            result.contradicted_s += length_s
        votes = [opinion or (None, None) for opinion in opinions]
        counts = Counter(state for state, _ in votes)
        if len(votes) > 1 and any(counts):
            pairs = sum(n * (n - 1) for n in counts.values()) / (len(votes) * (len(votes) - 1))
            agreeing_s += pairs * length_s
            compared_s += length_s
        state, n_for = counts.most_common(1)[0]
        if n_for * 2 <= len(votes):
            state = None
            result.undecided_s += length_s
        value = _mean([value for _, value in votes])
        if state is not None or value is not None:
            _append(result.intervals, Interval(onset_s, length_s, state, value))
    result.agreement = agreeing_s / compared_s if compared_s else None
    return result


def _unchanged_spans(
    raters: Sequence[Sequence[Interval]],
) -> Iterator[tuple[float, float, list[Counter[Opinion]]]]:
    """Yield each span in which no label begins or ends, with what its raters said."""
    changes = []
    for rater, intervals in enumerate(raters):
        for one in intervals:
            opinion = (one.state, one.value)
            if one.duration_s > 0:
                changes += [(one.onset_s, 1, rater, opinion), (one.end_s, -1, rater, opinion)]
    changes.sort(key=lambda change: change[0])
    active: defaultdict[int, Counter[Opinion]] = defaultdict(Counter)
    onset_s = changes[0][0] if changes else 0.0
    for (_, step, rater, opinion), (next_s, *_) in pairwise(changes):
        said = active[rater]
        said[opinion] += step
        if not said[opinion]:
            del said[opinion]
        if not said:
            del active[rater]
        if next_s - onset_s > TOLERANCE_S * 1.001:
            if active:
                yield onset_s, next_s, list(active.values())
            onset_s = next_s


def _own_opinion(said: Counter[Opinion]) -> Opinion | None:
    """Return one rater's view, or None if it contradicts itself."""
    if (REJECTED, None) in said:
        return None, None
    opinions = [opinion for opinion in islice(said, _MOST_AT_ONCE + 1) if opinion != (None, None)]
    states = {state for state, _ in opinions}
    if len(said) > _MOST_AT_ONCE or len(states) > 1:
        return None
    return next(iter(states), None), _mean([value for _, value in opinions])


def _mean(values: Sequence[float | None]) -> float | None:
    numbers = [value for value in values if value is not None]
    return fmean(numbers) if numbers else None


def _append(intervals: list[Interval], new: Interval) -> None:
    last = intervals[-1] if intervals else None
    is_alike = last and (last.state, last.value) == (new.state, new.value)
    if last and is_alike and new.onset_s - last.end_s <= TOLERANCE_S:
        intervals[-1] = replace(last, duration_s=new.end_s - last.onset_s)
    else:
        intervals.append(new)
