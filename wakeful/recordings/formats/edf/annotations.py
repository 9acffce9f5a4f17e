"""The time-stamped annotation lists of EDF+ and BDF+."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from wakeful.recordings.formats.layout import Layout
from wakeful.recordings.formats.stored import MAX_ANNOTATIONS
from wakeful.recordings.recording import Annotation
from wakeful.text import decode_field

_SECONDS = rb"(?:\d{1,12}(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d{1,2})?"
_STAMP = re.compile(rb" *([+-]?%b) *(?:\x15 *([+-]?%b)? *)?" % (_SECONDS, _SECONDS))


@dataclass
class AnnotationLists:
    record_onsets_s: list[float | None] = field(default_factory=list)
    annotations: list[Annotation] = field(default_factory=list)
    n_unreadable: int = 0


def read_annotations(layout: Layout, signals: Sequence[int], n_records: int) -> AnnotationLists:
    found = AnnotationLists()
    if not signals:
        return found
    with layout.path.open("rb", buffering=0) as stream:
        for record in range(n_records):
            found.record_onsets_s.append(None)
            for signal in signals:
                stream.seek(layout.offset + record * layout.record_bytes + layout.starts[signal])
                data = stream.read(layout.runs[signal] * layout.width)
                _add(found, data, keeps_time=signal == signals[0])
            if len(found.annotations) > MAX_ANNOTATIONS:
                break
    return found


def _add(found: AnnotationLists, data: bytes, *, keeps_time: bool) -> None:
    for position, (stamp, texts) in enumerate(_lists(data)):
        if stamp is None:
            found.n_unreadable += 1
            continue
        onset_s, duration_s = (float(part.replace(b",", b".")) for part in stamp.groups(b"0"))
        if keeps_time and position == 0 and not any(texts[:1]):
            found.record_onsets_s[-1] = onset_s
        for text in filter(None, (decode_field(text).strip() for text in texts)):
            found.annotations.append(Annotation(onset_s, max(duration_s, 0.0), text))


def _lists(data: bytes) -> Iterator[tuple[re.Match[bytes] | None, list[bytes]]]:
    for match in re.finditer(rb"[^\0]+", data.rstrip(b"\0 ")):
        first, *parts = match[0].removesuffix(b"\x14").split(b"\x14")
        stamp = _STAMP.fullmatch(first)
        texts: list[bytes] = []
        for position, part in enumerate(parts, 1):
            # Nihon Kohden leaves out the NUL between lists, so a stamp before a text opens one.
            opens = texts and position < len(parts) and part[:1] in (b"+", b"-")
            if opens and (later := _STAMP.fullmatch(part)):
                yield stamp, texts
                stamp, texts = later, []
            else:
                texts.append(part)
        yield stamp, texts
