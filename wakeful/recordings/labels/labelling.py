"""A recording's labels, from whichever source it has."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from wakeful.errors import listed
from wakeful.recordings.labels.intervals.around_events import events_of, label_around
from wakeful.recordings.labels.intervals.marks import is_known_event
from wakeful.recordings.labels.intervals.states import to_intervals
from wakeful.recordings.labels.intervals.voting import vote
from wakeful.recordings.labels.settings import AroundEvents, LabelSettings
from wakeful.recordings.labels.sources import file_source, own_sources
from wakeful.recordings.labels.tables.reader import is_event_file
from wakeful.recordings.labels.tracks import (
    REJECTED,
    TOLERANCE_S,
    Interval,
    Labels,
    LabelSource,
    Track,
    end_of,
)
from wakeful.recordings.labels.vocabulary import MARKERS_RECORDED
from wakeful.recordings.recording import Annotation, Recording


def read_labels(
    recording: Recording,
    *,
    label: str | None = None,
    files: Sequence[Path] = (),
    settings: LabelSettings | None = None,
) -> Labels:
    """Read a recording's labels, and turn them into intervals of states.

    Parameters
    ----------
    recording : Recording
        The recording. Its own annotations or channels are used if nothing else is given.
    label : str, optional
        One label for the whole recording. It outranks `files`.
    files : sequence of Path
        Label files. Several count as one rater each.
    settings : LabelSettings, optional
        How labels become states.

    Returns
    -------
    Labels
        The intervals, with what was left out and any warnings.
    """
    settings = settings or LabelSettings()
    scored = [path for path in files if not is_event_file(path)]
    if label is not None and label.strip():
        unused = [f"{path.name} is unused: the whole recording has a label." for path in scored]
        whole = Track(
            "the label", [Annotation(0.0, end_of(recording), label)], timing="it covers all"
        )
        return _to_labels(recording, LabelSource([whole], unused), settings)
    if settings.around_events:
        return _around_events(recording, files, settings, settings.around_events)
    # A table of events lies beside every BIDS recording, whether or not it holds the labels.
    if scored or (files and settings.source == "auto" and not settings.channel):
        return _to_labels(recording, _read_files(scored or files, recording, settings), settings)
    unmapped: Counter[str] = Counter()
    warnings: tuple[str, ...] = ()
    for source in own_sources(recording, settings):
        labels = _to_labels(recording, source, settings)
        warnings += labels.warnings
        if labels.intervals:
            return replace(labels, warnings=warnings)
        unmapped.update(labels.unmapped)
    return Labels(unmapped=dict(unmapped), warnings=warnings)


def _around_events(
    recording: Recording, files: Sequence[Path], settings: LabelSettings, around: AroundEvents
) -> Labels:
    # A table's column of events is the one that has the marks' names.
    reading = LabelSettings(
        **settings.model_dump(exclude={"states", "map", "thresholds", "trim_first_state_min"}),
        map=dict.fromkeys(around.names, around.state),
    )
    if files and (settings.source == "auto" or not all(map(is_event_file, files))):
        sources = [file_source(path, recording, reading) for path in files]
    else:
        sources = [each for each in own_sources(recording, reading) if events_of(each, settings)]
    if not sources and all(each.text != MARKERS_RECORDED for each in recording.annotations):
        return Labels(warnings=("It has neither a label file nor events, so it has no marks.",))
    tracks = [track for source in sources for track in source.tracks]
    labels = label_around(events_of(LabelSource(tracks), settings), around, end_of(recording))
    warnings = [warning for source in sources for warning in source.warnings]
    timings = dict.fromkeys(f"{track.name}: {track.timing}" for track in tracks)
    return replace(
        labels,
        intervals=tuple(_without_rejected(list(labels.intervals), recording)),
        warnings=(*warnings, *labels.warnings),
        timing=(*labels.timing, *timings),
        ignored=dict(sum((Counter(source.ignored) for source in sources), Counter[str]())),
    )


def _read_files(
    paths: Sequence[Path], recording: Recording, settings: LabelSettings
) -> LabelSource:
    tracks: list[Track] = []
    warnings: list[str] = []
    ignored: Counter[str] = Counter()
    for path in paths:
        source = file_source(path, recording, settings)
        tracks += source.tracks
        warnings += source.warnings
        ignored.update(source.ignored)
    names = ", ".join(path.name for path in paths)
    if not any(track.items for track in tracks):
        warnings.append(f"There are no labels in {names}.")
    if recording.epochs and not all(track.follows_cut_epochs for track in tracks):
        warnings.append("The recording is cut into epochs; check where the labels fall on them.")
    if len(paths) > 1:
        warnings.append(f"Read as one rater each: {names}.")
    return LabelSource(tracks, warnings, ignored)


def _to_labels(recording: Recording, source: LabelSource, settings: LabelSettings) -> Labels:
    end_s = end_of(recording)
    raters = [to_intervals(track, settings, end_s) for track in source.tracks]
    warnings = list(source.warnings)
    unmapped: Counter[str] = Counter()
    ignored = Counter(source.ignored)
    for rater in raters:
        warnings += _outside_warnings(rater.track.name, rater.intervals, end_s)
        if unknown := [f"'{key}'" for key in rater.passed_over if not is_known_event(key)]:
            warnings.append(
                f"{rater.track.name}: passed over as events, since they have no state and lie "
                f"between its epochs: {listed(unknown)}. If one ends a stage, map it to null."
            )
        unmapped += rater.unmapped
        ignored.update(rater.track.ignored)
    result = vote([_within(rater.intervals, 0.0, end_s) for rater in raters])
    if result.contradicted_s:
        warnings.append(
            f"{result.contradicted_s:g} s have overlapping labels that differ; left out."
        )
    if result.undecided_s:
        warnings.append(f"{result.undecided_s:g} s have no majority among the raters; left out.")
    intervals = _without_rejected(result.intervals, recording)
    lost_s = _total_s(result.intervals) - _total_s(intervals)
    if lost_s > TOLERANCE_S:
        warnings.append(f"{lost_s:g} s that the recording marks as bad were left unlabelled.")
    if settings.trim_first_state_min is not None:
        others = [one for one in intervals if one.state not in (None, settings.states[0])]
        margin_s = settings.trim_first_state_min * 60
        if others:
            intervals = _within(
                intervals, others[0].onset_s - margin_s, others[-1].end_s + margin_s
            )
    return Labels(
        intervals=tuple(intervals),
        unmapped=dict(unmapped),
        warnings=tuple(warnings),
        rater_agreement=result.agreement,
        timing=tuple(dict.fromkeys(f"{one.track.name}: {one.track.timing}" for one in raters)),
        ignored=dict(ignored),
    )


def _outside_warnings(name: str, intervals: Sequence[Interval], end_s: float) -> list[str]:
    labelled = [
        one for one in intervals if one.state not in (None, REJECTED) or one.value is not None
    ]
    n_outside = sum(one.onset_s >= end_s or one.end_s < 0 for one in labelled)
    # A label may end a little late, since recorders stop on a whole record.
    n_cut = sum(one.onset_s < -1 or one.end_s > end_s + 1 for one in labelled)
    if not (n_outside or n_cut):
        return []
    where = "partly outside" if n_cut > n_outside else "outside"
    return [
        f"{name}: {max(n_outside, n_cut)} of {len(labelled)} labels lie {where} the recording, "
        f"which lasts {end_s:g} s. Check that the two belong together, and the unit of the times."
    ]


def _total_s(intervals: Sequence[Interval]) -> float:
    return sum(one.duration_s for one in intervals)


def _within(intervals: Sequence[Interval], from_s: float, to_s: float) -> list[Interval]:
    kept = []
    for one in intervals:
        onset_s, end_s = max(one.onset_s, from_s), min(one.end_s, to_s)
        if (onset_s, end_s) == (one.onset_s, one.end_s):
            kept.append(one)
        elif end_s - onset_s > TOLERANCE_S:
            kept.append(replace(one, onset_s=onset_s, duration_s=end_s - onset_s))
    return kept


def _without_rejected(intervals: list[Interval], recording: Recording) -> list[Interval]:
    rejected = [
        Interval(one.onset_s, one.duration_s, REJECTED)
        for one in recording.annotations
        if one.duration_s and one.text.casefold().startswith("bad_")
    ]
    return vote([intervals + rejected]).intervals if rejected else intervals
