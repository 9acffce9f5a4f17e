"""The feature sets. A new one is a module here and a line in `FEATURE_SETS`."""

from wakeful.features.sets.band_energy import BandEnergy
from wakeful.features.sets.base import FeatureSet

__all__ = ["FEATURE_SETS", "FeatureSet"]

FEATURE_SETS: dict[str, type[FeatureSet]] = {
    "band_energy": BandEnergy,
}
