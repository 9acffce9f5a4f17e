"""The one place that decodes the text files that users hand us."""

import codecs
import re
import unicodedata
from pathlib import Path

from wakeful.errors import WakefulError

MAX_TEXT_BYTES = 64 << 20

# UTF-32 comes first, because its mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_WESTERN = "àáâãäåæçèéêëíîïñòóôõöøùúûüßœšžìýþðµ"
_CODE_PAGES = {
    "cp1252": _WESTERN,
    "mac_roman": _WESTERN,
    "cp850": _WESTERN,
    "cp1250": "áäąćčďéęěíłĺľńňóôöőŕřśšťúůüűýźżžăâîşţđ",
}
_INSIDE_WORDS = "’´–—\xa0·"
_BETWEEN_WORDS = _INSIDE_WORDS + "‘“”„«»…•€£°±×÷§©®™²³¼½¾¿¡ºª"
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1b-\x1f]")
_NOT_ASCII = re.compile(r"[^\x00-\x7f]")


def read_text(path: Path) -> str:
    """The text of a file however it was saved, with `\\n` line ends and composed accents."""
    try:
        with path.open("rb") as stream:
            data = stream.read(min(path.stat().st_size, MAX_TEXT_BYTES) + 1)
    except OSError as error:
        raise WakefulError(f"{path}: {error.strerror}. Check the path.") from error
    if len(data) > MAX_TEXT_BYTES:
        raise WakefulError(
            f"{path}: it is larger than {MAX_TEXT_BYTES >> 20} MiB, the limit for a text file. "
            "Check that it is the right file, or split it."
        )
    # DOS programs end a file with Ctrl-Z, and joined files keep their byte-order marks.
    text = _decode(data, path).rstrip("\x00\x1a").replace("\ufeff", "")
    # Fixed-width exports pad their cells with NUL.
    text = re.sub(r"(?<!\x00)\x00++(?=[,;\t\r\n])", "", text)
    if control := _CONTROL.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise WakefulError(
            f"{path}, line {line}: it holds a control character, so it is not a text file. "
            "Save it as UTF-8 text."
        )
    return unicodedata.normalize("NFC", re.sub(r"\r{1,2}\n|\r", "\n", text))


def decode_field(data: bytes) -> str:
    """A short text inside a binary file, which is never worth refusing the file for."""
    try:
        return unicodedata.normalize("NFC", data.decode())
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")


def _decode(data: bytes, path: Path) -> str:
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    encoding = marked or _unmarked_utf16(data)
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding or "utf-8", "replace").count("\n") + 1
    if b"\x00" in data and not marked:
        raise WakefulError(f"{path}: it is not a text file. Save it as UTF-8 text.")
    if encoding is None:
        for page, letters in _CODE_PAGES.items():
            text = data.decode(page, "replace")
            if _reads_as_words(text, letters):
                return text
    raise WakefulError(
        f"{path}, line {line}: its encoding cannot be told. Save the file as UTF-8 "
        "(in Excel, 'CSV UTF-8')."
    )


def _unmarked_utf16(data: bytes) -> str | None:
    head = data[:4096].rstrip(b"\x00")
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _reads_as_words(text: str, letters: str) -> bool:
    """The wrong code page puts symbols and capitals inside words, or long runs of accents."""
    for match in _NOT_ASCII.finditer(text):
        at, character = match.start(), match.group()
        before, after = text[max(at - 1, 0) : at], text[at + 1 : at + 2]
        if character.lower() in letters:
            run = text[at : at + 4]
            if len(run) == 4 and all(not c.isascii() and c.isalpha() for c in run):
                return False
            if character.isupper() and before.islower():
                return False
        elif character not in (
            _INSIDE_WORDS if before.isalpha() and after.isalpha() else _BETWEEN_WORDS
        ):
            return False
    return True
