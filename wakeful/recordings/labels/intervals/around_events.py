"""Labels around marks such as button presses: one state before each, another far from all."""

from collections.abc import Sequence

from wakeful.errors import listed
from wakeful.progress import counted
from wakeful.recordings.labels.settings import AroundEvents, LabelSettings, label_key
from wakeful.recordings.labels.tracks import TOLERANCE_S, Interval, Labels, LabelSource
from wakeful.recordings.labels.vocabulary import is_bookkeeping
from wakeful.recordings.recording import Annotation


def events_of(source: LabelSource, settings: LabelSettings) -> list[Annotation]:
    """Give the events of all tracks in order. One that several tracks have comes once."""
    events: list[Annotation] = []
    for track in source.tracks:
        # Converters often keep an event both as an annotation and in a trigger channel.
        seen = {(round(each.onset_s, 1), label_key(each.text)) for each in events}
        events += [
            each
            for each in track.items
            if (round(each.onset_s, 1), label_key(each.text)) not in seen
        ]
    named = settings.around_events.names if settings.around_events else []
    found = []
    for event in sorted(events, key=lambda each: each.onset_s):
        key = label_key(event.text)
        if key in named or not (is_bookkeeping(event.text) or key in settings.events):
            found.append(Annotation(event.onset_s, event.duration_s, key))
    return found


def label_around(events: Sequence[Annotation], around: AroundEvents, end_s: float) -> Labels:
    """Label a recording that lasts until `end_s`. Without marks, all of it is far from any."""
    # A row that was written twice is one mark.
    events = list(dict.fromkeys(events))
    marks = [each for each in events if not around.names or each.text in around.names]
    inside_s = [each.onset_s for each in marks if 0 <= each.onset_s <= end_s]
    warnings = []
    if n_outside := len(marks) - len(inside_s):
        warnings.append(
            f"{n_outside} of {len(marks)} marks lie outside the recording, which lasts "
            f"{end_s:g} s. Check that the two belong together, and the unit of the times."
        )
    # Times in minutes, or with a point between thousands, all land here.
    if len(inside_s) > 1 and max(inside_s) <= end_s / 60:
        warnings.append(
            f"All marks lie in the first {max(inside_s):g} s of the recording, which lasts "
            f"{end_s:g} s. Check that the times are in seconds, without thousands separators."
        )
    names = sorted({each.text for each in marks})
    if not around.names and len(names) > 1:
        warnings.append(
            f"Events of several names count as marks ({listed(names, 6)}). If only some should, "
            "list those under labels.around_events.names."
        )
    if events and not marks:
        others = listed(dict.fromkeys(f"'{each.text}'" for each in events), 6)
        warnings.append(
            f"None of its events ({others}) is among labels.around_events.names, so it is "
            f"{around.far_state} throughout. If some are marks, add their names there."
        )
    timing = (
        f"{counted(len(inside_s), 'mark')}; the {around.before_s:g} s before each are "
        f"{around.state}, and time over {around.far_s:g} s from all is {around.far_state}"
    )
    return Labels(
        intervals=tuple(_intervals(marks, around, end_s)),
        warnings=tuple(warnings),
        timing=(timing,),
        marks_s=tuple(inside_s),
    )


def _intervals(marks: Sequence[Annotation], around: AroundEvents, end_s: float) -> list[Interval]:
    spans = []
    last_end_s = float("-inf")
    for mark in marks:
        spans.append((last_end_s + around.far_s, mark.onset_s - around.far_s, around.far_state))
        # A mark that lasts, such as a button that is held, takes its own time out.
        spans.append((max(last_end_s, mark.onset_s - around.before_s), mark.onset_s, around.state))
        last_end_s = max(last_end_s, mark.onset_s + mark.duration_s)
    spans.append((last_end_s + around.far_s, end_s, around.far_state))
    intervals = []
    for from_s, to_s, state in spans:
        onset_s = max(from_s, 0.0)
        duration_s = min(to_s, end_s) - onset_s
        if duration_s > TOLERANCE_S:
            intervals.append(Interval(onset_s, duration_s, state))
    return intervals
