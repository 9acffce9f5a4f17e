"""The paths of a study's files and folders."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

from wakeful.errors import WakefulError


class _Place:
    def __init__(self, relative: str) -> None:
        self.relative = relative

    def __get__(self, study: "Study", owner: type) -> Path:
        return study.root / self.relative


@dataclass(frozen=True)
class Study:
    root: Path

    params = _Place("params.yaml")
    pipeline = _Place("dvc.yaml")
    lock = _Place("dvc.lock")
    inbox = _Place("data/inbox")
    quarantine = _Place("data/quarantine")
    downloads = _Place("data/downloads")
    raw = _Place("data/raw")
    raw_pointer = _Place("data/raw.dvc")
    withdrawn = _Place("data/withdrawn.json")
    used_remotes = _Place("data/remotes.json")
    features = _Place("data/features")
    feature_index = _Place("data/features/index.json")
    recordings_table = _Place("data/features/cohort/recordings.parquet")
    store = _Place("data/wakeful.duckdb")
    results = _Place("results")
    plan = _Place("results/plan")
    experiments = _Place("results/experiments")
    figures = _Place("results/figures")
    plots = _Place("results/plots")
    metrics = _Place("results/metrics.json")
    rules = _Place("results/rules.txt")
    environment = _Place("results/environment.json")
    report = _Place("results/report.html")
    models = _Place("models")
    history = _Place("models/history.json")
    tracking_store = _Place("mlflow.db")
    artifacts = _Place("mlartifacts")
    local = _Place(".wakeful")
    """This machine's working state. It is never versioned, and nothing in it is a result."""

    @classmethod
    def find(cls, start: Path | None = None) -> Self:
        """Find the study that holds `start`, by default the current folder."""
        start = (start or Path.cwd()).resolve()
        for folder in (start, *start.parents):
            if (folder / "dvc.yaml").is_file() and (folder / ".dvc").is_dir():
                return cls(folder)
        raise WakefulError(
            f"{start} is not inside a study. Change to a study's folder, or make one with "
            "`wakeful init DIR`."
        )

    def relative(self, path: Path) -> str:
        return path.relative_to(self.root).as_posix()
