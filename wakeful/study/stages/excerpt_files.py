"""Each recording's stored excerpts, and the training profile that is made from them."""

from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from wakeful.arrays import known_median
from wakeful.features.quality.excerpts import Excerpt
from wakeful.features.quality.profile import (
    GAIN_BAND_HZ,
    TrainingProfile,
    band_centres_hz,
    bandwidth_hz,
    common_share,
    has_mixed_references,
)
from wakeful.features.quality.window_check import WindowCheck
from wakeful.features.recipe import Recipe
from wakeful.spacing import thinned
from wakeful.study.paths import Study
from wakeful.study.tables.parquet import write_table

EXCERPTS = "cohort/stretches"

_MOST_EXCERPTS = 6
_MOST_RECORDINGS = 80


def write_excerpts(path: Path, excerpts: Sequence[Excerpt], recipe: Recipe, key: str) -> None:
    kept = thinned(excerpts, _MOST_EXCERPTS)
    numbers = pa.list_(pa.float32())
    columns = {
        "end_s": pa.array([each.end_s for each in kept], pa.float64()),
        "spectrum": pa.array([each.spectrum.ravel().round(3) for each in kept], numbers),
        "covariance": pa.array([each.covariance.ravel().round(4) for each in kept], numbers),
    }
    write_table(path, pa.table(columns), key=key, measured=_measured(excerpts, recipe))


def _measured(excerpts: Sequence[Excerpt], recipe: Recipe) -> dict[str, float | None]:
    """Columns of the `recordings` table, from the signal as the features see it."""
    if not excerpts:
        return {}
    spectrum = known_median(np.concatenate([each.spectrum for each in excerpts]), axis=0)
    centres_hz = band_centres_hz(recipe)
    middle = (centres_hz >= GAIN_BAND_HZ[0]) & (centres_hz <= GAIN_BAND_HZ[1])
    widths_hz = centres_hz * (2**0.125 - 2**-0.125)
    values = {
        "bandwidth_hz": bandwidth_hz(spectrum[None], recipe),
        "amplitude_uv": np.sqrt(np.sum((10**spectrum * widths_hz)[middle])),
        "common_share": known_median(np.array([common_share(s.covariance) for s in excerpts])),
    }
    rounded = {name: round(float(v), 3) if np.isfinite(v) else None for name, v in values.items()}
    return rounded | {"has_reference_channel": any(each.has_other_reference for each in excerpts)}


class ProfileMaker:
    """Reads each recording's excerpts once, however many folds it trains."""

    def __init__(self, study: Study, recipe: Recipe) -> None:
        self._folder, self._recipe = study.features / EXCERPTS, recipe
        recordings = pq.read_table(study.recordings_table).to_pylist()
        self._facts: dict[str, dict[str, Any]] = {row["recording"]: row for row in recordings}
        # Like the recipe, this is a fact of the cohort: it decides how its recordings are read.
        shares = [row["common_share"] for row in recordings if row["common_share"] is not None]
        has_channel = any(row["has_reference_channel"] for row in recordings)
        self._is_mixed = has_channel or has_mixed_references(shares)
        self._read: dict[str, list[Excerpt]] = {}

    def profile_of(
        self, recordings: Collection[str], window_check: WindowCheck | None
    ) -> TrainingProfile | None:
        names = sorted(recordings)
        chosen = [name for name in thinned(names, _MOST_RECORDINGS) if self._excerpts(name)]
        if not chosen:
            return None
        facts = [self._facts[name] for name in names]
        profile = TrainingProfile.of(
            [excerpt for name in chosen for excerpt in self._excerpts(name)],
            self._recipe,
            len({self._facts[name]["subject"] for name in chosen}),
            [(each["high_pass_hz"], each["low_pass_hz"]) for each in facts],
        )
        return profile.model_copy(
            update={"has_mixed_references": self._is_mixed, "window_check": window_check}
        )

    def _excerpts(self, name: str) -> list[Excerpt]:
        if name not in self._read:
            path, n_eeg = self._folder / f"{name}.parquet", self._recipe.rows("eeg").stop
            self._read[name] = [
                Excerpt(
                    row["end_s"],
                    np.reshape(row["spectrum"], (n_eeg, -1)),
                    np.reshape(row["covariance"], (n_eeg, n_eeg)),
                )
                for row in (pq.read_table(path).to_pylist() if path.exists() else ())
            ]
        return self._read[name]
