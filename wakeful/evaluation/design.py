"""An experiment prepared for training: calibrated features, and the list of folds."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from wakeful.errors import WakefulError, suggest
from wakeful.evaluation import guards
from wakeful.evaluation.calibration import calibrate
from wakeful.evaluation.context import add_context
from wakeful.evaluation.dataset import Dataset
from wakeful.evaluation.experiment import Experiment
from wakeful.evaluation.splits import Fold, learning_curve_folds, make_folds

MANY_FOLDS = 100


@dataclass(frozen=True)
class Design:
    experiment: Experiment
    dataset: Dataset
    seed: int
    folds: list[Fold]
    learning_curve: dict[int, list[Fold]]
    final: Fold
    """Trains on every labelled window, and scores none."""
    warnings: list[str]

    @property
    def fits(self) -> list[Fold]:
        curve = [fold for folds in self.learning_curve.values() for fold in folds]
        return [*self.folds, *curve, self.final]


def make_design(dataset: Dataset, experiment: Experiment, seed: int) -> Design:
    dataset = prepare(dataset, experiment)
    guards.check_labels(dataset)
    folds = make_folds(dataset, experiment.protocol, seed)
    for fold in folds:
        guards.check_leakage(dataset, fold, experiment.protocol)
    warnings = [*guards.check_training_states(dataset, folds), *guards.confounds(dataset)]
    if experiment.protocol.leaks:
        warnings.append(
            f"Protocol {experiment.protocol.kind} puts neighbouring windows on both sides. "
            "Its score is for comparison with published figures, and is no estimate of accuracy."
        )
    if experiment.protocol.kind == "leave_one_subject_out" and len(folds) > MANY_FOLDS:
        warnings.append(
            f"Leaving out each of {len(folds)} subjects takes time that grows with the square "
            "of the cohort. Protocol grouped_kfold is as honest, and grows linearly."
        )
    labelled = dataset.labelled()
    curve = learning_curve_folds(dataset, seed) if experiment.learning_curve else {}
    final = Fold("final model", labelled, labelled[:0])
    return Design(experiment, dataset, seed, folds, curve, final, warnings)


def prepare(dataset: Dataset, experiment: Experiment) -> Dataset:
    """Calibration, then context. Neither draws on another person, so both precede the split."""
    covariances = experiment.model.takes_covariances
    calibrated = calibrate(dataset, experiment.calibration, covariances=covariances)
    return add_context(calibrated, experiment.context_s)


def keep_channels(dataset: Dataset, wanted: list[str], types: Mapping[str, str]) -> Dataset:
    """The columns of the wanted channels, areas or channel types; all of them if none is named."""
    if not wanted:
        return dataset

    def answers_to(channel: str) -> set[str]:
        return {channel.casefold(), types.get(channel, "eeg")}

    channels = {channel for feature in dataset.features for channel in feature.channels}
    known = sorted(set().union(*map(answers_to, channels)))
    folded = {name.casefold() for name in wanted}
    if unknown := sorted(folded.difference(known)):
        raise WakefulError(
            f"channels names '{unknown[0]}', which its feature set lacks. "
            f"{suggest(unknown[0], known)}"
        )
    kept = {channel for channel in channels if answers_to(channel) & folded}
    columns = [
        column
        for column, feature in enumerate(dataset.features)
        if feature.channels and kept.issuperset(feature.channels)
    ]
    features = tuple(dataset.features[column] for column in columns)
    return replace(dataset, values=dataset.values[:, columns], features=features)
