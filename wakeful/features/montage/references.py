"""What a recording's header says of each channel's reference, and what is done about it."""

from collections.abc import Sequence
from dataclasses import dataclass

from wakeful.features.montage.matching import index_of
from wakeful.features.quality.profile import TrainingProfile
from wakeful.features.recipe import Recipe
from wakeful.recordings.recording import Channel

# The electrodes that can stand for a reference, in order of preference.
_ELECTRODES: dict[str, list[tuple[str, ...]]] = {
    "ears": [("A1", "A2"), ("M1", "M2")],
    "A1": [("A1",), ("M1",)],
    "A2": [("A2",), ("M2",)],
}


@dataclass(frozen=True)
class Referencing:
    """How one recording's EEG is brought to the reference that the recipe expects."""

    shared: str | None
    """The reference that the header gives for all its channels, if it gives one."""
    subtracted: tuple[tuple[str, ...], ...] = ()
    """For each EEG row, the electrodes whose mean is subtracted. Empty if no row has any."""
    to_average: bool = False
    """Whether the average of the EEG is subtracted."""
    differs: bool = False
    """Whether the header shows another reference than in training, which no electrode restores."""
    may_estimate: bool = False
    """Whether the training reference may be estimated from the channels, where it differs."""

    @property
    def is_as_recorded(self) -> bool:
        return not (self.subtracted or self.to_average)


def plan_referencing(
    recipe: Recipe,
    own_eeg: Sequence[Channel | None],
    lent: Sequence[Channel],
    channels: Sequence[Channel],
    profile: TrainingProfile | None,
) -> Referencing:
    """Compare each EEG row's reference with those that the same channel had in the cohort.

    `own_eeg` has the channel that fills each row, `lent` the spare neighbours, and `channels` all.
    The recipe lists the references of all its cohort, so none of those recordings ever differs.
    """
    found = {each.reference or "" for each in (*own_eeg, *lent) if each}
    is_uniform = len(found - {""}) <= 1
    shared = max(found, default="") if is_uniform else ""
    if recipe.reference == "average":
        return Referencing(shared or None, to_average=True)
    if recipe.reference != "as_recorded":
        return Referencing(shared or None, (recipe.reference,) * len(own_eeg))
    if profile is None or not recipe.quality.repair:
        return Referencing(shared or None)

    trained = _trained_references(recipe, profile, own_eeg)
    recorded = [(each.reference or "") if each else shared for each in own_eeg]
    changed = [
        _has_changed(now, before, recipe, profile)
        for now, before in zip(recorded, trained, strict=True)
    ]
    if is_uniform and any(changed):
        subtracted = []
        for has_changed, before in zip(changed, trained, strict=True):
            subtracted.append(_electrodes_for(before, channels) if has_changed else ())
        if [bool(each) for each in subtracted] == changed:
            return Referencing(shared or None, tuple(subtracted))

    # An estimate is one signal for all channels, so they must share a reference, now and before.
    named_before = [set(each) - {""} for each in trained]
    was_uniform = all(each == named_before[0] for each in named_before)
    has_pairs = any("-" in name for name in recipe.names("eeg"))
    # Training took such recordings as they were, beside those with another reference.
    is_one_of_several = bool(shared) and shared in trained[0] and len(trained[0]) > 1
    was_mixed = has_pairs or is_one_of_several or profile.has_mixed_references
    may_estimate = is_uniform and was_uniform and not was_mixed
    return Referencing(shared or None, differs=any(changed), may_estimate=may_estimate)


def _trained_references(
    recipe: Recipe, profile: TrainingProfile, own_eeg: Sequence[Channel | None]
) -> list[tuple[str, ...]]:
    trained = [each.references for each in recipe.channels[: len(own_eeg)]]
    if any(trained):
        return trained
    # Release 0.2.0 kept only each recording's commonest reference, and passed over bipolar pairs.
    commonest = profile.references
    has_it = any(each and each.reference in commonest for each in own_eeg)
    for row, each in enumerate(own_eeg):
        is_trusted = each and (has_it or "-" in each.name)
        trained[row] = (each.reference or "",) if each and is_trusted else commonest
    return trained


def _has_changed(now: str, before: Sequence[str], recipe: Recipe, profile: TrainingProfile) -> bool:
    if not now or now in before:
        return False
    if "" not in before:
        return True
    # Some training headers were silent, so only what their signal rules out counts as a change.
    return now in recipe.names("eeg") or (now == "average" and profile.was_not_averaged)


def _electrodes_for(references: Sequence[str], channels: Sequence[Channel]) -> tuple[str, ...]:
    """Find the recording's electrodes that make up a channel's only training reference."""
    if len(references) == 1 and references[0]:
        for names in _ELECTRODES.get(references[0], [(references[0],)]):
            if all(index_of(name, channels) is not None for name in names):
                return names
    return ()
