"""The `demo`, `run` and `schedule` commands."""

import re
from pathlib import Path
from typing import Annotated

import typer

from wakeful.cli.results import print_overview
from wakeful.cli.study import PresetOption
from wakeful.errors import WakefulError

_SECONDS = {"": 1, "s": 1, "sec": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}
MIN_INTERVAL_S = 5  # Chosen by judgement.

_NEXT = """
This cohort is simulated: its scores show that the pipeline works, and say nothing of real EEG.
Try next, in {folder}:
  wakeful report    the results as one HTML page
  wakeful ui        compare the runs in MLflow
  wakeful sql "SELECT state, count(*) FROM windows GROUP BY state"
  edit params.yaml, then `wakeful run`: only what changed is computed again
For your own recordings, start another study: wakeful init DIR"""


def demo(
    folder: Annotated[
        Path | None,
        typer.Argument(metavar="[DIR]", help="A new study; by default the current one."),
    ] = None,
    preset: PresetOption = "default",
) -> None:
    """Run the whole job on a simulated cohort.

    \b
    Examples:
      wakeful demo first-look
      wakeful demo packets --preset wavelet-packets
    """
    from wakeful.flows import commands
    from wakeful.study.demo import demo_study

    study = demo_study(folder, preset)
    commands.run(study)
    print_overview(study)
    print(_NEXT.format(folder=folder or "this folder"))


def run() -> None:
    """Take in new recordings, retrain what is stale, promote, commit, log and push.

    \b
    Example:
      cp new/*.edf data/inbox && wakeful run
    """
    from wakeful.flows import commands
    from wakeful.study.paths import Study

    study = Study.find()
    commands.run(study)
    print_overview(study)


def schedule(
    cron: Annotated[
        str | None,
        typer.Option(
            help="When to run: minute, hour, day, month and weekday, as in cron. "
            '"0 2 * * *" is every night at 2.'
        ),
    ] = None,
    every: Annotated[
        str | None, typer.Option(help="Run now, and then at this interval: 30s, 15m, 6h or 1d.")
    ] = None,
    source: Annotated[
        Path | None, typer.Option(help="A folder to take in, besides those in params.yaml.")
    ] = None,
    timezone: Annotated[
        str | None, typer.Option(help="For --cron, such as Europe/Oslo; by default this machine's.")
    ] = None,
) -> None:
    """Run on a schedule, as a Prefect deployment, until stopped.

    \b
    Examples:
      wakeful schedule --cron "0 2 * * *"
      wakeful schedule --every 15m --source /mnt/eeg/exports
    """
    from wakeful.progress import say
    from wakeful.study.params_file import load_params
    from wakeful.study.paths import Study
    from wakeful.study.services.prefect_server import prefect_server

    if (cron is None) == (every is None):
        raise WakefulError('Give either --cron or --every, such as --cron "0 2 * * *".')
    every_s = None if every is None else _seconds(every)
    study = Study.find()
    load_params(study)
    with prefect_server(study, ui=True) as url:
        from wakeful.flows.schedule import make_schedule, serve

        times = make_schedule(cron, every_s, timezone)
        say(f"Scheduled. The Prefect UI is at {url.removesuffix('/api')}. Ctrl-C stops it.")
        serve(study, times, source and source.resolve(), now=every is not None)


def _seconds(interval: str) -> float:
    match = re.fullmatch(r"(\d{1,7}(?:\.\d+)?)\s*(s|sec|m|min|h|d|)", interval.strip().lower())
    seconds = float(match[1]) * _SECONDS[match[2]] if match else 0
    if seconds < MIN_INTERVAL_S:
        raise WakefulError(
            f"--every: '{interval}' is not an interval of at least {MIN_INTERVAL_S} s. Write it "
            "as 30s, 15m, 6h or 1d."
        )
    return seconds
