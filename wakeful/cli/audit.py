"""The `audit` command."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wakeful.cli.output import JsonFlag, print_json
from wakeful.errors import WakefulError, printable

if TYPE_CHECKING:
    from wakeful.study.registry.audit import Audit


def audit(
    revision: Annotated[
        str | None,
        typer.Argument(metavar="[REV]", help="A git commit; by default the study as it stands."),
    ] = None,
    json_output: JsonFlag = False,
    keep: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="Work in this new folder and keep it, to look into a difference. It gets a copy "
            "of the recordings.",
        ),
    ] = None,
) -> None:
    """Compute the results again from the recordings, and compare. The study is not touched.

    It passes if they are the same bytes, or the same decisions with numbers that differ only as
    another processor's do.

    \b
    Example:
      wakeful audit HEAD~1
    """
    from contextlib import nullcontext
    from dataclasses import asdict
    from tempfile import TemporaryDirectory

    from wakeful.flows.commands import recompute
    from wakeful.study.paths import Study
    from wakeful.study.registry.audit import audit_clone, make_clone

    study = Study.find()
    if keep:
        if keep.exists() or keep.resolve().is_relative_to(study.root):
            raise WakefulError(f"--keep: name a new folder outside the study, not {keep}.")
        keep.mkdir(parents=True)
    with nullcontext(keep) if keep else TemporaryDirectory(prefix="wakeful-audit-") as scratch:
        clone, audited = make_clone(study, revision, Path(scratch).resolve())
        found = audit_clone(study, clone, audited, recompute, with_workspace=revision is None)
    if json_output:
        print_json({"passed": not found.differences, **asdict(found)})
    else:
        print(printable(_describe(found)))
    raise typer.Exit(1 if found.differences else 0)


def _describe(found: "Audit") -> str:
    from wakeful.progress import counted

    matching = (
        "passed: the raw data match the record, and the metrics, rules, models and predictions of "
        + counted(found.n_experiments, "experiment")
    )
    verdicts = {
        "identical": f"{matching} are the same bytes.",
        "equivalent": f"{matching} hold the same decisions, and the same scores within a tolerance "
        f"of {found.tolerance:g}. The largest deviation is {found.largest_deviation:.1g}.",
        "different": "failed: the results are different.",
    }
    return "\n".join(
        [
            *(f"Package version: {change}." for change in found.package_changes),
            *(f"Processor: {change}." for change in found.processor_changes),
            *(f"Mismatch: {difference}" for difference in found.differences),
            f"The audit of {found.audited} {verdicts[found.verdict]}",
        ]
    )
