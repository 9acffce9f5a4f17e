"""A trained model with its whole recipe, as one JSON file."""

import json
import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import BaseModel, model_validator

from wakeful.columns import Feature
from wakeful.evaluation.answering import preparation_of, prepare
from wakeful.evaluation.dataset import Dataset
from wakeful.evaluation.experiment import Experiment
from wakeful.features.montage.resolve import Montage, resolve_montage
from wakeful.features.quality.profile import TrainingProfile
from wakeful.features.recipe import Recipe
from wakeful.features.sets import AnyFeatureSet
from wakeful.files import digest, read_versioned, write_text
from wakeful.inference.smaller_caps import CapScore
from wakeful.models._storage import decode_estimator
from wakeful.models._utils.rules import Rule, RuleModel, rules_text
from wakeful.recordings.corrections import Header, Reader
from wakeful.recordings.reading import ReadingSettings
from wakeful.recordings.recording import Channel
from wakeful.recordings.trials import TrialSettings
from wakeful.scoring.alarm import AlarmRule
from wakeful.scoring.calibration import Grid
from wakeful.scoring.predictor import Predictor
from wakeful.scoring.preparation import Preparation, select_features
from wakeful.scoring.settings import AlarmSettings
from wakeful.scoring.smoothing import Transitions

FORMAT_VERSION = 3
# These models were trained with muscle and small pops left in, and must answer on them as before.
_FORMAT_1_QUALITY = {"noisy_uv": 60.0, "min_correlation": None}


class ModelFile(BaseModel):
    """So that it can leave the lab, it names no subject that the settings do not."""

    format: Literal["wakeful-model"] = "wakeful-model"
    format_version: int = FORMAT_VERSION
    name: str
    product_version: str
    data_hash: str
    metrics: dict[str, Any]
    """The experiment's held-out scores, as in `results/metrics.json`."""
    reading: ReadingSettings
    wrong_headers: tuple[Header, ...] | None = None
    """The headers of the training files that `reading` corrected. Formats 1 and 2 did not say."""
    trials: TrialSettings | None
    recipe: Recipe
    feature_set: AnyFeatureSet
    experiment: Experiment
    alarm: AlarmSettings
    alarm_threshold: float | None = None
    """The probability of the alarm's states that keeps its budget of false alarms."""
    seed: int
    states: tuple[str, ...]
    """Empty for a regressor."""
    ordered: bool
    """Whether the states run from most to least alert."""
    features: tuple[Feature, ...]
    """The estimator's columns, after calibration and context."""
    feature_means: tuple[float, ...]
    feature_deviations: tuple[float, ...]
    """Over the training windows, for measuring drift."""
    stored_estimator: dict[str, Any]
    stored_fallback: dict[str, Any] | None = None
    """The same model on the EEG alone, for windows whose ECG or EOG is unknown."""
    transitions: Transitions | None = None
    dispensable: tuple[tuple[int, ...], ...] | None = None
    """The sets of `features` that it can do without. Formats 1 and 2 did not say."""
    calibrates_across_recordings: bool | None = None
    """Whether, for its score, several recordings of one person shared a baseline. Format 1 did
    not say."""
    profile: TrainingProfile | None = None
    """A summary of the training recordings. Format 1 had none."""
    layouts: tuple[CapScore, ...] = ()
    """Estimated scores on smaller caps, after that of the full cap."""
    checksum: str | None = None
    """Saving sets it. Without it, a damaged number would pass for another model."""

    @model_validator(mode="before")
    @classmethod
    def _is_unchanged(cls, document: Any) -> Any:
        if document.get("checksum") and document["checksum"] != checksum_of(document):
            raise ValueError("its content does not match its checksum")
        if document.get("format_version") == 1 and isinstance(document.get("recipe"), dict):
            quality = {**_FORMAT_1_QUALITY, **document["recipe"].get("quality", {})}
            return document | {"recipe": document["recipe"] | {"quality": quality}}
        return document

    def montage_for(self, channels: Sequence[Channel], name: str) -> Montage:
        """Resolve the channels of a stream, which errors call `name`."""
        return resolve_montage(self.recipe, [self.feature_set], channels, name, self.profile)

    def reader(self, chosen: Mapping[str, Any] | None = None) -> Reader:
        """Give what opens recordings for it. `chosen` has the user's own `reading` settings."""
        return Reader.of(self.reading, self.wrong_headers, chosen or {})

    @cached_property
    def estimator(self) -> Any:
        return decode_estimator(self.stored_estimator, f"Model {self.name}")

    @cached_property
    def predictor(self) -> Predictor:
        fallback = self.stored_fallback and decode_estimator(self.stored_fallback, self.name)
        return Predictor(
            self.estimator,
            fallback,
            self.experiment.smoothing_s,
            self.transitions,
            self.dispensable,
        )

    @cached_property
    def columns(self) -> tuple[Feature, ...]:
        """The feature set's columns, before calibration and context."""
        return tuple(self.feature_set.columns(self.recipe))

    @property
    def used_channels(self) -> list[str]:
        """The recipe's channels that the feature set reads."""
        types = {"eeg", *self.feature_set.signal_types()}
        return [channel.name for channel in self.recipe.channels if channel.type in types]

    @property
    def simulated(self) -> bool:
        return bool(self.metrics.get("simulated"))

    @cached_property
    def preparation(self) -> Preparation:
        types = {channel.name: str(channel.type) for channel in self.recipe.channels}
        selected = select_features(self.columns, self.experiment.channels, types)
        windows = self.recipe.windows
        grid = Grid(windows.length_s, math.inf if self.trials else windows.step_s)
        return preparation_of(self.experiment, self.columns, selected, grid)

    @property
    def alarm_rule(self) -> AlarmRule:
        return AlarmRule.of(
            self.alarm, self.states, self.recipe.windows.step_s, self.alarm_threshold
        )

    def prepared(self, windows: pd.DataFrame, values: NDArray[np.float32]) -> Dataset:
        """Give its inputs, from windows with good signal and their feature set's values."""
        dataset = Dataset(windows, values, self.columns, self.states, self.ordered)
        return prepare(dataset, self.preparation)

    def rules(self) -> list[Rule]:
        """The rules in the user's units; none for a model that is not made of rules."""
        return self.estimator.rules(self.units) if isinstance(self.estimator, RuleModel) else []

    def deciding_rules(self) -> list[Rule]:
        """Every rule that can decide a window: `rules`, and then the fallback's."""
        fallback = self.predictor.fallback
        if isinstance(fallback, RuleModel):
            return [*self.rules(), *fallback.rules(self.units)]
        return self.rules()

    def rules_text(self) -> str:
        if not isinstance(self.estimator, RuleModel):
            return ""
        return "\n".join([rules_text(self.estimator, self.units), *self.notes()])

    def notes(self) -> list[str]:
        """What the model does beside its rules."""
        notes = []
        if self.stored_fallback:
            notes.append(
                "Where the ECG or EOG is unknown, rules fitted to the EEG alone take over."
            )
        if self.transitions:
            notes.append("A hidden-Markov filter then weighs the output against the states before.")
        if smoothing_s := self.experiment.smoothing_s:
            notes.append(f"The output is then averaged over the last {smoothing_s:g} s.")
        if (threshold := self.alarm_threshold) is not None:
            # A threshold just under 1 must not read as 1.
            decimals = max(3, 1 - math.floor(math.log10(max(1 - threshold, 1e-15))))
            notes.append(
                f"The alarm is called for where the probability of "
                f"{' or '.join(self.alarm_rule.states)} is above {threshold:.{decimals}f}, which "
                f"was set for {self.alarm.false_alarms_per_hour:g} false alarms an hour."
            )
        return notes

    @property
    def units(self) -> dict[str, Feature]:
        return {feature.name: feature for feature in self.features}

    def save(self, path: Path) -> None:
        document = json.loads(self.model_dump_json())
        document["checksum"] = checksum_of(document)
        write_text(path, json.dumps(document, ensure_ascii=False, separators=(",", ":")) + "\n")

    @classmethod
    def load(cls, path: Path) -> Self:
        return read_versioned(path, cls, FORMAT_VERSION)


def checksum_of(document: dict[str, Any]) -> str:
    """Hash the values alone, so that a tool may reformat the JSON, or write 1.0 as 1."""
    content = {key: value for key, value in document.items() if key != "checksum"}
    return digest(json.loads(json.dumps(content), parse_int=float))
