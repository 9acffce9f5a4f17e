"""Public data sets, and downloading them."""

from wakeful.datasets.catalogue import DATASETS
from wakeful.datasets.fetching import fetch

__all__ = ["DATASETS", "fetch"]
