"""Every estimator, by its name in `params.yaml`. A new model is one module and one line here."""

from importlib import import_module
from typing import Any

MODELS = {
    "fuzzy_rules": ("fuzzy.classifier", "FuzzyRuleClassifier"),
    "tuned_rules": ("scorecard.classifier", "TunedRuleClassifier"),
    "radial_rules": ("radial.classifier", "RadialImplicativeClassifier"),
    "linear_svm": ("rivals.linear", "LinearSVMClassifier"),
    "logistic": ("rivals.linear", "LogisticClassifier"),
    "gradient_boosting": ("rivals.boosting", "BoostedTreesClassifier"),
    "tangent_space": ("rivals.tangent_space", "TangentSpaceClassifier"),
    "perceptron": ("wavelet.perceptron", "PerceptronClassifier"),
    "spectral_regression": ("wavelet.projected", "ProjectedClassifier"),
    "sonfin": ("sonfin.regressor", "SONFINRegressor"),
    "svr": ("rivals.regressors", "SupportVectorRegressor"),
    "mlp": ("rivals.regressors", "PerceptronRegressor"),
    "rbf_network": ("rivals.rbf_network", "RBFNetworkRegressor"),
    "mean": ("rivals.regressors", "MeanRegressor"),
}
EXTERNAL = "sklearn"
"""The kind that runs a user's own estimator."""
KINDS = {**MODELS, EXTERNAL: ("_external", "ExternalEstimator")}
_PARTS = [("wavelet.spectral_regression", "SpectralRegression")]

# A stored model can name these classes and no others.
ESTIMATOR_MODULES = {name: module for module, name in [*KINDS.values(), *_PARTS]}


def estimator_class(name: str) -> Any:
    return getattr(import_module(f"wakeful.models.{ESTIMATOR_MODULES[name]}"), name)


def model_class(kind: str) -> Any:
    return estimator_class(KINDS[kind][1])
