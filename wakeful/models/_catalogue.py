"""Every estimator, by its name in `params.yaml`. A new model is one module and one line here."""

from importlib import import_module
from typing import Any

MODELS = {
    "fuzzy_rules": ("_fuzzy_rules", "FuzzyRuleClassifier"),
    "tuned_rules": ("_tuned_rules", "TunedRuleClassifier"),
    "radial_rules": ("_radial_rules", "RadialImplicativeClassifier"),
    "linear_svm": ("_linear", "LinearSVMClassifier"),
    "logistic": ("_linear", "LogisticClassifier"),
    "gradient_boosting": ("_boosting", "BoostedTreesClassifier"),
    "tangent_space": ("_tangent_space", "TangentSpaceClassifier"),
    "perceptron": ("_perceptron", "PerceptronClassifier"),
    "spectral_regression": ("_projected", "ProjectedClassifier"),
    "sonfin": ("_sonfin", "SONFINRegressor"),
    "svr": ("_regressors", "SupportVectorRegressor"),
    "mlp": ("_regressors", "PerceptronRegressor"),
    "rbf_network": ("_rbf_network", "RBFNetworkRegressor"),
    "mean": ("_regressors", "MeanRegressor"),
}
_PARTS = [("_spectral_regression", "SpectralRegression")]

# A stored model can name these classes and no others.
ESTIMATOR_MODULES = {name: module for module, name in [*MODELS.values(), *_PARTS]}


def estimator_class(name: str) -> Any:
    return getattr(import_module(f"wakeful.models.{ESTIMATOR_MODULES[name]}"), name)


def model_class(kind: str) -> Any:
    return estimator_class(MODELS[kind][1])
