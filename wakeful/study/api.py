"""`wakeful.open_study` and `wakeful.load_model`: the Python API for reading a study."""

from os import PathLike
from pathlib import Path

import pandas as pd

from wakeful.errors import WakefulError, suggest
from wakeful.inference.api import Model
from wakeful.inference.opening import open_model
from wakeful.study.paths import Study
from wakeful.study.registry.model_lookup import CHAMPION, find_model, named_model
from wakeful.study.stages.results import read_results
from wakeful.study.tables.store import run_query
from wakeful.study.tables.store_writing import quoted


class StudyView:
    """What `wakeful.open_study` gives. It holds no file open, so a run can go on meanwhile."""

    def __init__(self, study: Study) -> None:
        self._study = study

    @property
    def tables(self) -> list[str]:
        return list(run_query(self._study, None)["table"])

    def table(self, name: str) -> pd.DataFrame:
        """A whole table, such as `recordings`, `windows`, `predictions` or `features_NAME`."""
        if name not in (known := self.tables):
            raise WakefulError(f"The study has no table '{name}'. {suggest(name, known)}")
        return self.sql(f"FROM {quoted(name)}")

    def sql(self, query: str) -> pd.DataFrame:
        """The rows of a read-only DuckDB query."""
        return run_query(self._study, query)

    def metrics(self) -> pd.DataFrame:
        """Held-out scores, a row for each experiment."""
        scores = {result.name: result.metrics for result in read_results(self._study)}
        return pd.DataFrame.from_dict(scores, orient="index").rename_axis("experiment")

    def load_model(self, name: str | int = CHAMPION) -> Model:
        return Model(open_model(named_model(self._study, str(name))))

    def __repr__(self) -> str:
        return f"<Study at {self._study.root}>"


def load_model(name_or_path: str | int | PathLike[str] = CHAMPION) -> Model:
    """A model file, or this study's `champion`, `challenger`, version or experiment."""
    return Model(open_model(find_model(name_or_path)))


def open_study(folder: str | PathLike[str] = ".") -> StudyView:
    """The study that holds `folder`, for reading."""
    if not Path(folder).is_dir():
        raise WakefulError(f"{folder}: there is no such folder. Give the path of a study.")
    return StudyView(Study.find(Path(folder)))
