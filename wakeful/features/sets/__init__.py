"""The feature sets. A new one is a module here and a line in `FEATURE_SETS`."""

from typing import Annotated, Any

from pydantic import BeforeValidator, SerializeAsAny

from wakeful.errors import suggest
from wakeful.features.sets.band_energy import BandEnergy
from wakeful.features.sets.base import FeatureSet
from wakeful.features.sets.covariance import Covariance
from wakeful.features.sets.occipital_spectrum import OccipitalSpectrum
from wakeful.features.sets.portable import Portable
from wakeful.features.sets.wavelet_packets import WaveletPackets
from wakeful.features.sets.wavelet_statistics import WaveletStatistics
from wakeful.features.sets.welch_spectrum import WelchSpectrum

__all__ = ["FEATURE_SETS", "AnyFeatureSet", "FeatureSet"]

FEATURE_SETS: dict[str, type[FeatureSet]] = {
    "band_energy": BandEnergy,
    "portable": Portable,
    "wavelet_statistics": WaveletStatistics,
    "wavelet_packets": WaveletPackets,
    "welch_spectrum": WelchSpectrum,
    "covariance": Covariance,
    "occipital_spectrum": OccipitalSpectrum,
}


def _by_kind(value: Any) -> FeatureSet:
    if isinstance(value, FeatureSet):
        return value
    options = {"kind": value} if isinstance(value, str) else value
    if not isinstance(options, dict) or "kind" not in options:
        raise ValueError(f"a feature set needs a kind. Choose from: {', '.join(FEATURE_SETS)}.")
    kind = str(options["kind"])
    if kind not in FEATURE_SETS:
        raise ValueError(f"there is no feature set of kind '{kind}'. {suggest(kind, FEATURE_SETS)}")
    return FEATURE_SETS[kind].model_validate(options)


AnyFeatureSet = Annotated[FeatureSet, BeforeValidator(_by_kind), SerializeAsAny()]
"""A field that holds any set, written as a block with a `kind` or as the kind alone."""
