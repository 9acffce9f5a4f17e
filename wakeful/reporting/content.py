"""The data that the figures and the HTML report are made from."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from wakeful.evaluation.result import Result
from wakeful.features.quality.survey import BadElectrode
from wakeful.inference.model import ModelFile
from wakeful.models._utils.rules import Rule


@dataclass(frozen=True, eq=False)
class ReportedExperiment:
    """One experiment, with its result and its final model."""

    result: Result
    model: ModelFile
    predictions: Callable[[Sequence[str]], pd.DataFrame]
    """Reads these subjects' held-out predictions. Those of all can be too large to hold."""
    marks: Mapping[str, Sequence[float]] = field(default_factory=dict)
    """By recording, the marks that its labels lie around."""

    @property
    def name(self) -> str:
        return self.result.name

    @property
    def score(self) -> float:
        return float(self.result.metrics[self.result.score_name])

    @property
    def chance(self) -> float:
        """Give the score of chance, which for a regressor is no correlation."""
        return float(self.result.metrics.get("chance", 0.0))

    @property
    def target_unit(self) -> str:
        """Reaction times are in seconds. The unit of any other target is not known."""
        return "s" if self.model.trials else ""

    @property
    def needs_whole_recording(self) -> bool:
        """Tell whether its features or its calibration keep it from running live."""
        calibration = self.result.experiment.calibration
        return calibration.kind == "whole_recording" or not self.model.feature_set.causal

    @cached_property
    def subject_scores(self) -> dict[str, float]:
        """Give each subject's score, the best first."""
        scores = {who: own[self.result.score_name] for who, own in self.result.subjects.items()}
        return dict(sorted(scores.items(), key=lambda item: (-item[1], item[0])))

    @cached_property
    def rules(self) -> list[Rule]:
        return self.model.rules() if "n_conditions" in self.result.metrics else []


@dataclass(frozen=True)
class Component:
    """The independent component chosen for a recording. With no map, its electrodes stood in."""

    recording: str
    channels: Sequence[str]
    scalp_map: Sequence[float] | None
    score: float | None


@dataclass(frozen=True)
class SubjectQuality:
    subject: str
    n_recordings: int
    duration_s: float
    used: Mapping[str | None, int]
    """The number of windows of each state. None counts those whose label is a number alone."""
    dropped: Mapping[str, int]
    """The number of windows left out for each reason."""

    @property
    def used_share(self) -> float:
        used = sum(self.used.values())
        return used / max(used + sum(self.dropped.values()), 1)


@dataclass(frozen=True)
class Content:
    name: str
    entries: Sequence[ReportedExperiment]
    states: Sequence[str]
    subjects: Sequence[SubjectQuality]
    bad_electrodes: Sequence[BadElectrode]
    """The worst come first."""
    components: Mapping[str, Sequence[Component]]
    """The chosen components of each feature set."""
    warnings: Sequence[str]
    """These are about the recordings. Each result has its own as well."""
    versions: Mapping[str, str]

    @property
    def simulated(self) -> bool:
        return any(entry.result.metrics["simulated"] for entry in self.entries)
