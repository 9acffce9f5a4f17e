"""The `export`, `versions` and `promote` commands."""

from pathlib import Path
from typing import Annotated

import typer

from wakeful.cli.model_options import ModelOption, TrustOption, chosen_model
from wakeful.cli.output import JsonFlag, print_json
from wakeful.errors import WakefulError


def versions(json_output: JsonFlag = False) -> None:
    """List the model versions, each decision, and how the rules changed.

    \b
    Example:
      wakeful versions
    """
    from wakeful.study.paths import Study
    from wakeful.study.registry.model_versions import read_history, rule_changes
    from wakeful.study.registry.promotion import version_rows

    study = Study.find()
    history = read_history(study)
    if json_output:
        print_json(history.model_dump(mode="json"))
        return
    history.version(history.champion)  # It refuses a study with no model.
    for index, row in enumerate(version_rows(study)):
        alias = f" ({row['alias']})" if row["alias"] else ""
        print(f"Version {row['version']}{alias}: {row['experiment']}, {row['created']}")
        for key in ("held out", "on newcomers", "decision"):
            if row[key]:
                print(f"  {key}: {row[key]}")
        if index and history.versions[index].conditions:
            changes = rule_changes(history.versions[index - 1], history.versions[index])
            print(f"  rules, against version {index}:{'' if changes else ' unchanged'}")
            for change in changes:
                print(f"    {change}")


def promote(
    version: Annotated[int | None, typer.Argument(help="By default the challenger.")] = None,
    rollback: Annotated[
        bool, typer.Option("--rollback", help="Go back to the champion before.")
    ] = False,
    reason: Annotated[str, typer.Option(help="Why, for the record.")] = "",
) -> None:
    """Make a version the champion by hand, or roll back.

    \b
    Examples:
      wakeful promote 3 --reason "Checked by the lab"
      wakeful promote --rollback
    """
    from wakeful.study.params_file import load_params
    from wakeful.study.paths import Study
    from wakeful.study.registry.promotion import promote_by_hand
    from wakeful.study.runtime.run_lock import exclusive
    from wakeful.study.services.git import commit_record
    from wakeful.study.sharing.exchange import check_branch
    from wakeful.study.tracking.runs import track_study

    if rollback and version is not None:
        raise WakefulError("Give either a version or --rollback.")
    study = Study.find()
    with exclusive(study):
        params = load_params(study)
        check_branch(study, params)
        print(promote_by_hand(study, version, reason, rollback=rollback))
        if params.operations.commit:
            commit_record(study, "Change the champion by hand", only=["models"])
        track_study(study, params)


def export(
    out: Annotated[Path, typer.Option(help="The file to write, such as model.json.")],
    name: ModelOption = "champion",
    trust: TrustOption = None,
) -> None:
    """Save a model, with its whole recipe, as one JSON file that needs no study.

    \b
    Example:
      wakeful export --out drowsiness.json
    """
    import shutil

    from wakeful.files import replacing
    from wakeful.inference.export.destinations import check_destination
    from wakeful.inference.loading import describe

    path, model = chosen_model(name, trust=trust)
    check_destination(out, [path])
    with replacing(out) as partial:
        shutil.copyfile(path, partial)
    print(f"Model {describe(model)}\nWrote {out}. Use it with `wakeful predict FILE --model PATH`.")
