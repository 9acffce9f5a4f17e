"""The `predict` command."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wakeful.cli.model_options import (
    BaselineOption,
    ModelOption,
    RenameOption,
    TrustOption,
    chosen_model,
)
from wakeful.cli.output import clock, print_table
from wakeful.errors import WakefulError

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
    model_path, model = chosen_model(name, rename, unit, trust)

    from wakeful.inference.export.destinations import check_destination
    from wakeful.inference.loading import describe
    from wakeful.inference.offline import as_recording, predict_recording, read_reference
    from wakeful.progress import warn

    calibration = model.experiment.calibration
    together = same_person and calibration.kind != "none" and calibration.per == "subject"
    source = baseline or (list(dict.fromkeys(files)) if together else None)
    reference = read_reference(model, source, of_trials=trials and not events)
    recordings = [as_recording(model, file) for file in dict.fromkeys(files)]
    event_files = [events] if events else []
    inputs = [model_path, *reference.files, *event_files, *(f for r in recordings for f in r.files)]
    for path in outputs:
        check_destination(path, inputs)
    tables, warnings, smaller_caps = {}, list(reference.warnings), {}
    for recording in recordings:
        prediction = predict_recording(
            model, recording, reference, event_files if trials or events else None
        )
        tables[str(recording.path)] = prediction.table
        told = f"{recording.path}: {prediction.smaller_cap}"
        warnings += [each for each in prediction.warnings if each != told]
        smaller_caps[str(recording.path)] = prediction.smaller_cap
    for warning in dict.fromkeys(warnings):
        warn(warning)
    for path in outputs:
        _write(path, model, tables, smaller_caps)
    print(f"Model {model.name if all(smaller_caps.values()) else describe(model)}")
    for file, table in tables.items():
        _print_summary(file, model, table, smaller_caps[file])
    written = f"Wrote {', '.join(map(str, outputs))}."
    print(
        f"\n{written if outputs else 'Add --out FILE.csv for every window, or FILE.png to plot.'}"
    )


def _check_formats(outputs: Sequence[Path], n_files: int) -> None:
    for path in outputs:
        if path.suffix.lower() not in _FORMATS:
            raise WakefulError(
                f"{path}: its extension names no format. End it in one of {', '.join(_FORMATS)}."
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
    smaller_caps: dict[str, str | None],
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

        save_timeline(path, model, first, Path(file).name, smaller_caps[file])


def _print_summary(
    file: str, model: "ModelFile", table: "pd.DataFrame", smaller_cap: str | None
) -> None:
    from wakeful.inference.export.events import stretches
    from wakeful.progress import counted

    print(f"\n{file}: {counted(len(table), 'window')} of {model.recipe.windows.length_s:g} s")
    if smaller_cap:
        print(smaller_cap)
    for causes, count in table["unfamiliar"].value_counts().items():
        print(f"Do not trust {counted(count, 'window')}: unlike the training data ({causes}).")
    runs = stretches(table)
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
    if table["reason"].isin(["baseline"]).any():
        print(
            f"The first {model.experiment.calibration.seconds:g} s are the baseline, so the person "
            "should then be as in training. --baseline FILE takes it from another recording."
        )
    is_scorecard = hasattr(model.estimator, "points_table")
    for rule, count in table["rule"].value_counts().head(3).items():
        if is_scorecard and rule.startswith("IF "):
            conditions, _, state = rule.removeprefix("IF ").rpartition(" THEN ")
            rule = f"{state}, with most points for {conditions}"
        print(f"{counted(count, 'window')}: {rule}")
