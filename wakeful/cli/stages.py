"""The command that `dvc.yaml` runs."""


def stage(words: list[str]) -> None:
    """Run one stage of dvc.yaml. Use `wakeful run` or `dvc repro` instead."""
    from wakeful.study.handover import hand_over
    from wakeful.study.layout import Study

    if not hand_over(words):
        from wakeful.flows.commands import stage_alone

        stage_alone(Study.find(), *words[:2])
