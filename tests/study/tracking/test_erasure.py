import shutil

import mlflow
import pytest

from tests.study.tracking.stores import names, track, view
from wakeful.study.ingest.withdrawal import note_withdrawal

pytestmark = pytest.mark.xdist_group("tracking")


def files_naming(study, subject):
    paths = *study.root.glob("mlflow.db*"), *study.artifacts.rglob("*")
    return [path for path in paths if path.is_file() and subject.encode() in path.read_bytes()]


@pytest.mark.parametrize(("subject", "staying"), [("sim01", []), ("sim04", ["linear_svm"])])
def test_no_byte_of_the_store_names_a_withdrawn_subject(study, subject, staying):
    """The fourth subject is only in the later runs, and as a newcomer in the first champion's."""
    shutil.copy(study.tracking_store, study.root / "mlflow.db.before-3.18.0")
    client, at = track(study)
    client.delete_run(view(client, at)[0].info.run_id)
    assert len(files_naming(study, subject)) > 4
    note_withdrawal(study, subject.upper(), [])
    client, at = track(study)
    assert files_naming(study, subject) == []
    assert names(view(client, at, "all")) == staying
    assert mlflow.pyfunc.load_model("models:/study@champion").metadata.signature
