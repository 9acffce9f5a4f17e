"""The study's DVC repository."""

import logging
import os
import re
import sysconfig
from collections.abc import Callable, Iterator
from contextlib import chdir, contextmanager, suppress
from pathlib import Path
from typing import Any

from wakeful.errors import TransientError, WakefulError, explain
from wakeful.study.paths import Study
from wakeful.study.services.dvc_private import intercepting_commands
from wakeful.study.services.processes import bypass_proxy_for_loopback


@contextmanager
def repository(study: Study, *, remote: bool = False, config: Any = None) -> Iterator[Any]:
    """Open DVC's own handle on the study. Faults count as transient if a `remote` is involved."""
    from dvc.repo import Repo

    bypass_proxy_for_loopback()
    for logger in ("dvc", "dvc_data", "dvc_objects"):
        logging.getLogger(logger).setLevel(logging.CRITICAL)
    try:
        # DVC resolves some paths against the current folder, whatever root it is given.
        with chdir(study.root), Repo(str(study.root), config=config) as repo:
            yield repo
    except WakefulError:
        raise
    except Exception as error:
        cause = cause_of(error)
        if remote:
            raise TransientError(
                f"The DVC remote failed: {cause}. Check `dvc remote list` and the connection; "
                "the next run tries again."
            ) from error
        message = explain(error) or f"DVC failed: {cause}. `dvc status` may say more."
        raise WakefulError(message) from error


def cause_of(error: BaseException) -> str:
    """Give DVC's message on one line, without its colours. A missing plug-in is refused."""
    text = f"{error}: {error.__cause__}" if error.__cause__ else str(error)
    text = " ".join(re.sub(r"\x1b\[[\d;]*m", "", text).split()).rstrip(".")
    if missing := re.search(r"requires '(dvc-\w+)' to be installed", text):
        fix = f"Install it: pip install {missing[1]}"
        if missing[1] == "dvc-s3":
            fix = 'Install the extra `server`: in Wakeful\'s folder, pip install ".[server]"'
        raise WakefulError(f"The DVC remote needs {missing[1]}. {fix}") from error
    return text


def add(study: Study, path: Path) -> None:
    with repository(study) as repo:
        repo.add(str(path))


def is_stale(study: Study, target: Path | None = None) -> bool:
    """Tell whether a tracked path, or by default any stage, differs from the record."""
    with repository(study) as repo:
        return bool(repo.status(targets=[str(target)] if target else None))


def has_remote(study: Study) -> bool:
    with repository(study) as repo:
        return bool(repo.config["core"].get("remote"))


def restore(study: Study, target: Path) -> None:
    """Make a tracked path what the record says, from the cache or else from the remote."""
    try:
        with repository(study) as repo:
            repo.checkout(targets=[str(target)], force=True)
    except WakefulError as error:
        if not has_remote(study):
            raise WakefulError(
                f"{study.relative(target)}: its files are not on this machine, and the study has "
                "no DVC remote. Add the one that holds them with `dvc remote add --default`."
            ) from error
        with repository(study, remote=True) as repo:
            repo.pull(targets=[str(target)], force=True)


def pull_into(clone: Study, study: Study, targets: list[Path]) -> None:
    """Fill a clone from the study's remote, and from its cache what was never pushed."""
    with repository(study) as repo:
        default = repo.config["core"].get("remote")
        sources = [dict(repo.config["remote"][default])] if default else []
        sources.append({"url": str(repo.cache.local_cache_dir)})
    for source in sources:
        # A cache of the clone's own, even where studies share one.
        cache = {"dir": str(clone.root / ".dvc" / "cache")}
        config = {"core": {"remote": "source"}, "remote": {"source": source}, "cache": cache}
        with suppress(TransientError), repository(clone, remote=True, config=config) as repo:
            repo.pull(targets=[str(target) for target in targets], force=True, allow_missing=True)
    if not clone.raw.exists():
        raise WakefulError(
            "The recordings of that commit are on neither the DVC remote nor this machine. "
            "Check `dvc remote list`, or restore them from a backup."
        )


def fetch_results(study: Study) -> None:
    """Bring the results and models that the record names, so that they need not be made again."""
    targets = [str(path) for path in (study.pipeline, *study.models.glob("*.dvc"))]
    if has_remote(study) and study.lock.exists():
        with suppress(WakefulError), repository(study, remote=True) as repo:
            repo.pull(targets=targets, force=True, allow_missing=True)


def reproduce(study: Study, run_stage: Callable[..., None]) -> None:
    """Run `dvc repro`, calling `run_stage(*words)` in place of each `wakeful stage WORDS`.

    A stage in a fresh process spends longer on imports than a small study does on training.
    """
    failures = []

    def run_own_stage(command: str) -> bool:
        words = re.fullmatch(r"wakeful stage ([\w -]+)", command)
        if not words:
            return False
        try:
            run_stage(*words[1].split())
        except Exception as error:
            failures.append(error)
            raise
        return True

    # The user's own stages must find this very installation, activated or not.
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ.get("PATH", "")])
    try:
        with intercepting_commands(run_own_stage), repository(study) as repo:
            repo.reproduce(str(study.pipeline), run_env={"PATH": path})
    except WakefulError:
        if not failures:
            raise
    if failures:
        raise failures[0]  # Not DVC's wrapping of it.
