"""The summary stage: metrics, rules, plots and the report over all experiments."""

import platform
from importlib.metadata import version

import pandas as pd

from wakeful.files import write_json, write_text
from wakeful.reporting.spreadsheet import csv_text
from wakeful.study.paths import Study
from wakeful.study.stages.plan import summary_plan
from wakeful.study.stages.report import write_report
from wakeful.study.stages.results import read_results, rules_of
from wakeful.study.tables.store import refresh_store

FORMAT_VERSION = 1
# The packages whose version can change a number.
_PACKAGES = "wakeful duckdb mne numba numpy pandas pyarrow pyriemann pywavelets scikit-learn scipy"


def write_summary(study: Study) -> None:
    results = read_results(study, summary_plan(study).experiments)
    refresh_store(study)
    write_json(study.metrics, {result.name: result.metrics for result in results})
    rules = [
        f"{result.name} ({result.description})\n{text}\n"
        for result in results
        if (text := rules_of(study, result.name))
    ]
    write_text(study.rules, "\n".join(rules))
    write_json(
        study.environment, {"format_version": FORMAT_VERSION, "versions": package_versions()}
    )
    scores = [
        (f"{subject} · {result.name}", figures[result.headline])
        for result in results
        for subject, figures in result.subjects.items()
    ]
    table = pd.DataFrame(sorted(scores), columns=["subject", "score"])
    write_text(study.plots / "subjects.csv", csv_text(table))
    write_report(study, results)


def package_versions() -> dict[str, str]:
    return {
        "python": platform.python_version(),
        **{name: version(name) for name in _PACKAGES.split()},
    }
