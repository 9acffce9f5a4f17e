"""The options of the commands that apply a model, and loading the model they name."""

import gc
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Annotated

import typer

from wakeful.errors import WakefulError

if TYPE_CHECKING:
    from wakeful.inference.model import ModelFile

ModelOption = Annotated[
    str,
    typer.Option(
        "--model",
        metavar="NAME_OR_PATH",
        help="champion, challenger, a version, an experiment, or a model file.",
    ),
]
BaselineOption = Annotated[
    Path | None, typer.Option(help="A recording of the same person to calibrate on.")
]
RenameOption = Annotated[
    list[str] | None,
    typer.Option(metavar="OLD=NEW", help="A channel's name in the model. Can be repeated."),
]
ForceUnitOption = Annotated[
    str | None,
    typer.Option(metavar="UNIT", help="The EEG's true unit, or `header` to believe the header."),
]
RateOption = Annotated[
    str | None,
    typer.Option(metavar="HZ", help="The EEG's true rate, or `header` to believe the header."),
]
TrustOption = Annotated[
    list[str] | None,
    typer.Option(metavar="TYPE", help="A Python type that your own stored estimator may load."),
]


def chosen_model(
    name: str, rename: Sequence[str] | None = None, trust: Sequence[str] | None = None
) -> tuple[Path, "ModelFile"]:
    names = pairs("--rename", rename)
    with _uncollected():
        _import_sklearn()
        from wakeful.inference.loading import SIMULATED, with_renames
        from wakeful.progress import warn
        from wakeful.study.registry.model_lookup import find_model, load_trusted

        path = find_model(name)
        model = with_renames(load_trusted(path, trust or ()), names)
    if model.simulated:
        warn(SIMULATED)
    return path, model


def chosen_reading(unit: str | None, force_unit: str | None, rate: str | None) -> dict[str, str]:
    """Give the `reading` settings that the options set."""
    from wakeful.recordings.channels.units import voltage_unit

    if unit is not None and voltage_unit(unit) is None:
        raise WakefulError(f"unit: '{unit}' is no voltage. Choose from: V, mV, uV, nV.")
    given = {"unit": unit, "force_unit": force_unit, "sampling_rate_hz": rate}
    return {key: text for key, text in given.items() if text}


def _import_sklearn() -> None:
    """Keep it from importing `scipy.stats`, which takes a quarter of a short `predict`.

    Its base classes only name that package, and SciPy imports it by itself on first use. If a
    later version takes something from it here, the usual import follows, and one that keeps the
    placeholder reaches the real package through it.
    """
    if "scipy.stats" in sys.modules:
        return
    placeholder = sys.modules["scipy.stats"] = ModuleType("scipy.stats")
    try:
        with suppress(ImportError, AttributeError):
            import sklearn.base  # noqa: F401
    finally:
        del sys.modules["scipy.stats"]
        vars(placeholder)["__getattr__"] = lambda name: getattr(import_module("scipy.stats"), name)


@contextmanager
def _uncollected() -> Iterator[None]:
    """Libraries stay for good. Searching them for garbage slows the start, and stalls a stream."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def pairs(option: str, texts: Sequence[str] | None) -> dict[str, str]:
    found = {}
    for text in texts or ():
        key, _, value = (part.strip() for part in text.rpartition("="))
        if not (key and value):
            raise WakefulError(f"{option}: '{text}' is no pair. Write it as CHANNEL=VALUE.")
        found[key] = value
    return found
