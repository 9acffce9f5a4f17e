"""The theta and alpha spectrum of a recording's occipital independent component."""

from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from wakeful.columns import Feature
from wakeful.errors import WakefulError
from wakeful.features.montage.scalp import areas
from wakeful.features.recipe import Recipe
from wakeful.features.sets import occipital_source
from wakeful.features.sets.base import (
    Calculator,
    FeatureSet,
    RecordingFit,
    Samples,
    Values,
    WholeRecording,
    known_mean,
    log_energy,
)
from wakeful.features.sets.occipital_source import Components, Matrix
from wakeful.features.sets.spectra import resampled, welch
from wakeful.recordings.channels.positions import position

# The spectrum is that of Fu-Chang Lin's dissertation (2012).
_RATE_HZ = 250.0
_SUB_EPOCH = 128
_N_FFT = 256
# At 0.98 Hz a bin, each of these is also the number of its nearest bin.
_FREQUENCIES_HZ = range(4, 13)

# The dissertation chooses its component by eye. These are our own, chosen by judgement.
# Of the components that score within this of the best, the strongest is chosen.
_EQUAL_SCORES = 0.05
_FEWEST_CHANNELS = 8
_PIECE_S = 2.0
_FEWEST_PIECES = 15
_FIT_AT_MOST_S = 900.0

Choice = Annotated[int, Field(ge=0)] | Literal["electrodes"]


class OccipitalSpectrum(FeatureSet):
    """Nine columns, `4 Hz at occipital` to `12 Hz at occipital`, in dB of 1 µV²/Hz."""

    causal: ClassVar[bool] = False

    kind: Literal["occipital_spectrum"] = "occipital_spectrum"
    """The name of this set."""
    max_components: int = Field(default=15, ge=2, le=256)
    """How many components to find, or fewer if the recording's rank is lower."""
    max_iterations: int = Field(default=500, ge=1, le=100_000)
    """An ICA that has not converged by then is not used."""
    min_score: float = Field(default=0.8, gt=0, le=1)
    """How well a scalp map must correlate with a patch around Oz to count as occipital."""
    components: dict[Annotated[str, Field(coerce_numbers_to_str=True)], Choice] = Field(
        default_factory=dict
    )
    """By recording, file name or subject: the component to use, from 0, or `electrodes`."""

    def columns(self, recipe: Recipe) -> list[Feature]:
        self._require_window(recipe, _SUB_EPOCH / _RATE_HZ, "its sub-epochs", "use band_energy")
        self._occipital_rows(recipe)
        if recipe.max_frequency_hz < _FREQUENCIES_HZ[-1]:
            raise WakefulError(
                f"Feature set {self.kind}: it needs {_FREQUENCIES_HZ[-1]} Hz, and the signal is "
                f"usable only up to {recipe.max_frequency_hz:g} Hz. Raise signal.lowpass_hz or "
                "signal.resample_hz."
            )
        return [Feature(f"{hz} Hz", "occipital", "dB") for hz in _FREQUENCIES_HZ]

    def top_frequency_hz(self, recipe: Recipe) -> float:
        return _FREQUENCIES_HZ[-1]

    def calculator(self, recipe: Recipe) -> Calculator:
        """Make the fallback, which averages the spectra of the occipital electrodes."""
        return _spectrum(recipe, np.eye(recipe.rows("eeg").stop)[self._occipital_rows(recipe)])

    def fit(self, recipe: Recipe, recording: WholeRecording) -> RecordingFit:
        names, rows = recipe.names("eeg"), self._occipital_rows(recipe)
        details: dict[str, Any] = {"channels": names, "fallback": True}
        details |= dict.fromkeys(("component", "score", "scalp_map"))
        choice = self._choice(recording)
        if choice == "electrodes":
            return RecordingFit(self.calculator(recipe), details)
        found = self._decompose(recipe, recording)
        if isinstance(found, str):
            return self._fall_back(recipe, details, found)
        scores = occipital_source.occipital_scores(found.maps, names)
        details |= {"scores": scores.round(3).tolist(), "scalp_maps": found.maps.round(3).tolist()}
        # The size of each source at the occipital electrodes, in µV.
        sizes = np.sqrt(np.mean(found.maps[:, rows] ** 2, axis=1))
        if choice is None:
            if scores.max() < self.min_score:
                why = f"No component is occipital (the best scores {scores.max():.2f})"
                return self._fall_back(recipe, details, why)
            as_good = scores >= max(self.min_score, scores.max() - _EQUAL_SCORES)
            choice = int(np.argmax(np.where(as_good, sizes, -1)))
        elif choice >= len(scores):
            raise WakefulError(
                f"{recording.names[0]}: components asks for number {choice}, and its ICA has "
                f"{len(scores)}. Choose from 0 to {len(scores) - 1}."
            )
        details |= {
            "fallback": False,
            "component": choice,
            "score": details["scores"][choice],
            "scalp_map": details["scalp_maps"][choice],
        }
        return RecordingFit(_spectrum(recipe, sizes[choice] * found.filters[[choice]]), details)

    def _choice(self, recording: WholeRecording) -> Choice | None:
        choices = {name.casefold(): choice for name, choice in self.components.items()}
        for name in recording.names:
            if name.casefold() in choices:
                return choices[name.casefold()]
        return None

    def _decompose(self, recipe: Recipe, recording: WholeRecording) -> Components | str:
        """Find the components, or say why there are none."""
        if sum(position(name) is not None for name in recipe.names("eeg")) < _FEWEST_CHANNELS:
            return f"There are too few channels for ICA, which needs {_FEWEST_CHANNELS}"
        parts, n_pieces = [], 0
        for pieces in recording.good_signal(_PIECE_S, _FIT_AT_MOST_S):
            parts.append(
                occipital_source.band_limited(pieces[:, recipe.rows("eeg")], recipe.rate_hz)
            )
            n_pieces += len(pieces)
        if n_pieces < _FEWEST_PIECES:
            return f"ICA needs {_FEWEST_PIECES * _PIECE_S:g} s of good signal, and there is less"
        signal = np.concatenate(parts, axis=1)
        n_components = min(occipital_source.rank(signal), self.max_components)
        if n_components < 2:
            return "The channels all carry one signal, which ICA cannot split"
        # Near-Gaussian components never settle, and a smaller ICA has fewer of them.
        for size in (n_components, max(2, 2 * n_components // 3)):
            found = occipital_source.decompose(signal, size, self.max_iterations, recording.seed)
            if found.converged:
                return found
        return (
            f"ICA did not converge in {self.max_iterations} iterations (raise max_iterations, or "
            "lower max_components)"
        )

    def _fall_back(self, recipe: Recipe, details: dict[str, Any], why: str) -> RecordingFit:
        electrodes = ", ".join(recipe.channels[row].name for row in self._occipital_rows(recipe))
        return RecordingFit(
            self.calculator(recipe), details, (f"{why}, so the spectrum is that of {electrodes}.",)
        )

    def _occipital_rows(self, recipe: Recipe) -> list[int]:
        rows = areas(recipe).get("occipital")
        if not rows:
            raise WakefulError(
                f"Feature set {self.kind}: it needs an occipital electrode such as O1, Oz or O2, "
                "and the channels in use include none. Check signal.channels and signal.rename, "
                "or use welch_spectrum."
            )
        # The area also holds parieto-occipital electrodes, which serve only if there is no other.
        return [row for row in rows if recipe.channels[row].name[0] in "Oo"] or rows


def _spectrum(recipe: Recipe, filters: Matrix) -> Calculator:
    """Make a calculator of the mean spectrum of the weighted sums of channels in `filters`."""
    eeg, taper = recipe.rows("eeg"), np.hamming(_SUB_EPOCH)

    def calculate(windows: Samples) -> Values:
        unknown = np.isnan(windows[:, eeg, 0]) @ (filters != 0).T
        signals = resampled(filters @ np.nan_to_num(windows[:, eeg]), recipe.rate_hz, _RATE_HZ)
        density = welch(signals, _RATE_HZ, taper, _N_FFT)[..., _FREQUENCIES_HZ]
        density[unknown] = np.nan
        return 10 * log_energy(known_mean(density))

    return calculate
