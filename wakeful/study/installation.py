"""The installed package as a dependency of the DVC pipeline: a link to it, and code hashes."""

import hashlib
import os
import re
import sys
from functools import lru_cache
from pathlib import Path

from wakeful.files import remove_tree
from wakeful.study.paths import Study

PACKAGE = Path(__file__).resolve().parents[1]
_IMPORT = re.compile(r"^ *(?:from|import) (wakeful[\w.]*)(?: import (\([^)]*|.*))?", re.M)
_TYPES_ONLY = re.compile(r"^if TYPE_CHECKING:\n(?:    .*\n|\n)+", re.M)


def link_package(study: Study) -> None:
    """Point `.wakeful/product` at the package.

    DVC can then hash the code under a path that is the same on every machine. A disk that takes no
    links, such as exFAT or a network share, gets a copy.
    """
    link = study.local / "product"
    study.local.mkdir(exist_ok=True)
    is_copy = link.is_dir() and link.resolve() == link.parent.resolve() / link.name
    if link.resolve() != PACKAGE and not (is_copy and _contents(link) == _contents(PACKAGE)):
        if is_copy:
            remove_tree(link)
        elif os.path.lexists(link):
            link.unlink()
        try:
            _link_folder(link)
        except OSError:
            for name, content in _contents(PACKAGE).items():
                (link / name).parent.mkdir(parents=True, exist_ok=True)
                (link / name).write_bytes(content)
    (study.local / "linked").write_bytes(
        b"The link beside this file leads to the installed Wakeful."
    )


def _link_folder(link: Path) -> None:
    if sys.platform == "win32":
        # Python has no public way to make a junction. `requires-python` caps its version.
        import _winapi

        _winapi.CreateJunction(str(PACKAGE), str(link))  # A symlink would need privileges.
    else:
        link.symlink_to(PACKAGE, target_is_directory=True)


def _files_in(folder: Path) -> list[Path]:
    return [
        path for path in folder.rglob("*") if path.is_file() and "__pycache__" not in path.parts
    ]


def _contents(folder: Path) -> dict[Path, bytes]:
    return {path.relative_to(folder): path.read_bytes() for path in _files_in(folder)}


def code_digest(*modules: str) -> str:
    """Hash the files that `code_files` finds, with the same result on every system."""
    hashed = hashlib.sha256()
    for file in code_files(*modules):
        hashed.update(file.read_bytes().replace(b"\r\n", b"\n"))
    return hashed.hexdigest()


def code_files(*modules: str) -> list[Path]:
    """Find the source of `modules`, and of all that they import from Wakeful, directly or not.

    A package that is named counts whole, with its templates and what it loads by name.
    """
    files = [_source(module) for module in modules]
    for package in [file for file in files if file.name == "__init__.py"]:
        files += _files_in(package.parent)
    found: set[Path] = set()
    while files:
        file = files.pop()
        if file not in found and file.exists():
            found.add(file)
            if file.suffix == ".py":
                files += _imported(file, file.read_bytes())
    return sorted(found, key=_name)


def _name(file: Path) -> str:
    return file.relative_to(PACKAGE if file.is_relative_to(PACKAGE) else PACKAGE.parent).as_posix()


def _source(module: str) -> Path:
    parts = module.split(".")[1:]
    # In a checkout, flows and tasks lie beside the package.
    beside = parts[:1] in (["flows"], ["tasks"]) and not (PACKAGE / parts[0]).is_dir()
    path = (PACKAGE.parent if beside else PACKAGE).joinpath(*parts)
    return path / "__init__.py" if path.is_dir() else path.with_suffix(".py")


@lru_cache(maxsize=1024)
def _imported(file: Path, content: bytes) -> list[Path]:
    """Find the files that its imports may mean. Parsing every module would slow an idle run."""
    text = _TYPES_ONLY.sub("", content.decode().replace("\r\n", "\n"))
    modules = set()
    for module, names in _IMPORT.findall(text):
        modules |= {module.rsplit(".", up)[0] for up in range(module.count(".") + 1)}
        if _source(module).name == "__init__.py":
            modules |= {f"{module}.{name}" for name in re.findall(r"\b[a-z_]\w*", names)}
    return [_source(module) for module in modules]
