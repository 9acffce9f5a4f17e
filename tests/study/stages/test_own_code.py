"""A user's own estimator, through folds, storage and staleness."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from ruamel.yaml import YAML
from sklearn.linear_model import RidgeClassifier

import wakeful
from benchmarks import plain_run
from tests.studies import new_study, set_params, small_cohort
from wakeful.errors import WakefulError
from wakeful.study.params_file import load_params
from wakeful.study.paths import Study
from wakeful.study.registry.promotion import consider_challenger
from wakeful.study.stages import training
from wakeful.study.stages.plan import experiment_plan, write_plan
from wakeful.study.stages.results import read_results

pytestmark = [
    pytest.mark.xdist_group("own code"),
    pytest.mark.filterwarnings("ignore:.*simulated data"),
]
EXAMPLE = Path(__file__).parents[3] / "examples" / "own_classifier.py"
LOCKED = """
import threading
from sklearn.naive_bayes import GaussianNB

class Locked(GaussianNB):
    def fit(self, X, y):
        self.lock_ = threading.Lock()
        return super().fit(X, y)
"""


def own(estimator, **options):
    model = {"kind": "sklearn", "estimator": estimator, "options": options}
    return {"features": "bands", "model": model}


EXPERIMENTS = {
    "locked": own("locked.Locked"),
    "forest": own("own_classifier.BalancedForest", n_trees=5),
    "ridge": own("sklearn.linear_model.RidgeClassifier", alpha=30.0),
}


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    folder = tmp_path_factory.mktemp("own")
    study = new_study(folder / "study", experiments=EXPERIMENTS)
    shutil.copy(EXAMPLE, study.root)
    (study.root / "locked.py").write_text(LOCKED)
    plain_run.add(study, small_cohort(folder / "cohort", n_subjects=3))
    plain_run.run(study)
    return study


@pytest.fixture
def study(trained, tmp_path):
    return Study(shutil.copytree(trained.root, tmp_path / "copy", symlinks=True))


def test_it_answers_as_it_does_by_itself(trained):
    dataset = training.Job.of(trained, "ridge").design().dataset
    held_out, rows = dataset.windows["subject"].eq("sim01").to_numpy(), dataset.labelled()
    rows = rows[~held_out[rows]]
    alone = RidgeClassifier(alpha=30).fit(dataset.values[rows].astype(float), dataset.labels(rows))
    stored = pd.read_parquet(trained.experiments / "ridge" / "predictions.parquet")
    np.testing.assert_array_equal(
        stored["predicted_state"][held_out], alone.predict(dataset.values[held_out])
    )
    assert "forest" in trained.report.read_text("utf-8")


def test_its_types_are_loaded_only_when_the_user_names_them(trained):
    path = trained.experiments / "forest" / "folds" / "001"
    with pytest.raises(WakefulError, match=r"--trust \S*own_classifier.BalancedForest") as refusal:
        wakeful.load_model(path)
    types = str(refusal.value).split("--trust ")[1].split("`")[0]
    table = wakeful.load_model(path, trust=types).predict(trained.root.parent / "cohort/sim01.edf")
    stored = pd.read_parquet(path.parents[1] / "predictions.parquet").query("subject == 'sim01'")
    np.testing.assert_allclose(table["confidence"].dropna(), stored["confidence"])


def test_one_that_cannot_be_stored_is_compared_and_not_promoted(study):
    (result,) = read_results(study, ["locked"])
    assert result.metrics["balanced_accuracy"] > 0.5 and "skops cannot" in result.warnings[-1]
    assert "could not be stored" in consider_challenger(study, load_params(study))
    with pytest.raises(WakefulError, match="cannot be applied"):
        wakeful.load_model(study.experiments / "locked")


def test_an_edit_to_its_file_makes_its_stage_stale_and_no_other(study, trained):
    plain_run.run(study, summary=False)
    model = Path("results/experiments/forest/model.json")
    assert (study.root / model).read_bytes() == (trained.root / model).read_bytes()
    file = study.root / "own_classifier.py"
    file.write_text(file.read_text().replace("leaf=5", "leaf=9"))
    plain_run.run(study, summary=False)
    assert experiment_plan(study, "forest") != experiment_plan(trained, "forest")
    assert experiment_plan(study, "ridge") == experiment_plan(trained, "ridge")
    assert (study.root / model).read_bytes() != (trained.root / model).read_bytes()
    assert "own_classifier.py" in YAML().load(study.pipeline)["stages"]["plan"]["deps"]


def test_code_that_arrived_in_the_inbox_is_never_run(study):
    (study.inbox / "sent.py").write_text("raise SystemExit")
    (study.root / "linked.py").symlink_to(study.inbox / "sent.py")
    for name in ("data.inbox.sent.Model", "linked.Model"):
        set_params(study, experiments={"sent": own(name)})
        with pytest.raises(WakefulError, match="where files arrive from outside"):
            write_plan(study, load_params(study))


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (own("Forest"), "name a class with its module"),
        (own("absent.Forest"), "absent.Forest cannot be made .*No module named"),
        (own("os.getcwd"), "no class with fit and predict"),
        (own("sklearn.svm.SVC", depth=2), "cannot be made .*depth"),
        (own("sklearn.svm.SVC", C=-1), "failed to fit"),
    ],
)
def test_a_mistake_names_the_estimator_and_the_cause(study, model, message):
    set_params(study, experiments={"mine": model})
    with pytest.raises(WakefulError, match=message):
        plain_run.run(study, summary=False)
