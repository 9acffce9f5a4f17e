"""An experiment's result, as stored in `result.json`."""

from pathlib import Path
from typing import Any, Self

from pydantic import BaseModel

from wakeful.evaluation.experiment import Experiment
from wakeful.evaluation.scores.metrics import describe_score, score_name
from wakeful.files import read_versioned, write_json
from wakeful.notices import Notice

FORMAT_VERSION = 2


class FoldResult(BaseModel):
    """What one fold chose."""

    name: str
    subjects: list[str] = []
    """The subjects whose windows it holds out."""
    n_training_windows: int
    regions: dict[str, tuple[str, ...]]
    region_scores: list[dict[str, float]]
    """For each step of region selection, the validation score of every candidate's centre."""
    tuned: dict[str, Any]
    alarm_threshold: float | None = None
    scores: dict[str, Any]


class Recurrence(BaseModel):
    outcome: str
    feature: str
    term: str
    share: float
    """The share of the folds, or of the search runs, that have the condition."""


class CurvePoint(BaseModel):
    size: int
    score: float
    interval: tuple[float, float]


class AlarmPoint(BaseModel):
    threshold: float
    false_alarms_per_hour: float
    share_detected: float


class Result(BaseModel):
    format_version: int = FORMAT_VERSION
    name: str
    experiment: Experiment
    states: tuple[str, ...]
    metrics: dict[str, Any]
    subjects: dict[str, dict[str, Any]]
    confusion: list[list[int]]
    """Pooled counts, with a row for each true state."""
    folds: list[FoldResult]
    final: FoldResult
    recurrence: list[Recurrence]
    agreement: list[Recurrence]
    """How the conditions recur among the final model's search runs."""
    fitness: list[float] = []
    """The final model's best fitness in each generation of its search."""
    size_curve: list[CurvePoint]
    """The held-out score by number of conditions."""
    learning_curve: list[CurvePoint]
    """The held-out score by number of training subjects."""
    alarm_curve: list[AlarmPoint] = []
    """The held-out episodes that are caught at each threshold, from the highest to the lowest."""
    warnings: list[str]
    warning_kinds: list[str] = []
    """The kinds that occur among them. Release 0.2.0 and earlier did not store these."""

    @property
    def score_name(self) -> str:
        return score_name(self.states)

    @property
    def description(self) -> str:
        return describe_score(self.metrics, self.states)

    def warn(self, notice: Notice) -> None:
        self.warnings.append(notice.message)
        self.warning_kinds = sorted({*self.warning_kinds, notice.kind})

    def save(self, path: Path) -> None:
        write_json(path, self.model_dump(mode="json"))

    @classmethod
    def load(cls, path: Path) -> Self:
        return read_versioned(path, cls, FORMAT_VERSION)
