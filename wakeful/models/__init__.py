"""Scikit-learn estimators. Each is imported on first use, since some compile kernels."""

from typing import TYPE_CHECKING, Any

from wakeful.models._catalogue import estimator_class
from wakeful.models._storage import load_estimator, save_estimator

if TYPE_CHECKING:
    from wakeful.models._fuzzy_rules import FuzzyRuleClassifier
    from wakeful.models._radial_rules import RadialImplicativeClassifier
    from wakeful.models._sonfin import SONFINRegressor
    from wakeful.models._spectral_regression import SpectralRegression
    from wakeful.models._tuned_rules import TunedRuleClassifier

__all__ = [
    "FuzzyRuleClassifier",
    "RadialImplicativeClassifier",
    "SONFINRegressor",
    "SpectralRegression",
    "TunedRuleClassifier",
    "load_estimator",
    "save_estimator",
]


def __getattr__(name: str) -> Any:
    if name in __all__:
        return estimator_class(name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
