"""Labels with one code for each epoch, and no times."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from wakeful.errors import WakefulError
from wakeful.recordings.labels.settings import LabelSettings, label_key, label_number
from wakeful.recordings.labels.tables.cells import EMPTY
from wakeful.recordings.labels.tables.epochs import USUAL_EPOCHS_S, epoch_spans
from wakeful.recordings.labels.tracks import LabelSource, Track, end_of
from wakeful.recordings.recording import Annotation, Recording
from wakeful.recordings.tables import MAX_ROWS, is_workbook, readings
from wakeful.text import read_text

_STAGE = re.compile(
    r"(?:sleep )?(?:stage )?(?:[a-z?]|wk|wake|awake|n?rem ?\d?|[ns]?\d|mt|movement(?: time)?"
    r"|uns|unscored|not scored|unknown|art|art[ei]fact)"
)
_TITLE = re.compile(
    r"^[\[#*%;/]|:$|hypno|scor|epoch|^(?:sleep )?(?:stage|label|state|code|kss|perclos)s?$"
)
# Both were chosen by judgement, to tell a list of codes from prose.
_MAX_CODES = 100
_MAX_CODE_WORDS = 4


def read_hypnogram(path: Path, recording: Recording | None, settings: LabelSettings) -> LabelSource:
    """Read a bare list of codes, which may have a title."""
    lines = _lines(path)
    n_titles = _count_titles(lines, settings)
    codes = lines[n_titles:]
    if len(codes) == 1 and all(map(_is_code, words := re.split(r"[\s,;]+", codes[0][1]))):
        codes = [(codes[0][0], word) for word in words]
    _check_codes(path, codes)
    warnings = []
    if n_titles and not _TITLE.search(lines[n_titles - 1][1]):
        warnings.append(f"{path.name}: line {lines[n_titles - 1][0]} was read as a title.")
    positions = list(range(len(codes)))
    with_blanks = [line - codes[0][0] for line, _ in codes]
    if recording is not None and 0 < with_blanks[-1] - positions[-1] < len(codes) - 1:
        # An empty line is either spacing or an epoch left unscored; only the length can tell.
        lengths = (settings.epoch_s,) if settings.epoch_s else USUAL_EPOCHS_S
        spaced = _misfit(len(codes), lengths, recording)
        unscored = _misfit(with_blanks[-1] + 1, lengths, recording)
        meaning = "skipped"
        if unscored < min(spaced, 1):
            positions, meaning = with_blanks, "read as unscored epochs"
        warnings.append(f"{path.name}: empty lines among the codes were {meaning}.")
    found = epoch_spans(path, positions, recording, settings)
    items = [
        Annotation(*span, code)
        for span, (_, code) in zip(found.spans, codes, strict=True)
        if span and code not in EMPTY
    ]
    track = Track(
        path.name, items, timing=found.timing, follows_cut_epochs=found.follows_cut_epochs
    )
    return LabelSource([track], [*warnings, *found.warnings])


def _misfit(n_epochs: int, lengths_s: Sequence[float], recording: Recording) -> float:
    """Return by how many epochs the best of the lengths misses the recording's end."""
    return min(abs(n_epochs - end_of(recording) / epoch_s) for epoch_s in lengths_s)


def _lines(path: Path) -> list[tuple[int, str]]:
    if is_workbook(path):
        _, rows = next(readings(path), ("", iter(())))
        lines = [(line, "\t".join(filter(None, cells))) for line, cells in rows]
    else:
        lines = list(enumerate(read_text(path).split("\n", 2 * MAX_ROWS), 1))
    bare = [(line, text.strip(" \t,;\xa0").strip('"')) for line, text in lines]
    return [(line, text if "\t" in text else label_key(text)) for line, text in bare if text]


def _is_code(text: str) -> bool:
    return label_number(text) is not None or text in EMPTY or bool(_STAGE.fullmatch(text))


def _count_titles(lines: Sequence[tuple[int, str]], settings: LabelSettings) -> int:
    counts = Counter(text for _, text in lines)
    known = settings.known_labels
    n_coded = sum(count for text, count in counts.items() if _is_code(text) or text in known)
    for index, (line, text) in enumerate(lines[:-1]):
        stands_out = (
            n_coded > len(lines) / 2
            or _TITLE.search(text)
            or len(text.split()) > 2
            or lines[index + 1][0] > line + 1
        )
        if _is_code(text) or text in known or counts[text] > 1 or not stands_out:
            return index
    return max(len(lines) - 1, 0)


def _check_codes(path: Path, codes: Sequence[tuple[int, str]]) -> None:
    if not codes or (len(codes) == 1 and not _is_code(codes[0][1])):
        raise WakefulError(
            f"{path}: it holds no labels under a known header. Check that it is the right file, "
            "and give a table a header such as: onset, duration, label."
        )
    if len(codes) > MAX_ROWS:
        raise WakefulError(f"{path}: it has more than {MAX_ROWS:,} epochs, the limit. Split it.")
    words = set()
    for line, code in codes:
        if label_number(code) is None:
            words.add(code)
            is_row = re.search(r"[,;\t|<>{}\]]|^[\d.:]+ ", code)
            if is_row or len(code.split()) > _MAX_CODE_WORDS or len(words) > _MAX_CODES:
                raise WakefulError(
                    f"{path}, line {line}: this is neither one code for an epoch nor a row under a "
                    "known header. Give the table a header such as: onset, duration, label."
                )
