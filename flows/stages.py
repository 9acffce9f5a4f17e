"""What each stage of `dvc.yaml` does. Each imports only what it needs."""

from wakeful.errors import WakefulError, suggest
from wakeful.study.layout import Study
from wakeful.study.params import Operations

FLOW_MODULES = {"features": "wakeful.flows.features", "train": "wakeful.flows.training"}
"""The stages that run a flow, and so need a Prefect server."""


def run_stage(study: Study, operations: Operations, stage: str, experiment: str = "") -> None:
    if stage == "link":
        from wakeful.study.product import link_product

        link_product(study)
    elif stage == "plan":
        from wakeful.study.params_file import load_params
        from wakeful.study.plan import write_plan

        write_plan(study, load_params(study))
    elif stage == "features":
        from wakeful.flows.features import run_features

        run_features(study, operations)
    elif stage == "train":
        from wakeful.flows.training import run_training

        run_training(study, experiment, operations)
    elif stage == "summary":
        from wakeful.study.summary import write_summary

        write_summary(study)
    else:
        known = "link", "plan", "features", "train", "summary"
        raise WakefulError(f"dvc.yaml: there is no stage '{stage}'. {suggest(stage, known)}")
