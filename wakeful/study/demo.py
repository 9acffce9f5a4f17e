"""A study with a simulated cohort in its inbox."""

from pathlib import Path

from wakeful.errors import WakefulError
from wakeful.progress import say
from wakeful.recordings.simulation import simulate_cohort, simulate_drives, simulate_presses
from wakeful.study.creation import create_study
from wakeful.study.ingest.raw import read_cards
from wakeful.study.params_file import load_params
from wakeful.study.paths import Study


def demo_study(folder: Path | None, preset: str) -> Study:
    if folder and not (folder / "dvc.yaml").exists():
        study = create_study(folder, preset)
    else:
        study = Study.find(folder)
        if preset != "default":
            raise WakefulError(
                f"{study.root} is a study already, with params of its own. Name a new folder for "
                f"--preset {preset}."
            )
    if any(not card.simulated for card in read_cards(study.raw)):
        raise WakefulError(
            f"{study.root} holds real recordings, which simulated ones must not join. Name a "
            "new folder: wakeful demo DIR."
        )
    params = load_params(study)
    cohort = study.inbox / "simulated"
    if not (cohort / "recordings.csv").exists():
        say("Simulating a cohort.")
        if params.trials:
            simulate_drives(cohort)
        elif around := params.labels.around_events:
            simulate_presses(cohort, event=next(iter(around.names), "press"))
        elif params.labels.states == "auto":
            simulate_cohort(cohort)
        else:
            simulate_cohort(cohort, states=params.labels.states)
    return study
