"""Resolving a model's name, version number or alias to its file."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from os import PathLike
from pathlib import Path

from wakeful.errors import WakefulError, suggest
from wakeful.inference.loading import open_model
from wakeful.inference.model import ModelFile
from wakeful.models._external import TRUST_VARIABLE
from wakeful.progress import warn
from wakeful.study.paths import Study
from wakeful.study.registry.model_versions import read_history, version_file
from wakeful.study.stages import own_code
from wakeful.study.stages.results import experiment_folder, experiment_names

CHAMPION, CHALLENGER = "champion", "challenger"


def find_model(name: str | int | PathLike[str]) -> Path:
    """Find a model by its file, by a study's folder, or by its name in the current study."""
    path = Path(str(name) if isinstance(name, int) else name)
    if path.is_file():
        return path
    if (path / "model.json").is_file():
        return path / "model.json"
    if (path / "dvc.yaml").is_file():
        return named_model(Study.find(path), CHAMPION)
    if not re.fullmatch(r"[\w-]+", str(name)):
        raise WakefulError(f"{path}: there is no such model file. Check the path.")
    try:
        study = Study.find()
    except WakefulError as error:
        raise WakefulError(
            f"There is no model file '{name}', and {Path.cwd()} is not inside a study. Change to "
            "a study's folder, or give the path of a file from `wakeful export`."
        ) from error
    return named_model(study, str(name))


def load_trusted(path: Path, trust: Sequence[str]) -> ModelFile:
    """Open a model. Types that the user trusts may be defined by a file in the model's study."""
    names = [*trust, os.environ.get(TRUST_VARIABLE, "")]
    for name in " ".join(names).replace(",", " ").split():
        for start in (path.resolve().parent, None):
            with suppress(WakefulError):
                study = Study.find(start)
                own_code.make_importable(study, name)
                break
    return open_model(path, trust)


def named_model(study: Study, name: str) -> Path:
    """Find `champion`, `challenger`, an experiment's model, or a version such as `3` or `v3`."""
    history = read_history(study)
    experiments = experiment_names(study)
    if name == CHAMPION and history.champion is None and experiments:
        return _first_candidate(study)
    if name == CHALLENGER and history.versions and history.challenger is None:
        raise WakefulError(
            "There is no challenger: the newest version is the champion. `wakeful versions` "
            "lists them all."
        )
    if name in (CHAMPION, CHALLENGER):
        return version_file(study, history.version(getattr(history, name)))
    if name in experiments:
        return experiment_folder(study, name) / "model.json"
    if number := re.fullmatch(r"[vV]?([0-9]{1,9})", name):
        return version_file(study, history.version(int(number[1])))
    known = [CHAMPION, CHALLENGER, *experiments, *(f"v{v.number}" for v in history.versions)]
    raise WakefulError(f"The study has no model '{name}'. {suggest(name, known)}")


def _first_candidate(study: Study) -> Path:
    """Find the model that a run would promote. `dvc repro` alone trains, and promotes nothing."""
    from wakeful.study.params_file import load_params

    name = load_params(study).challenger
    path = experiment_folder(study, name) / "model.json"
    warn(f"There is no champion yet, so this uses {name}, which `wakeful run` would promote.")
    return path
