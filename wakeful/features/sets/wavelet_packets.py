"""The energy at every node of the full sym5 wavelet-packet tree."""

from itertools import product
from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from wakeful.columns import Feature
from wakeful.errors import WakefulError
from wakeful.features.recipe import Recipe, SignalType
from wakeful.features.sets.base import Calculator, FeatureSet, Samples, Values, energy, log_energy
from wakeful.settings import as_list

# The wavelet of Khushaba et al. (2011).
_WAVELET = "sym5"
_N_TAPS = 10


class WaveletPackets(FeatureSet):
    """Columns such as `packet 4.1 (7.8125-15.625 Hz) at O1`: a node's mean squared coefficient.

    Nodes are numbered in frequency order, so the children of j.k are j+1.2k and j+1.2k+1.
    """

    kind: Literal["wavelet_packets"] = "wavelet_packets"
    """The name of this set."""
    levels: int = Field(default=5, ge=1, le=9)
    """The depth of the tree, which has 2^(levels+1) - 1 nodes for each channel."""
    signals: Annotated[tuple[SignalType, ...], BeforeValidator(as_list), Field(min_length=1)] = (
        "eeg",
        "eog",
        "ecg",
    )
    """The types of channel to use, of those that the cohort has."""

    def columns(self, recipe: Recipe) -> list[Feature]:
        rows = self._rows(recipe)
        if not rows:
            raise WakefulError(
                f"Feature set {self.kind}: not every recording has a working "
                f"{' or '.join(self.signals).upper()} channel. Add eeg to its signals, or name "
                "the channel under signal.rename."
            )
        shortest_s = (_N_TAPS - 1) * 2**self.levels / recipe.rate_hz
        self._require_window(recipe, shortest_s, f"{self.levels} levels", "use fewer levels")
        measures = []
        for level in range(self.levels + 1):
            width_hz = recipe.rate_hz / 2 ** (level + 1)
            for index in range(2**level):
                band = f"{index * width_hz:g}-{(index + 1) * width_hz:g} Hz"
                measures.append(f"packet {level}.{index} ({band})")
        names = [recipe.channels[row].name for row in rows]
        return [energy(measure, name) for name, measure in product(names, measures)]

    def notes(self, recipe: Recipe) -> list[str]:
        notes = [
            f"The packets leave out the {of_type.upper()}, which not every recording has."
            for of_type in self.signals
            if not recipe.names(of_type)
        ]
        if recipe.max_frequency_hz < 0.4 * recipe.rate_hz:
            notes.append(
                f"Packets above {recipe.max_frequency_hz:g} Hz hold no usable signal. A lower "
                "signal.resample_hz spends the tree on what there is."
            )
        return notes

    def signal_types(self) -> tuple[SignalType, ...]:
        return self.signals

    def calculator(self, recipe: Recipe) -> Calculator:
        import pywt

        from wakeful.features.sets.packet_tree import node_energies

        wavelet, rows = pywt.Wavelet(_WAVELET), np.array(self._rows(recipe))
        low, high = tuple(wavelet.dec_lo[::-1]), tuple(wavelet.dec_hi[::-1])

        def calculate(windows: Samples) -> Values:
            energies = node_energies(np.ascontiguousarray(windows), rows, low, high, self.levels)
            return log_energy(energies).reshape(len(windows), -1)

        return calculate

    def _rows(self, recipe: Recipe) -> list[int]:
        return [row for row, channel in enumerate(recipe.channels) if channel.type in self.signals]
