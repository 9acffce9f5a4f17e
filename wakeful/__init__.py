"""Readable alertness models from EEG, with honest cross-subject scores."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from wakeful._environment import set_defaults
from wakeful.errors import WakefulError

if TYPE_CHECKING:
    from wakeful.study.api import load_model, open_study

__all__ = ["WakefulError", "load_model", "open_study"]
__version__ = "0.3.0"

set_defaults()


def __getattr__(name: str) -> Any:
    # On first use, since these bring in pandas and SciPy.
    if name in __all__:
        return getattr(import_module("wakeful.study.api"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
