"""The `predict` command."""

from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wakeful.cli.model_options import (
    BaselineOption,
    ForceUnitOption,
    ModelOption,
    RateOption,
    RenameOption,
    TrustOption,
    chosen_model,
    chosen_reading,
)
from wakeful.cli.output import clock, print_table
from wakeful.errors import WakefulError, listed

if TYPE_CHECKING:
    import pandas as pd

    from wakeful.inference.model import ModelFile

_TABLES = (".csv", ".parquet")
_PLOTS = (".png", ".svg", ".pdf")
_FORMATS = (*_TABLES, ".tsv", ".edf", *_PLOTS)
_DECIMALS = 6


def predict(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Raw recordings.")],
    name: ModelOption = "champion",
    out: Annotated[
        list[Path] | None,
        typer.Option(
            help="A .csv, .parquet, .tsv (BIDS events), .edf (annotations), or a timeline as "
            ".png, .svg or .pdf. Can be repeated."
        ),
    ] = None,
    baseline: BaselineOption = None,
    same_person: Annotated[
        bool,
        typer.Option(
            "--same-person",
            help="The files are all of one person's, in order: calibrate them together.",
        ),
    ] = False,
    trials: Annotated[
        bool, typer.Option("--trials", help="Score the window before each stimulus.")
    ] = False,
    events: Annotated[
        Path | None, typer.Option(help="A table of the trials' events. Implies --trials.")
    ] = None,
    rename: RenameOption = None,
    unit: Annotated[str | None, typer.Option(help="Of channels that state none.")] = None,
    force_unit: ForceUnitOption = None,
    rate: RateOption = None,
    trust: TrustOption = None,
) -> None:
    """Score recordings: a state for each window, and the rule that decided it.

    \b
    Example:
      wakeful predict drive.edf --out drive-states.csv --out drive.png
    """
    outputs = out or []
    _check_formats(outputs, len(files))
    if events and len(files) > 1:
        raise WakefulError("--events belongs to one recording. Score the files one at a time.")
    model_path, model = chosen_model(name, rename, trust)

    from wakeful.inference.baselines import read_baseline
    from wakeful.inference.export.destinations import check_destination
    from wakeful.inference.files import open_source, predict_recordings
    from wakeful.inference.loading import describe
    from wakeful.inference.smaller_caps import SMALLER_CAP
    from wakeful.progress import warn

    files = list(dict.fromkeys(files))
    reader = model.reader(chosen_reading(unit, force_unit, rate))
    together = same_person and model.experiment.calibration.shares_baseline
    source = baseline or (files if together else None)
    calibration = read_baseline(model, reader, source, of_trials=trials and not events)
    opened = [open_source(reader, file) for file in files]
    event_files = [events] if events else []
    inputs = [model_path, *calibration.files, *event_files]
    for recording, _ in opened:
        inputs += recording.files
    for path in outputs:
        check_destination(path, inputs)

    recordings = [recording for recording, _ in opened]
    results = predict_recordings(
        model, recordings, calibration.windows, event_files if trials or events else None
    )

    tables = {}
    smaller_caps = {}
    warnings = list(calibration.warnings)
    for (recording, reading_warnings), scored in zip(opened, results, strict=True):
        file = str(recording.path)
        tables[file] = scored.table
        for notice in (*reading_warnings, *scored.warnings):
            if notice.kind == SMALLER_CAP:
                smaller_caps[file] = notice.message
            else:
                warnings.append(notice)
    for notice in dict.fromkeys(warnings):
        warn(str(notice))
    for path in outputs:
        _write(path, model, tables, smaller_caps)
    print(f"Model {model.name if len(smaller_caps) == len(tables) else describe(model)}")
    for file, table in tables.items():
        _print_summary(file, model, table, smaller_caps.get(file))
    if outputs:
        print(f"\nWrote {', '.join(map(str, outputs))}.")
    else:
        print("\nAdd --out FILE.csv for every window, or FILE.png to plot.")


def _check_formats(outputs: Sequence[Path], n_files: int) -> None:
    for path in outputs:
        if path.suffix.lower() not in _FORMATS:
            raise WakefulError(
                f"{path}: its extension names no format. End it in one of {', '.join(_FORMATS)}."
            )
        if path.suffix.lower() == ".parquet" and find_spec("pyarrow") is None:
            raise WakefulError(
                f"{path}: this format needs pyarrow. Write .csv, or run: pip install pyarrow"
            )
        if n_files > 1 and path.suffix.lower() not in _TABLES:
            raise WakefulError(
                f"{path}: this format holds one recording. Score the files one at a time, or "
                f"write {' or '.join(_TABLES)}."
            )


def _write(
    path: Path,
    model: "ModelFile",
    tables: dict[str, "pd.DataFrame"],
    smaller_caps: dict[str, str],
) -> None:
    import pandas as pd

    from wakeful.files import write_text
    from wakeful.inference.export.events import bids_events, write_annotations
    from wakeful.inference.loading import describe
    from wakeful.reporting.spreadsheet import csv_text

    suffix, (file, first) = path.suffix.lower(), next(iter(tables.items()))
    whole = pd.concat([each.assign(file=name) for name, each in tables.items()], ignore_index=True)
    if suffix == ".csv":
        write_text(path, csv_text(whole.round(_DECIMALS)))
    elif suffix == ".parquet":
        import pyarrow as pa

        from wakeful.study.tables.parquet import write_table

        table = pa.Table.from_pandas(whole, preserve_index=False)
        write_table(path, table, model=describe(model), simulated=model.simulated)
    elif suffix == ".tsv":
        write_text(path, csv_text(bids_events(first.round(_DECIMALS)), "\t"))
    elif suffix == ".edf":
        write_annotations(first, path)
    else:
        from wakeful.reporting.figures.timeline import save_timeline

        save_timeline(path, model, first, Path(file).name, smaller_caps.get(file))


def _print_summary(
    file: str, model: "ModelFile", table: "pd.DataFrame", smaller_cap: str | None
) -> None:
    from wakeful.inference.export.events import state_runs, without_marked_answers
    from wakeful.inference.signal_alarm import signal_alarms
    from wakeful.progress import counted

    print(f"\n{file}: {counted(len(table), 'window')} of {model.recipe.windows.length_s:g} s")
    if smaller_cap:
        print(smaller_cap)
    if len(marks := table["unfamiliar"].value_counts()):
        causes = listed((f"{cause}: {count:,}" for cause, count in marks.items()), 4)
        print(
            f"Do not trust {counted(marks.sum(), 'window')}: unlike the training data ({causes})."
        )
    alarms = signal_alarms(table, model.alarm_rule)
    table = without_marked_answers(table)
    runs = state_runs(table)
    runs["length_s"] = runs["end_s"] - runs["onset_s"]
    groups = [(state, "state", state) for state in model.states]
    groups += [(f"none ({why})", "reason", why) for why in table["reason"].dropna().unique()]
    rows = []
    for title, column, value in groups:
        own, count = runs[runs[column].isin([value])], table[column].isin([value]).sum()
        row = {"state": title, "windows": f"{count:,}", "share": f"{count / len(table):.0%}"}
        if count:
            row["first at"] = clock(own["onset_s"].iloc[0])
            row["longest"] = clock(own["length_s"].max())
        rows.append(row)
    if rows:
        print_table(rows)
    if not model.states and table["value"].notna().any():
        low, median, high = table["value"].quantile([0.05, 0.5, 0.95])
        what = "Predicted reaction time (s)" if model.trials else "Predicted value"
        print(f"{what}: median {median:.3g}, with 90% between {low:.3g} and {high:.3g}.")
    if alarms:
        when = listed((f"{clock(time_s)} ({cause})" for time_s, cause in alarms), 8)
        print(f"{counted(len(alarms), 'signal alarm')}, at {when}.")
    if model.alarm_rule.states:
        rises = table[table["alarm"] & ~table["alarm"].shift(fill_value=False)]
        times = map(clock, rises["onset_s"] + rises["duration_s"])
        if len(rises):
            print(f"{counted(len(rises), 'alarm')}, at {listed(times, 8)}.")
        else:
            print("No alarm where the signal could be trusted." if alarms else "No alarm.")
    calibration = model.experiment.calibration
    if table["reason"].isin(["baseline"]).any():
        text = (
            f"The first {calibration.seconds:g} s of good signal are the baseline, so the person "
            "should then be "
        )
        if calibration.kind == "running":
            print(f"{text}alert, and for a few minutes more.")
        else:
            print(f"{text}as in training. --baseline FILE takes it from another recording.")
    wording = {}
    if hasattr(model.estimator, "points_table"):
        # A scorecard's line counts only together with the others, so it is not shown as a rule.
        for each in model.deciding_rules():
            conditions = " AND ".join(condition.text for condition in each.conditions)
            wording[each.sentence()] = f"{each.outcome}, with most points for {conditions}"
    for rule, count in table["rule"].value_counts().head(3).items():
        print(f"{counted(count, 'window')}: {wording.get(rule, rule)}")
