"""Messages and progress bars, on standard error so that standard output holds results alone."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import (
    BarColumn,
    DownloadColumn,
    MofNCompleteColumn,
    Progress,
    TextColumn,
    TimeElapsedColumn,
)

from wakeful.errors import printable

# Markup is off because messages quote users' text.
console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)


def say(message: str) -> None:
    console.print(printable(message))


def warn(message: str) -> None:
    console.print(printable(f"Warning: {message}"), style="yellow")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


@contextmanager
def progress_bar(description: str, total: int) -> Iterator[Callable[[], None]]:
    """Show a bar, and give a function to call after each step. A log gets one line."""
    label = TextColumn("{task.description:<42}", markup=False)
    columns = label, BarColumn(20), MofNCompleteColumn(), TimeElapsedColumn()
    with Progress(*columns, console=console, refresh_per_second=4) as progress:
        bar = progress.add_task(description, total=total)
        yield lambda: progress.advance(bar)


@contextmanager
def download_bar() -> Iterator[Callable[[str, int, int], None]]:
    """Show a bar, and give a function that takes a file's name, bytes so far, and size."""
    label = TextColumn("{task.description:<30}", markup=False)
    with Progress(label, BarColumn(20), DownloadColumn(), console=console) as progress:
        bar = progress.add_task("", total=None)
        yield lambda name, done, size: progress.update(
            bar, description=name, completed=done, total=size or None
        )
