"""The command that `dvc.yaml` runs."""


def done_by_run(words: list[str]) -> bool:
    from wakeful.study.runtime.stage_requests import request_stage

    return request_stage(words)


def stage(words: list[str]) -> None:
    """Run one stage of dvc.yaml. Use `wakeful run` or `dvc repro` instead."""
    from wakeful.flows.commands import stage_alone
    from wakeful.study.paths import Study

    stage_alone(Study.find(), *words[:2])
