"""What each window of a recording is labelled with: a state, a number, or why it has neither."""

from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from wakeful.recordings.labels import Labels, label_windows, read_events, read_labels
from wakeful.recordings.recording import Recording
from wakeful.recordings.trials import Trials, find_trials
from wakeful.study.ingest.raw import Card
from wakeful.study.params import FeatureSettings
from wakeful.study.paths import Study


@dataclass(frozen=True)
class Labelling:
    source: Labels | Trials
    length_s: float
    warnings: list[str]
    unmapped: dict[str, int] = field(default_factory=dict)
    rater_agreement: float | None = None

    @property
    def marks_s(self) -> list[float] | None:
        """The marks that the labels lie around, if they do."""
        if isinstance(self.source, Trials) or self.source.marks_s is None:
            return None
        return list(self.source.marks_s)

    @property
    def onsets_s(self) -> NDArray[np.float64] | None:
        """Where event-locked windows begin; None for the regular grid."""
        return self.source.onset_s - self.length_s if isinstance(self.source, Trials) else None

    def windows(self, onsets_s: NDArray[np.float64], rejected: list[str | None]) -> pa.Table:
        """The columns of the `windows` table."""
        if isinstance(self.source, Trials):
            state, target, faults = (
                self.source.state,
                self.source.reaction_time_s,
                self.source.rejected,
            )
        else:
            labels = label_windows(self.source, onsets_s, self.length_s)
            state, target = labels.state, labels.value
            faults = np.where(labels.straddles, "straddles labels", "")
        doubtful = np.array([bool(fault) for fault in faults], dtype=bool)
        state, target = np.where(doubtful, None, state), np.where(doubtful, np.nan, target)  # type: ignore[call-overload]
        dropped = [
            signal or str(fault or "") or (None if name or np.isfinite(value) else "unlabelled")
            for signal, fault, name, value in zip(rejected, faults, state, target, strict=True)
        ]
        columns = {
            "onset_s": onsets_s,
            "duration_s": np.full(len(onsets_s), self.length_s),
            "state": pa.array(state, pa.string()),
            "target": pa.array(target, pa.float64(), from_pandas=True),
            "good_signal": pa.array([reason is None for reason in rejected], pa.bool_()),
            "used": pa.array([reason is None for reason in dropped], pa.bool_()),
            "dropped": pa.array(dropped, pa.string()),
        }
        return pa.table(columns)


def read_labelling(
    study: Study, card: Card, recording: Recording, settings: FeatureSettings
) -> Labelling:
    files, length_s = card.label_paths(study), settings.windows.length_s
    if settings.trials:
        events = read_events(recording, files, settings.labels)
        trials = find_trials(events, settings.trials, card.file)
        return Labelling(trials, length_s, list(trials.warnings))
    labels = read_labels(recording, label=card.label, files=files, settings=settings.labels)
    return Labelling(
        labels, length_s, list(labels.warnings), labels.unmapped, labels.rater_agreement
    )
