"""Reading what the train stages wrote."""

from pathlib import Path

from wakeful.errors import WakefulError, suggest
from wakeful.evaluation.result import Result
from wakeful.evaluation.scores.comparison import ranked
from wakeful.evaluation.scores.metrics import interval_text
from wakeful.reporting.wording import alarm_cells
from wakeful.study.paths import Study


def experiment_names(study: Study) -> list[str]:
    return sorted(path.parent.name for path in study.experiments.glob("*/result.json"))


def experiment_folder(study: Study, name: str) -> Path:
    names = experiment_names(study)
    if names and name not in names:
        raise WakefulError(f"No experiment '{name}' has results. {suggest(name, names)}")
    if not names:
        raise WakefulError(
            "The study has no results yet. Run `wakeful run`, or `dvc pull` in a fresh clone."
        )
    return study.experiments / name


def fold_folder(study: Study, name: str, number: int) -> Path:
    """Counting from 1, in the order of `Result.folds`."""
    return study.experiments / name / "folds" / f"{number:03}"


def read_results(study: Study, names: list[str] | None = None) -> list[Result]:
    """The named experiments, by default all. It is an error if there are none."""
    wanted = names or experiment_names(study) or [""]
    return [Result.load(experiment_folder(study, name) / "result.json") for name in wanted]


def rules_of(study: Study, name: str) -> str:
    """Empty for a model that is not made of rules."""
    path = experiment_folder(study, name) / "rules.txt"
    return path.read_text(encoding="utf-8").strip() if path.exists() else ""


def alarm_rows(results: list[Result]) -> list[dict[str, str]]:
    """Give the alarm's held-out scores as text, for the experiments that have them."""
    rows = []
    for result in ranked(results):
        figures = result.metrics
        if "false_alarms_per_hour_ci_low" in figures:
            rows.append({"alarm of": result.name, **alarm_cells(figures)})
    return rows


def score_rows(results: list[Result]) -> list[dict[str, str]]:
    """The table of results as text, best first."""
    rows = []
    for result in ranked(results):
        figures = result.metrics
        beside = ("chance", "chance") if result.states else ("RMSE", "rmse_s")
        rows.append(
            {
                "experiment": result.name,
                "balanced accuracy"
                if result.states
                else "Pearson r": f"{figures[result.score_name]:.3f}",
                "95% interval": interval_text(figures["ci_low"], figures["ci_high"]),
                beside[0]: f"{figures[beside[1]]:.2f}",
                "unanswered": f"{figures['unanswered']:.0%}" if "unanswered" in figures else "",
                "conditions": str(figures.get("n_conditions", "")),
                "subjects": str(figures["n_subjects"]),
                "protocol": figures["protocol"],
                "calibration": figures["calibration"],
                "data": "simulated" if figures["simulated"] else "recorded",
            }
        )
    return rows
