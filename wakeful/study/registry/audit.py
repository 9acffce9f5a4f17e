"""`wakeful audit`: recompute a committed study in a clean clone, and compare the results."""

import shutil
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from wakeful.errors import WakefulError
from wakeful.files import file_digest, read_json, remove_file, remove_tree
from wakeful.study.ingest.raw import CARD, data_hash, read_cards
from wakeful.study.paths import Study
from wakeful.study.registry.feature_check import FeatureCheck
from wakeful.study.registry.result_comparison import (
    MOST_PER_FILE,
    TOLERANCE,
    Comparison,
    compare_results,
    file_names,
)
from wakeful.study.services import dvc, git
from wakeful.study.stages.environment import describe_environment

Verdict = Literal["identical", "equivalent", "different"]


@dataclass(frozen=True)
class Audit:
    audited: str
    verdict: Verdict
    """The same bytes; the same decisions, with numbers within `tolerance`; or neither."""
    differences: list[str]
    within_tolerance: list[str]
    largest_deviation: float
    tolerance: float
    package_changes: list[str]
    processor_changes: list[str]
    n_experiments: int


def make_clone(study: Study, revision: str | None, folder: Path) -> tuple[Study, str]:
    """Clone the record at `revision`, by default as it stands in the study, and pull its data."""
    wanted = f"{revision or 'HEAD'}^{{commit}}"
    commit = git.git(study.root, "rev-parse", "--verify", "--end-of-options", wanted, check=False)
    if not commit:
        raise WakefulError(f"git knows no commit '{revision or 'HEAD'}'. `git log` lists them.")
    # The study can be a folder inside a larger repository.
    top = git.git(study.root, "rev-parse", "--show-toplevel")
    inside = git.git(study.root, "rev-parse", "--show-prefix")
    clone = Study(folder / "clone" / inside)
    audited = f"commit {commit[:8]}"
    git.git(folder, "clone", "--quiet", "--no-checkout", "--no-hardlinks", top, "clone")
    git.git(folder / "clone", "checkout", "--quiet", "--detach", commit)
    if revision is None and git.record_changed(study):
        audited = "the study's uncommitted record"
        for name in git.record_paths(study):
            source, target = study.root / name, clone.root / name
            if source.is_file():
                target.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(source, target)
        if study.plan.exists():
            remove_tree(clone.plan)
            shutil.copytree(study.plan, clone.plan)
    if not (clone.lock.exists() and clone.metrics.exists()):
        raise WakefulError(f"There are no results in {audited}. Name a commit that a run made.")
    dvc.pull_into(clone, study, [clone.raw_pointer, clone.pipeline])
    return clone, audited


def audit_clone(
    study: Study,
    clone: Study,
    audited: str,
    recompute: Callable[[Study, Callable[[], None]], None],
    *,
    with_workspace: bool,
) -> Audit:
    recorded = clone.results.rename(clone.root / "recorded-results")
    differences = list(_raw_differences(clone, recorded, "as pulled"))
    if with_workspace and study.raw.exists():
        differences += _raw_differences(study, recorded, "in the study")
    found = Comparison(recorded, clone.results)
    if not differences:
        features = FeatureCheck(clone, clone.root / "recorded-features")
        if clone.features.exists():
            clone.features.rename(features.recorded)
        remove_file(clone.lock)
        recompute(clone, features.adopt_close_tables)
        found = compare_results(recorded, clone.results)
        found.within_tolerance += features.adopted
        found.largest_deviation = max(found.largest_deviation, features.largest_deviation)
        # Features that differ explain results that do, and are no fault by themselves.
        if found.differences:
            differences = features.differences[:MOST_PER_FILE] + found.differences
        if with_workspace and study.experiments.exists():
            differences += _workspace_differences(study, recorded, clone.results)
    before, here = read_json(recorded / "environment.json"), describe_environment()
    packages = list(_changes(before.get("versions", {}), here["versions"]))
    if _code_hashes(clone.results) - _code_hashes(recorded):
        packages.append("Wakeful's code here is not the code that made the record")
    verdict: Verdict = "identical"
    if differences:
        verdict = "different"
    elif found.within_tolerance:
        verdict = "equivalent"
    return Audit(
        audited=audited,
        verdict=verdict,
        differences=list(dict.fromkeys(differences)),
        within_tolerance=found.within_tolerance,
        largest_deviation=found.largest_deviation,
        tolerance=TOLERANCE,
        package_changes=packages,
        processor_changes=list(_changes(before.get("processor", {}), here["processor"])),
        n_experiments=len(read_json(recorded / "metrics.json")),
    )


def _changes(before: dict[str, str], here: dict[str, str]) -> Iterator[str]:
    for name, now in here.items():
        if before.get(name, now) != now:
            yield f"{name} was {before[name]}, and is {now} here"


def _code_hashes(results: Path) -> set[str]:
    return {read_json(path).get("code", "") for path in results.glob("plan/**/*.json")}


def _workspace_differences(study: Study, recorded: Path, recomputed: Path) -> Iterator[str]:
    """Check that the files the lab looks at are those of the record, drawings included."""
    for name in sorted(file_names(recorded) - {"environment.json"}):
        own = study.results / name
        if not own.is_file():
            yield f"results/{name} is missing from the study. `dvc checkout` puts it back."
        elif file_digest(own) != file_digest(recorded / name):
            details = Comparison(study.results, recomputed)
            details.compare_file(name)
            yield from details.differences or [f"results/{name} is not the file that was recorded."]


def _raw_differences(study: Study, recorded: Path, where: str) -> Iterator[str]:
    cards = read_cards(study.raw)
    for card in cards:
        for name, checksum in card.checksums.items():
            path = study.raw / card.id / name
            if not path.exists():
                yield f"{study.relative(path)} is missing, {where}."
            elif file_digest(path) != checksum:
                yield f"{study.relative(path)} differs from its recorded hash, {where}."
    hashes = {read_json(path)["data_hash"] for path in recorded.glob("experiments/*/model.json")}
    if hashes - {data_hash(cards)}:
        yield (
            f"data/raw, {where}, is not the data that the results were computed from: a "
            f"recording was added or removed, or a {CARD} was changed."
        )
