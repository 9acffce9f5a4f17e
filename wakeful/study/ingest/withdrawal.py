"""The subjects who withdrew, kept as hashes so that their files are never taken in again."""

from pydantic import BaseModel

from wakeful.files import digest, read_versioned, write_json
from wakeful.study.ingest.raw import subject_key
from wakeful.study.paths import Study

FORMAT_VERSION = 1


class Withdrawn(BaseModel):
    format_version: int = FORMAT_VERSION
    subjects: list[str] = []
    contents: list[str] = []

    def covers(self, subject: str, content: str = "") -> bool:
        return digest(subject_key(subject)) in self.subjects or content in self.contents


def read_withdrawn(study: Study) -> Withdrawn:
    if not study.withdrawn.exists():
        return Withdrawn()
    return read_versioned(study.withdrawn, Withdrawn, FORMAT_VERSION)


def note_withdrawal(study: Study, subject: str, contents: list[str]) -> None:
    before = read_withdrawn(study)
    after = Withdrawn(
        subjects=sorted({*before.subjects, digest(subject_key(subject))}),
        contents=sorted({*before.contents, *contents}),
    )
    write_json(study.withdrawn, after.model_dump())
