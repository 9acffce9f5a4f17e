"""The summary stage: metrics, rules, plots and the report over all experiments."""

import pandas as pd

from wakeful.files import write_json, write_text
from wakeful.reporting.spreadsheet import csv_text
from wakeful.study.paths import Study
from wakeful.study.stages.environment import describe_environment
from wakeful.study.stages.plan import summary_plan
from wakeful.study.stages.report import write_report
from wakeful.study.stages.results import read_results, rules_of
from wakeful.study.tables.store import refresh_store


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
    write_json(study.environment, describe_environment())
    scores = [
        (f"{subject} · {result.name}", figures[result.score_name], figures.get("roc_auc"))
        for result in results
        for subject, figures in result.subjects.items()
    ]
    table = pd.DataFrame(sorted(scores), columns=["subject", "score", "roc_auc"])
    write_text(study.plots / "subjects.csv", csv_text(table))
    write_report(study, results)
