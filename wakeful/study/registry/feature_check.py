"""The first step of an audit: whether the recorded features follow from the recordings.

Another processor changes a feature's last digits, and that can send a rule search another way. So
each step is checked from the recorded output of the one before, once that has been confirmed.
"""

import math
import shutil
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from wakeful.files import file_digest
from wakeful.study.paths import Study
from wakeful.study.registry.result_comparison import TOLERANCE
from wakeful.study.tables.store import delete_store


@dataclass
class FeatureCheck:
    clone: Study
    recorded: Path
    adopted: list[str] = field(default_factory=list)
    differences: list[str] = field(default_factory=list)
    largest_deviation: float = 0.0

    def adopt_close_tables(self) -> None:
        """Put each recorded feature table in place of the recomputed one that confirms it."""
        for new in sorted(self.clone.features.glob("sets/*/*.parquet")):
            old = self.recorded / new.relative_to(self.clone.features)
            name = self.clone.relative(new)
            if not old.exists() or file_digest(old) == file_digest(new):
                continue
            deviation = _deviation(old, new)
            if deviation > TOLERANCE:
                self.differences.append(f"{name} deviates from the record by {deviation:.1g}.")
            elif deviation:
                shutil.copyfile(old, new)
                self.adopted.append(name)
                self.largest_deviation = max(self.largest_deviation, deviation)
        if self.adopted:
            delete_store(self.clone)  # It is built again from the tables.


def _deviation(old_path: Path, new_path: Path) -> float:
    """Find the largest deviation, as `TOLERANCE` measures it. Other than in floats, it is inf."""
    with pq.ParquetFile(old_path) as old_file, pq.ParquetFile(new_path) as new_file:
        old, new = old_file.read(), new_file.read()
    if old.schema != new.schema or len(old) != len(new):
        return math.inf
    largest = 0.0
    for was, now in zip(old.columns, new.columns, strict=True):
        if pa.types.is_floating(now.type):
            was, now = was.to_numpy().astype(float), now.to_numpy().astype(float)
            apart = (was != now) & ~(np.isnan(was) & np.isnan(now))
            with np.errstate(invalid="ignore"):
                deviations = np.abs(was - now)[apart] / np.maximum(1, np.abs(now[apart]))
            if np.isnan(deviations).any():
                return math.inf
            largest = deviations.max(initial=largest)
        elif was != now:
            return math.inf
    return float(largest)
