"""The inputs of the features stage: recordings, their shared recipe, and what is up to date.

Notes from the last stage spare opening the recordings that have not changed, so that adding one
to a large study costs little more than its own features.
"""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

from pydantic import BaseModel

from wakeful.errors import WakefulError
from wakeful.features.cohort import CohortPlan, plan_cohort
from wakeful.features.montage.matching import usual_pass_band_hz, usual_reference
from wakeful.files import digest
from wakeful.recordings.corrections import RATE, UNIT, Header
from wakeful.recordings.reading import open_recording
from wakeful.recordings.recording import Channel
from wakeful.study.ingest.raw import NO_RECORDINGS, Card, read_cards, verify
from wakeful.study.ingest.withdrawal import read_withdrawn
from wakeful.study.local_state import read_note, write_note
from wakeful.study.paths import Study
from wakeful.study.stages.feature_files import Computed, tables_are_intact
from wakeful.study.stages.plan import FeaturePlan, feature_plan


class RecordingInfo(BaseModel):
    """What the stage must know of every recording before it can compute any."""

    working_channels: list[Channel]
    dead_channels: list[Channel]
    """Flat throughout, or marked bad by the user."""
    facts: dict[str, Any]
    """Its columns in the `recordings` table."""
    wrong_header: Header | None
    """What the file itself says, if the study's `reading` block corrects its unit or rate."""


@dataclass(frozen=True)
class FeatureInputs:
    plan: FeaturePlan
    cards: list[Card]
    headers: dict[str, RecordingInfo]
    cohort: CohortPlan
    reused: dict[str, Computed]

    @property
    def included(self) -> list[Card]:
        return [card for card in self.cards if card.id not in self.cohort.left_out]

    @property
    def due(self) -> list[Card]:
        return [card for card in self.included if card.id not in self.reused]


def feature_inputs(study: Study) -> FeatureInputs:
    plan, withdrawn = feature_plan(study), read_withdrawn(study)
    cards = [card for card in read_cards(study.raw) if not withdrawn.covers(card.subject)]
    if not cards:
        raise WakefulError(NO_RECORDINGS)
    verify(study, cards)
    settings, headers = plan.settings, _headers(study, plan, cards)
    cohort = plan_cohort(
        {name: header.working_channels for name, header in headers.items()},
        signal=settings.signal,
        windows=settings.windows,
        quality=settings.quality,
        feature_sets=settings.features.values(),
        dead={name: header.dead_channels for name, header in headers.items()},
    )
    for feature_set in settings.features.values():
        feature_set.columns(cohort.recipe)  # Refuses what the recipe cannot give, before any work.
    noted = read_note(study, "outcomes")
    reused = {
        name: Computed(**noted[key])
        for name, key in _outcome_keys(plan, cohort, cards).items()
        if key in noted and tables_are_intact(study, name, noted[key]["keys"])
    }
    (study.feature_index).unlink(missing_ok=True)
    return FeatureInputs(plan, cards, headers, cohort, reused)


def gather_outcomes(
    study: Study, inputs: FeatureInputs, fresh: Sequence[Computed]
) -> dict[str, Computed]:
    """Join the outcomes of `inputs.due` to those that were reused, and note them for next time."""
    known = inputs.reused | {card.id: each for card, each in zip(inputs.due, fresh, strict=True)}
    keys = _outcome_keys(inputs.plan, inputs.cohort, inputs.included)
    noted = {
        key: asdict(known[name]) | {"computed": False}
        for name, key in keys.items()
        if not known[name].left_out
    }
    write_note(study, "outcomes", noted)
    return {name: known[name] for name in keys}


def _outcome_keys(plan: FeaturePlan, cohort: CohortPlan, cards: list[Card]) -> dict[str, str]:
    shared = digest(plan.model_dump_json(), cohort.recipe.without_references())
    return {card.id: digest(shared, card.fingerprint) for card in cards}


def _headers(study: Study, plan: FeaturePlan, cards: list[Card]) -> dict[str, RecordingInfo]:
    before, noted, headers = read_note(study, "headers"), {}, {}
    for card in cards:
        settings = plan.settings.reading.model_dump_json(), plan.settings.quality.repair
        key = digest(plan.code, *settings, card.fingerprint)
        noted[key] = before.get(key) or _read_info(study, plan, card).model_dump_json()
        headers[card.id] = RecordingInfo.model_validate_json(noted[key])
    write_note(study, "headers", noted)
    return headers


def _read_info(study: Study, plan: FeaturePlan, card: Card) -> RecordingInfo:
    recording = card.open(study, plan.settings.reading)
    channels = recording.channels
    reading = plan.settings.reading
    wrong_header = None
    corrected = {key for key in (UNIT, RATE) if getattr(reading, key)}
    if corrected - card.reading.keys():
        wrong_header = Header.of(
            partial(open_recording, recording.path), reading.overridden(card.reading)
        )
    rate_hz = max(channel.sampling_rate_hz for channel in channels)
    repairs = plan.settings.quality.repair
    dead = [
        c for at, c in enumerate(channels) if at in card.dead_channels or (repairs and c.marked_bad)
    ]
    eeg = [channel for channel in channels if channel.type == "eeg"]
    high_pass_hz, low_pass_hz = usual_pass_band_hz(eeg)
    return RecordingInfo(
        working_channels=[each for each in channels if each not in dead],
        dead_channels=dead,
        wrong_header=wrong_header,
        facts={
            "format": recording.format,
            "device": f"{recording.format}, {len(channels)} channels at {rate_hz:g} Hz",
            "sampling_rate_hz": rate_hz,
            "n_channels": len(channels),
            "duration_s": sum(segment.duration_s for segment in recording.segments),
            "high_pass_hz": high_pass_hz,
            "low_pass_hz": low_pass_hz,
            "reference": usual_reference(eeg),
        },
    )
