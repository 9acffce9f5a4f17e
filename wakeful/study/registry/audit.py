"""`wakeful audit`: recompute a committed study in a clean clone, and compare the results."""

import json
import shutil
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from wakeful.errors import WakefulError
from wakeful.files import file_digest, read_json
from wakeful.study.ingest.raw import CARD, data_hash, read_cards
from wakeful.study.ingest.raw_changes import remove_tree
from wakeful.study.paths import Study
from wakeful.study.services import dvc, git
from wakeful.study.stages.summary import package_versions

TOLERANCE = 1e-9


@dataclass(frozen=True)
class Audit:
    audited: str
    differences: list[str]
    package_changes: list[str]
    n_experiments: int


def make_clone(study: Study, revision: str | None, folder: Path) -> tuple[Study, str]:
    """The record at `revision`, by default as it stands in the study, with its data pulled."""
    wanted = f"{revision or 'HEAD'}^{{commit}}"
    commit = git.git(study.root, "rev-parse", "--verify", "--end-of-options", wanted, check=False)
    if not commit:
        raise WakefulError(f"git knows no commit '{revision or 'HEAD'}'. `git log` lists them.")
    clone, audited = Study(folder / "clone"), f"commit {commit[:8]}"
    git.git(folder, "clone", "--quiet", "--no-checkout", "--no-hardlinks", str(study.root), "clone")
    git.git(clone.root, "checkout", "--quiet", "--detach", commit)
    if revision is None and git.record_changed(study):
        audited = "the study's uncommitted record"
        for name in git.RECORD:
            if (study.root / name).is_file():
                (clone.root / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(study.root / name, clone.root / name)
    if not (clone.lock.exists() and clone.metrics.exists()):
        raise WakefulError(f"There are no results in {audited}. Name a commit that a run made.")
    dvc.pull_into(clone, study, [clone.raw_pointer, clone.pipeline])
    return clone, audited


def audit_clone(
    study: Study,
    clone: Study,
    audited: str,
    recompute: Callable[[Study], None],
    *,
    with_workspace: bool,
) -> Audit:
    recorded = clone.root.with_name("recorded")
    clone.results.rename(recorded)
    before = read_json(recorded / "environment.json")["versions"]
    changes = [
        f"{name} was {before.get(name)}, and is {now} here"
        for name, now in package_versions().items()
        if before.get(name) != now
    ]
    differences = list(_raw_differences(clone, recorded, "as pulled"))
    if with_workspace and study.raw.exists():
        differences += _raw_differences(study, recorded, "in the study")
    if not differences:
        remove_tree(clone.features)
        clone.lock.unlink()
        recompute(clone)
        differences = list(_result_differences(recorded, clone.results))
        if with_workspace and study.experiments.exists():
            differences += _result_differences(study.results, clone.results)
    n_experiments = len(read_json(recorded / "metrics.json"))
    return Audit(audited, list(dict.fromkeys(differences)), changes, n_experiments)


def _raw_differences(study: Study, recorded: Path, where: str) -> Iterator[str]:
    cards = read_cards(study.raw)
    for card in cards:
        for name, checksum in card.checksums.items():
            path = study.raw / card.id / name
            if not path.exists() or file_digest(path) != checksum:
                fault = "differs from its recorded hash" if path.exists() else "is missing"
                yield f"{study.relative(path)} {fault}, {where}."
    hashes = {read_json(path)["data_hash"] for path in recorded.glob("experiments/*/model.json")}
    if hashes - {data_hash(cards)}:
        yield (
            f"data/raw, {where}, is not the data that the results were computed from: a "
            f"recording was added or removed, or a {CARD} was changed."
        )


def _result_differences(recorded: Path, recomputed: Path) -> Iterator[str]:
    files = [
        path for path in sorted(recomputed.glob("experiments/*/*")) if path.name != "model.json"
    ]
    for new in (recomputed / "metrics.json", recomputed / "rules.txt", *files):
        name = new.relative_to(recomputed).as_posix()
        try:
            found = list(_compare(_content(recorded / name), _content(new), ""))
        except (OSError, ValueError):
            found = [" is missing from the record, or damaged."]
        yield from (f"results/{name}{difference}" for difference in found[:10])
        if found[10:]:
            yield f"results/{name} differs in {len(found) - 10:,} more places."


def _content(path: Path) -> Any:
    if path.suffix == ".parquet":
        rows = pd.read_parquet(path).astype(object)
        return {name: column.where(column.notna(), None).tolist() for name, column in rows.items()}
    text = path.read_text(encoding="utf-8")
    return json.loads(text) if path.suffix == ".json" else text.splitlines()


def _compare(old: Any, new: Any, where: str) -> Iterator[str]:
    if isinstance(old, list) and isinstance(new, list):
        old, new = dict(enumerate(old, 1)), dict(enumerate(new, 1))
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old | new:
            yield from _compare(
                old.get(key), new.get(key), f"{where}.{key}" if where else f", {key}"
            )
    elif old != new and not (
        isinstance(old, float) and isinstance(new, float) and abs(old - new) <= TOLERANCE
    ):
        yield f"{where}: recorded {old!r:.120}, recomputed {new!r:.120}."
