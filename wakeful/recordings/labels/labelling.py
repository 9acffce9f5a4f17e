"""A recording's labels, from whichever source it has."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from wakeful.recordings.labels.intervals.states import to_intervals
from wakeful.recordings.labels.intervals.voting import vote
from wakeful.recordings.labels.settings import LabelSettings
from wakeful.recordings.labels.sources import file_tracks, own_tracks
from wakeful.recordings.labels.tables.reader import is_event_file
from wakeful.recordings.labels.tracks import REJECTED, TOLERANCE_S, Interval, Labels, Track, end_of
from wakeful.recordings.recording import Annotation, Recording


def read_labels(
    recording: Recording,
    *,
    label: str | None = None,
    files: Sequence[Path] = (),
    settings: LabelSettings | None = None,
) -> Labels:
    """Labels from `label` for the whole recording, else from `files`, else from the recording."""
    settings = settings or LabelSettings()
    warnings: list[str] = []
    scored = [path for path in files if not is_event_file(path)]
    if label is not None and label.strip():
        warnings += [f"{path.name} is unused: the whole recording has a label." for path in scored]
        whole = Track(
            "the label", [Annotation(0.0, end_of(recording), label)], timing="it covers all"
        )
        return _combine(recording, [whole], settings, warnings)
    # A table of events lies beside every BIDS recording, whether or not it holds the labels.
    if used := scored or (files if settings.source == "auto" and not settings.channel else ()):
        tracks = [t for path in used for t in file_tracks(path, recording, settings, warnings)]
        if not any(track.items for track in tracks):
            warnings.append(f"There are no labels in {', '.join(path.name for path in used)}.")
        if recording.epochs and not all("cut epoch" in track.timing for track in tracks):
            warnings.append(
                "The recording is cut into epochs; check where the labels fall on them."
            )
        if len(used) > 1:
            warnings.append(f"Read as one rater each: {', '.join(path.name for path in used)}.")
        return _combine(recording, tracks, settings, warnings)
    unmapped: Counter[str] = Counter()
    for track in own_tracks(recording, settings, warnings):
        labels = _combine(recording, [track], settings, warnings)
        if labels.intervals:
            return labels
        unmapped.update(labels.unmapped)
    return Labels(unmapped=dict(unmapped), warnings=tuple(warnings))


def _combine(
    recording: Recording, tracks: Sequence[Track], settings: LabelSettings, warnings: list[str]
) -> Labels:
    end_s = end_of(recording)
    unmapped: Counter[str] = Counter()
    ignored: Counter[str] = Counter()
    raters = [to_intervals(track, settings, end_s, unmapped) for track in tracks]
    for intervals, track in raters:
        _report_outside(track.name, intervals, end_s, warnings)
        ignored.update(track.ignored)
    timing = tuple(dict.fromkeys(f"{track.name}: {track.timing}" for _, track in raters))
    result = vote([_within(intervals, 0.0, end_s) for intervals, _ in raters])
    if result.contradicted_s:
        warnings.append(
            f"{result.contradicted_s:g} s have overlapping labels that differ; left out."
        )
    if result.undecided_s:
        warnings.append(f"{result.undecided_s:g} s have no majority among the raters; left out.")
    intervals = _without_rejected(result.intervals, recording, warnings)
    if settings.trim_first_state_min is not None:
        others = [one for one in intervals if one.state not in (None, settings.states[0])]
        margin_s = settings.trim_first_state_min * 60
        if others:
            intervals = _within(
                intervals, others[0].onset_s - margin_s, others[-1].end_s + margin_s
            )
    return Labels(
        tuple(intervals), dict(unmapped), tuple(warnings), result.agreement, timing, dict(ignored)
    )


def _report_outside(
    name: str, intervals: Sequence[Interval], end_s: float, warnings: list[str]
) -> None:
    labelled = [
        one for one in intervals if one.state not in (None, REJECTED) or one.value is not None
    ]
    n_outside = sum(one.onset_s >= end_s or one.end_s < 0 for one in labelled)
    # A label may end a little late, since recorders stop on a whole record.
    n_cut = sum(one.onset_s < -1 or one.end_s > end_s + 1 for one in labelled)
    if n_outside or n_cut:
        warnings.append(
            f"{name}: {max(n_outside, n_cut)} of {len(labelled)} labels lie "
            f"{'partly ' if n_cut > n_outside else ''}outside the recording, which lasts "
            f"{end_s:g} s. Check that the two belong together, and the unit of the times."
        )


def _within(intervals: Sequence[Interval], from_s: float, to_s: float) -> list[Interval]:
    kept = []
    for one in intervals:
        onset_s, end_s = max(one.onset_s, from_s), min(one.end_s, to_s)
        if (onset_s, end_s) == (one.onset_s, one.end_s):
            kept.append(one)
        elif end_s - onset_s > TOLERANCE_S:
            kept.append(replace(one, onset_s=onset_s, duration_s=end_s - onset_s))
    return kept


def _without_rejected(
    intervals: list[Interval], recording: Recording, warnings: list[str]
) -> list[Interval]:
    rejected = [
        Interval(one.onset_s, one.duration_s, REJECTED)
        for one in recording.annotations
        if one.duration_s and one.text.casefold().startswith("bad_")
    ]
    if not rejected:
        return intervals
    kept = vote([intervals + rejected]).intervals
    lost_s = sum(one.duration_s for one in intervals) - sum(one.duration_s for one in kept)
    if lost_s > TOLERANCE_S:
        warnings.append(f"{lost_s:g} s that the recording marks as bad were left unlabelled.")
    return kept
