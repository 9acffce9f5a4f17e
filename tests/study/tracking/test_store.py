import errno
import os
import shutil

import pytest
import sqlalchemy
from alembic import command
from mlflow.store.db import utils
from mlflow.store.tracking.dbmodels.initial_models import Base

from tests.study.tracking.stores import names, rows, track, view
from wakeful.errors import WakefulError

pytestmark = pytest.mark.xdist_group("tracking")
SCHEMA = "SELECT version_num FROM alembic_version"


@pytest.fixture
def older(study):
    """The study with a store of an early schema, which holds a run of the user's own."""
    study.tracking_store.unlink()
    url = sqlalchemy.URL.create("sqlite", database=str(study.tracking_store))
    engine, config = sqlalchemy.create_engine(url), utils._get_alembic_config(str(url))
    Base.metadata.create_all(engine)
    with engine.begin() as config.attributes["connection"]:
        command.upgrade(config, "+10")
    engine.dispose()
    rows(study.tracking_store, "INSERT INTO experiments VALUES (7, 'mine', '/x', 'active')")
    return study


@pytest.mark.slow
def test_an_older_store_is_kept_whole_by_a_failed_migration_and_then_migrated(
    older, tracked, monkeypatch
):
    def cut_short(engine):
        with engine.begin() as connection:
            connection.exec_driver_sql("DELETE FROM experiments")
        raise OSError(errno.ENOSPC, "No space left on device")

    before, schema = older.tracking_store.read_bytes(), rows(older.tracking_store, SCHEMA)
    with monkeypatch.context() as patch, pytest.raises(WakefulError, match="disk is full"):
        patch.setattr(utils, "_upgrade_db", cut_short)
        track(older)
    assert older.tracking_store.read_bytes() == before
    client, at = track(older)
    assert client.get_experiment("7").name == "mine" and len(view(client, at)) == 2
    (backup,) = older.root.glob("mlflow.db.before-*")
    assert rows(backup, SCHEMA) == schema and rows(backup, "SELECT name FROM experiments")
    assert rows(older.tracking_store, SCHEMA) == rows(tracked.tracking_store, SCHEMA) != schema


def test_a_store_of_a_later_mlflow_is_left_alone(study):
    rows(study.tracking_store, "UPDATE alembic_version SET version_num = 'ffffffffffff'")
    before = study.tracking_store.read_bytes()
    with pytest.raises(WakefulError, match="written by a later MLflow"):
        track(study)
    assert study.tracking_store.read_bytes() == before


def test_a_share_needs_no_links_modes_or_write_ahead_log(study, monkeypatch):
    def refusing(usual):
        def call(*arguments, **options):
            if any(str(study.root) in str(each) for each in arguments):
                raise OSError(errno.EPERM, "Operation not permitted")
            return usual(*arguments, **options)

        return call

    study.tracking_store.unlink()
    shutil.rmtree(study.artifacts)
    for name in ("link", "symlink", "chmod", "utime"):
        monkeypatch.setattr(os, name, refusing(getattr(os, name)))
    assert sorted(names(view(*track(study)))) == ["fuzzy_rules", "linear_svm"]
    assert rows(study.tracking_store, "PRAGMA journal_mode") == [("delete",)]
