"""The `compare` and `sql` commands, and the overview that ends a run."""

import sys
from itertools import chain
from typing import TYPE_CHECKING, Annotated, Any

import typer

from wakeful.cli.output import JsonFlag, print_json, print_table

if TYPE_CHECKING:
    from wakeful.study.paths import Study

MAX_TABLE_ROWS = 200


def print_overview(study: "Study") -> None:
    from wakeful.progress import warn
    from wakeful.study.params_file import load_params
    from wakeful.study.registry.promotion import better_experiment
    from wakeful.study.stages.results import alarm_rows, read_results, rules_of, score_rows

    results = read_results(study)
    print()
    print_table(score_rows(results), shared=["subjects", "protocol", "calibration", "data"])
    if alarms := alarm_rows(results):
        print()
        print_table(alarms)
    for result in results:
        if text := rules_of(study, result.name):
            print(f"\nRules of {result.name}:\n{text}")
    if advice := better_experiment(study, load_params(study)):
        print(f"\n{advice}")
    sys.stdout.flush()
    warnings = chain.from_iterable(result.warnings for result in results)
    for warning in dict.fromkeys(warnings):
        warn(warning)


def compare(
    experiments: Annotated[list[str] | None, typer.Argument(help="By default all.")] = None,
    against: Annotated[
        str | None, typer.Option(help="The one to beat; by default the best.")
    ] = None,
    json_output: JsonFlag = False,
) -> None:
    """Set experiments side by side, over the same subjects.

    \b
    Example:
      wakeful compare --against linear_svm
    """
    from wakeful.evaluation.scores import comparison
    from wakeful.study.paths import Study
    from wakeful.study.stages.results import read_results

    results = read_results(Study.find(), list(dict.fromkeys(experiments or [])))
    classifiers = [result for result in results if result.states]
    regressors = [result for result in results if not result.states]
    if experiments or not (classifiers and regressors):
        groups = [results]
    elif not against:
        groups = [classifiers, regressors]
    elif any(result.name == against for result in regressors):
        groups = [regressors]
    else:
        groups = [classifiers]
    found = [comparison.compare(group, against) for group in groups]
    if json_output:
        print_json({each["score"]: each for each in found})
        return
    for each in found:
        rows = [_comparison_row(row, each) for row in each["experiments"]]
        print_table(rows, shared=["protocol", "calibration"])
        subjects = "simulated subjects" if each["simulated"] else "subjects"
        print(
            f"Over {each['n_subjects']} {subjects}, against "
            f"{each['reference']}. p: paired permutation test, with Holm's correction."
        )
        for factor, test in each["anova"].items():
            print(
                f"Two-way ANOVA, {factor}: F({test['df']}, {test['residual_df']}) = "
                f"{test['f']:.2f}, p = {test['p']:.2g}"
            )


def _comparison_row(row: dict[str, Any], whole: dict[str, Any]) -> dict[str, str]:
    from wakeful.evaluation.scores.metrics import interval_text

    cells = {
        "experiment": row["experiment"],
        whole["score"].replace("_", " "): f"{row['score']:.3f}",
        "95% interval": interval_text(*row["interval"]),
    }
    if row["unanswered"] is not None:
        cells["unanswered"] = f"{row['unanswered']:.0%}"
    if whole["score"] == "pearson_r":
        cells["RMSE"] = f"{row['error']:.3f}"
    paired = {
        "difference": f"{row['difference']:+.3f}",
        "error ratio": f"{row['error_ratio']:.2f}",
        "win-tie-loss": "{}-{}-{}".format(*row["win_tie_loss"]),
        "p": f"{row['p_holm'] or 0:.2g}",
    }
    if row["p_holm"] is None:
        paired = dict.fromkeys(paired, "")
    return cells | paired | {"protocol": row["protocol"], "calibration": row["calibration"]}


def sql(
    query: Annotated[str | None, typer.Argument(help="By default, list the tables.")] = None,
    csv: Annotated[bool, typer.Option("--csv", help="Print every row, as CSV.")] = False,
    json_output: JsonFlag = False,
) -> None:
    """Query the study's DuckDB tables, read-only.

    \b
    Example:
      wakeful sql "SELECT state, count(*) FROM windows WHERE used GROUP BY state"
    """
    import json

    from wakeful.reporting.spreadsheet import csv_text
    from wakeful.study.paths import Study
    from wakeful.study.tables.store import run_query

    limit = None if csv or json_output else MAX_TABLE_ROWS + 1
    table = run_query(Study.find(), query, limit)
    if json_output:
        print_json(json.loads(table.to_json(orient="records", double_precision=15)))
    elif csv:
        print(csv_text(table), end="")
    elif table.empty:
        print("No rows.")
    else:
        rows = table.astype(object).where(table.notna(), None).to_dict("records")
        print_table(rows[:MAX_TABLE_ROWS])
        if len(table) > MAX_TABLE_ROWS:
            print(f"These are the first {MAX_TABLE_ROWS} rows; --csv prints all.")
