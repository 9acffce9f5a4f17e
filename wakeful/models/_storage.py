"""Fitted estimators as versioned JSON: numbers and text only, so loading runs no code."""

import json
import math
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from wakeful.columns import Feature
from wakeful.errors import WakefulError, check_format_version
from wakeful.files import digest, read_json, write_text
from wakeful.models._catalogue import ESTIMATOR_MODULES, estimator_class
from wakeful.models._utils.rules import RuleModel

FORMAT_VERSION = 2
_ARRAY_KINDS = "biufUO"


def save_estimator(
    estimator: Any, path: str | PathLike[str], features: Mapping[str, Feature] | None = None
) -> None:
    """Save a fitted estimator as JSON: numbers and text only, with any rules in words.

    Parameters
    ----------
    estimator : estimator
        A fitted estimator of `wakeful.models`.
    path : path
        The file to write. An existing one is replaced.
    features : mapping of str to Feature, optional
        The units of the columns, by name, for the wording of the rules. Studies give it.

    Examples
    --------
    >>> import tempfile
    >>> from sklearn.datasets import load_iris
    >>> from wakeful.models import SpectralRegression, load_estimator, save_estimator
    >>> X, y = load_iris(return_X_y=True)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save_estimator(SpectralRegression().fit(X, y), f"{folder}/model.json")
    ...     load_estimator(f"{folder}/model.json").transform(X).shape
    (150, 2)
    """
    document: dict[str, Any] = {"format": "wakeful-estimator", "format_version": FORMAT_VERSION}
    if isinstance(estimator, RuleModel):
        document["rules"] = [rule.sentence() for rule in estimator.rules(features)]
    document["estimator"] = encode(estimator)
    document["checksum"] = digest(document["estimator"])
    write_text(Path(path), json.dumps(document, indent=1, ensure_ascii=False) + "\n")


def load_estimator(path: str | PathLike[str]) -> Any:
    """Load an estimator that `save_estimator` or a study wrote. No code in the file is run.

    Parameters
    ----------
    path : path
        The JSON file, such as an experiment's ``rules.json``.

    Returns
    -------
    estimator
        It predicts exactly as the saved one did.

    Raises
    ------
    WakefulError
        If the file is damaged, or comes from a newer release.

    Examples
    --------
    >>> import tempfile
    >>> from sklearn.datasets import load_iris
    >>> from wakeful.models import SpectralRegression, load_estimator, save_estimator
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     fitted = SpectralRegression().fit(*load_iris(return_X_y=True))
    ...     save_estimator(fitted, f"{folder}/model.json")
    ...     load_estimator(f"{folder}/model.json").n_features_in_
    4
    """
    document = read_json(Path(path))
    check_format_version(path, document.get("format_version"), FORMAT_VERSION)
    estimator = decode_estimator(document.get("estimator"), path)
    if document.get("checksum") != digest(document["estimator"]):
        raise WakefulError(
            f"{path}: the model in it is damaged (it does not match its checksum). Save it again."
        )
    return estimator


def encode(value: Any) -> Any:
    """Turn an estimator, or any part of one, into JSON values."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": repr(value)}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, np.ndarray) and value.dtype.kind in _ARRAY_KINDS:
        dtype = "str" if value.dtype.kind == "U" else value.dtype.name
        return {"array": encode(value.ravel().tolist()), "dtype": dtype, "shape": list(value.shape)}
    if isinstance(value, list):
        return [encode(item) for item in value]
    if isinstance(value, tuple):
        return {"tuple": encode(list(value))}
    if isinstance(value, dict):
        return {"dict": [[encode(key), encode(item)] for key, item in value.items()]}
    if type(value).__name__ in ESTIMATOR_MODULES:
        if hasattr(value, "store"):
            value.store()
        options = value.get_params(deep=False)
        if isinstance(options.get("random_state"), np.random.RandomState):
            options["random_state"] = None
        learned = {name: item for name, item in vars(value).items() if name.endswith("_")}
        return {
            "class": type(value).__name__,
            "options": {name: encode(item) for name, item in options.items()},
            "learned": {name: encode(item) for name, item in sorted(learned.items())},
        }
    raise TypeError(f"A stored model holds numbers, text and arrays, not {type(value).__name__}.")


def decode_estimator(encoded: Any, source: object) -> Any:
    try:
        return _build_estimator(encoded)
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise WakefulError(
            f"{source}: the model in it is damaged ({error!r}). Save or export it again."
        ) from error


def _build_estimator(encoded: dict[str, Any]) -> Any:
    options = {name: _decode(item) for name, item in encoded["options"].items()}
    estimator = estimator_class(encoded["class"])(**options)
    for name, item in encoded["learned"].items():
        if not name.endswith("_") or name.startswith("__"):
            raise KeyError(name)
        setattr(estimator, name, _decode(item))
    return estimator


def _decode(value: Any) -> Any:
    if isinstance(value, list):
        return [_decode(item) for item in value]
    if not isinstance(value, dict):
        return value
    if "array" in value:
        dtype = np.dtype(value["dtype"])
        if dtype.kind not in _ARRAY_KINDS or dtype.itemsize > 8:
            raise TypeError(value["dtype"])
        return np.array(_decode(value["array"]), dtype=dtype).reshape(value["shape"])
    if "float" in value:
        return float(value["float"])
    if "tuple" in value:
        return tuple(_decode(value["tuple"]))
    if "dict" in value:
        return {_decode(key): _decode(item) for key, item in value["dict"]}
    return _build_estimator(value)
