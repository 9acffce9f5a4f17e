"""The params that `wakeful inspect` reads."""

from pathlib import Path
from typing import Self

from pydantic import Field, model_validator

from wakeful.evaluation.experiment import Experiment
from wakeful.features.sets import AnyFeatureSet
from wakeful.study.params import Name, Params
from wakeful.study.params_file import parse_params


class PartialParams(Params):
    """A params file from which any block may be left out."""

    features: dict[Name, AnyFeatureSet] = Field(default_factory=dict)
    experiments: dict[Name, Experiment] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _check_cross_names(self) -> Self:
        return self


def read_partial_params(path: Path) -> Params:
    return parse_params(path, PartialParams)[0]
