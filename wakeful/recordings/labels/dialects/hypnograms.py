"""Labels with one code for each epoch, and no times."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from wakeful.errors import WakefulError
from wakeful.recordings.labels.settings import LabelSettings, label_key, label_number
from wakeful.recordings.labels.tables.cells import EMPTY
from wakeful.recordings.labels.tracks import NeedsSetting, Track, end_of
from wakeful.recordings.recording import Annotation, Recording
from wakeful.recordings.tables import MAX_ROWS, is_workbook, readings
from wakeful.text import read_text

USUAL_EPOCHS_S = (30.0, 20.0, 5.0, 10.0, 60.0, 15.0, 8.0, 4.0, 2.0, 1.0)
_STAGE = re.compile(
    r"(?:sleep )?(?:stage )?(?:[a-z?]|wk|wake|awake|n?rem ?\d?|[ns]?\d|mt|movement(?: time)?"
    r"|uns|unscored|not scored|unknown|art|art[ei]fact)"
)
_TITLE = re.compile(
    r"^[\[#*%;/]|:$|hypno|scor|epoch|^(?:sleep )?(?:stage|label|state|code|kss|perclos)s?$"
)
_MAX_CODES = 100
_MAX_CODE_WORDS = 4


def read_hypnogram(
    path: Path, recording: Recording | None, settings: LabelSettings, warnings: list[str]
) -> Track:
    lines = _lines(path)
    n_titles = _count_titles(lines, settings)
    codes = lines[n_titles:]
    if len(codes) == 1 and all(map(_is_code, words := re.split(r"[\s,;]+", codes[0][1]))):
        codes = [(codes[0][0], word) for word in words]
    _check_codes(path, codes)
    if n_titles and not _TITLE.search(lines[n_titles - 1][1]):
        warnings.append(f"{path.name}: line {lines[n_titles - 1][0]} was read as a title.")
    positions = list(range(len(codes)))
    with_blanks = [line - codes[0][0] for line, _ in codes]
    if recording is not None and 0 < with_blanks[-1] - positions[-1] < len(codes) - 1:
        # An empty line is either spacing or an epoch left unscored; only the length can tell.
        lengths = (settings.epoch_s,) if settings.epoch_s else USUAL_EPOCHS_S
        spaced, unscored = (
            min(abs(n * epoch_s - end_of(recording)) / epoch_s for epoch_s in lengths)
            for n in (len(codes), with_blanks[-1] + 1)
        )
        if unscored < min(spaced, 1):
            positions = with_blanks
        meaning = "read as unscored epochs" if positions == with_blanks else "skipped"
        warnings.append(f"{path.name}: empty lines among the codes were {meaning}.")
    spans, timing = epoch_spans(path, positions, recording, settings, warnings)
    items = [
        Annotation(*span, code)
        for span, (_, code) in zip(spans, codes, strict=True)
        if code not in EMPTY
    ]
    return Track(path.name, items, timing=timing)


def epoch_spans(
    path: Path,
    positions: Sequence[int],
    recording: Recording | None,
    settings: LabelSettings,
    warnings: list[str],
) -> tuple[list[tuple[float, float]], str]:
    """The onset and duration of each epoch, counted from 0, and that in words."""
    if recording and recording.epochs and len(recording.epochs) == max(positions) + 1:
        cut = [recording.epochs[position] for position in positions]
        return [(one.onset_s, one.duration_s) for one in cut], "a label for each cut epoch"
    epoch_s = epoch_length(path, max(positions) + 1, recording, settings, warnings)
    spans = [(position * epoch_s, epoch_s) for position in positions]
    return spans, f"epochs of {epoch_s:g} s from the recording's start"


def epoch_length(
    path: Path,
    n_epochs: int,
    recording: Recording | None,
    settings: LabelSettings,
    warnings: list[str],
) -> float:
    """The length of an epoch, checked against that of the recording."""
    if recording is None:
        epoch_s = settings.epoch_s or USUAL_EPOCHS_S[0]
        warnings.append(f"{path.name} gives no times; its epochs are shown as {epoch_s:g} s long.")
        return epoch_s
    end_s = end_of(recording)

    def fits(epoch_s: float) -> bool:
        return abs(n_epochs * epoch_s - end_s) <= max(min(2 * epoch_s, 0.1 * end_s), 0.02 * end_s)

    fitting = next(filter(fits, USUAL_EPOCHS_S), None)
    if fitting is None:  # The last, partial epoch of a short recording.
        fitting = next((e for e in USUAL_EPOCHS_S if abs(n_epochs * e - end_s) < e), None)
    counts = f"its {n_epochs} epochs"
    lasts = f"{recording.path.name} lasts {end_s:g} s"
    if settings.epoch_s is None:
        if fitting is None:
            raise NeedsSetting(
                f"{path}: {counts} fit no usual epoch length, since {lasts}. Check that the two "
                "belong together, then set labels.epoch_s in params.yaml."
            )
        if fitting != USUAL_EPOCHS_S[0] or abs(n_epochs * fitting - end_s) >= fitting:
            warnings.append(
                f"{path.name}: {counts} were read as {fitting:g} s each, since {lasts}."
            )
        return fitting
    covered_s = n_epochs * settings.epoch_s
    if abs(covered_s - end_s) >= settings.epoch_s:
        mismatch = f"{counts} of {settings.epoch_s:g} s cover {covered_s:g} s, but {lasts}."
        if fitting not in (None, settings.epoch_s) and not fits(settings.epoch_s):
            mismatch += f" Epochs of {fitting:g} s would fit: check labels.epoch_s in params.yaml."
            if covered_s > end_s:
                raise NeedsSetting(f"{path}: {mismatch}")
        warnings.append(f"{path.name}: {mismatch}")
    return settings.epoch_s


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
