"""The `report` command."""

import sys
from pathlib import Path
from typing import Annotated

import typer


def report(
    out: Annotated[Path | None, typer.Option(help="Also save a copy here.")] = None,
    browser: Annotated[bool, typer.Option(help="Open a browser, when run from a terminal.")] = True,
) -> None:
    """Show the results as one HTML page that works offline.

    \b
    Example:
      wakeful report --out for-the-meeting.html
    """
    import shutil
    import webbrowser

    from wakeful.study.layout import Study
    from wakeful.study.report import write_report
    from wakeful.study.results import read_results

    study = Study.find()
    if not study.report.exists():
        write_report(study, read_results(study))
    page = Path(shutil.copyfile(study.report, out)) if out else study.report
    print(page)
    if browser and sys.stdout.isatty():
        webbrowser.open(page.resolve().as_uri())
