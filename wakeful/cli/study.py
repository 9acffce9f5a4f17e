"""The `init` command."""

from pathlib import Path
from typing import Annotated

import typer

from wakeful.study.creation import presets

PresetOption = Annotated[
    str,
    typer.Option(
        metavar="NAME",
        help=f"The settings to start from: {', '.join(presets())}.",
        autocompletion=presets,
    ),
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
