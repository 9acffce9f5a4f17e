"""An experiment's block of `params.yaml`: features, selection, model, protocol and calibration."""

from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from wakeful.errors import suggest
from wakeful.files import STORED
from wakeful.models._catalogue import MODELS, model_class
from wakeful.settings import Settings, as_list


class Choice(Settings):
    """A block with a `kind`, which may be written as the kind alone."""

    @model_validator(mode="before")
    @classmethod
    def _expand_shorthand(cls, value: Any) -> Any:
        if value is None or isinstance(value, str):
            return {"kind": value or "none"}
        if isinstance(value, dict) and value and "kind" not in value:
            # The default kind would ignore the other keys.
            raise ValueError("kind is missing. Add it.")
        return value


class Selection(Choice):
    kind: Literal["none", "regions", "packet_basis"] = "none"
    n_regions: int = Field(default=2, ge=1, le=20)
    """For `regions`: how many to choose."""
    criterion: Literal["fuzzy_mi", "histogram_mi", "davies_bouldin", "shannon"] = "fuzzy_mi"
    """For `packet_basis`: how nodes are ranked."""


class Protocol(Choice):
    kind: Literal[
        "leave_one_subject_out",
        "grouped_kfold",
        "purged_blocks",
        "within_subject",
        "cross_session",
        "leaking_shuffled_halves",
        "leaking_shuffled_kfold",
    ] = "leave_one_subject_out"
    n_folds: int = Field(default=10, ge=2, le=1000)
    """For `grouped_kfold`, `within_subject` and `leaking_shuffled_kfold`."""

    @property
    def leaks(self) -> bool:
        return self.kind.startswith("leaking_")

    @property
    def holds_out_subjects(self) -> bool:
        return self.kind in ("leave_one_subject_out", "grouped_kfold")


class Calibration(Choice):
    kind: Literal["none", "baseline", "whole_recording", "labelled"] = "none"
    seconds: float = Field(default=60.0, gt=0)
    """The length of the baseline, or of the labelled stretch of each state."""
    per: Literal["subject", "recording"] = "subject"

    def describe(self) -> str:
        scope = " per recording" if self.per == "recording" else ""
        return {
            "none": "none",
            "baseline": f"baseline {self.seconds:g} s{scope}",
            "whole_recording": f"whole_recording{scope} (offline only)",
            "labelled": f"labelled {self.seconds:g} s a state{scope}",
        }[self.kind]


class ModelSettings(Choice):
    """`kind`, and any options of that estimator."""

    model_config = ConfigDict(extra="allow")

    kind: str

    @property
    def options(self) -> dict[str, Any]:
        return dict(self.model_extra or {})

    @property
    def is_regressor(self) -> bool:
        return bool(model_class(self.kind)().__sklearn_tags__().estimator_type == "regressor")

    @property
    def takes_covariances(self) -> bool:
        """Whether it reads each row as the triangle of a matrix."""
        return self.kind == "tangent_space"

    @model_validator(mode="after")
    def _check_options(self, info: ValidationInfo) -> Self:
        if self.kind not in MODELS:
            raise ValueError(f"there is no model '{self.kind}'. {suggest(self.kind, MODELS)}")
        if info.context == STORED:
            return self
        from wakeful.models._utils.options import option_types

        allowed = option_types(model_class(self.kind))
        options = self.model_extra or {}
        for name, value in options.items():
            if name not in allowed:
                raise ValueError(f"{self.kind} has no option '{name}'. {suggest(name, allowed)}")
            try:
                options[name] = allowed[name].validate_python(value)
            except ValidationError as error:
                cause = error.errors()[0]["msg"].replace("Input should", "should")
                raise ValueError(f"{name} {cause}; got {value!r}.") from None
        return self


class AlarmSettings(Settings):
    states: Annotated[list[str], BeforeValidator(as_list)] = ["drowsy", "asleep", "microsleep"]
    """The states that call for an alarm."""
    raise_after_s: float = Field(default=4.0, ge=0)
    """How long those states must last before the alarm is raised."""
    clear_after_s: float = Field(default=10.0, ge=0)
    """How long they must be absent before it clears."""


class Experiment(Settings):
    features: str
    """The name of a feature set."""
    model: ModelSettings
    channels: Annotated[list[str], BeforeValidator(as_list)] = []
    """Use only these channels, areas or channel types (eeg, eog, ecg)."""
    selection: Selection = Selection()
    protocol: Protocol = Protocol()
    calibration: Calibration = Calibration()
    context_s: Annotated[list[Annotated[float, Field(gt=0)]], BeforeValidator(as_list)] = []
    """Add each feature's trailing mean over each of these spans."""
    smoothing_s: float = Field(default=0.0, ge=0)
    """Average the model's output over this trailing span."""
    tune: bool = True
    """Choose among the model's settings by nested validation, if it has any to choose from."""
    learning_curve: bool = False
    """Also train on fewer subjects, to show what more of them would bring."""

    @model_validator(mode="after")
    def _check_combination(self, info: ValidationInfo) -> Self:
        if info.context == STORED:
            return self
        if self.model.is_regressor and self.selection.kind != "none":
            raise ValueError("selection works with classifiers only. Set selection to none.")
        if self.model.is_regressor and self.calibration.kind == "labelled":
            raise ValueError("labelled calibration needs states. Use baseline for a regressor.")
        if self.selection.kind == "packet_basis" and self.context_s:
            raise ValueError("packet_basis takes the packet energies alone. Remove context_s.")
        # With more or fewer columns, a row can still pass for the triangle of some other matrix.
        if self.model.takes_covariances and (self.context_s or self.selection.kind != "none"):
            raise ValueError(
                f"{self.model.kind} takes each window's whole covariance alone. Remove context_s "
                "and selection; smoothing_s and channels work with it."
            )
        return self
