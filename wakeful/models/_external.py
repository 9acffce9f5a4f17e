"""A user's own scikit-learn-compatible estimator, behind the interface of Wakeful's models."""

import os
from collections.abc import Sequence
from importlib import import_module
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, is_regressor
from sklearn.utils.validation import validate_data

from wakeful.errors import WakefulError
from wakeful.models import _skops
from wakeful.models._utils.base import Floats, state_probabilities

TRUST_VARIABLE = "WAKEFUL_TRUSTED_TYPES"


class ExternalEstimator(BaseEstimator):
    """Fits `estimator(**options)`, and stores it with skops.

    Parameters
    ----------
    estimator : str
        The class, as ``package.module.Class``. The module may be a file in the study.
    options : dict, optional
        The arguments of its constructor.
    random_state : int, optional
        Given to the estimator and its parts, where they take one and `options` sets none.
    """

    def __init__(
        self,
        *,
        estimator: str = "",
        options: dict[str, Any] | None = None,
        random_state: int | None = None,
    ) -> None:
        self.estimator = estimator
        self.options = options
        self.random_state = random_state

    def build(self) -> Any:
        module, _, name = self.estimator.rpartition(".")
        try:
            found = getattr(import_module(module), name)
            if not (
                isinstance(found, type) and hasattr(found, "fit") and hasattr(found, "predict")
            ):
                raise TypeError("it is no class with fit and predict")
            estimator = found(**self.options or {})
            for key, value in estimator.get_params().items():
                if key.rpartition("__")[2] == "random_state" and value is None:
                    estimator.set_params(**{key: self.random_state})
            return estimator
        except Exception as error:
            raise self._fault(
                "cannot be made",
                error,
                "Check its name and options, and that its package is installed or its file is in "
                "the study's folder.",
            ) from error

    def fit(self, X: Any, y: Any) -> Self:
        X, estimator = validate_data(self, X, dtype=np.float64), self.build()
        if not is_regressor(estimator):
            # As numbers from 0, which is all that some libraries take.
            self.classes_, y = np.unique(y, return_inverse=True)
        try:
            estimator.fit(X, y)
        except Exception as error:
            raise self._fault("failed to fit", error, "Check its code and options.") from error
        self._fitted = estimator
        return self

    def predict(self, X: Any) -> NDArray[Any]:
        if hasattr(self, "classes_"):
            return np.asarray(self.classes_[self.predict_proba(X).argmax(axis=1)])
        return self._call("predict", X).ravel()

    def predict_proba(self, X: Any) -> Floats:
        if hasattr(self._loaded(), "predict_proba"):
            return self._call("predict_proba", X)
        if hasattr(self._loaded(), "decision_function"):
            scores = self._call("decision_function", X).reshape(len(X), -1)
            if scores.shape[1] in (1, len(self.classes_)):
                return state_probabilities(scores)
        predicted = self._call("predict", X).astype(int).ravel()
        return np.eye(len(self.classes_)).take(predicted, axis=0)

    def store(self) -> None:
        """Put the fitted estimator into `stored_`, or the reason against it into `unstorable_`."""
        if not hasattr(self, "stored_"):
            self.stored_, self.unstorable_ = "", ""
            try:
                self.stored_ = _skops.dumps(self._fitted)
            except Exception as error:
                self.unstorable_ = f"skops cannot store it ({type(error).__name__})"

    def load(self, trusted: Sequence[str] = ()) -> None:
        """Build the stored estimator, if the user trusts every type that skops does not."""
        if self.unstorable_:
            raise WakefulError(
                f"{self.estimator} was compared, but {self.unstorable_}, so it cannot be applied. "
                "Keep only numbers, arrays and other estimators in its attributes."
            )
        trusted = [*trusted, *os.environ.get(TRUST_VARIABLE, "").replace(",", " ").split()]
        if unknown := [name for name in _skops.types_in(self.stored_) if name not in trusted]:
            raise WakefulError(
                f"Loading {self.estimator} would run the code of {', '.join(unknown)}. If you "
                f"trust those types and the file, add `--trust {','.join(unknown)}`, give `trust` "
                f"to `load_model`, or list them in the variable {TRUST_VARIABLE}."
            )
        try:
            self._fitted = _skops.loads(self.stored_, trusted)
        except Exception as error:
            raise self._fault(
                "cannot be loaded",
                error,
                "Install the versions that it was trained with, and run inside its study or put "
                "its file on PYTHONPATH.",
            ) from error

    def _loaded(self) -> Any:
        if not hasattr(self, "_fitted"):
            self.load()
        return self._fitted

    def _call(self, method: str, X: Any) -> Floats:
        estimator = self._loaded()
        try:
            return np.asarray(getattr(estimator, method)(np.asarray(X, np.float64)), np.float64)
        except Exception as error:
            raise self._fault("failed to predict", error, "Check its code.") from error

    def _fault(self, what: str, error: Exception, fix: str) -> WakefulError:
        cause = " ".join(f"{type(error).__name__}: {error}".split())[:300]
        return WakefulError(f"model.estimator: {self.estimator} {what} ({cause}). {fix}")
