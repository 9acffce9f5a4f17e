"""The base of every block of `params.yaml`."""

from typing import Any

from pydantic import BaseModel, ConfigDict


class Settings(BaseModel):
    """Immutable options that refuse unknown keys."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, str_strip_whitespace=True
    )


def as_list(value: Any) -> Any:
    """Let a list be written as its only item, or left empty."""
    if value is None:
        return []
    return value if isinstance(value, list | tuple) else [value]
