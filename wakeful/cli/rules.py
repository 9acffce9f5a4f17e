"""The `rules` command."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

from wakeful.cli.output import JsonFlag, print_json, print_table
from wakeful.errors import WakefulError

if TYPE_CHECKING:
    from wakeful.evaluation.result import Result

RECURRING_SHOWN = 8


def rules(
    experiment: Annotated[str | None, typer.Argument(help="By default every rule model.")] = None,
    json_output: JsonFlag = False,
) -> None:
    """Print the final rules or scorecard, and how steady they were across folds.

    \b
    Example:
      wakeful rules fuzzy_rules
    """
    from wakeful.inference.model import ModelFile
    from wakeful.study.paths import Study
    from wakeful.study.stages.results import experiment_folder, read_results, rules_of

    study = Study.find()
    results = read_results(study, [experiment] if experiment else None)
    results = [result for result in results if rules_of(study, result.name)]
    if not results:
        problem = f"{experiment} has no rules" if experiment else "No experiment has rules"
        raise WakefulError(
            f"{problem}. The models that have them are fuzzy_rules, tuned_rules (a scorecard), "
            "radial_rules and sonfin."
        )
    if json_output:
        by_experiment = {}
        for result in results:
            model = ModelFile.load(experiment_folder(study, result.name) / "model.json")
            by_experiment[result.name] = [_rule_fields(rule) for rule in model.rules()]
        print_json(by_experiment)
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
        "as_written": rule.as_written and asdict(rule.as_written),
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
