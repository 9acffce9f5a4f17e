"""Ranking experiments, in groups that share a metric and a kind of protocol."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import groupby
from typing import Any, Literal

from wakeful.errors import WakefulError
from wakeful.evaluation.scores.comparison import compare, ranked
from wakeful.reporting.content import ReportedExperiment

Evidence = Literal["unseen", "known", "leaking"]


@dataclass(frozen=True)
class ComparableGroup:
    """Experiments with one kind of score and one kind of evidence, best first."""

    evidence: Evidence
    entries: list[ReportedExperiment]
    against_best: dict[str, dict[str, Any]]
    """Rows of `compare`, by experiment. The best has none, nor has any if no subject is shared."""
    n_shared_subjects: int

    @property
    def floor(self) -> float:
        """Find where an axis begins that shows chance and every subject."""
        lowest = 1.0
        for entry in self.entries:
            lowest = min(lowest, entry.chance, *entry.subject_scores.values())
        return min(math.floor(4 * lowest + 1e-9) / 4, 0.75)


@dataclass(frozen=True)
class Ranking:
    groups: list[ComparableGroup]

    @property
    def entries(self) -> list[ReportedExperiment]:
        return [entry for group in self.groups for entry in group.entries]

    @property
    def best(self) -> ReportedExperiment:
        return self.groups[0].entries[0]

    @property
    def best_with_rules(self) -> ReportedExperiment | None:
        return next((entry for entry in self.entries if entry.rules), None)


def rank_experiments(entries: Sequence[ReportedExperiment]) -> Ranking:
    by_name = {entry.name: entry for entry in entries}
    results = ranked([entry.result for entry in entries])
    ordered = [by_name[result.name] for result in results]
    groups = []
    for (evidence, _), members in groupby(ordered, lambda e: (_evidence(e), e.result.score_name)):
        groups.append(_comparable_group(evidence, list(members)))
    return Ranking(groups)


def _evidence(entry: ReportedExperiment) -> Evidence:
    protocol = entry.result.experiment.protocol
    if protocol.leaks:
        return "leaking"
    return "unseen" if protocol.holds_out_subjects else "known"


def _comparable_group(evidence: Evidence, entries: list[ReportedExperiment]) -> ComparableGroup:
    if len(entries) > 1:
        with suppress(WakefulError):
            comparison = compare([entry.result for entry in entries])
            rows = {row["experiment"]: row for row in comparison["experiments"][1:]}
            return ComparableGroup(evidence, entries, rows, comparison["n_subjects"])
    return ComparableGroup(evidence, entries, {}, 0)
