import json

import numpy as np
import pytest

from tests.studies import QUICK_RULES, computed_study, wakeful
from wakeful.study.stages.results import read_results, rules_of

TUNED = QUICK_RULES | {"sets": "tuned", "max_conditions": 4}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    stable = {"kind": "regions", "method": "stable"}
    experiments = {
        "tuned": {"features": "bands", "model": TUNED, "selection": stable},
        "fixed": {"features": "bands", "model": QUICK_RULES},
        "within": {"features": "bands", "model": QUICK_RULES, "protocol": "purged_blocks"},
    }
    return computed_study(tmp_path_factory.mktemp("rules"), experiments=experiments)


def test_the_figures_beside_final_rules_are_called_estimates_and_say_for_whom(study):
    found = json.loads(wakeful(study, "rules", "--json").stdout)
    for name, words in [
        ("tuned", "held-out people"),
        ("fixed", "held-out people"),
        ("within", "other windows of these people"),
    ]:
        for rule in found[name]:
            assert {"sentence", "coverage", "precision", "remark"} < set(rule)
            assert rule["as_written"]["measured_on"] == words
            assert rule["as_written"]["is_estimate"] is True
        assert f"by chance, estimated for {words})" in rules_of(study, name)
    gains = [r["as_written"]["precision"] - r["as_written"]["chance"] for r in found["tuned"]]
    assert min(gains) > 0 and np.mean(gains) > 0.1


def test_stable_regions_hold_the_planted_site_in_every_fold(study):
    (result,) = read_results(study, ["tuned"])
    for fold in result.folds:
        assert len(fold.regions) == 2 and any("P3" in own for own in fold.regions.values())
