"""`wakeful.open_study` and `wakeful.load_model`: the Python API for reading a study.

DuckDB is imported only for a query, since `load_model` has to work in an install without it.
"""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

import pandas as pd

from wakeful.errors import WakefulError, suggest
from wakeful.full_install import require_full_install
from wakeful.inference.api import Model
from wakeful.study.paths import Study
from wakeful.study.registry.model_lookup import CHAMPION, find_model, load_trusted, named_model
from wakeful.study.stages.results import read_results


class StudyView:
    """A study's tables, scores and models, as `wakeful.open_study` gives them.

    It holds no file open, so a run can go on meanwhile.

    Attributes
    ----------
    tables : list of str
        The names of its DuckDB tables.
    """

    def __init__(self, study: Study) -> None:
        self._study = study

    @property
    def tables(self) -> list[str]:
        """The names of the study's DuckDB tables."""
        from wakeful.study.tables.store import run_query

        return list(run_query(self._study, None)["table"])

    def table(self, name: str) -> pd.DataFrame:
        """Read a whole table.

        Parameters
        ----------
        name : str
            One of `tables`, such as ``recordings``, ``windows`` or ``predictions``.

        Returns
        -------
        pandas.DataFrame
            Its rows, in no promised order.
        """
        from wakeful.study.tables.store_writing import quoted

        if name not in (known := self.tables):
            raise WakefulError(f"The study has no table '{name}'. {suggest(name, known)}")
        return self.sql(f"FROM {quoted(name)}")

    def sql(self, query: str) -> pd.DataFrame:
        """Run a read-only query.

        Parameters
        ----------
        query : str
            In DuckDB's SQL. Tables join on ``recording`` and ``window_index``.

        Returns
        -------
        pandas.DataFrame
            The rows that it selects.
        """
        from wakeful.study.tables.store import run_query

        return run_query(self._study, query)

    def metrics(self) -> pd.DataFrame:
        """Read the held-out scores.

        Returns
        -------
        pandas.DataFrame
            A row for each experiment, with the fields of ``results/metrics.json``.
        """
        scores = {result.name: result.metrics for result in read_results(self._study)}
        return pd.DataFrame.from_dict(scores, orient="index").rename_axis("experiment")

    def load_model(self, name: str | int = CHAMPION, *, trust: Sequence[str] = ()) -> Model:
        """Load one of the study's models.

        Parameters
        ----------
        name : str or int, default="champion"
            ``champion``, ``challenger``, a version's number, or an experiment's name.
        trust : sequence of str, default=()
            As for `wakeful.load_model`.

        Returns
        -------
        Model
            Ready to score recordings.
        """
        return load_model(named_model(self._study, str(name)), trust=trust)

    def __repr__(self) -> str:
        return f"<Study at {self._study.root}>"


def load_model(
    name_or_path: str | int | PathLike[str] = CHAMPION, *, trust: Sequence[str] = ()
) -> Model:
    """Load a trained model, with everything that it needs to score a raw recording.

    Parameters
    ----------
    name_or_path : str, int or path, default="champion"
        A model file, or a study's folder for its champion. Inside a study, also ``champion``,
        ``challenger``, a version's number, or an experiment's name.
    trust : sequence of str, default=()
        For a model made from your own estimator, the Python types that loading may use. The error
        names those that are missing. Wakeful's own models run no stored code, and need none.

    Returns
    -------
    Model
        Call its ``predict`` with a path or an `mne.io.Raw`.

    Raises
    ------
    WakefulError
        If there is no such model, or its file is damaged or from a newer release.

    Examples
    --------
    In the study that ``wakeful demo`` makes, whose data is simulated:

    >>> import wakeful
    >>> model = wakeful.load_model("champion")
    >>> model.rules[0].startswith("IF ")
    True
    >>> "Cz" in model.channels
    True
    """
    names = [trust] if isinstance(trust, str) else trust
    return Model(load_trusted(find_model(name_or_path), names))


def open_study(folder: str | PathLike[str] = ".") -> StudyView:
    """Open a study for reading.

    Parameters
    ----------
    folder : path, default="."
        The study's folder, or any folder inside it.

    Returns
    -------
    StudyView
        Its tables, scores and models.

    Raises
    ------
    WakefulError
        If the folder is in no study, or only what scoring needs is installed.

    Examples
    --------
    In the study that ``wakeful demo`` makes:

    >>> import wakeful
    >>> study = wakeful.open_study(".")
    >>> "linear_svm" in study.metrics().index
    True
    >>> list(study.sql("SELECT subject, count(*) AS n FROM windows GROUP BY subject"))
    ['subject', 'n']
    """
    require_full_install("wakeful.open_study")
    if not Path(folder).is_dir():
        raise WakefulError(f"{folder}: there is no such folder. Give the path of a study.")
    return StudyView(Study.find(Path(folder)))
