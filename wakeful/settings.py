"""The base of every block of `params.yaml`."""

from typing import Any

from pydantic import BaseModel, ConfigDict, model_validator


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


class Choice(Settings):
    """A block with a `kind`, which may be written as the kind alone."""

    @model_validator(mode="before")
    @classmethod
    def _expand_shorthand(cls, value: Any) -> Any:
        if value is None or isinstance(value, str):
            return {"kind": value or "none"}
        if isinstance(value, dict) and value and "kind" not in value:
            # The default kind would ignore the other keys.
            raise ValueError("kind is missing. Add it.")
        return value
