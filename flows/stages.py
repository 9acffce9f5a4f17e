"""What each stage of `dvc.yaml` does. Each imports only what it needs."""

from wakeful.errors import WakefulError, suggest
from wakeful.study.params import Operations
from wakeful.study.paths import Study

FLOW_MODULES = {"features": "wakeful.flows.features", "train": "wakeful.flows.training"}
"""The stages that run a flow, and so need a Prefect server."""


def run_stage(study: Study, operations: Operations, stage: str, experiment: str = "") -> None:
    if stage == "link":
        from wakeful.study.installation import link_package

        link_package(study)
    elif stage == "plan":
        from wakeful.study.params_file import load_params
        from wakeful.study.stages.plan import write_plan

        write_plan(study, load_params(study))
    elif stage == "features":
        from wakeful.flows.features import run_features

        run_features(study, operations)
    elif stage == "train":
        from wakeful.flows.training import run_training

        run_training(study, experiment, operations)
    elif stage == "summary":
        from wakeful.study.stages.summary import write_summary

        write_summary(study)
    else:
        known = "link", "plan", "features", "train", "summary"
        raise WakefulError(f"dvc.yaml: there is no stage '{stage}'. {suggest(stage, known)}")
