"""These fail when a library changes what Wakeful uses of it without a promise."""

import base64
import io
import json
import re
import tomllib
import zipfile
from pathlib import Path

import numpy as np
import pytest
from packaging.requirements import Requirement
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.linear_model import Ridge

from wakeful.models import _skops
from wakeful.models._sklearn import boosted_trees

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("name", ["numba", "scikit-learn", "skops"])
def test_the_library_is_capped_and_the_lock_is_within_the_cap(name):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    wanted = [each for each in map(Requirement, project["dependencies"]) if each.name == name]
    assert wanted and all("<" in str(each.specifier) for each in wanted)
    for version in re.findall(rf"(?m)^{name}==(\S+)", (ROOT / "requirements.lock").read_text()):
        assert any(version in each.specifier for each in wanted)


def test_a_boosted_stump_read_by_hand_gives_scikit_learns_scores():
    X, y = np.arange(100.0)[:, None], np.arange(100) >= 70
    booster = HistGradientBoostingClassifier(max_iter=1, max_depth=1).fit(X, y)
    (baseline,), (nodes,) = boosted_trees(booster)
    root = nodes[0]
    assert (root["feature_idx"], root["num_threshold"]) == (0, 69.5)
    assert nodes["is_leaf"].tolist() == nodes["depth"].tolist() == [0, 1, 1]
    leaves = nodes["value"][np.where(y, root["right"], root["left"])]
    np.testing.assert_allclose(baseline + leaves, booster.decision_function(X))


def test_skops_still_keeps_memory_addresses_only_where_they_are_replaced():
    first, second = (Ridge().fit(np.eye(3), [1, 2, 3]) for _ in range(2))
    text = _skops.dumps(first)
    assert text == _skops.dumps(second)
    with zipfile.ZipFile(io.BytesIO(base64.b64decode(text))) as archive:
        assert "0.npy" in archive.namelist()
        assert json.loads(archive.read("schema.json"))["__id__"] < 100
    np.testing.assert_array_equal(_skops.loads(text, []).coef_, first.coef_)
