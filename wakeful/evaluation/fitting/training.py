"""The order of an experiment's work: region scores, then search runs, then fits."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from wakeful.evaluation.design.build import Design
from wakeful.evaluation.fitting.fold import FoldOutput, fit_fold, n_search_runs, search_runs
from wakeful.evaluation.fitting.selection import (
    Regions,
    all_regions,
    best_region,
    open_regions,
    region_scores,
)
from wakeful.evaluation.fitting.withholding import Trial, find_dispensable

Item = TypeVar("Item")
RegionScores = list[dict[str, float]]
FanOut = Callable[[Callable[..., Any], Sequence[tuple[Any, ...]], str], list[Any]]
"""`fan_out(work, calls, description)` gives `work(design, design.fits[fit], *arguments)` for each
`(fit, *arguments)` of `calls`, in their order. It may run them at the same time."""


@dataclass(frozen=True)
class ExperimentOutput:
    """Each list has one entry for each of `Design.fits`."""

    regions: list[Regions]
    region_scores: list[RegionScores]
    outcomes: list[FoldOutput]


def train(design: Design, fan_out: FanOut, n_tasks: int = 1) -> ExperimentOutput:
    """Fit every fold and the final model. A fold's work is split until there are `n_tasks`."""
    n_parts = math.ceil(n_tasks / len(design.fits))
    regions, scores = _select_regions(design, fan_out, n_parts)

    calls = []
    for fit, own in enumerate(regions):
        for numbers in _split(range(n_search_runs(design)), n_parts):
            calls.append((fit, own, numbers))
    runs: list[list[Any]] = [[] for _ in regions]
    for call, found in zip(calls, fan_out(search_runs, calls, "searching for rules"), strict=True):
        runs[call[0]] += found

    fits = [(fit, own, runs[fit]) for fit, own in enumerate(regions)]
    outputs = fan_out(fit_fold, fits, "fitting and scoring")
    outputs[-1] = _with_held_out_needs(design, outputs)
    return ExperimentOutput(regions, scores, outputs)


def _with_held_out_needs(design: Design, outputs: Sequence[FoldOutput]) -> FoldOutput:
    """Let the final model do without only those inputs that the held-out scores do not need."""
    final = outputs[-1]
    held_out = []
    for fold, output in zip(design.folds, outputs, strict=False):
        if len(fold.test):
            held_out.append(Trial(output.predictor, fold.test, output.alarm_threshold))
    trained = Trial(final.predictor, design.final.train, final.alarm_threshold)
    dispensable = find_dispensable(design.dataset, trained, held_out, design.alarm)
    return replace(final, predictor=replace(final.predictor, dispensable=dispensable))


def _select_regions(
    design: Design, fan_out: FanOut, n_parts: int
) -> tuple[list[Regions], list[RegionScores]]:
    chosen: list[Regions] = [{} for _ in design.fits]
    scores: list[RegionScores] = [[] for _ in design.fits]
    selection = design.experiment.selection
    candidates = all_regions(design) if selection.kind == "regions" else {}
    for step in range(1, selection.n_regions + 1):
        calls = []
        for fit, own in enumerate(chosen):
            for centres in _split(open_regions(candidates, own), n_parts):
                calls.append((fit, dict(own), {centre: candidates[centre] for centre in centres}))
        merged: dict[int, dict[str, float]] = {}
        parts = fan_out(region_scores, calls, f"choosing region {step}")
        for call, part in zip(calls, parts, strict=True):
            merged.setdefault(call[0], {}).update(part)
        for fit, own_scores in merged.items():
            centre = best_region(own_scores)
            chosen[fit][centre] = candidates[centre]
            scores[fit].append(dict(sorted(own_scores.items())))
    return chosen, scores


def _split(items: Sequence[Item], n_parts: int) -> list[list[Item]]:
    count = min(len(items), n_parts)
    return [list(items[start::count]) for start in range(count)]
