"""The installed product as an input of the pipeline."""

import hashlib
import os
import shutil
import sys
from collections.abc import Iterable
from importlib.util import find_spec
from pathlib import Path

from wakeful.study.layout import Study

PACKAGE = Path(__file__).resolve().parents[1]


def link_product(study: Study) -> None:
    """Point `.wakeful/product` at the package.

    DVC can then hash the code under a path that is the same on every machine.
    """
    link = study.local / "product"
    study.local.mkdir(exist_ok=True)
    if link.resolve() != PACKAGE:
        if link.resolve() == link and link.is_dir():
            shutil.rmtree(link)  # A copied study can hold the files in place of the link.
        elif os.path.lexists(link):
            link.unlink()
        if sys.platform == "win32":
            import _winapi

            _winapi.CreateJunction(str(PACKAGE), str(link))  # A symlink would need privileges.
        else:
            link.symlink_to(PACKAGE, target_is_directory=True)
    (study.local / "linked").write_bytes(
        b"The link beside this file leads to the installed Wakeful."
    )


def code_digest(parts: Iterable[str]) -> str:
    """A hash of the package's top-level modules and of the named files and folders in it."""
    hashed = hashlib.sha256()
    files = sorted(PACKAGE.glob("*.py"))
    for part in parts:
        top, _, rest = part.partition("/")
        spec = find_spec(f"wakeful.{top}")  # In a checkout, flows and tasks lie beside the package.
        assert spec is not None and spec.origin is not None
        path = Path(spec.origin).parent / rest
        inside = (file for file in path.rglob("*") if "__pycache__" not in file.parts)
        files += (
            sorted(filter(Path.is_file, inside), key=Path.as_posix) if path.is_dir() else [path]
        )
    for file in files:
        hashed.update(file.read_bytes().replace(b"\r\n", b"\n"))
    return hashed.hexdigest()
