"""A correction reaches the tables, and no source or lost note undoes it."""

import json
import shutil

import pandas as pd
import pytest

from benchmarks import plain_run
from tests.studies import new_study, set_params
from tests.study.sharing.lab import add, held, night, write_edf, write_manifest
from wakeful.study.ingest import removal
from wakeful.study.ingest.raw import CARD, data_hash, read_cards
from wakeful.study.ingest.raw_changes import apply_changes, note_departure
from wakeful.study.local_state import write_note
from wakeful.study.services import dvc


@pytest.fixture
def study(tmp_path):
    study = new_study(tmp_path / "study")
    set_params(study, operations={"settle_s": 0})
    write_edf(tmp_path / "in" / "a.edf", 1)
    return study


@pytest.fixture
def source(tmp_path):
    return tmp_path / "in"


def test_the_right_channel_names_give_new_features(study, source):
    def features():
        plain_run.compute_features(study)
        return pd.read_parquet(next(study.features.glob("sets/bands/*.parquet")))

    add(study, source, "a.edf,s1,,calm")
    before = features()
    write_edf(source / "a.edf", 1, names=("C4", "C3"))
    assert add(study, source, "a.edf,s1,,calm") == ["updated"]
    assert features()["alpha at C3"].tolist() == before["alpha at C4"].tolist()


def test_a_session_and_annotations_are_corrected_and_the_label_stays(study, source):
    add(study, source, "a.edf,s1,one,calm")
    assert add(study, source, "a.edf,s1,two,calm") == ["updated"]
    write_edf(source / "a.edf", 1, annotations=[(3, 5, "BAD_talk")])
    assert add(study, source, "a.edf,s1,,") == ["updated"]
    assert add(study, source, "a.edf,s1,two,calm") == ["already here"]
    assert held(study) == [("s1", "two", "calm")]


def test_a_second_visit_under_the_same_file_name_joins_the_first(study, source):
    add(study, source, "a.edf,S01,one,calm")
    write_edf(source / "a.edf", 2)
    assert add(study, source, "a.edf,S1,two,calm") == ["taken"]
    write_edf(source / "a.edf", 3)
    shutil.rmtree(study.local)
    (decision,) = plain_run.add(study, write_manifest(source, "a.edf,S1,two,drowsy"))
    assert decision.fate == "updated" and "two visits" in decision.warnings[0]
    assert held(study) == [("S01", "one", "calm"), ("S01", "two", "drowsy")]


def test_a_source_undoes_no_correction_or_removal_but_can_make_its_own(study, source, tmp_path):
    write_edf(source / "b.edf", 2)
    write_manifest(source, "a.edf,s1,,calm", "b.edf,s2,,calm")
    night(study, source)
    add(study, tmp_path, "in/a.edf,s1,,drowsy")
    removal.remove(study, read_cards(study.raw)[1:], None)
    shutil.rmtree(study.local)
    night(study, source)
    assert held(study) == [("s1", "", "drowsy")]
    for label in ("asleep", "calm"):
        write_manifest(source, f"a.edf,s1,,{label}", "b.edf,s2,,calm")
        night(study, source)
        assert held(study) == [("s1", "", label)]
    assert add(study, tmp_path, "in/b.edf,s2,,calm") == ["taken"]
    night(study, source)
    assert len(held(study)) == 2


def test_an_earlier_release_s_cards_get_their_origin_and_its_removals_hold(study, source):
    write_edf(source / "b.edf", 2)
    add(study, source, "a.edf,s1,,calm", "b.edf,s2,,calm")
    kept, dropped = read_cards(study.raw)
    note_departure(study, dropped.id)
    apply_changes(study)
    (study.raw / kept.id / CARD).unlink()
    (study.raw / kept.id / CARD).write_text(json.dumps(kept.facts))
    dvc.add(study, study.raw)
    (study.local / "examined.json").unlink()
    write_note(study, "intake", {each.origin: {"recording": each.id} for each in (kept, dropped)})
    night(study, source)
    (migrated,) = read_cards(study.raw)
    assert migrated.origin == kept.origin and data_hash([migrated]) == data_hash([kept])


def test_a_source_that_gave_recordings_and_is_empty_fails(study, source, tmp_path):
    (tmp_path / "new").mkdir()
    assert night(study, tmp_path / "new") == night(study, source) == []
    write_edf(tmp_path / "a.edf", 1, names=("C4", "C3"))
    assert add(study, tmp_path, "a.edf,a,,calm") == ["updated"]
    source.rename(tmp_path / "unmounted")
    source.mkdir()
    shutil.rmtree(study.local)
    (fault,) = night(study, source)
    assert "gave 1 recording and now has none" in fault and "take it out of" in fault


def test_a_source_brings_back_neither_wrong_names_nor_a_drop_under_its_old_session(
    study, source, tmp_path
):
    write_manifest(source, "a.edf,s1,one,")
    night(study, source)
    write_edf(tmp_path / "a.edf", 1, names=("C4", "C3"))
    add(study, tmp_path, "in/a.edf,s1,one,calm")
    add(study, tmp_path, "a.edf,s1,two,calm")
    before = read_cards(study.raw)
    shutil.rmtree(study.local)
    night(study, source)
    assert read_cards(study.raw) == before
    removal.remove(study, before, None)
    night(study, source)
    assert held(study) == []


def test_a_drop_holds_when_the_file_is_read_in_another_way(study, source):
    night(study, source)
    removal.remove(study, read_cards(study.raw), None)
    set_params(study, reading={"force_unit": "mV"})
    night(study, source)
    assert held(study) == []


def test_someone_whose_only_file_is_in_quarantine_can_withdraw(study, source):
    (source / "cut.edf").write_bytes(b"0       their signal")
    assert add(study, source, "cut.edf,s2,,calm") == ["set aside"]
    removal.remove(study, removal.cards_to_remove(study, "S02", None), "S02")
    assert not any(study.quarantine.iterdir())
