"""Nothing else runs most benchmarks, so a name that has moved would break one unseen."""

import pkgutil
from importlib import import_module

import pytest

import benchmarks


@pytest.mark.parametrize("name", [each.name for each in pkgutil.iter_modules(benchmarks.__path__)])
def test_every_benchmark_can_be_imported(name):
    import_module(f"benchmarks.{name}")
