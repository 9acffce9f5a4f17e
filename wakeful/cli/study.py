"""Commands that make a study, fill it, and say how it stands."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from wakeful.cli.output import JsonFlag, print_json, print_table
from wakeful.errors import WakefulError, printable, suggest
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


def add(
    paths: Annotated[
        list[str],
        typer.Argument(
            help="A manifest, a recording, a folder, a BIDS root or remote://NAME/FOLDER."
        ),
    ],
    subject: Annotated[str | None, typer.Option(help="Whose recordings these are.")] = None,
    label: Annotated[str | None, typer.Option(help="One state for each whole recording.")] = None,
) -> None:
    """Copy recordings into the study. The originals are not changed.

    \b
    Examples:
      wakeful add ../recordings.csv
      wakeful add drive.edf --subject 007 --label drowsy
    """
    from dataclasses import replace

    from wakeful.flows import commands
    from wakeful.study.layout import Study
    from wakeful.study.sources import Offer

    study, offer = Study.find(), Offer()
    for path in paths:
        offer.add(study, path, Path.cwd(), subject)
    if label:
        offer.entries = [replace(entry, label=label, label_files=()) for entry in offer.entries]
    fates = {decision.fate for decision in commands.add(study, offer)}
    if "refused" in fates or not fates & {"taken", "updated", "already here"}:
        raise typer.Exit(1)


def fetch(
    name: Annotated[str, typer.Argument(help="sleep-edf, eegmat, cao2019 or min2017.")],
    subjects: Annotated[int | None, typer.Option(min=1, help="Only the first so many.")] = None,
    mirror: Annotated[str | None, typer.Option(help="A URL that stands in for the host.")] = None,
) -> None:
    """Download a public data set, and add it to the study.

    \b
    Example:
      wakeful init sleep --preset sleep-edf && cd sleep && wakeful fetch sleep-edf --subjects 10
    """
    from wakeful import datasets
    from wakeful.progress import download_bar
    from wakeful.study.layout import Study

    study = Study.find()
    if name not in datasets.DATASETS:
        raise WakefulError(f"There is no data set '{name}'. {suggest(name, datasets.DATASETS)}")
    about = datasets.DATASETS[name]
    print(f"Please cite: {about.citation}\nLicence: {about.licence}")
    with download_bar() as show:
        folder = study.downloads / name
        manifest = datasets.fetch(name, folder, n_subjects=subjects, progress=show, mirror=mirror)
    print(f"Wrote {study.relative(manifest)}. The preset that fits it is {about.preset}.")
    add([str(manifest)])


def status(json_output: JsonFlag = False) -> None:
    """Show what the study holds, what was dropped and why, and how the last run ended.

    \b
    Example:
      wakeful status --json
    """
    from wakeful.progress import counted
    from wakeful.study.layout import Study
    from wakeful.study.status import study_status

    facts = study_status(Study.find())
    if json_output:
        print_json(facts)
        return
    if facts["windows"]:
        print_table([_window_row(row) for row in facts["windows"]])
        print()
    subjects = counted(facts["n_subjects"], "subject")
    print(f"{counted(facts['n_recordings'], 'recording')} of {subjects}.")
    if run := facts["last_run"]:
        print(
            f"Last run: {run['status']}, started {run['started']}. {run.get('message', '')}".strip()
        )
    if facts["up_to_date"] is not None:
        print(
            "The results are up to date."
            if facts["up_to_date"]
            else "Run `wakeful run` for up-to-date results."
        )
    for alias in ("champion", "challenger"):
        if facts[alias]:
            print(f"The {alias} is model version {facts[alias]}.")
    for reason in facts["set_aside"]:
        print(printable(f"Set aside in data/quarantine: {reason}"))
    for warning in facts["warnings"]:
        print(printable(f"Warning: {warning}"))


def _window_row(row: dict[str, Any]) -> dict[str, Any]:
    reasons = [f"{count:,} {reason.replace('_', ' ')}" for reason, count in row["dropped"].items()]
    return {
        "subject": row["subject"],
        "state": row["state"] or "-",
        "windows used": f"{row['used']:,}",
        "dropped": ", ".join(reasons),
    }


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
    from wakeful.study import removal
    from wakeful.study.layout import Study
    from wakeful.study.run_lock import exclusive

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
