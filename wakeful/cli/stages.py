"""The command that `dvc.yaml` runs."""

from typing import Annotated

import typer


def stage(
    words: Annotated[list[str], typer.Argument(help="The stage, and its experiment.")],
) -> None:
    """Run one stage of dvc.yaml. Use `wakeful run` or `dvc repro` instead."""
    from wakeful.flows.commands import stage_alone
    from wakeful.study.paths import Study

    stage_alone(Study.find(), *words[:2])
