"""Which inputs a model can do without."""

from dataclasses import replace

import numpy as np
import pytest
from sklearn.metrics import recall_score

from benchmarks import cohorts
from benchmarks.plain_run import fit_design
from tests.evaluation.tables import experiment, make_dataset
from wakeful.columns import Feature
from wakeful.evaluation.design.build import make_design
from wakeful.evaluation.fitting import withholding
from wakeful.evaluation.fitting.withholding import Trial, _largest_sets, find_dispensable
from wakeful.scoring.alarm import AlarmRule

SCORECARD = {"kind": "tuned_rules", "max_conditions": 6}


def without(design, predictor, rows, *channels):
    inputs = design.dataset.array(rows, predictor.columns)
    inputs[:, [name.endswith(channels) for name in predictor.columns]] = np.nan
    return inputs


def test_the_largest_harmless_sets_by_hand():
    def harmless(candidates):
        return [lost for lost in candidates if "a" not in lost and not {"b", "c"} <= lost]

    assert _largest_sets("abcd", harmless) == [{"b", "d"}, {"c", "d"}]
    assert _largest_sets("ab", lambda _: []) == [set()]


@pytest.fixture(scope="module")
def fitted():
    dataset = make_dataset(channels=("C3", "C4", "O1"), effect={"C3": 3})
    design = make_design(dataset, experiment(model=SCORECARD), seed=0)
    return design, fit_design(design).outcomes


def test_only_the_channel_that_carries_the_state_is_needed(fitted):
    design, outputs = fitted
    for output in outputs:
        predictor, rows = output.predictor, design.final.train
        assert predictor.lacks_needed(without(design, predictor, rows, "C3")).all()
        assert not predictor.lacks_needed(without(design, predictor, rows, "C4", "O1")).any()


def test_the_held_out_scores_can_overrule_the_model_s_own(fitted, monkeypatch):
    design, outputs = fitted
    mirrored = make_dataset(channels=("C3", "C4", "O1"), effect={"C4": 3})
    both = replace(design.dataset, values=np.maximum(design.dataset.values, mirrored.values))
    on_c4 = fit_design(make_design(mirrored, experiment(model=SCORECARD), 0)).outcomes[-1].predictor
    rows, on_c3 = design.final.train, outputs[-1].predictor
    # This model is taken to use every column, as a black box is.
    monkeypatch.setattr(withholding, "_used_columns", lambda model: set(model.columns))
    for held_out, is_needed in (((), False), ([Trial(on_c4, rows)], True)):
        found = replace(on_c3, dispensable=find_dispensable(both, Trial(on_c3, rows), held_out))
        assert found.lacks_needed(without(design, found, rows, "C4")).all() == is_needed


def test_a_lead_is_needed_if_without_it_the_alarm_s_threshold_is_out_of_reach():
    dataset = make_dataset(channels=("C3", "C4"), effect={"C3": 2, "C4": 2})
    design = make_design(dataset, experiment(model=SCORECARD), seed=0)
    predictor, rows = fit_design(design).outcomes[-1].predictor, design.final.train
    inputs = without(design, predictor, rows, "C4")
    out_of_reach = predictor.predict(inputs).values[:, 1].max()
    for threshold, is_needed in ((None, False), (0.5, False), (out_of_reach, True)):
        trial, alarm = Trial(predictor, rows, threshold), AlarmRule(("drowsy",), 0, 0, 2)
        found = replace(predictor, dispensable=find_dispensable(dataset, trial, alarm=alarm))
        assert found.lacks_needed(inputs).all() == is_needed


def test_a_rule_on_a_trailing_mean_alone_is_not_trusted_once_its_lead_has_died():
    dataset = make_dataset(channels=("C3", "O1"), effect={"C3": 1.5})
    model = {"kind": "tuned_rules", "max_conditions": 2}
    design = make_design(dataset, experiment(model=model, context_s=[60]), seed=0)
    predictor = fit_design(design).outcomes[-1].predictor
    assert all("(last 60 s)" in name for name in withholding._used_columns(predictor))
    for channel, is_needed in (("C3", True), ("O1", False)):
        inputs = without(design, predictor, design.final.train, f"a at {channel}")
        assert predictor.lacks_needed(inputs).all() == is_needed


def test_on_real_sleep_no_state_is_lost_with_a_lead_unless_the_rows_are_marked(shared_data):
    model = {"kind": "fuzzy_rules", "sets": "tuned"}
    protocol = {"kind": "grouped_kfold", "n_folds": 3}
    design = make_design(cohorts.sleep_edf(), experiment(model=model, protocol=protocol), seed=0)
    outputs, n_lost = fit_design(design).outcomes, 0
    for fold, output in zip(design.folds, outputs, strict=False):
        for lead in ("Fpz-Cz", "Pz-Oz"):
            predictor = output.predictor
            inputs = without(design, predictor, fold.test, lead)
            values = predictor.predict(inputs).values
            states = np.array(predictor.classes)[values.argmax(axis=1)]
            recalls = recall_score(design.dataset.labels(fold.test), states, average=None)
            if recalls.min() < 0.3 and not np.isnan(values).all():
                n_lost += 1
                assert predictor.lacks_needed(inputs).all()
    assert n_lost > 0


def test_a_measure_with_brackets_of_its_own_is_no_trailing_mean():
    packet = Feature("packet 2.1 (12.5-25 Hz)", "Cz")
    mean = replace(packet, measure=f"{packet.measure} (last 60 s)")
    assert withholding._with_plain_columns({mean.name}, [packet, mean]) == {packet.name, mean.name}
