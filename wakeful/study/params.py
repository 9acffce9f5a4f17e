"""What `params.yaml` may hold."""

import re
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from wakeful.errors import suggest
from wakeful.evaluation.experiment import Experiment
from wakeful.features.recipe import QualitySettings, SignalSettings, WindowSettings
from wakeful.features.sets import AnyFeatureSet
from wakeful.recordings.labels import LabelSettings
from wakeful.recordings.reading import ReadingSettings
from wakeful.recordings.trials import TrialSettings
from wakeful.scoring.settings import AlarmSettings
from wakeful.settings import Settings, as_list
from wakeful.threads import n_cores

FORMAT_VERSION = 1


def _check_name(name: str) -> str:
    # These names become folders, SQL tables and words of DVC's commands.
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_-]{0,59}", name):
        raise ValueError(
            f"'{name}' cannot be a name. Use up to 60 plain letters, digits, _ and -, "
            "beginning with a letter."
        )
    return name


def _check_title(title: str) -> str:
    # It stands in MLflow's queries and in addresses such as models:/NAME@champion.
    if not re.fullmatch(r"\w[\w .-]{0,99}", title):
        raise ValueError(f"'{title}' cannot be the name. Use letters, digits, spaces, _ . and -.")
    return title


Name = Annotated[str, AfterValidator(_check_name)]


class Promotion(Settings):
    experiment: str | None = None
    """The experiment whose final model challenges the champion; by default the first."""
    min_gain: float = 0.0
    """The least mean gain over the champion, on the same held-out subjects."""
    max_loss: float = Field(default=0.02, ge=0)
    """The largest loss that the gain's one-sided 95% bound may leave open."""


class Operations(Settings):
    sources: Annotated[list[str], BeforeValidator(as_list)] = []
    """Folders, or `remote://NAME/FOLDER` on a DVC remote, that every run takes in."""
    settle_s: float = Field(default=5.0, ge=0, le=3600)
    """How long an arriving file must stay unchanged to count as fully copied."""
    executor: str = "threads"
    """`threads`, `dask` for a local cluster, or a Dask scheduler's address."""
    workers: int | None = Field(default=None, ge=1, le=4096)
    """How many tasks run at once on this machine; by default one for each core."""
    tracking_uri: str | None = None
    """The address of your lab's MLflow server. By default runs are logged to `mlflow.db` in the
    study. The variable `MLFLOW_TRACKING_URI` wins over it."""
    commit: bool = True
    """Commit the study's record (its settings, hashes and scores) to git after each run."""
    push: bool = True
    """Send data and results to the DVC remote, and commits to the git remote, where there is one.
    Each run then also starts by pulling your colleagues' commits."""
    webhook: str | None = None
    """A URL that is sent a JSON message when a run fails, with the fields `text`, `study`,
    `status` and `time`. To keep a secret URL out of git, set the variable `WAKEFUL_WEBHOOK`."""

    @property
    def n_workers(self) -> int:
        return self.workers or n_cores()

    @model_validator(mode="after")
    def _check_addresses(self) -> Self:
        if not re.fullmatch(r"threads|dask|(tcp|tls)://\S+", self.executor):
            raise ValueError(
                f"executor should be threads, dask or tcp://HOST:PORT; got '{self.executor}'."
            )
        if self.webhook and not self.webhook.startswith(("http://", "https://")):
            raise ValueError("webhook should begin with http:// or https://.")
        return self


class FeatureSettings(Settings):
    """The blocks that the features stage reads."""

    seed: int = Field(default=0, ge=0)
    """Every random choice follows from this number, so the same seed gives the same results."""
    reading: ReadingSettings = ReadingSettings()
    """What to assume where a recording's header is silent or wrong."""
    labels: LabelSettings = LabelSettings()
    """How your labels become the states that models learn to tell apart."""
    trials: TrialSettings | None = None
    """For reaction-time tasks: one window before each trial, in place of a row of windows."""
    signal: SignalSettings = SignalSettings()
    """Which channels are used, and how they are filtered."""
    windows: WindowSettings = WindowSettings()
    """How a recording is cut into windows, the short pieces that each get a state."""
    quality: QualitySettings = QualitySettings()
    """When a window's signal counts as too poor to use."""
    features: dict[Name, AnyFeatureSet] = Field(min_length=1, max_length=100)
    """The feature sets, each under a name that you choose: what is measured in every window."""


class Params(FeatureSettings):
    format_version: int = FORMAT_VERSION
    """The version of this file's format. Leave it as it is."""
    name: Annotated[str, AfterValidator(_check_title)] = "study"
    """The name of the experiment and of the registered model in MLflow."""
    experiments: dict[Name, Experiment] = Field(min_length=1, max_length=1000)
    """The experiments, each under a name that you choose: a feature set, a model, and how it is
    scored."""
    alarm: AlarmSettings = AlarmSettings()
    """When a model's answers raise an alarm."""
    promotion: Promotion = Promotion()
    """When a newly trained model replaces the champion, the one in use."""
    operations: Operations = Operations()
    """Where recordings come from, where the work runs and where results go. None of it changes a
    result."""

    @property
    def challenger(self) -> str:
        return self.promotion.experiment or next(iter(self.experiments))

    @model_validator(mode="after")
    def _check_cross_names(self) -> Self:
        for name, experiment in self.experiments.items():
            _check_known(f"experiments.{name}.features", experiment.features, self.features)
            kind = self.features[experiment.features].kind
            needs = _NEEDS.get(experiment.model.kind) or _NEEDS.get(experiment.selection.kind)
            if needs and needs != kind:
                raise ValueError(
                    f"experiments.{name} needs a feature set of kind {needs}, and "
                    f"'{experiment.features}' is {kind}. Add one under features, and name it here."
                )
        around = self.labels.around_events
        if around and self.trials:
            raise ValueError("labels.around_events and trials both label by events. Keep one.")
        if around and around.before_s < self.windows.length_s:
            raise ValueError(
                f"labels.around_events.before_s: no window of {self.windows.length_s:g} s fits in "
                f"{around.before_s:g} s. Raise it, or shorten windows.length_s."
            )
        _check_known("promotion.experiment", self.challenger, self.experiments)
        return self


_NEEDS = {"tangent_space": "covariance", "packet_basis": "wavelet_packets"}


def _check_known(key: str, name: str, known: dict[str, Any]) -> None:
    if name not in known:
        raise ValueError(f"{key} names '{name}', which is not defined. {suggest(name, known)}")
