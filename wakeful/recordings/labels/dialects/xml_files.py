"""The XML files of Profusion, the NSRR, RemLogic, Luna, Wonambi and ELAN, as label tables."""

import io
import re
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from wakeful.errors import WakefulError
from wakeful.recordings.labels.dialects.entries import (
    MAX_CELLS,
    MAX_NESTING,
    entry_table,
    too_large,
)
from wakeful.recordings.labels.tables.table import LabelTable

MAX_ELEMENTS = 2_000_000

# As the NSRR's own XML names them, so that both of its files for a night give the same states.
_PROFUSION_STAGES = {
    "0": "Wake",
    **{str(n): f"Stage {n} sleep" for n in range(1, 5)},
    "5": "REM sleep",
    "6": "Movement",
    "9": "Unscored",
}


# By the root's tag: the path of the elements that are rows, and for each column the element or
# attribute of a row that holds it.
_SCHEMAS = {
    "PSGAnnotation": (  # NSRR
        ".//ScoredEvent",
        {"onset": "Start", "duration": "Duration", "label": "EventConcept"},
    ),
    "CMPStudyConfig": (  # Profusion, where it has no stages
        ".//ScoredEvent",
        {"onset": "Start", "duration": "Duration", "label": "Name"},
    ),
    "EventExport": (  # RemLogic
        ".//Events/Event",
        {"start": "StartTime", "end": "StopTime", "label": "Type"},
    ),
    "Annotations": (  # Luna
        ".//Instance",
        {"onset": "Start", "duration": "Duration", "label": "class"},
    ),
    "annotations": (  # Wonambi
        ".//stages/epoch",
        {"start": "epoch_start", "end": "epoch_end", "label": "stage"},
    ),
}


def read_xml(path: Path, text: str) -> LabelTable:
    """Read the labels of an XML file whose root is of a known kind."""
    root = _parse_xml(path, text)
    if root.tag == "ANNOTATION_DOCUMENT":
        return _from_elan(path, root)
    if root.tag == "CMPStudyConfig" and (stages := root.findall(".//SleepStage")):
        return _from_profusion(path, root, stages)
    if root.tag not in _SCHEMAS:
        raise WakefulError(
            f"{path}: it is XML of the kind '{root.tag[:40]}'. Wakeful reads that of Profusion, "
            "the NSRR, RemLogic, Luna, Wonambi and ELAN; export the scoring as a text table."
        )
    row_path, fields = _SCHEMAS[root.tag]
    raters = root.findall("rater")
    rows = []
    for number, scope in enumerate(raters or [root]):
        for row in scope.iterfind(row_path):
            cells = [(row.findtext(at) or row.get(at, "")).strip() for at in fields.values()]
            if raters:
                cells.append(str(number))
            rows.append(cells)
    return entry_table(path, [*fields, "rater"] if raters else list(fields), rows)


def _parse_xml(path: Path, text: str) -> Element:
    # The text is decoded already, whatever encoding it declares.
    stream = io.StringIO(re.sub(r"^<\?xml[^>]*>", "", text))
    depth, root = 0, Element("")
    try:
        for count, (event, root) in enumerate(ElementTree.iterparse(stream, ("start", "end"))):
            depth += 1 if event == "start" else -1
            root.tag = root.tag.rpartition("}")[2]
            if depth > MAX_NESTING or count > 2 * MAX_ELEMENTS:
                raise too_large(path)
    except DefusedXmlException as error:
        raise WakefulError(
            f"{path}: it defines XML entities, which are not read. Export it again."
        ) from error
    except ParseError as error:
        raise WakefulError(f"{path}: it is not valid XML ({error}). Export it again.") from error
    return root


def _from_profusion(path: Path, root: Element, stages: list[Element]) -> LabelTable:
    length = root.findtext("EpochLength", "30").strip()
    if not re.fullmatch(r"[1-9]\d{0,3}(?:\.\d+)?", length, re.ASCII):
        raise WakefulError(f"{path}: its EpochLength is no number of seconds. Correct it.")
    codes = [(stage.text or "").strip() for stage in stages]
    named = [f"{_PROFUSION_STAGES[c]}|{c}" if c in _PROFUSION_STAGES else c for c in codes]
    rows = [[repr(i * float(length)), length, label] for i, label in enumerate(named)]
    return entry_table(path, ("onset (s)", "duration (s)", "label"), rows)


def _from_elan(path: Path, root: Element) -> LabelTable:
    """Give each tier a column."""
    slots = {one.get("TIME_SLOT_ID"): one.get("TIME_VALUE", "") for one in root.iter("TIME_SLOT")}
    tiers = [tier for tier in root.iter("TIER") if tier.find("*/ALIGNABLE_ANNOTATION") is not None]
    if len(tiers) * len(slots) > MAX_CELLS:
        raise too_large(path)
    rows = []
    for index, tier in enumerate(tiers):
        for one in tier.iter("ALIGNABLE_ANNOTATION"):
            times = [slots.get(one.get(f"TIME_SLOT_REF{n}"), "") for n in (1, 2)]
            labels = [""] * len(tiers)
            labels[index] = one.findtext("ANNOTATION_VALUE", "").strip()
            rows.append(times + labels)
    return entry_table(
        path, ["begin (ms)", "end (ms)", *(t.get("TIER_ID", "") for t in tiers)], rows
    )
