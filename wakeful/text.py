"""The one place that decodes the text files that users hand us."""

import codecs
import re
import unicodedata
from contextlib import suppress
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
# The codes of each standard's punctuation, kana and first level of characters.
_EASTERN = {
    "cp1251": None,
    "koi8_r": None,
    "cp866": None,
    "gb18030": rb"[\xa1\xa3\xb0-\xd7][\xa1-\xfe]",
    "cp932": rb"[\x81-\x83\x88-\x98].",
    "euc_jp": rb"[\xa1\xa3-\xa5\xb0-\xcf].",
    "cp950": rb"[\xa1\xa4-\xc6].",
}
_NOT_ASCII_WORD = re.compile(
    r"(?<![A-Za-z])[A-Za-z]*+[^\x00-\x7f\xa0«»№–—°](?:[^\x00-\x7f\xa0«»№–—°]|[A-Za-z])*"
)
_CYRILLIC_WORD = re.compile(r"[А-ЯЁІЇЄ]?[а-яёіїє]+|[А-ЯЁІЇЄ]+")
_INSIDE_WORDS = "’´–—\xa0·"
_BETWEEN_WORDS = _INSIDE_WORDS + "‘“”„«»…•€£°±×÷§©®™²³¼½¾¿¡ºª"
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1b-\x1f]")
_NOT_ASCII = re.compile(r"[^\x00-\x7f]")


def read_text(path: Path) -> str:
    """Read a text file however it was saved, with `\\n` line ends and composed accents."""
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
    text = data.decode(_encoding(data, path)).rstrip("\x00\x1a").replace("\ufeff", "")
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
    """Decode a short text inside a binary file, which is never worth refusing the file for."""
    try:
        return unicodedata.normalize("NFC", data.decode())
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")


def read_start(path: Path, n_bytes: int) -> tuple[list[str], str]:
    """Return the whole lines of a file's first bytes, if it is text, and their encoding."""
    with path.open("rb") as stream:
        data = stream.read(n_bytes)
    is_cut = len(data) == n_bytes
    encoding = _marked(data) or _unmarked_utf16(data)
    if is_cut and encoding is None:
        data = data[: max(data.rfind(b"\n"), data.rfind(b"\r")) + 1]
    try:
        encoding = encoding or _encoding(data, path)
    except WakefulError:
        return [], ""
    text = data.decode(encoding, "replace").rstrip("\x00\x1a")
    if _CONTROL.search(text):
        return [], encoding
    lines = re.split(r"\r{1,2}\n|\r|\n", text)
    return lines[:-1] if is_cut else lines, encoding


def _marked(data: bytes) -> str | None:
    return next((name for mark, name in _MARKS if data.startswith(mark)), None)


def _encoding(data: bytes, path: Path) -> str:
    encoding = _marked(data) or _unmarked_utf16(data)
    try:
        data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding or "utf-8", "replace").count("\n") + 1
    else:
        return encoding or "utf-8"
    if b"\x00" in data and not _marked(data):
        raise WakefulError(f"{path}: it is not a text file. Save it as UTF-8 text.")
    if encoding is None:
        for page, letters in _CODE_PAGES.items():
            if _reads_as_words(data.decode(page, "replace"), letters):
                return page
        if other := _eastern_code_page(data):
            return other
    raise WakefulError(
        f"{path}, line {line}: its encoding cannot be told. Save the file as UTF-8 "
        "(in Excel, 'CSV UTF-8')."
    )


def _eastern_code_page(data: bytes) -> str | None:
    """Find the Cyrillic, Chinese or Japanese code page in which the text has everyday letters.

    charset-normalizer alone is often wrong on the few words of a table, so it only breaks ties.
    """
    shares = {}
    for page, everyday in _EASTERN.items():
        with suppress(UnicodeDecodeError):
            words = set(_NOT_ASCII_WORD.findall(data.decode(page)))
            shares[page] = _everyday_share(words, page, everyday)
    best = [page for page, share in shares.items() if share == max(shares.values()) >= 0.7]
    if len(best) > 1:
        from charset_normalizer import from_bytes

        lines = dict.fromkeys(line for line in data[: 1 << 20].splitlines() if not line.isascii())
        match = from_bytes(b"\n".join(lines), cp_isolation=best).best()
        if match is not None and match.coherence > 0:
            return next((page for page in best if page in match.could_be_from_charset), best[0])
    return best[0] if best else None


def _everyday_share(words: set[str], page: str, everyday: bytes | None) -> float:
    if everyday is None:
        # KOI8 and Windows-1251 swap capitals and small letters, and capitals are the rarer.
        cyrillic = filter(_CYRILLIC_WORD.fullmatch, words)
        score = sum(0.9 if word.isupper() else 1 for word in cyrillic)
        return score / max(len(words), 1) * 1.01  # The extra hundredth wins a tie.
    letters = {letter for word in words for letter in word if not letter.isascii()}
    codes = (letter.encode(page, "replace") for letter in letters)
    n_usual = sum(re.fullmatch(everyday, code, re.DOTALL) is not None for code in codes)
    return n_usual / max(len(letters), 1)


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
        elif before.isalpha() and after.isalpha():
            if character not in _INSIDE_WORDS:
                return False
        elif character not in _BETWEEN_WORDS:
            return False
    return True
