"""The `add` and `fetch` commands."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from wakeful.study.ingest.intake import Decision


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
    _require_success(_add(paths, subject, label))


def _add(
    paths: list[str], subject: str | None = None, label: str | None = None
) -> list["Decision"]:
    from dataclasses import replace

    from wakeful.flows import commands
    from wakeful.study.ingest.sources import Arrivals
    from wakeful.study.paths import Study

    study, arrivals = Study.find(), Arrivals()
    for path in paths:
        arrivals.add(study, path, Path.cwd(), subject)
    if label:
        arrivals.entries = [
            replace(entry, label=label, label_files=()) for entry in arrivals.entries
        ]
    return commands.add(study, arrivals)


def _require_success(decisions: list["Decision"]) -> None:
    fates = {decision.fate for decision in decisions}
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
    from wakeful.study.paths import Study

    study = Study.find()
    about = datasets.find_dataset(name)
    print(f"Please cite: {about.citation}\nLicence: {about.licence}")
    with download_bar() as show:
        folder = study.downloads / name
        manifest = datasets.fetch(name, folder, n_subjects=subjects, progress=show, mirror=mirror)
    print(f"Wrote {study.relative(manifest)}. The preset that fits it is {about.preset}.")
    decisions = _add([str(manifest)])
    # A duplicate in a published set is not the user's mistake.
    for each in decisions:
        if each.duplicate_of:
            print(f"Left out {each.path.name}, since it holds the same EEG as {each.duplicate_of}.")
    _require_success([each for each in decisions if not each.duplicate_of])
