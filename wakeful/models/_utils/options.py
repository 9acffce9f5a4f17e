"""An estimator's options are checked against its constructor's annotations.

So `fit` and the check of `params.yaml` share one statement of what is allowed.
"""

import inspect
from functools import cache
from typing import Annotated, Any, Literal, TypeVar, get_type_hints

import numpy as np
from pydantic import ConfigDict, Field, TypeAdapter, ValidationError

from wakeful.errors import WakefulError

Count = Annotated[int, Field(ge=1)]
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Share = Annotated[float, Field(ge=0, le=1)]
Seed = int | np.random.RandomState | None
Size = Annotated[int, Field(ge=1, le=64)] | Literal["auto"]
TuningGrid = tuple[dict[str, Any], ...]
"""The sets of options among which a study chooses by validation."""

Class = TypeVar("Class", bound=type)


def plain_signatures(estimator_class: Class) -> Class:
    """Keep annotations out of `help()`, where they fill pages. The docstrings give the types."""
    for base in estimator_class.__mro__:
        if base.__module__.startswith("wakeful."):
            for method in filter(inspect.isfunction, vars(base).values()):
                parameters = inspect.signature(method).parameters.values()
                plain = [each.replace(annotation=each.empty) for each in parameters]
                method.__signature__ = inspect.Signature(plain)  # type: ignore[attr-defined]
    return estimator_class


@cache
def option_types(estimator_class: type) -> dict[str, TypeAdapter[Any]]:
    hints = get_type_hints(estimator_class.__init__, include_extras=True)  # type: ignore[misc]
    config = ConfigDict(arbitrary_types_allowed=True, allow_inf_nan=False)
    names = inspect.signature(estimator_class).parameters
    return {name: TypeAdapter(hints[name], config=config) for name in names}


def check_options(estimator: Any) -> None:
    """Refuse an option that is out of range, naming it, what is allowed and what was given."""
    estimator_class: type = type(estimator)
    for name, adapter in option_types(estimator_class).items():
        value = getattr(estimator, name)
        try:
            accepted = adapter.validate_python(value)
        except ValidationError as error:
            allowed = error.errors()[0]["msg"].replace("Input should", "should")
        else:
            # pydantic would read "3" or 3.0 as 3, but the estimator keeps what it was given.
            if isinstance(value, str) and not isinstance(accepted, str):
                allowed = "should not be text"
            elif isinstance(value, float) and isinstance(accepted, int):
                allowed = "should be an integer"
            else:
                continue
        raise WakefulError(f"{type(estimator).__name__}: {name} {allowed}; got {value!r}.")
