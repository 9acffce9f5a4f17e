"""An experiment's block of `params.yaml`: features, selection, model, protocol and calibration."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from wakeful.errors import WakefulError, suggest
from wakeful.files import STORED
from wakeful.models._catalogue import EXTERNAL, KINDS, model_class
from wakeful.scoring.settings import Calibration
from wakeful.settings import Choice, Settings, as_list


class Selection(Choice):
    kind: Literal["none", "regions", "packet_basis"] = "none"
    """Keep every column, the channels of the best scalp regions, or the best wavelet packets."""
    n_regions: int = Field(default=2, ge=1, le=20)
    """For `regions`: how many to choose."""
    method: Literal["paper", "stable"] = "paper"
    """For `regions`. `paper` adds one region at a time, by the accuracy of a linear SVM on held-out
    training subjects. `stable` picks the first two together, by a smooth score, and changes far
    less from fold to fold."""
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
    """Which windows train and which are scored. Only the first two score unseen people."""
    n_folds: int = Field(default=10, ge=2, le=1000)
    """For `grouped_kfold`, `within_subject`, `leaking_shuffled_kfold` and `grouped_above`."""
    grouped_above: int | None = Field(default=None, ge=10)
    """For `leave_one_subject_out`: with more subjects than this, hold them out in `n_folds` groups
    instead. A subject's name decides the group, so it stays the same as others arrive."""

    def changes_to_groups(self, n_subjects: int) -> bool:
        is_large = self.grouped_above is not None and n_subjects > self.grouped_above
        return self.kind == "leave_one_subject_out" and is_large

    @property
    def leaks(self) -> bool:
        return self.kind.startswith("leaking_")

    @property
    def holds_out_subjects(self) -> bool:
        return self.kind in ("leave_one_subject_out", "grouped_kfold")


class ModelSettings(Choice):
    """`kind`, and any options of that estimator."""

    model_config = ConfigDict(extra="allow")

    kind: str
    """A model of Wakeful's, or `sklearn` for your own with `estimator` and `options`."""

    @property
    def options(self) -> dict[str, Any]:
        return dict(self.model_extra or {})

    @property
    def external(self) -> str:
        """The dotted name of the user's own estimator; empty for a model of Wakeful's."""
        return str(self.options.get("estimator", "")) if self.kind == EXTERNAL else ""

    @property
    def is_regressor(self) -> bool:
        """For the user's own estimator this imports its code, so only training may ask."""
        from sklearn.base import is_regressor

        made = model_class(self.kind)
        return bool(is_regressor(made(**self.options).build() if self.external else made()))

    @property
    def takes_covariances(self) -> bool:
        """Whether it reads each row as the triangle of a matrix."""
        return self.kind == "tangent_space"

    @model_validator(mode="after")
    def _check_options(self, info: ValidationInfo) -> Self:
        if self.kind not in KINDS:
            raise ValueError(f"there is no model '{self.kind}'. {suggest(self.kind, KINDS)}")
        if info.context == STORED:
            return self
        if self.kind == EXTERNAL and not re.fullmatch(r"[^\W\d]\w*(\.\w+)+", self.external):
            raise ValueError(
                "estimator should name a class with its module, such as "
                f"sklearn.ensemble.RandomForestClassifier; got '{self.external}'."
            )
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


class Experiment(Settings):
    features: str
    """The name of a feature set."""
    model: ModelSettings
    """The kind of model, and its options."""
    channels: Annotated[list[str], BeforeValidator(as_list)] = []
    """Use only these channels, areas or channel types (eeg, eog, ecg)."""
    selection: Selection = Selection()
    """How columns are chosen, from the training side of each fold."""
    protocol: Protocol = Protocol()
    """How the model is scored."""
    calibration: Calibration = Calibration()
    """What the model may know of a new person before it scores them."""
    context_s: Annotated[list[Annotated[float, Field(gt=0)]], BeforeValidator(as_list)] = []
    """Add each feature's trailing mean over each of these spans."""
    smoothing_s: float = Field(default=0.0, ge=0)
    """Average the model's output over this trailing span."""
    smoothing: Literal["mean", "hidden_markov"] = "mean"
    """`mean` averages over `smoothing_s`. `hidden_markov` weighs each window against how likely a
    change of state is, as counted in the training subjects."""
    max_training_windows: int = Field(default=100_000, ge=100)
    """With more windows than this, and subjects held out, models are fitted on a seeded sample of
    at most this size, balanced over people and states. Every held-out window is still scored."""
    max_fold_model_mb: float = Field(default=1.0, ge=0)
    """A fold's model is not kept if it has no rules and is larger than this."""
    tune: bool = True
    """Choose among the model's settings by nested validation, if it has any to choose from."""
    learning_curve: bool = False
    """Also train on fewer subjects, to show what more of them would bring."""

    @property
    def smooths(self) -> bool:
        return self.smoothing_s > 0 or self.smoothing == "hidden_markov"

    def check_task(self) -> None:
        """Refuse what needs states, if the model predicts a number."""
        if not self.model.is_regressor:
            return
        if self.selection.kind != "none":
            raise WakefulError("selection works with classifiers only. Set selection to none.")
        if self.calibration.kind == "labelled":
            raise WakefulError("labelled calibration needs states. Use baseline for a regressor.")
        if self.smoothing == "hidden_markov":
            raise WakefulError("hidden_markov needs states. Use smoothing_s for a regressor.")

    @model_validator(mode="after")
    def _check_combination(self, info: ValidationInfo) -> Self:
        if info.context == STORED:
            return self
        if not self.model.external:
            self.check_task()
        if self.smoothing == "hidden_markov":
            if self.smoothing_s:
                raise ValueError("hidden_markov takes no smoothing_s. Remove one of the two.")
            if not (self.protocol.holds_out_subjects or self.protocol.kind == "cross_session"):
                raise ValueError(
                    "hidden_markov carries over from training windows to scored ones in the same "
                    "recording. Choose a protocol that holds out subjects or sessions."
                )
        if self.selection.kind == "packet_basis" and self.context_s:
            raise ValueError("packet_basis takes the packet energies alone. Remove context_s.")
        if self.model.takes_covariances and self.calibration.kind == "running":
            raise ValueError(f"{self.model.kind} cannot take a running calibration. Use baseline.")
        # With more or fewer columns, a row can still pass for the triangle of some other matrix.
        if self.model.takes_covariances and (self.context_s or self.selection.kind != "none"):
            raise ValueError(
                f"{self.model.kind} takes each window's whole covariance alone. Remove context_s "
                "and selection; smoothing_s and channels work with it."
            )
        return self
