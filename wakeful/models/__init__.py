"""Scikit-learn estimators. Each is imported on first use, since some compile kernels.

Each method has a folder, with its maths in plain functions. Only the names in `__all__` are public.
This package may import `wakeful.recordings`, for electrode positions.
"""

from typing import TYPE_CHECKING, Any

from wakeful.models._catalogue import estimator_class
from wakeful.models._moved import register_old_paths
from wakeful.models._storage import load_estimator, save_estimator

if TYPE_CHECKING:
    from wakeful.models.fuzzy.classifier import FuzzyRuleClassifier
    from wakeful.models.radial.classifier import RadialImplicativeClassifier
    from wakeful.models.scorecard.classifier import TunedRuleClassifier
    from wakeful.models.sonfin.regressor import SONFINRegressor
    from wakeful.models.wavelet.spectral_regression import SpectralRegression

__all__ = [
    "FuzzyRuleClassifier",
    "RadialImplicativeClassifier",
    "SONFINRegressor",
    "SpectralRegression",
    "TunedRuleClassifier",
    "load_estimator",
    "save_estimator",
]

register_old_paths()


def __getattr__(name: str) -> Any:
    if name in __all__:
        return estimator_class(name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
