"""The plan stage: each later stage's own slice of the settings, with a hash of its code.

DVC reruns a stage when its plan file changes, and the stage reads nothing but that file. So an
edit to one experiment leaves the others alone, and an edit during a run cannot mix into it.
"""

from pathlib import Path

from pydantic import BaseModel

from wakeful.evaluation.experiment import Experiment
from wakeful.files import read_versioned, remove_tree, write_json
from wakeful.scoring.settings import AlarmSettings
from wakeful.study.installation import code_digest
from wakeful.study.params import FeatureSettings, Params
from wakeful.study.paths import Study
from wakeful.study.stages import own_code

FORMAT_VERSION = 1
STAGE_CODE = {
    "features": ("wakeful.flows.features", "wakeful.recordings", "wakeful.features"),
    "train": ("wakeful.flows.training", "wakeful.models"),
    "summary": ("wakeful.study.stages.summary", "wakeful.models", "wakeful.reporting"),
}
"""Each stage's entry module, and the packages from which it loads files or modules by name."""


class _Plan(BaseModel):
    format_version: int = FORMAT_VERSION
    code: str


class FeaturePlan(_Plan):
    settings: FeatureSettings


class ExperimentPlan(_Plan):
    seed: int
    experiment: Experiment
    alarm: AlarmSettings


class SummaryPlan(_Plan):
    name: str
    experiments: list[str]


def write_plan(study: Study, params: Params) -> None:
    settings = FeatureSettings(
        **{key: getattr(params, key) for key in FeatureSettings.model_fields}
    )
    code = {stage: code_digest(*modules) for stage, modules in STAGE_CODE.items()}
    plans: dict[Path, _Plan] = {
        study.plan / "features.json": FeaturePlan(code=code["features"], settings=settings),
        study.plan / "summary.json": SummaryPlan(
            code=code["summary"], name=params.name, experiments=list(params.experiments)
        ),
    }
    own_files = []
    for name, experiment in params.experiments.items():
        own_hash = ""
        if estimator := experiment.model.external:
            own_files += own_code.source_files(study, estimator)
            own_hash = own_code.code_hash(study, estimator)
        plans[experiment_plan_path(study, name)] = ExperimentPlan(
            code=code["train"] + own_hash,
            seed=params.seed,
            experiment=experiment,
            alarm=params.alarm,
        )
    own_code.list_in_pipeline(study, own_files)
    for path in set(study.plan.rglob("*.json")) - set(plans):
        path.unlink()
    for path, plan in plans.items():
        write_json(path, plan.model_dump(mode="json"))
    for folder in study.experiments.glob("*/"):
        if folder.name not in params.experiments:
            remove_tree(folder)


def experiment_plan_path(study: Study, name: str) -> Path:
    return study.plan / "experiments" / f"{name}.json"


def feature_plan(study: Study) -> FeaturePlan:
    return read_versioned(study.plan / "features.json", FeaturePlan, FORMAT_VERSION)


def experiment_plan(study: Study, name: str) -> ExperimentPlan:
    return read_versioned(experiment_plan_path(study, name), ExperimentPlan, FORMAT_VERSION)


def summary_plan(study: Study) -> SummaryPlan:
    return read_versioned(study.plan / "summary.json", SummaryPlan, FORMAT_VERSION)
