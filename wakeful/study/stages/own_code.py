"""The Python files in a study that define a user's own estimators."""

import importlib
import sys
from importlib.metadata import packages_distributions, version
from pathlib import Path

from ruamel.yaml import YAML

from wakeful.errors import WakefulError
from wakeful.files import digest, replacing
from wakeful.study.paths import Study

_imported: dict[str, str] = {}
"""By top-level module: the hash of the study's code that it was last imported from."""
_roots: set[str] = set()


def source_files(study: Study, estimator: str) -> list[Path]:
    """The module or package that `estimator` names in the study, and the modules beside it."""
    top = study.root / estimator.partition(".")[0]
    if top == study.raw.parent:
        raise WakefulError(
            f"model.estimator: {estimator} lies under data/, where files arrive from outside. "
            "Move its file next to params.yaml."
        )
    package = sorted(top.rglob("*.py"))
    if not (package or top.with_suffix(".py").is_file()):
        return []
    files = [*sorted(study.root.glob("*.py")), *package]
    for file in files:
        if file.resolve().is_relative_to(study.raw.parent.resolve()):
            raise WakefulError(
                f"{file}: it leads into data/, where files arrive from outside. Put the code "
                "itself next to params.yaml."
            )
    return files


def code_hash(study: Study, estimator: str) -> str:
    """Of its files in the study, or else of the version of its installed package."""
    if files := source_files(study, estimator):
        texts = [file.read_bytes().replace(b"\r\n", b"\n").hex() for file in files]
        return digest([study.relative(file) for file in files], texts)
    packages = packages_distributions().get(estimator.partition(".")[0], [])
    return digest(sorted((name, version(name)) for name in packages))


def make_importable(study: Study, estimator: str) -> None:
    """The study's folder goes last on the path, so that no file in it stands in for a library."""
    if not (files := source_files(study, estimator)):
        return
    root, wanted = str(study.root), digest(str(study.root), code_hash(study, estimator))
    tops = {study.relative(file).partition("/")[0].removesuffix(".py") for file in files}
    if all(_imported.get(top) == wanted for top in tops):
        return
    # A worker that outlives a run must not keep the code of that run, nor of another study.
    for name in [name for name in sys.modules if name.partition(".")[0] in tops & set(_imported)]:
        del sys.modules[name]
    sys.path[:] = [*(each for each in sys.path if each not in _roots), root]
    _roots.add(root)
    sys.dont_write_bytecode = True
    importlib.invalidate_caches()
    _imported.update(dict.fromkeys(tops - set(sys.modules), wanted))


def list_in_pipeline(study: Study, files: list[Path]) -> None:
    """Make them dependencies of the plan stage, so that plain `dvc repro` sees an edit."""
    yaml = YAML()
    yaml.indent(mapping=2, sequence=4, offset=2)
    yaml.width = 1000
    if not files and b".py" not in study.pipeline.read_bytes():
        return
    pipeline = yaml.load(study.pipeline)
    stage = pipeline["stages"]["plan"]
    deps = [dep for dep in stage["deps"] if not dep.endswith(".py")]
    deps += sorted({study.relative(file) for file in files})
    if deps != stage["deps"]:
        stage["deps"] = deps
        with replacing(study.pipeline) as partial:
            yaml.dump(pipeline, partial)
