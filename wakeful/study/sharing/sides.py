"""The three commits of a merge."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from wakeful.study.paths import Study
from wakeful.study.services.git import git


class Texts(NamedTuple):
    """A file's text in each commit. It is empty where there is no such file."""

    base: str
    ours: str
    theirs: str


@dataclass(frozen=True)
class Sides:
    study: Study
    base: str
    ours: str
    theirs: str

    def texts(self, path: Path) -> Texts:
        name = self.study.relative(path)
        return Texts._make(
            git(self.study.root, "cat-file", "blob", f"{commit}:./{name}", check=False)
            for commit in (self.base, self.ours, self.theirs)
        )
