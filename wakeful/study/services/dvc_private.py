"""The one private name of DVC that Wakeful uses. pyproject.toml caps DVC's version for it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def intercepting_commands(handle: Callable[[str], bool]) -> Iterator[None]:
    """Offer each stage's command to `handle`. DVC runs those for which it returns False.

    DVC has no hook for this, so the function by which it starts a command is replaced.
    """
    from dvc.stage import run

    usual = run._run

    def start(executable: str, command: str, **options: object) -> None:
        if not handle(command):
            usual(executable, command, **options)

    run._run = start
    try:
        yield
    finally:
        run._run = usual
