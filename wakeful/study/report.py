"""Gathering what the figures and the report show."""

from wakeful.evaluation.result import Result
from wakeful.files import write_text
from wakeful.study.layout import Study


def write_report(study: Study, results: list[Result]) -> None:
    """`results/figures/EXPERIMENT/*.png` and `results/report.html`."""
    study.figures.mkdir(exist_ok=True)
    write_text(study.report, "")
