"""The `report` command."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from wakeful.cli.output import BrowserFlag


def report(
    out: Annotated[
        Path | None, typer.Option(help="Also save a copy, as this .html file or in this folder.")
    ] = None,
    browser: BrowserFlag = True,
) -> None:
    """Show the results as one HTML page that works offline.

    \b
    Example:
      wakeful report --out for-the-meeting.html
    """
    import webbrowser

    from wakeful.study.paths import Study

    study = Study.find()
    if not study.report.exists():
        from wakeful.study.stages.report import write_report
        from wakeful.study.stages.results import read_results

        write_report(study, read_results(study))
    page = _save_copy(study.report, out) if out else study.report
    print(page)
    if browser and sys.stdout.isatty():
        webbrowser.open(page.resolve().as_uri())


def _save_copy(page: Path, out: Path) -> Path:
    from wakeful.errors import WakefulError
    from wakeful.files import write_text

    if out.is_dir():
        out /= page.name
    if out.suffix.lower() not in (".html", ".htm"):
        raise WakefulError(
            f"{out}: the report is an HTML page. Give a name that ends in .html; for a PDF, print "
            "the page from a browser."
        )
    write_text(out, page.read_text(encoding="utf-8"))
    return out
