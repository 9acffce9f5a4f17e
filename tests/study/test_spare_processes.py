import os

import psutil
import pytest

from benchmarks import plain_run
from tests.flows.background import outputs
from tests.studies import QUICK_EXPERIMENTS, computed_study
from wakeful.study.processes import is_alive
from wakeful.study.spare_processes import on_any_process, spare_processes


def test_work_goes_to_an_idle_process_which_ends_with_the_block():
    with spare_processes(1, "json") as wait:
        wait()
        (other,) = {on_any_process(os.getpid) for _ in range(3)}
        assert other != os.getpid()
    assert not is_alive(other) and on_any_process(os.getpid) == os.getpid()


def test_a_fault_is_raised_here_and_a_lost_process_loses_no_work():
    with spare_processes(1, "json") as wait:
        wait()
        with pytest.raises(ValueError, match="invalid literal"):
            on_any_process(int, "twelve")
        other = on_any_process(os.getpid)
        assert other != os.getpid()
        psutil.Process(other).kill()
        assert on_any_process(int, "12") == 12


def test_results_are_the_same_bytes_with_a_spare_process(tmp_path):
    tuned = {"features": "bands", "model": {"kind": "tuned_rules", "max_conditions": 4}}
    study = computed_study(tmp_path, summary=True, experiments=QUICK_EXPERIMENTS | {"tuned": tuned})
    alone = outputs(study)
    with spare_processes(1, "wakeful.study.training") as wait:
        wait()
        spare = psutil.Process(on_any_process(os.getpid))
        before = spare.cpu_times().user
        plain_run.run(study)
        assert spare.cpu_times().user > before
    assert outputs(study) == alone
