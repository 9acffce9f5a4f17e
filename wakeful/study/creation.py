"""Making a study from the template and a preset."""

from pathlib import Path
from string import Template

from wakeful.errors import WakefulError, suggest
from wakeful.files import safe_name, write_text
from wakeful.study.paths import Study
from wakeful.study.services.git import commit_record, git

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
_SAME_AS = {"cao2019": "reaction-time", "eegmat": "default", "min2017": "default"}


def presets() -> list[str]:
    return sorted([*(path.stem for path in _PRESETS.glob("*.yaml")), *_SAME_AS])


def template_text(name: str) -> str:
    return (_TEMPLATE / name).read_text(encoding="utf-8")


def params_text(preset: str, name: str, *, commit: bool = True) -> str:
    if preset not in presets():
        raise WakefulError(f"There is no preset '{preset}'. {suggest(preset, presets())}")
    return Template(template_text("params")).substitute(
        name=name,
        preset=(_PRESETS / f"{_SAME_AS.get(preset, preset)}.yaml").read_text(encoding="utf-8"),
        commit="true " if commit else "false",
    )


def create_study(folder: Path, preset: str = "default") -> Study:
    """A new study. The folder may hold other files, such as recordings, which are left alone."""
    root = folder.resolve()
    name = safe_name(root.name)
    files = {path: template_text(source) for path, source in FIXED_FILES.items()}
    files["params.yaml"] = params_text(preset, name if name[0].isalpha() else f"study-{name}")
    files["data/inbox/.gitkeep"] = ""
    if root.is_file():
        raise WakefulError(f"{folder} is a file. Name a folder for the study.")
    extended = (".gitignore", ".gitattributes")
    if taken := [path for path in files if path not in extended and (root / path).exists()]:
        raise WakefulError(
            f"{folder} already has {taken[-1]}, so it may be a study. Use it as it is, or name "
            "another folder."
        )
    root.mkdir(parents=True, exist_ok=True)
    git(root, "init", "--quiet")
    for path, text in files.items():
        earlier = (root / path).read_text("utf-8") + "\n" if (root / path).exists() else ""
        write_text(root / path, earlier + text)
    study = Study(root)
    commit_record(study, "Start the study")
    return study
