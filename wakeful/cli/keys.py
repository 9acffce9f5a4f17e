"""Reading single keys from a terminal, without waiting for one."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

if sys.platform == "win32":
    import msvcrt

    @contextmanager
    def typed_keys() -> Iterator[Callable[[], str]]:
        """Give a function that returns what was typed since it was last called."""

        def read() -> str:
            keys = ""
            while msvcrt.kbhit():
                keys += msvcrt.getwch()
            return keys

        yield read

else:
    import select
    import termios
    import tty

    @contextmanager
    def typed_keys() -> Iterator[Callable[[], str]]:
        """Give a function that returns what was typed since it was last called."""
        if not _is_in_foreground():
            yield str
            return

        def read() -> str:
            is_waiting = select.select([0], [], [], 0)[0]
            return os.read(0, 1024).decode(errors="ignore") if is_waiting else ""

        settings = termios.tcgetattr(0)
        tty.setcbreak(0)
        try:
            yield read
        finally:
            termios.tcsetattr(0, termios.TCSAFLUSH, settings)

    def _is_in_foreground() -> bool:
        """A job in the background is stopped when it touches the terminal."""
        try:
            return os.tcgetpgrp(0) == os.getpgrp()
        except OSError:
            return False
