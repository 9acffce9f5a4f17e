"""An experiment prepared for training: calibrated features, and the list of folds."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from wakeful.errors import WakefulError, listed
from wakeful.evaluation.answering import preparation_of, prepare
from wakeful.evaluation.dataset import Dataset, rows_by
from wakeful.evaluation.design import guards
from wakeful.evaluation.design.confounds import confounds
from wakeful.evaluation.design.sampling import balanced_sample
from wakeful.evaluation.design.splits import Fold, learning_curve_folds, make_folds
from wakeful.evaluation.experiment import Experiment
from wakeful.evaluation.fitting.transitions import check_states_last, mark_next_states
from wakeful.notices import Notice
from wakeful.scoring.alarm import AlarmRule
from wakeful.scoring.calibration import Grid

# Both are set by judgement.
MANY_FOLDS = 100
LEAST_KNOWN_SHARE = 0.5

Batches = Callable[[], Iterator[Dataset]]
"""Reads a cohort again from the start, in parts that each hold a few whole subjects."""


@dataclass(frozen=True)
class Design:
    experiment: Experiment
    dataset: Dataset
    """Every window of a small cohort; of a large one, the sample that models are fitted on."""
    seed: int
    folds: list[Fold]
    learning_curve: dict[int, list[Fold]]
    final: Fold
    """Trains on every labelled window, and scores none."""
    warnings: list[Notice]
    protocol: str
    """The kind that the folds follow, which can depend on the cohort's size."""
    source: Batches | None = None
    """The whole of a cohort that was sampled."""
    alarm: AlarmRule | None = None
    """The alarm, if a state calls for one."""
    false_alarm_budget: float | None = None

    @property
    def is_sampled(self) -> bool:
        return self.source is not None

    def batches(self) -> Iterator[Dataset]:
        """Give all windows, prepared, a few subjects at a time."""
        if self.source is None:
            return iter([self.dataset])
        return (prepare_for_training(batch, self.experiment) for batch in self.source())

    @property
    def fits(self) -> list[Fold]:
        curve = [fold for folds in self.learning_curve.values() for fold in folds]
        return [*self.folds, *curve, self.final]


def make_design(dataset: Dataset, experiment: Experiment, seed: int) -> Design:
    """Design an experiment on a cohort that is in memory."""
    if not is_too_large(len(dataset.windows), experiment):
        return _design(prepare_for_training(dataset, experiment), experiment, seed)
    cells = ["subject", "state"] if dataset.states else ["subject"]
    counts = dataset.windows.iloc[dataset.labelled()].groupby(cells).size().tolist()
    return sampled_design(lambda: iter([dataset]), counts, experiment, seed)


def is_too_large(n_windows: int, experiment: Experiment) -> bool:
    return experiment.protocol.holds_out_subjects and n_windows > experiment.max_training_windows


def sampled_design(
    source: Batches, counts: Sequence[int], experiment: Experiment, seed: int
) -> Design:
    """`counts` has the number of labelled windows of each subject and state."""
    prepared = (prepare_for_training(batch, experiment) for batch in source())
    sample = balanced_sample(prepared, counts, experiment.max_training_windows, seed)
    return replace(_design(sample, experiment, seed), source=source)


def _design(dataset: Dataset, experiment: Experiment, seed: int) -> Design:
    guards.check_labels(dataset)
    if experiment.smoothing == "hidden_markov":
        check_states_last(dataset)
    dataset, warnings = _without_mostly_unknown(dataset)
    if experiment.calibration.kind == "running":
        warnings += guards.check_running_calibration(dataset)
    unknown = np.isnan(dataset.values)
    lacks_any = np.asarray(unknown.any(axis=1))
    is_eeg = [name not in dataset.other_signals for name in dataset.names]
    lacks_eeg = np.asarray(unknown[:, is_eeg].any(axis=1))

    def known_rows(fold: Fold) -> Fold:
        lacking = fold.train[lacks_any[fold.train]]
        train = fold.train[~lacks_any[fold.train]]
        return replace(fold, train=train, eeg_only=lacking[~lacks_eeg[lacking]])

    folds = make_folds(dataset, experiment.protocol, seed)
    for fold in folds:
        guards.check_leakage(dataset, fold, experiment.protocol)
    folds = [known_rows(fold) for fold in folds]
    warnings += guards.check_training_states(dataset, folds)
    warnings += confounds(dataset)

    labelled = dataset.labelled()
    protocol = experiment.protocol.kind
    if experiment.protocol.changes_to_groups(dataset.windows["subject"].iloc[labelled].nunique()):
        protocol = "grouped_kfold"
    if experiment.protocol.leaks:
        message = (
            f"Protocol {protocol} puts neighbouring windows on both sides. "
            "Its score is for comparison with published figures, and is no estimate of accuracy."
        )
        warnings.append(Notice("leaking protocol", message))
    if protocol == "leave_one_subject_out" and len(folds) > MANY_FOLDS:
        message = (
            f"Leaving out each of {len(folds)} subjects takes time that grows with the square "
            "of the cohort. Set protocol.grouped_above, which is as honest and grows linearly."
        )
        warnings.append(Notice("many folds", message))

    curve = {}
    if experiment.learning_curve:
        for size, own in learning_curve_folds(dataset, seed).items():
            curve[size] = [known_rows(fold) for fold in own]
    return Design(
        experiment=experiment,
        dataset=dataset,
        seed=seed,
        folds=folds,
        learning_curve=curve,
        final=known_rows(Fold("final model", labelled, labelled[:0])),
        warnings=warnings,
        protocol=protocol,
    )


def _without_mostly_unknown(dataset: Dataset) -> tuple[Dataset, list[Notice]]:
    """Training needs complete rows, so such a column would cost most of a state's windows."""
    known = ~np.isnan(dataset.values)
    labelled = dataset.labelled()
    groups = rows_by(dataset.windows, "state", labelled).values() if dataset.states else [labelled]
    kept = np.min([known[rows].mean(axis=0) for rows in groups], axis=0) >= LEAST_KNOWN_SHARE
    if kept.all():
        return dataset, []
    names = listed(np.array(dataset.names)[~kept], 5)
    if not kept.any():
        raise WakefulError(f"its features ({names}) are mostly unknown. See `wakeful status`.")
    warning = f"Left out, since they are unknown in most windows of a state: {names}."
    return dataset.with_columns(np.flatnonzero(kept)), [Notice("unknown columns", warning)]


def prepare_for_training(dataset: Dataset, experiment: Experiment) -> Dataset:
    """Prepare columns that are selected already. No step draws on another person, or on a fold."""
    grid = Grid(float(dataset.windows["duration_s"].max()), dataset.step_s)
    prepared = prepare(
        dataset, preparation_of(experiment, dataset.features, dataset.features, grid)
    )
    if experiment.smoothing == "hidden_markov":
        prepared = mark_next_states(prepared)
    reach_s = max(experiment.context_s, default=0) + experiment.smoothing_s
    return replace(prepared, reach_s=reach_s)
