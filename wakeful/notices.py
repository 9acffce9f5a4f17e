"""Warnings that code can tell apart without reading their words."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Notice:
    """A warning for the user."""

    kind: str
    """A few fixed words, such as `reference`. Logic depends on this, and never on the message."""
    message: str
    source: str = ""
    """The file that it is about, if the message does not name it."""

    def about(self, source: object) -> "Notice":
        return replace(self, source=str(source))

    def __str__(self) -> str:
        return f"{self.source}: {self.message}" if self.source else self.message
