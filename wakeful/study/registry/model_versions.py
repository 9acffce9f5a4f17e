"""`models/`: every version of the study's model, and which one is champion.

This is the record. MLflow's registry mirrors it, so a clone can rebuild the registry.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Self

from pydantic import BaseModel

from wakeful.errors import WakefulError, listed
from wakeful.evaluation.scores.cohort import cohort_score
from wakeful.files import digest, file_digest, read_versioned, write_json
from wakeful.full_install import require_full_install
from wakeful.progress import warn
from wakeful.study.ingest.raw import Card
from wakeful.study.paths import Study
from wakeful.study.services import dvc

FORMAT_VERSION = 2


class Scored(BaseModel):
    """A subject's held-out score, and a hash of the recordings and labels that gave it."""

    data: str
    score: float | None
    recall: dict[str, float] = {}
    """The recall of each state that the subject has."""

    @classmethod
    def of(cls, cards: list[Card], scores: Mapping[str, Any]) -> Self:
        score = scores.get("balanced_accuracy", scores.get("pearson_r"))
        return cls(data=subject_data(cards), score=score, recall=scores.get("recall", {}))

    @property
    def figures(self) -> dict[str, Any]:
        """Give the scores as `cohort_score` takes them. With no recalls, one stands for itself."""
        return {"recall": self.recall} if self.recall else {"pearson_r": self.score}


def mean_score(scored: Sequence[Scored]) -> float:
    if not all(each.recall for each in scored):
        return sum(each.score or 0 for each in scored) / len(scored)
    subjects = {str(at): each.figures for at, each in enumerate(scored)}
    return cohort_score(subjects, list(scored[0].recall)).score


class Version(BaseModel):
    number: int
    experiment: str
    checksum: str
    created: str
    states: tuple[str, ...]
    holds_out_subjects: bool
    description: str
    subjects: dict[str, Scored]
    """The subjects it was trained on, each scored by the fold that held them out."""
    signals: list[str] = []
    """A hash of each recording it was trained on, by which a renamed subject is known."""
    labelling: str = ""
    """A hash of the settings that say what the right answer is."""
    scoring_version: int = 1
    """Scores are paired only within one version of the cohort's score."""
    terms: dict[str, str] = {}
    """What its score was earned on: `calibration`, `protocol` and `windows`."""
    unanswered: float = 0.0
    confounded: bool = False
    """Whether the equipment alone would tell its states apart."""
    newcomers: dict[str, Scored] = {}
    """The subjects who arrived while it was champion, scored by this very model."""
    drift: dict[str, float] = {}
    """The latest newcomers' mean of each feature, in training deviations from the training mean."""
    conditions: list[tuple[str, str, str]] = []
    """Outcome, a key that ignores thresholds, and the words of each condition."""


class Event(BaseModel):
    time: str
    version: int
    promoted: bool
    reason: str
    rollback: bool = False


class History(BaseModel):
    format_version: int = FORMAT_VERSION
    champion: int | None = None
    challenger: int | None = None
    versions: list[Version] = []
    events: list[Event] = []

    def version(self, number: int | None) -> Version:
        if not self.versions:
            raise WakefulError("The study has no model yet. Run `wakeful run`.")
        if number is None or not 1 <= number <= len(self.versions):
            raise WakefulError(
                f"There is no model version {number}. Choose from 1 to {len(self.versions)}; "
                "`wakeful versions` lists them."
            )
        return self.versions[number - 1]

    def champions(self) -> list[int]:
        """List the champions so far, without those that were rolled back."""
        champions: list[int] = []
        for event in self.events:
            if event.rollback:
                champions.pop()
            elif event.promoted and champions[-1:] != [event.version]:
                champions.append(event.version)
        return champions

    def save(self, study: Study) -> None:
        self.format_version = FORMAT_VERSION
        write_json(study.history, self.model_dump(mode="json"))


def read_history(study: Study) -> History:
    if not study.history.exists():
        return History()
    return read_versioned(study.history, History, FORMAT_VERSION)


def version_path(study: Study, number: int) -> Path:
    return study.models / f"v{number}.json"


def version_file(study: Study, version: Version) -> Path:
    """Give the version's model file, fetching it if this clone lacks it."""
    path = version_path(study, version.number)
    if not path.exists():
        require_full_install(f"{path}: it is missing, and fetching it")
        dvc.restore(study, path.with_name(f"{path.name}.dvc"))
    if file_digest(path) != version.checksum:
        raise WakefulError(
            f"{study.relative(path)} is not the model that was recorded. Delete it, and restore "
            "it with `dvc pull` or from a backup."
        )
    return path


def by_subject(cards: list[Card]) -> dict[str, list[Card]]:
    grouped = defaultdict(list)
    for card in cards:
        grouped[card.subject].append(card)
    return dict(grouped)


def signal_hash(card: Card) -> str:
    return card.content[:16]


def subject_data(cards: list[Card]) -> str:
    return digest([(card.content, card.label, card.checksums) for card in cards])[:16]


def rule_changes(old: Version, new: Version) -> list[str]:
    """List the conditions added (+), removed (-) and moved to another threshold (~)."""
    before = {(outcome, key): text for outcome, key, text in old.conditions}
    after = {(outcome, key): text for outcome, key, text in new.conditions}
    lines = []
    for outcome, key in sorted(before | after):
        was, now = before.get((outcome, key)), after.get((outcome, key))
        if was is None:
            lines.append(f"+ {outcome}: {now}")
        elif now is None:
            lines.append(f"- {outcome}: {was}")
        elif was != now:
            lines.append(f"~ {outcome}: {now} (was: {was})")
    return lines


def warn_if_champion_had(study: Study, cards: Sequence[Card], change: str) -> None:
    """Say so where the champion was trained on recordings that have now had this `change`."""
    history = read_history(study)
    if history.champion is None:
        return
    champion = history.version(history.champion)
    # Release 0.1.0 noted only the subjects.
    files = [
        card.file
        for card in cards
        if (
            signal_hash(card) in champion.signals
            if champion.signals
            else card.subject in champion.subjects
        )
    ]
    if files:
        warn(
            f"The champion, version {champion.number}, was trained on {listed(files)}, now "
            f"{change}. It stays in use unless the next model is promoted; `wakeful promote` does "
            "that by hand."
        )
