"""A lab with a bare git remote, a folder as DVC remote, and clones that each have a source."""

import edfio
import numpy as np

from benchmarks import plain_run
from tests.studies import new_study, set_params
from wakeful.study import run_steps
from wakeful.study.ingest.checks import examine
from wakeful.study.ingest.intake import take_in
from wakeful.study.ingest.raw import read_cards
from wakeful.study.ingest.sources import new_arrivals
from wakeful.study.params_file import load_params
from wakeful.study.paths import Study
from wakeful.study.runtime.run_lock import exclusive
from wakeful.study.services import dvc
from wakeful.study.services.git import commit_record, git
from wakeful.study.sharing import exchange


def write_edf(path, seed, names=("C3", "C4"), annotations=()):
    samples = np.random.default_rng(seed).normal(0, 20, (2, 2000))
    signals = [
        edfio.EdfSignal(each, 100, label=name, physical_dimension="uV", physical_range=(-200, 200))
        for each, name in zip(samples, names, strict=True)
    ]
    path.parent.mkdir(parents=True, exist_ok=True)
    edfio.Edf(signals, annotations=[edfio.EdfAnnotation(*a) for a in annotations]).write(path)
    return path


def write_manifest(folder, *rows):
    path = folder / "recordings.csv"
    path.write_text("\n".join(["path,subject,session,label", *rows]), encoding="utf-8")
    return path


def add(study, folder, *rows):
    return [each.fate for each in plain_run.add(study, write_manifest(folder, *rows))]


def held(study):
    return sorted((card.subject, card.session, card.label) for card in read_cards(study.raw))


def first_clone(folder, name="a"):
    study = new_study(folder / name)
    set_params(study, operations={"settle_s": 0})
    git(folder, "init", "--quiet", "--bare", "origin.git")
    git(study.root, "remote", "add", "origin", str(folder / "origin.git"))
    with dvc.repository(study) as repo, repo.config.edit() as config:
        config["remote"] = {"lab": {"url": str(folder / "backup")}}
        config["core"]["remote"] = "lab"
    night(study)
    return study


def clone(folder, name):
    git(folder, "clone", "--quiet", "origin.git", name)
    return Study(folder / name)


def night(study, source=None):
    """A run without its training. It gives the sources that could not be read."""
    with exclusive(study, is_run=True):
        params = load_params(study)
        run_steps.take_from_colleagues(study, params)
        found = new_arrivals(study, params, source)
        offered = [examine(entry, params.reading) for entry in found.entries]
        take_in(study, offered, params.reading, by_hand=False)
        commit_record(study, "Night")
        exchange.push(study, params)
    return found.unreachable


def files_with(content, *folders):
    files = (path for folder in folders for path in folder.rglob("*") if path.is_file())
    return [path for path in files if not path.is_symlink() and content in path.read_bytes()]
