import shutil

import pytest

from benchmarks import plain_run
from tests.studies import QUICK_RULES, SVM_ONLY, computed_study, small_cohort
from wakeful.study.params_file import load_params
from wakeful.study.paths import Study
from wakeful.study.registry import new_subjects
from wakeful.study.registry.promotion import consider_challenger, promote_by_hand
from wakeful.study.tracking.runs import track_study


@pytest.fixture(scope="session")
def tracked(tmp_path_factory):
    """A study that was trained and logged with three subjects, and again with a fourth."""
    folder = tmp_path_factory.mktemp("tracking")
    cohort = {"duration_s": 80, "n_channels": 4}
    study = computed_study(
        folder,
        small_cohort(folder / "cohort", n_subjects=3, **cohort),
        experiments={"fuzzy_rules": {"features": "bands", "model": QUICK_RULES}, **SVM_ONLY},
    )
    params = load_params(study)
    consider_challenger(study, params)
    track_study(study, params)
    plain_run.add(study, small_cohort(folder / "more", n_subjects=1, first_subject=4, **cohort))
    (cards,) = new_subjects.unseen_subjects(study)
    new_subjects.record_scores(study, [new_subjects.score_new_subject(study, params, cards)])
    plain_run.run(study, summary=False)
    consider_challenger(study, params)
    promote_by_hand(study, 2, "", rollback=False)
    track_study(study, params)
    return study


@pytest.fixture
def study(tracked, tmp_path):
    return Study(shutil.copytree(tracked.root, tmp_path / "moved é 100%", symlinks=True))
