"""Labels that are placed by the number of their epoch, and how long an epoch is."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from wakeful.recordings.labels.settings import LabelSettings
from wakeful.recordings.labels.tracks import NeedsSetting, end_of
from wakeful.recordings.recording import Recording

# The AASM's epoch, then others in an order that was chosen by judgement.
USUAL_EPOCHS_S = (30.0, 20.0, 5.0, 10.0, 60.0, 15.0, 8.0, 4.0, 2.0, 1.0)


@dataclass(frozen=True)
class RowSpans:
    """Where the rows of a label file lie in the recording."""

    spans: Sequence[tuple[float, float] | None]
    """The onset and duration of each row; None for one that is not of this recording."""
    timing: str
    """How the times were read, in words."""
    warnings: Sequence[str] = ()
    follows_cut_epochs: bool = False


def epoch_spans(
    path: Path, positions: Sequence[int], recording: Recording | None, settings: LabelSettings
) -> RowSpans:
    """Place rows that each stand for one epoch. `positions` count from 0."""
    n_epochs = max(positions) + 1
    if recording and len(recording.epochs) == n_epochs:
        cut = [recording.epochs[position] for position in positions]
        spans = [(one.onset_s, one.duration_s) for one in cut]
        return RowSpans(spans, "a label for each cut epoch", follows_cut_epochs=True)
    epoch_s, warnings = _epoch_length(path, n_epochs, recording, settings.epoch_s)
    spans = [(position * epoch_s, epoch_s) for position in positions]
    return RowSpans(spans, f"epochs of {epoch_s:g} s from the recording's start", warnings)


def run_spans(
    path: Path,
    positions: Sequence[int],
    counts: Sequence[float],
    recording: Recording | None,
    given_s: float | None,
) -> RowSpans:
    """Place rows that each stand for `counts` epochs, or for one where that is not positive."""
    runs = [(at, count if count > 0 else 1) for at, count in zip(positions, counts, strict=True)]
    n_epochs = max(round(max(at + count for at, count in runs)), 1)
    epoch_s, warnings = _epoch_length(path, n_epochs, recording, given_s)
    spans = [(at * epoch_s, count * epoch_s) for at, count in runs]
    return RowSpans(spans, f"runs of epochs of {epoch_s:g} s from the recording's start", warnings)


def _epoch_length(
    path: Path, n_epochs: int, recording: Recording | None, given_s: float | None
) -> tuple[float, list[str]]:
    """Return the length of an epoch, and warnings if it does not fit that of the recording."""
    if recording is None:
        epoch_s = given_s or USUAL_EPOCHS_S[0]
        return epoch_s, [f"{path.name} gives no times; its epochs are shown as {epoch_s:g} s long."]
    end_s = end_of(recording)

    def fits(epoch_s: float) -> bool:
        # Scoring often stops a little early. The margins were chosen by judgement.
        return abs(n_epochs * epoch_s - end_s) <= max(min(2 * epoch_s, 0.1 * end_s), 0.02 * end_s)

    def is_within_one(epoch_s: float) -> bool:
        return abs(n_epochs * epoch_s - end_s) < epoch_s

    # The second test allows for the last, partial epoch of a short recording.
    candidates = [*filter(fits, USUAL_EPOCHS_S), *filter(is_within_one, USUAL_EPOCHS_S)]
    fitting = next(iter(candidates), None)
    counts = f"its {n_epochs} epochs"
    lasts = f"{recording.path.name} lasts {end_s:g} s"
    if given_s is None:
        if fitting is None:
            raise NeedsSetting(
                f"{path}: {counts} fit no usual epoch length, since {lasts}. Check that the two "
                "belong together, then set labels.epoch_s in params.yaml."
            )
        if fitting == USUAL_EPOCHS_S[0] and is_within_one(fitting):
            return fitting, []
        return fitting, [f"{path.name}: {counts} were read as {fitting:g} s each, since {lasts}."]
    if is_within_one(given_s):
        return given_s, []
    covered_s = n_epochs * given_s
    mismatch = f"{counts} of {given_s:g} s cover {covered_s:g} s, but {lasts}."
    if fitting not in (None, given_s) and not fits(given_s):
        mismatch += f" Epochs of {fitting:g} s would fit: check labels.epoch_s in params.yaml."
        if covered_s > end_s:
            raise NeedsSetting(f"{path}: {mismatch}")
    return given_s, [f"{path.name}: {mismatch}"]
