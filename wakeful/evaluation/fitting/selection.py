"""Choosing columns, from the training side of a fold alone."""

from collections.abc import Callable, Mapping
from functools import partial

from wakeful.evaluation.design.build import Design
from wakeful.evaluation.design.splits import Fold, validation_groups
from wakeful.models.selection.regions import candidate_regions, score_regions, shrunk_region_scores

Regions = dict[str, tuple[str, ...]]
"""The channels of each region, by its centre, in the order chosen."""


def all_regions(design: Design) -> Regions:
    channels = [feature.channel for feature in design.dataset.features]
    return candidate_regions([channel for channel in dict.fromkeys(channels) if channel])


def open_regions(regions: Regions, chosen: Regions) -> list[str]:
    """The centres of the regions that would add a channel."""
    taken = set(_channels(chosen))
    return [centre for centre, channels in regions.items() if not taken.issuperset(channels)]


def region_scores(
    design: Design, fold: Fold, chosen: Regions, candidates: Regions
) -> dict[str, float]:
    dataset, selection = design.dataset, design.experiment.selection
    score: Callable[..., dict[str, float]] = score_regions
    if selection.method == "stable":
        is_first_of_two = not chosen and selection.n_regions > 1
        partners = list(all_regions(design).values()) if is_first_of_two else []
        score = partial(shrunk_region_scores, partners=partners)
    return score(
        dataset.values[fold.train],
        dataset.labels(fold.train),
        validation_groups(dataset, fold.train),
        [feature.channel for feature in dataset.features],
        _channels(chosen),
        candidates,
    )


def best_region(scores: Mapping[str, float]) -> str:
    return max(sorted(scores), key=scores.__getitem__)


def selected_columns(design: Design, fold: Fold, regions: Regions) -> list[str]:
    dataset, selection = design.dataset, design.experiment.selection
    if selection.kind == "packet_basis":
        from wakeful.models.selection.packet_basis import select_basis

        values, labels = dataset.values[fold.train], dataset.labels(fold.train)
        return select_basis(values, labels, dataset.names, selection.criterion)
    if not regions:
        return dataset.names
    kept = {None, *_channels(regions)}
    return [feature.name for feature in dataset.features if feature.channel in kept]


def _channels(regions: Regions) -> list[str]:
    return list(dict.fromkeys(channel for region in regions.values() for channel in region))
