"""What numba compiles anywhere in the package must follow its source, and keep NaN."""

import ast
import importlib
import inspect
import os
import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path

import numba
import numpy as np
import pytest
from numba.extending import is_jitted

import wakeful
from wakeful.models.fuzzy import simd

PACKAGE = Path(wakeful.__file__).parent


@cache
def kernels():
    found = []
    for path in PACKAGE.rglob("*.py"):
        if any(word in path.read_text("utf-8") for word in ("numba", "jit", "kernel")):
            name = ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
            members = vars(importlib.import_module(name)).values()
            found += [each for each in members if is_jitted(each) and each.__module__ == name]
    return found


def modules_behind(nodes, module, seen):
    """The package's modules that define the names in `nodes`, and the names in those in turn."""
    names = {each.id for node in nodes for each in ast.walk(node) if isinstance(each, ast.Name)}
    found = {module}
    for statement in ast.parse(inspect.getsource(sys.modules[module])).body:
        if (module, statement.lineno) in seen:
            continue
        if isinstance(statement, ast.Import | ast.ImportFrom):
            for alias in statement.names:
                source = getattr(statement, "module", alias.name)
                if (alias.asname or alias.name.split(".")[0]) in names and "wakeful" in source:
                    if f"{source}.{alias.name}" in sys.modules:
                        found.add(f"{source}.{alias.name}")
                    else:
                        found |= modules_behind([ast.Name(alias.name)], source, seen)
        elif isinstance(statement, ast.FunctionDef | ast.ClassDef) and statement.name in names:
            seen.add((module, statement.lineno))
            found |= modules_behind(statement.body, module, seen)
        elif isinstance(statement, ast.Assign | ast.AnnAssign):
            parts = [each for each in ast.walk(statement) if isinstance(each, ast.Name)]
            if any(isinstance(each.ctx, ast.Store) and each.id in names for each in parts):
                seen.add((module, statement.lineno))
                found |= modules_behind([statement.value], module, seen)
    return found


def test_the_cache_of_every_kernel_watches_every_file_that_is_compiled_into_it():
    assert len(kernels()) > 30
    unwatched, n_borrowing = {}, 0
    for kernel in kernels():
        if kernel.stats.cache_path is None:
            continue
        sources = modules_behind([ast.Name(kernel.__name__)], kernel.__module__, set())
        others = sources - {kernel.__module__}
        n_borrowing += bool(others)
        if kernel.py_func.__qualname__ != kernel.__name__:  # It is keyed by `simd.kernel`.
            others = {name for name in others if name.rpartition(".")[0] != simd.__package__}
        if others:
            unwatched[f"{kernel.__module__}.{kernel.__name__}"] = others
    assert n_borrowing > 10
    assert not unwatched


def test_an_edit_to_another_file_reaches_a_cached_kernel(tmp_path):
    shutil.copytree(PACKAGE, tmp_path / "wakeful", ignore=shutil.ignore_patterns("*.nb?"))
    script = (
        "import numpy as np\n"
        "from wakeful.models.fuzzy.tuned_evolution import _count\n"
        "print(_count(np.zeros((1, 3, 3), np.int32)), len(_count.stats.cache_hits))"
    )

    def conditions_and_cache_hits():
        variables = os.environ | {"PYTHONPATH": str(tmp_path)}
        command = [sys.executable, "-c", script]
        return subprocess.check_output(command, cwd=tmp_path, env=variables, text=True).split()

    assert conditions_and_cache_hits() == ["3", "0"]
    assert conditions_and_cache_hits() == ["3", "1"]
    edited = tmp_path / "wakeful" / "models" / "fuzzy" / "tuned_fitness.py"
    edited.write_text(edited.read_text("utf-8").replace("PLACES = 3", "PLACES =  2"), "utf-8")
    assert conditions_and_cache_hits() == ["2", "0"]


def test_no_kernel_lets_the_compiler_assume_that_values_are_finite():
    careless = []
    for kernel in kernels():
        flags = kernel.targetoptions.get("fastmath") or set()
        if flags is True or set(flags) & {"fast", "nnan", "ninf"}:
            careless.append(f"{kernel.__module__}.{kernel.__name__}")
    assert not careless


def test_numba_still_has_the_private_option_that_turns_reference_counts_off():
    def allocate():
        return np.zeros(3).sum()

    assert numba.njit(allocate)() == 0
    with pytest.raises(numba.TypingError, match="zeros"):
        simd.kernel(allocate)()
