"""The `init` and `remove` commands."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from wakeful.errors import WakefulError
from wakeful.study.creation import presets

PresetOption = Annotated[
    str,
    typer.Option(metavar="NAME", help=f"One of: {', '.join(presets())}.", autocompletion=presets),
]


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where the study will live.")],
    preset: PresetOption = "default",
) -> None:
    """Make a new study.

    \b
    Example:
      wakeful init night-shift
    """
    from wakeful.study.creation import create_study

    study = create_study(folder, preset)
    print(f"Made a study in {study.root}. Its settings are in params.yaml.")
    print("Next, inside it: `wakeful add PATH`, then `wakeful run`.")


def remove(
    subject: Annotated[str | None, typer.Argument(help="The subject who has withdrawn.")] = None,
    recording: Annotated[
        str | None, typer.Option(metavar="ID", help="Drop one recording instead, by its id.")
    ] = None,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask first.")] = False,
) -> None:
    """Take a subject out of the data, the tables and all future models.

    \b
    Examples:
      wakeful remove 007
      wakeful remove --recording 007_rest_1a2b3c4d
    """
    from wakeful.progress import counted
    from wakeful.study.ingest import removal
    from wakeful.study.paths import Study
    from wakeful.study.runtime.run_lock import exclusive

    if (subject is None) == (recording is None):
        raise WakefulError("Name either a subject or, with --recording, one recording.")
    study = Study.find()
    with exclusive(study):
        cards = removal.cards_to_remove(study, subject, recording)
        what = counted(len(cards), "recording") + (
            f" of {subject}, and their inbox files," if subject else ""
        )
        if not yes and sys.stdin.isatty():
            typer.confirm(f"Delete {what} from the study?", abort=True)
        removal.remove(study, cards, subject)
    print(f"Removed {what} from the data, the features and the tables, and deleted the results.")
    print(removal.WHAT_REMAINS if subject else "Run `wakeful run` to retrain without it.")
