"""The errors that a user can fix, and the wording that their messages share."""

import difflib
import re
from collections.abc import Iterable

DISK_FULL = "The disk is full. Free some space and run the command again; nothing is lost."
# SQLite, DuckDB and Arrow each wrap the system's error in words of their own.
_FULL_DISK_WORDS = re.compile("No space left|disk is full|quota exceeded")
_CONTROLS = re.compile(
    r"[\x00-\x09\x0b-\x1f\x7f-\x9f\xad\u061c\u180e\u200b-\u200f\u202a-\u202e\u2060-\u206f\ufeff]"
)


class WakefulError(ValueError):
    """A mistake in the user's input. The message names the file or key, the cause and the fix.

    It is a `ValueError`. Any other exception from Wakeful is a fault of the machine, or a bug.

    Examples
    --------
    >>> import wakeful
    >>> try:
    ...     wakeful.load_model("absent.json")
    ... except wakeful.WakefulError as error:
    ...     print("absent.json" in str(error))
    True
    """


class TransientError(WakefulError):
    """A fault that may pass by itself, such as a server that does not answer."""


def nearest_name(word: str, known: Iterable[str]) -> str | None:
    """Find the one of `known` that `word` may be a misspelling of, ignoring case."""
    by_folded = {name.casefold(): name for name in known}
    matches = difflib.get_close_matches(word.casefold(), by_folded, n=1)
    return by_folded[matches[0]] if matches else None


def suggest(word: str, known: Iterable[str]) -> str:
    """Write a sentence that offers the nearest of `known`, or lists them when none is near."""
    names = {name.casefold(): name for name in known}.values()
    if nearest := nearest_name(word, names):
        return f"Did you mean '{nearest}'?"
    return f"Choose from: {', '.join(names)}."


def listed(names: Iterable[str], most: int = 12) -> str:
    """Write names as `a, b, c and 4 more`, or as `none`."""
    names = list(names)
    text = ", ".join(names[:most])
    if len(names) > most:
        text += f" and {len(names) - most:,} more"
    return text or "none"


def printable(text: str) -> str:
    """Turn control and zero-width characters into spaces, so that text cannot hide anything."""
    return _CONTROLS.sub(" ", text)


def check_format_version(source: object, found: object, supported: int) -> None:
    """Refuse a stored format that this release cannot read."""
    if not isinstance(found, int) or isinstance(found, bool) or found < 1:
        raise WakefulError(
            f"{source}: it has no valid format version, so it is damaged or was not written by "
            "Wakeful. Restore it from a backup, or make it again."
        )
    if found > supported:
        raise WakefulError(
            f"{source}: it has format version {found}, and this release reads up to {supported}. "
            "Upgrade Wakeful to open it."
        )


def explain(error: BaseException) -> str | None:
    """Give the message for a fault of the user or the machine, and None for a bug of ours."""
    if isinstance(error, WakefulError):
        return str(error)
    cause: BaseException | None = error
    while cause is not None:
        if _FULL_DISK_WORDS.search(str(cause)):
            return DISK_FULL
        cause = cause.__cause__ or cause.__context__
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename or 'A file'}: {error.strerror}. Put that right and try again."
    return None
