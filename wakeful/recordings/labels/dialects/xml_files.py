"""XML and JSON label files, as tables."""

import io
import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from wakeful.errors import WakefulError
from wakeful.recordings.labels.tables import columns
from wakeful.recordings.tables import MAX_COLUMNS, MAX_ROWS, Table, column_key, is_workbook
from wakeful.text import read_text

MAX_NESTING = 32
MAX_ELEMENTS = 2_000_000

# As the NSRR's own XML names them, so that both of its files for a night give the same states.
_PROFUSION_STAGES = {
    "0": "Wake",
    **{str(n): f"Stage {n} sleep" for n in range(1, 5)},
    "5": "REM sleep",
    "6": "Movement",
    "9": "Unscored",
}
_JSON_START = re.compile(r'\s*(?:\{\s*"|\[\s*(?:["{\[\]]|(?:-?[\d.]+|null)\s*,))')
_JSON_LISTS = (*columns.LABELS, "stages", "states", "events", "annotations", "scores", "data")


@dataclass(frozen=True)
class _XmlLayout:
    rows: str
    """The path of the elements that are rows."""
    cells: Mapping[str, str]
    """For each column, the child or attribute of a row that holds it."""


_XML_LAYOUTS = {
    "PSGAnnotation": _XmlLayout(  # NSRR
        ".//ScoredEvent", {"onset": "Start", "duration": "Duration", "label": "EventConcept"}
    ),
    "CMPStudyConfig": _XmlLayout(  # Profusion, where it has no stages
        ".//ScoredEvent", {"onset": "Start", "duration": "Duration", "label": "Name"}
    ),
    "EventExport": _XmlLayout(  # RemLogic
        ".//Events/Event", {"start": "StartTime", "end": "StopTime", "label": "Type"}
    ),
    "Annotations": _XmlLayout(  # Luna
        ".//Instance", {"onset": "Start", "duration": "Duration", "label": "class"}
    ),
    "annotations": _XmlLayout(  # Wonambi
        ".//stages/epoch", {"start": "epoch_start", "end": "epoch_end", "label": "stage"}
    ),
}


def read_export(path: Path) -> Table | None:
    """The labels of an XML or JSON file; None for any other."""
    if is_workbook(path):
        return None
    text = read_text(path).lstrip()
    if re.match(r"<[?!a-zA-Z]", text):
        return _from_xml(path, _parse_xml(path, text))
    if path.suffix.lower() == ".json" or _JSON_START.match(text):
        return _from_json(path, _parse_json(path, text))
    return None


def _table(
    path: Path, names: Sequence[str], rows: Sequence[Sequence[str]], title: str = ""
) -> Table:
    if not rows:
        raise WakefulError(f"{path}: it holds no labels. Check that it is the right file.")
    if len(rows) > MAX_ROWS or len(names) > MAX_COLUMNS or len(rows) * len(names) > 20 * MAX_ROWS:
        raise _too_large(path)
    numbered = [(number, list(row)) for number, row in enumerate(rows, 1)]
    return Table(path, list(names), numbered, "", title, "entry")


def _too_large(path: Path) -> WakefulError:
    return WakefulError(
        f"{path}: it has over {MAX_ROWS:,} entries, {MAX_COLUMNS:,} fields or {MAX_NESTING} levels "
        "of nesting, the limits. Check that it is the right file."
    )


def _parse_xml(path: Path, text: str) -> Element:
    # The text is decoded already, whatever encoding it declares.
    stream = io.StringIO(re.sub(r"^<\?xml[^>]*>", "", text))
    depth, root = 0, Element("")
    try:
        for count, (event, root) in enumerate(ElementTree.iterparse(stream, ("start", "end"))):
            depth += 1 if event == "start" else -1
            root.tag = root.tag.rpartition("}")[2]
            if depth > MAX_NESTING or count > 2 * MAX_ELEMENTS:
                raise _too_large(path)
    except DefusedXmlException as error:
        raise WakefulError(
            f"{path}: it defines XML entities, which are not read. Export it again."
        ) from error
    except ParseError as error:
        raise WakefulError(f"{path}: it is not valid XML ({error}). Export it again.") from error
    return root


def _from_xml(path: Path, root: Element) -> Table:
    if root.tag == "ANNOTATION_DOCUMENT":
        return _from_elan(path, root)
    if root.tag == "CMPStudyConfig" and (stages := root.findall(".//SleepStage")):
        stated = root.findtext("EpochLength", "30").strip()
        if not re.fullmatch(r"[1-9]\d{0,3}(?:\.\d+)?", stated, re.ASCII):
            raise WakefulError(f"{path}: its EpochLength is no number of seconds. Correct it.")
        codes = [(stage.text or "").strip() for stage in stages]
        named = [f"{_PROFUSION_STAGES[c]}|{c}" if c in _PROFUSION_STAGES else c for c in codes]
        rows = [[repr(i * float(stated)), stated, label] for i, label in enumerate(named)]
        return _table(path, ("onset (s)", "duration (s)", "label"), rows)
    if (layout := _XML_LAYOUTS.get(root.tag)) is None:
        raise WakefulError(
            f"{path}: it is XML of the kind '{root.tag[:40]}'. Wakeful reads that of Profusion, "
            "the NSRR, RemLogic, Luna, Wonambi and ELAN; export the scoring as a text table."
        )
    names, rows = list(layout.cells), []
    raters = root.findall("rater")
    for number, scope in enumerate(raters or [root]):
        for row in scope.iterfind(layout.rows):
            cells = [row.findtext(at) or row.get(at, "") for at in layout.cells.values()]
            rows.append([cell.strip() for cell in cells] + [str(number)] * bool(raters))
    return _table(path, names + ["rater"] * bool(raters), rows)


def _from_elan(path: Path, root: Element) -> Table:
    """A column for each tier."""
    slots = {one.get("TIME_SLOT_ID"): one.get("TIME_VALUE", "") for one in root.iter("TIME_SLOT")}
    tiers = [tier for tier in root.iter("TIER") if tier.find("*/ALIGNABLE_ANNOTATION") is not None]
    if len(tiers) * len(slots) > 20 * MAX_ROWS:
        raise _too_large(path)
    rows = []
    for index, tier in enumerate(tiers):
        for one in tier.iter("ALIGNABLE_ANNOTATION"):
            cells = [slots.get(one.get(f"TIME_SLOT_REF{n}"), "") for n in (1, 2)] + [""] * len(
                tiers
            )
            cells[2 + index] = one.findtext("ANNOTATION_VALUE", "").strip()
            rows.append(cells)
    return _table(path, ["begin (ms)", "end (ms)", *(t.get("TIER_ID", "") for t in tiers)], rows)


def _parse_json(path: Path, text: str) -> Any:
    depth = 0
    for token in re.finditer(r'"(?:[^"\\]|\\.)*+"?|[\[\]{}]', text):
        depth += (token[0] in "[{") - (token[0] in "]}")
        if depth > MAX_NESTING:
            raise _too_large(path)
    try:
        return json.loads(text)
    except ValueError as error:
        raise WakefulError(f"{path}: it is not valid JSON ({error}). Export it again.") from error


def _from_json(path: Path, content: Any) -> Table:
    title = ""
    while isinstance(content, dict):
        for key, value in content.items():
            is_length = re.fullmatch(
                r"epoch_?(?:length|duration|len|s|sec)(?:_s|_sec)?", column_key(key)
            )
            title += f"epoch length: {value} s\n" if is_length and type(value) is int else ""
        nested = {key: value for key, value in content.items() if isinstance(value, list | dict)}
        lists = {key: value for key, value in nested.items() if isinstance(value, list)}
        are_columns = len(lists) > 1 and len({len(value) for value in lists.values()}) == 1
        if are_columns and columns.is_header([column_key(key) for key in lists]):
            rows = [list(map(_text, row)) for row in zip(*lists.values(), strict=True)]
            return _table(path, list(lists), rows, title)
        named = [value for key, value in nested.items() if column_key(key) in _JSON_LISTS]
        content = next(iter(named or nested.values())) if len(named or nested) == 1 else None
    if isinstance(content, list) and all(isinstance(one, dict) for one in content):
        names = list(dict.fromkeys(key for one in content for key in one))
        if len(names) * len(content) > 20 * MAX_ROWS:
            raise _too_large(path)
        keys = [column_key(name) for name in names]
        if not content or columns.is_header([*keys, ""]):
            rows = [[_text(one.get(name)) for name in names] for one in content]
            return _table(path, names, rows, title)
    elif isinstance(content, list) and not any(isinstance(one, list | dict) for one in content):
        return _table(path, ["label"], [[_text(one)] for one in content], title)
    raise WakefulError(
        f"{path}: it holds no one list of labels. Write a list with a code for each epoch, or a "
        "list of objects with onset, duration and label."
    )


def _text(value: Any) -> str:
    if value is None or isinstance(value, list | dict):
        return ""
    # JSON can hold halves of characters, which no file could be written with.
    return str(value).encode(errors="replace").decode().strip()
