"""What a recording's labels came to, in figures and in one line."""

from collections import Counter, defaultdict

from wakeful.errors import listed
from wakeful.recordings.labels.tracks import Labels
from wakeful.recordings.recording import Recording

# Labels that cover less of a recording are worth a look. Chosen by judgement.
_LEAST_COVERED = 0.5


def minutes_of_states(labels: Labels) -> dict[str, float]:
    minutes: defaultdict[str, float] = defaultdict(float)
    for one in labels.intervals:
        if one.state is not None:
            minutes[one.state] += one.duration_s / 60
    return dict(minutes)


def share_covered(labels: Labels, recording: Recording) -> float:
    """Return the share of the recorded signal that has a state or a number."""
    covered_s, at = 0.0, 0
    for segment in recording.segments:
        end_s = segment.onset_s + segment.duration_s
        while at < len(labels.intervals) and (one := labels.intervals[at]).onset_s < end_s:
            covered_s += max(min(one.end_s, end_s) - max(one.onset_s, segment.onset_s), 0)
            if one.end_s > end_s:
                break
            at += 1
    return covered_s / (sum(segment.duration_s for segment in recording.segments) or 1)


def left_out(labels: Labels) -> dict[str, int]:
    """Count the labels or rows that gave no state, for each reason, the commonest first."""
    counts = Counter({f"label '{key}'": n for key, n in labels.unmapped.items()})
    return dict((counts + Counter(labels.ignored)).most_common())


def suspect_line(labels: Labels, recording: Recording) -> str | None:
    """Sum up the labels in one line, if anything about them should be checked."""
    share = share_covered(labels, recording)
    # Around marks, time is left unlabelled on purpose.
    is_covered = share >= _LEAST_COVERED or labels.marks_s is not None
    if is_covered and not labels.warnings and not labels.ignored:
        return None
    if not (labels.intervals or labels.warnings or left_out(labels)):
        return "it has no labels."
    minutes = (f"{state} {n:.1f} min" for state, n in minutes_of_states(labels).items())
    parts = [f"labels cover {share:.0%} ({listed(minutes, 6)})", *labels.timing[:1]]
    if ignored := left_out(labels):
        parts.append("ignored: " + listed((f"{what} × {n}" for what, n in ignored.items()), 3))
    return " ".join(["; ".join(parts) + ".", *labels.warnings])
