"""Intake: examine every offered recording, then copy the good ones into `data/raw`."""

from collections import Counter

from wakeful.flows.fan_out import fan_out, run_as_flow, threads
from wakeful.progress import say, warn
from wakeful.recordings.discovery.manifest import ManifestRow
from wakeful.study.ingest.intake import Decision
from wakeful.study.ingest.raw import cohort_size, read_cards
from wakeful.study.params import Params
from wakeful.study.paths import Study
from wakeful.study.registry.model_versions import warn_if_champion_had
from wakeful.tasks.intake import examine_recording, take_in_recordings


def run_intake(
    study: Study, params: Params, entries: list[ManifestRow], *, by_hand: bool
) -> list[Decision]:
    def intake() -> list[Decision]:
        labels = None if params.trials else params.labels
        calls = [(entry, params.reading, labels) for entry in entries]
        examined = fan_out(examine_recording, calls, "Checking recordings")
        return take_in_recordings(study, examined, params.reading, by_hand=by_hand)

    # Always on this machine, since a cluster need not see where the files come from.
    decisions = run_as_flow(study, intake, threads(params.operations))
    _announce(study, decisions)
    return decisions


def _announce(study: Study, decisions: list[Decision]) -> None:
    for decision in decisions:
        if decision.reason:
            warn(f"{decision.fate}: {decision.reason}")
        for warning in decision.warnings:
            warn(f"{decision.path.name}: {warning}")
    warn_if_champion_had(study, [each.replaced for each in decisions if each.replaced], "corrected")
    fates = Counter(decision.fate for decision in decisions)
    counts = ", ".join(f"{count} {fate}" for fate, count in fates.items())
    say(f"Recordings: {counts}. The study has {cohort_size(read_cards(study.raw))}.")
