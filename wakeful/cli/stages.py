"""The command that `dvc.yaml` runs."""


def handed_over(words: list[str]) -> bool:
    from wakeful.study.handover import hand_over

    return hand_over(words)


def stage(words: list[str]) -> None:
    """Run one stage of dvc.yaml. Use `wakeful run` or `dvc repro` instead."""
    from wakeful.flows.commands import stage_alone
    from wakeful.study.layout import Study

    stage_alone(Study.find(), *words[:2])
