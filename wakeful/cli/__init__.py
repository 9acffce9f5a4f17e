"""The `wakeful` command. Each command imports the library when it runs, for a quick start."""

import gc
import os
import signal
import sys
import warnings
from contextlib import suppress
from typing import Annotated

import typer

from wakeful import __version__
from wakeful.cli import (
    audit,
    inspect,
    intake,
    monitor,
    predict,
    removal,
    report,
    results,
    rules,
    run,
    stages,
    status,
    study,
    ui,
    versions,
)
from wakeful.errors import explain, printable
from wakeful.full_install import require_full_install

_IN_THE_SMALL_INSTALL = ("inspect", "monitor", "predict")

app = typer.Typer(
    rich_markup_mode=None,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for command in (
    run.demo,
    study.init,
    intake.add,
    intake.fetch,
    inspect.inspect,
    run.run,
    status.status,
    rules.rules,
    results.compare,
    report.report,
    results.sql,
    ui.ui,
    predict.predict,
    monitor.monitor,
    versions.export,
    versions.versions,
    versions.promote,
    run.schedule,
    audit.audit,
    removal.remove,
):
    app.command()(command)
app.command(hidden=True)(stages.stage)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"wakeful {__version__}")
        raise typer.Exit


@app.callback()
def wakeful(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Readable alertness models from EEG, with honest cross-subject scores.

    \b
    Examples:
      wakeful demo first-look
      wakeful init study && cd study && wakeful add ../recordings.csv && wakeful run
    """
    if context.invoked_subcommand not in _IN_THE_SMALL_INSTALL:
        require_full_install(f"`wakeful {context.invoked_subcommand}`")


def main() -> None:
    # Prefect's tasks are the parallelism, and a threaded sum would differ between machines.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    # MNE's and Python's ways to silence one call are global, so one thread undoes another's.
    os.environ.setdefault("MNE_LOGGING_LEVEL", "ERROR")
    warnings.filterwarnings("ignore", module=r"sklearn\.")
    gc.set_threshold(50_000)  # Collecting every 700 objects takes a sixth of the import time.
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError):  # A legacy code page has no µ or ×.
            stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    for request in (signal.SIGINT, signal.SIGTERM):
        signal.signal(request, signal.default_int_handler)
    try:
        app()
    except KeyboardInterrupt:
        sys.exit(128 + signal.SIGINT)
    except Exception as error:
        if (message := explain(error)) is None:
            raise
        print(printable(f"Error: {message}"), file=sys.stderr)
        sys.exit(1)
    finally:
        gc.freeze()  # Searching the libraries for garbage on the way out takes seconds.
