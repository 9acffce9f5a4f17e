"""The sample that models are fitted on when a cohort has too many windows to hold at once."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from wakeful.evaluation.dataset import Dataset, rows_by
from wakeful.files import derive_seed


def largest_quota(counts: Sequence[int], most: int) -> int:
    """The most rows that each group may give, if all groups together may give `most`."""
    left = most
    for n_full, count in enumerate(sorted(counts)):
        if count > (quota := left // (len(counts) - n_full)):
            return max(quota, 1)
        left -= count
    return max(counts, default=1)


def balanced_sample(
    batches: Iterable[Dataset], counts: Sequence[int], most: int, seed: int
) -> Dataset:
    """Equally many labelled windows of each subject and state, as far as each has them.

    `counts` has the number of windows of each such pair. The draw depends on the subject's name,
    and not on how subjects are batched.
    """
    quota, filled = largest_quota(counts, most), 0
    windows: list[pd.DataFrame] = []
    measures: list[pd.DataFrame] = []
    for batch in batches:
        drawn = [np.empty(0, np.intp)]
        for subject, own in rows_by(batch.windows, "subject", batch.labelled()).items():
            generator = np.random.default_rng(derive_seed(seed, "sample", subject))
            groups = rows_by(batch.windows, "state", own).values() if batch.states else [own]
            drawn += [generator.permutation(rows)[:quota] for rows in groups]
        part = batch.take(np.sort(np.concatenate(drawn)))
        if not windows:
            shape = sum(min(count, quota) for count in counts), len(part.features)
            values = np.empty(shape, np.float32)
        values[filled : filled + len(part.values)] = part.values
        filled += len(part.values)
        windows.append(part.windows)
        if part.measures is not None:
            measures.append(part.measures)
    return replace(
        part,
        windows=pd.concat(windows, ignore_index=True),
        values=values[:filled],
        measures=pd.concat(measures, ignore_index=True) if measures else None,
        origin=None,
    )
