"""Commands that read a study's results."""

import sys
from typing import TYPE_CHECKING, Annotated, Any

import typer

from wakeful.cli.output import JsonFlag, print_json, print_table
from wakeful.errors import WakefulError

if TYPE_CHECKING:
    from wakeful.evaluation.result import Result
    from wakeful.study.layout import Study

MAX_TABLE_ROWS = 200
RECURRING_SHOWN = 8


def print_overview(study: "Study") -> None:
    from wakeful.progress import warn
    from wakeful.study.results import read_results, rules_of, score_rows

    results = read_results(study)
    print()
    print_table(score_rows(results), shared=["subjects", "protocol", "calibration", "data"])
    for result in results:
        if text := rules_of(study, result.name):
            print(f"\nRules of {result.name}:\n{text}")
    sys.stdout.flush()
    for warning in dict.fromkeys(warning for result in results for warning in result.warnings):
        warn(warning)


def rules(
    experiment: Annotated[str | None, typer.Argument(help="By default every rule model.")] = None,
    json_output: JsonFlag = False,
) -> None:
    """Print the final rules, and how steady they were across folds.

    \b
    Example:
      wakeful rules fuzzy_rules
    """
    from wakeful.inference.model import ModelFile
    from wakeful.study.layout import Study
    from wakeful.study.results import experiment_folder, read_results, rules_of

    study = Study.find()
    results = read_results(study, [experiment] if experiment else None)
    results = [result for result in results if rules_of(study, result.name)]
    if not results:
        raise WakefulError(
            f"{experiment or 'No experiment'} has {'no ' * bool(experiment)}rules. The models that "
            "have them are fuzzy_rules, tuned_rules, radial_rules and sonfin."
        )
    models = {
        r.name: ModelFile.load(experiment_folder(study, r.name) / "model.json") for r in results
    }
    if json_output:
        print_json({name: [_rule_fields(rule) for rule in m.rules()] for name, m in models.items()})
        return
    for result in results:
        print(f"{result.name}: {result.description}\n\n{rules_of(study, result.name)}\n")
        _print_steadiness(result)


def _rule_fields(rule: Any) -> dict[str, Any]:
    return {
        "sentence": rule.sentence(),
        "outcome": rule.outcome,
        "conditions": [condition.text for condition in rule.conditions],
        "coverage": rule.coverage,
        "precision": rule.precision,
        "remark": rule.remark,
    }


def _print_steadiness(result: "Result") -> None:
    if result.final.regions:
        regions = [f"{centre} ({', '.join(own)})" for centre, own in result.final.regions.items()]
        print(f"Regions: {'; '.join(regions)}\n")
    for title, entries in (
        (f"share of {len(result.folds)} folds", result.recurrence),
        ("share of search runs", result.agreement),
    ):
        if result.states and entries:
            rows = [
                {
                    "state": e.outcome,
                    "condition": f"{e.feature} is {e.term}",
                    title: f"{e.share:.0%}",
                }
                for e in entries[:RECURRING_SHOWN]
            ]
            print_table(rows)
            print()
    if result.size_curve:
        scores = {str(point.size): f"{point.score:.3f}" for point in result.size_curve}
        print_table([{"max_conditions": "held-out score", **scores}])
        print()


def compare(
    experiments: Annotated[list[str] | None, typer.Argument(help="By default all.")] = None,
    against: Annotated[str | None, typer.Option(help="The reference; by default the best.")] = None,
    json_output: JsonFlag = False,
) -> None:
    """Set experiments side by side, over the same subjects.

    \b
    Example:
      wakeful compare --against linear_svm
    """
    from wakeful.evaluation import comparison
    from wakeful.study.layout import Study
    from wakeful.study.results import read_results

    results = read_results(Study.find(), list(dict.fromkeys(experiments or [])))
    groups = [[r for r in results if bool(r.states) == kind] for kind in (True, False)]
    groups = [results] if experiments else [group for group in groups if group]
    if against and len(groups) > 1:
        groups = [group for group in groups if against in [r.name for r in group]] or groups
    found = [comparison.compare(group, against) for group in groups]
    if json_output:
        print_json({each["score"]: each for each in found})
        return
    for each in found:
        rows = [_comparison_row(row, each) for row in each["experiments"]]
        print_table(rows, shared=["protocol", "calibration"])
        print(
            f"Over {each['n_subjects']}{' simulated' * each['simulated']} subjects, against "
            f"{each['reference']}. p: paired permutation test, with Holm's correction."
        )
        for factor, test in each["anova"].items():
            print(
                f"Two-way ANOVA, {factor}: F({test['df']}, {test['residual_df']}) = "
                f"{test['f']:.2f}, p = {test['p']:.2g}"
            )


def _comparison_row(row: dict[str, Any], whole: dict[str, Any]) -> dict[str, str]:
    cells = {
        "experiment": row["experiment"],
        whole["score"].replace("_", " "): f"{row['score']:.3f}",
        "95% interval": "{:.2f} to {:.2f}".format(*row["interval"]),
        **({"RMSE": f"{row['error']:.3f}"} if whole["score"] == "pearson_r" else {}),
    }
    paired = {
        "difference": f"{row['difference']:+.3f}",
        "error ratio": f"{row['error_ratio']:.2f}",
        "win-tie-loss": "{}-{}-{}".format(*row["win_tie_loss"]),
        "p": f"{row['p_holm'] or 0:.2g}",
    }
    paired = dict.fromkeys(paired, "") if row["p_holm"] is None else paired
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
    from wakeful.study.layout import Study
    from wakeful.study.store import run_query

    limit = None if csv or json_output else MAX_TABLE_ROWS + 1
    table = run_query(Study.find(), query, limit)
    if json_output:
        print_json(json.loads(table.to_json(orient="records", double_precision=15)))
    elif csv:
        print(csv_text(table), end="")
    elif table.empty:
        print("No rows.")
    else:
        print_table(
            table.astype(object).where(table.notna(), None).to_dict("records")[:MAX_TABLE_ROWS]
        )
        if len(table) > MAX_TABLE_ROWS:
            print(f"These are the first {MAX_TABLE_ROWS} rows; --csv prints all.")


def ui(
    port: Annotated[
        int | None, typer.Option(min=1, max=65535, help="By default 5000, or a free one.")
    ] = None,
    browser: Annotated[bool, typer.Option(help="Open a browser, when run from a terminal.")] = True,
) -> None:
    """Open the MLflow UI on the study's runs and models.

    \b
    Example:
      wakeful ui --port 5050 --no-browser
    """
    import webbrowser
    from urllib.parse import urlencode

    from wakeful.study.layout import Study
    from wakeful.study.mlflow_store import remote_uri
    from wakeful.study.mlflow_ui import serve_ui
    from wakeful.study.params_file import load_params
    from wakeful.study.processes import free_port
    from wakeful.study.tracking import track_study

    study = Study.find()
    params = load_params(study)
    experiment_id = track_study(study, params)

    score = (
        "pearson_r"
        if params.experiments[params.challenger].model.is_regressor
        else "balanced_accuracy"
    )
    view = {"workflowType": "machine_learning", "orderByKey": f"metrics.`{score}`"}

    def show(url: str) -> None:
        page = f"{url.rstrip('/')}/#/experiments/{experiment_id}/runs?{urlencode(view)}"
        print(f"MLflow is at {page}", flush=True)
        if browser and sys.stdout.isatty():
            webbrowser.open(page)

    remote = remote_uri(params)
    if remote and remote.startswith("http"):
        show(remote)
        return
    chosen = free_port(port or 5000)
    if port and chosen != port:
        raise WakefulError(f"--port: {port} is in use. Choose another, or leave it out.")
    serve_ui(study, remote, chosen, show)
