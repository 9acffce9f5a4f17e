"""Public data sets, and downloading them."""

from wakeful.datasets.catalogue import DATASETS, find_dataset
from wakeful.datasets.fetching import fetch

__all__ = ["DATASETS", "fetch", "find_dataset"]
