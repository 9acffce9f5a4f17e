"""The base of every block of `params.yaml`."""

from pydantic import BaseModel, ConfigDict


class Settings(BaseModel):
    """Immutable options that refuse unknown keys."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, str_strip_whitespace=True
    )
