"""The commands that `dvc.yaml` runs."""

import os

import typer

app = typer.Typer(help="The stages of dvc.yaml. Use `wakeful run` or `dvc repro` instead.")


@app.callback()
def stage() -> None:
    from wakeful.study.processes import exit_with_parent

    exit_with_parent()


@app.command()
def link() -> None:
    from wakeful.study.layout import Study
    from wakeful.study.product import link_product

    link_product(Study.find())


@app.command()
def plan() -> None:
    from wakeful.study.layout import Study
    from wakeful.study.params_file import load_params
    from wakeful.study.plan import write_plan

    study = Study.find()
    write_plan(study, load_params(study))


@app.command()
def features() -> None:
    from wakeful.flows.commands import serving
    from wakeful.study.layout import Study
    from wakeful.study.work import stage_operations

    study = Study.find()
    with serving(study, "features"):
        from wakeful.flows.features import run_features

        run_features(study, stage_operations(study))


@app.command()
def train(experiment: str) -> None:
    from wakeful.flows.commands import serving
    from wakeful.study.layout import Study
    from wakeful.study.work import stage_operations

    study = Study.find()
    with serving(study, "training"):
        from wakeful.flows.training import run_training

        run_training(study, experiment, stage_operations(study))


@app.command()
def summary() -> None:
    from wakeful.errors import TransientError
    from wakeful.progress import warn
    from wakeful.study.layout import Study
    from wakeful.study.params_file import load_params
    from wakeful.study.summary import write_summary
    from wakeful.study.tracking import track_study
    from wakeful.study.work import OPERATIONS_VARIABLE

    study = Study.find()
    write_summary(study)
    if OPERATIONS_VARIABLE not in os.environ:
        try:
            track_study(study, load_params(study))
        except TransientError as error:
            warn(str(error))
