"""An audit trains on recorded features only where its own confirm them."""

import numpy as np
import pandas as pd
import pytest

from wakeful.study.paths import Study
from wakeful.study.registry.feature_check import FeatureCheck

RECOMPUTED = {"subject": ["a", "a", "a"], "theta": [0.5, 200.0, np.nan]}


@pytest.mark.parametrize(
    ("change", "deviation"),
    [
        ({"theta": [0.50002, 200.0, np.nan]}, 2e-5),
        ({"theta": [0.5, 200.01, np.nan]}, 5e-5),
        ({"theta": [0.501, 200.0, np.nan]}, None),
        ({"theta": [0.5, 200.0, 1.0]}, None),
        ({"theta": [np.nan, 200.0, np.nan]}, None),
        ({"subject": ["a", "a", "b"]}, None),
        ({"alpha": [1.0, 1.0, 1.0]}, None),
    ],
)
def test_a_recorded_table_is_adopted_only_within_the_tolerance(change, deviation, tmp_path):
    clone = Study(tmp_path)
    old, new = (folder / "sets/bands/a.parquet" for folder in (tmp_path / "old", clone.features))
    for path, columns in ((old, RECOMPUTED | change), (new, RECOMPUTED)):
        path.parent.mkdir(parents=True)
        pd.DataFrame(columns).to_parquet(path)
    clone.store.touch()
    check = FeatureCheck(clone, tmp_path / "old")
    check.adopt_close_tables()
    is_close = deviation is not None
    assert (old.read_bytes() == new.read_bytes(), clone.store.exists()) == (is_close, not is_close)
    assert (len(check.adopted), len(check.differences)) == (is_close, not is_close)
    assert check.largest_deviation == pytest.approx(deviation or 0)
