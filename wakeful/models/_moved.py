"""The module paths of release 0.1.0, which users' own pickle and joblib files name."""

import sys
from types import ModuleType
from typing import Any

from wakeful.models._catalogue import ESTIMATOR_MODULES, estimator_class

_OLD_MODULES = (
    "_boosting _fuzzy_rules _linear _perceptron _projected _radial_rules _rbf_network _regressors "
    "_sonfin _spectral_regression _tangent_space _tuned_rules"
)


class _MovedModule(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name in ESTIMATOR_MODULES:
            return estimator_class(name)
        raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")


def register_old_paths() -> None:
    for name in _OLD_MODULES.split():
        sys.modules[f"wakeful.models.{name}"] = _MovedModule(f"wakeful.models.{name}")
