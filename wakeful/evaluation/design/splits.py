"""Protocols: which windows train and which are scored."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from wakeful.errors import WakefulError
from wakeful.evaluation.dataset import Dataset, Rows, overlaps, rows_by
from wakeful.evaluation.experiment import Protocol
from wakeful.files import derive_seed

BLOCK_WINDOWS = 10
TEST_SHARE_OF_BLOCKS = 0.25
LEARNING_CURVE_FOLDS = 5


@dataclass(frozen=True)
class Fold:
    name: str
    train: Rows
    test: Rows
    eeg_only: Rows = field(default_factory=lambda: np.empty(0, np.intp))
    """More training rows, for the fallback alone, since their ECG or EOG is unknown."""


def make_folds(dataset: Dataset, protocol: Protocol, seed: int) -> list[Fold]:
    subjects = rows_by(dataset.windows, "subject", dataset.labelled())
    if protocol.holds_out_subjects and len(subjects) < 2:
        raise WakefulError(
            f"protocol {protocol.kind} needs at least two subjects with labelled windows, and "
            f"there is only {', '.join(subjects)}. Add another subject, or set protocol to "
            "within_subject to score one person on their own data."
        )
    folds = _SPLITTERS[protocol.kind](dataset, subjects, protocol, np.random.default_rng(seed))
    usable = [fold for fold in folds if len(fold.test)]
    if not usable:
        raise WakefulError(
            f"protocol {protocol.kind} leaves nothing to score"
            + (", as no subject has two sessions" if protocol.kind == "cross_session" else "")
            + ". Add more data, or choose another protocol."
        )
    return usable


def learning_curve_folds(dataset: Dataset, seed: int) -> dict[int, list[Fold]]:
    """By number of training subjects (2, 4, 8, ...): grouped folds trained on only that many."""
    generator = np.random.default_rng(seed)
    subjects = rows_by(dataset.windows, "subject", dataset.labelled())
    parts = _deal(list(subjects), LEARNING_CURVE_FOLDS, generator)
    most = len(subjects) - max(map(len, parts))
    sizes = sorted({size for size in (*(2**k for k in range(1, 15)), most) if 1 <= size <= most})
    curve: dict[int, list[Fold]] = {size: [] for size in sizes}
    for number, held_out in enumerate(parts, 1):
        others = [name for name in subjects if name not in held_out]
        order = [others[index] for index in generator.permutation(len(others))]
        for size in sizes:
            train, test = _join(subjects, order[:size]), _join(subjects, held_out)
            if len(np.unique(dataset.labels(train))) > 1:
                curve[size].append(Fold(f"{size} subjects, fold {number}", train, test))
    return {size: folds for size, folds in curve.items() if folds}


def validation_groups(dataset: Dataset, rows: Rows) -> Rows:
    """Groups for validation inside a training side: subjects, or periods of a lone subject."""
    names, groups = np.unique(dataset.column("subject", rows), return_inverse=True)
    return groups if len(names) > 1 else _contiguous_parts(dataset, rows, 3)


Subjects = dict[str, Rows]
Splitter = Callable[[Dataset, Subjects, Protocol, np.random.Generator], Iterator[Fold]]


def _join(subjects: Subjects, names: list[str]) -> Rows:
    return np.sort(np.concatenate([np.empty(0, np.intp), *(subjects[name] for name in names)]))


def _deal(names: list[str], n_parts: int, generator: np.random.Generator) -> list[list[str]]:
    order = [names[index] for index in generator.permutation(len(names))]
    return [order[start::n_parts] for start in range(min(n_parts, len(names)))]


def _purged(dataset: Dataset, name: str, rows: Rows, is_test: np.ndarray) -> Fold:
    train, test = rows[~is_test], rows[is_test]
    return Fold(name, train[~overlaps(dataset, train, test)], test)


def _contiguous_parts(dataset: Dataset, rows: Rows, n_parts: int) -> Rows:
    """Cuts each state's windows into runs in time order, so that every part has every state."""
    strata = dataset.labels(rows) if dataset.states else np.zeros(len(rows))
    parts = np.empty(len(rows), dtype=np.intp)
    for stratum in np.unique(strata):
        members = np.flatnonzero(strata == stratum)
        parts[members] = np.arange(len(members)) * n_parts // len(members)
    return parts


def _shuffled_parts(
    dataset: Dataset, rows: Rows, n_parts: int, generator: np.random.Generator
) -> Rows:
    order = generator.permutation(len(rows))
    parts = np.empty(len(rows), dtype=np.intp)
    parts[order] = _contiguous_parts(dataset, rows[order], n_parts)
    return parts


def _held_out_subjects(
    dataset: Dataset, subjects: Subjects, protocol: Protocol, generator: np.random.Generator
) -> Iterator[Fold]:
    parts: dict[str, list[str]] = {}
    if protocol.changes_to_groups(len(subjects)):
        # By the name alone, so that nobody changes fold when others arrive.
        numbers = {name: 1 + derive_seed(0, "fold", name) % protocol.n_folds for name in subjects}
        for name in sorted(subjects, key=numbers.__getitem__):
            parts.setdefault(f"fold {numbers[name]}", []).append(name)
    elif protocol.kind == "leave_one_subject_out":
        parts = {name: [name] for name in subjects}
    else:
        dealt = _deal(list(subjects), protocol.n_folds, generator)
        parts = {f"fold {number}": part for number, part in enumerate(dealt, 1)}
    for name, held_out in parts.items():
        others = sorted(set(subjects) - set(held_out))
        yield Fold(name, _join(subjects, others), _join(subjects, held_out))


def _purged_blocks(
    dataset: Dataset, subjects: Subjects, protocol: Protocol, generator: np.random.Generator
) -> Iterator[Fold]:
    is_test = np.zeros(len(dataset.windows), dtype=bool)
    for own in subjects.values():
        blocks = []
        for rows in rows_by(dataset.windows, "recording", own).values():
            blocks += np.split(rows, range(BLOCK_WINDOWS, len(rows), BLOCK_WINDOWS))
        n_test = round(len(blocks) * TEST_SHARE_OF_BLOCKS)
        for index in generator.permutation(len(blocks))[:n_test]:
            is_test[blocks[index]] = True
    labelled = dataset.labelled()
    yield _purged(dataset, "75/25 blocks", labelled, is_test[labelled])


def _within_subject(
    dataset: Dataset, subjects: Subjects, protocol: Protocol, generator: np.random.Generator
) -> Iterator[Fold]:
    for subject, rows in subjects.items():
        parts = _contiguous_parts(dataset, rows, protocol.n_folds)
        for part in range(protocol.n_folds):
            yield _purged(dataset, f"{subject}, fold {part + 1}", rows, parts == part)


def _cross_session(
    dataset: Dataset, subjects: Subjects, protocol: Protocol, generator: np.random.Generator
) -> Iterator[Fold]:
    for subject, rows in subjects.items():
        sessions = rows_by(dataset.windows, "session", rows)
        if len(sessions) > 1:
            for session, test in sessions.items():
                yield Fold(f"{subject}, session {session}", np.setdiff1d(rows, test), test)


def _shuffled(
    dataset: Dataset, subjects: Subjects, protocol: Protocol, generator: np.random.Generator
) -> Iterator[Fold]:
    n_parts = 2 if protocol.kind == "leaking_shuffled_halves" else protocol.n_folds
    for subject, rows in subjects.items():
        parts = _shuffled_parts(dataset, rows, n_parts, generator)
        for part in range(n_parts):
            yield Fold(f"{subject}, fold {part + 1}", rows[parts != part], rows[parts == part])


_SPLITTERS: dict[str, Splitter] = {
    "leave_one_subject_out": _held_out_subjects,
    "grouped_kfold": _held_out_subjects,
    "purged_blocks": _purged_blocks,
    "within_subject": _within_subject,
    "cross_session": _cross_session,
    "leaking_shuffled_halves": _shuffled,
    "leaking_shuffled_kfold": _shuffled,
}
