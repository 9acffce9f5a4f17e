"""Making a study from the template and a preset."""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from string import Template

from wakeful.errors import WakefulError, suggest
from wakeful.files import remove_file, remove_tree, safe_name
from wakeful.study.paths import Study
from wakeful.study.services.git import commit_record, git
from wakeful.study.services.git_ignore import unignore_record

_TEMPLATE = Path(__file__).with_name("template")
_PRESETS = Path(__file__).with_name("presets")
# Under other names, since packaging drops dotfiles, and DVC would run any dvc.yaml in a checkout.
FIXED_FILES = {
    ".dvc/.gitignore": "dvc-gitignore",
    ".dvc/config": "dvc-config",
    ".dvcignore": "dvcignore",
    ".gitattributes": "gitattributes",
    ".gitignore": "gitignore",
    "dvc.yaml": "dvc-pipeline",
}
# Public data sets that another preset fits as it is.
_SAME_AS = {"cao2019": "reaction-time", "eegmat": "default"}


def presets() -> list[str]:
    return sorted([*(path.stem for path in _PRESETS.glob("*.yaml")), *_SAME_AS])


def template_text(name: str) -> str:
    return (_TEMPLATE / name).read_text(encoding="utf-8")


def params_text(preset: str, name: str, *, commit: bool = True) -> str:
    if preset not in presets():
        raise WakefulError(f"There is no preset '{preset}'. {suggest(preset, presets())}")
    preset_file = _PRESETS / f"{_SAME_AS.get(preset, preset)}.yaml"
    return Template(template_text("params")).substitute(
        name=name,
        preset=preset_file.read_text(encoding="utf-8"),
        commit="true " if commit else "false",
    )


def create_study(folder: Path, preset: str = "default") -> Study:
    """Make a study. The folder may hold other files, such as recordings, which are left alone."""
    root = folder.resolve()
    name = safe_name(root.name)
    if not name[0].isalpha():
        name = f"study-{name}"
    files = {path: template_text(source) for path, source in FIXED_FILES.items()}
    files["params.yaml"] = params_text(preset, name)
    files["data/inbox/.gitkeep"] = ""
    files["study-id"] = uuid.uuid4().hex + "\n"
    if root.is_file():
        raise WakefulError(f"{folder} is a file. Name a folder for the study.")
    extended = (".gitignore", ".gitattributes")
    taken = [path for path in files if path not in extended and (root / path).exists()]
    if taken:
        raise WakefulError(
            f"{folder} already has {max(taken)}, so it may be a study. Use it as it is, or name "
            "another folder."
        )
    study = Study(root)
    with _undone_on_failure(root, list(files)):
        for path, text in files.items():
            (root / path).parent.mkdir(parents=True, exist_ok=True)
            with (root / path).open("ab") as file:  # The user's lines stay, in any encoding.
                if file.tell():
                    file.write(b"\n")
                file.write(text.encode())
        git(root, "init", "--quiet")
        unignore_record(study)
        commit_record(study, "Start the study")
    return study


@contextmanager
def _undone_on_failure(root: Path, names: list[str]) -> Iterator[None]:
    """Leave the folder as it was found, so that the command can be tried again."""
    paths = [root / name for name in (*names, ".git", ".git/index")]
    new: set[Path] = set()
    for path in paths:
        new.update(each for each in (path, *path.parents) if not each.exists())
    earlier = {path: path.read_bytes() for path in paths if path.is_file()}
    try:
        yield
    except BaseException:
        for path in new:
            if path.is_dir():
                remove_tree(path)
            elif path.exists():
                remove_file(path)
        for path, content in earlier.items():
            if path.read_bytes() != content:
                path.write_bytes(content)
        raise
