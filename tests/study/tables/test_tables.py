import json
import shutil
import subprocess
import sys

import duckdb
import edfio
import numpy as np
import pytest

from benchmarks import plain_run
from tests.studies import SVM_ONLY, computed_study, new_study, set_params, small_cohort
from wakeful.errors import WakefulError
from wakeful.study.ingest import removal
from wakeful.study.paths import Study
from wakeful.study.stages.feature_inputs import feature_inputs
from wakeful.study.stages.plan import experiment_plan_path
from wakeful.study.stages.results import read_results
from wakeful.study.status import study_status
from wakeful.study.tables import store_writing
from wakeful.study.tables.store import refresh_store, run_query

pytestmark = pytest.mark.xdist_group("tables")


@pytest.fixture(scope="module")
def computed(tmp_path_factory):
    return computed_study(tmp_path_factory.mktemp("tables"), experiments=SVM_ONLY)


@pytest.fixture
def study(computed, tmp_path):
    return Study(shutil.copytree(computed.root, tmp_path / "lab's copy [é] *", symlinks=True))


def hand_made(tmp_path, recordings, **blocks):
    """`recordings` gives each subject's channels, as sample arrays at 100 Hz, and annotations."""
    rows = ["path,subject"]
    for subject, (channels, annotations) in recordings.items():
        signals = [
            edfio.EdfSignal(
                values, 100, label=name, physical_dimension="uV", physical_range=(-500, 500)
            )
            for name, values in channels.items()
        ]
        notes = [edfio.EdfAnnotation(*annotation) for annotation in annotations]
        patient = edfio.Patient(name="Withheld_Name", code="MRN-0451")
        edfio.Edf(signals, annotations=notes, patient=patient).write(tmp_path / f"{subject}.edf")
        rows.append(f"{subject}.edf,{subject}")
    (tmp_path / "recordings.csv").write_text("\n".join(rows))
    study = new_study(tmp_path / "study", experiments=SVM_ONLY, **blocks)
    plain_run.add(study, tmp_path / "recordings.csv")
    return study


def noise(seed, seconds=30):
    return np.random.default_rng(seed).normal(0, 5, seconds * 100)


def test_windows_labels_and_energies_of_a_hand_made_recording(tmp_path):
    signal = noise(0) / 5 + 20 * np.sin(2 * np.pi * 10 * np.arange(3000) / 100)
    signal[2700:] = 0
    annotations = [(0, 12, "W"), (12, 18, "Drowsy "), (3, 1, "cough")]
    study = hand_made(
        tmp_path,
        {"007": ({"EEG O1-REF": signal}, annotations)},
        windows={"length_s": 5, "step_s": 5},
        labels={"map": {"w": "alert", "drowsy": "drowsy"}},
    )
    plain_run.compute_features(study)
    rows = run_query(
        study,
        "FROM windows NATURAL JOIN features_bands ORDER BY onset_s",
    ).fillna({"state": "", "dropped": ""})
    assert rows["state"].tolist() == ["alert", "alert", "", "drowsy", "drowsy", "drowsy"]
    assert rows["dropped"].tolist() == ["", "", "straddles labels", "", "", "flat"]
    np.testing.assert_allclose(10 ** rows["alpha at O1"][:5], 200, rtol=0.05)
    status = study_status(study)
    assert {"subject": "007", "state": "drowsy", "used": 2, "dropped": {"flat": 1}} in status[
        "windows"
    ]
    assert any("'cough' (1)" in warning for warning in status["warnings"])
    outside_raw = [*study.features.rglob("*.*"), study.store, *study.raw.glob("*/*.json")]
    assert not [path for path in outside_raw if b"MRN-0451" in path.read_bytes()]


@pytest.mark.parametrize(
    ("second_cap", "annotations", "message"),
    [
        (("Fp1", "Fp2"), [(0, 30, "calm")], "no EEG channel in common"),
        (("O1", "O2"), [], "The recordings have no labels"),
        (("O1", "O2"), [(0, 30, "calm")], r"same state \(calm\)"),
    ],
)
def test_a_cohort_that_cannot_be_learned_from_says_why(tmp_path, second_cap, annotations, message):
    caps = {"s1": ("O1", "O2"), "s2": second_cap}
    recordings = {
        subject: ({name: noise([seed, at]) for at, name in enumerate(cap)}, annotations)
        for seed, (subject, cap) in enumerate(caps.items())
    }
    with pytest.raises(WakefulError, match=message):
        plain_run.run(hand_made(tmp_path, recordings))


def test_only_what_changed_is_computed(study, tmp_path):
    assert plain_run.compute_features(study) == []
    set_params(study, labels={"map": {"calm": "alert", "drowsy": "drowsy"}})
    assert plain_run.compute_features(study) == []
    assert set(run_query(study, "SELECT state FROM windows WHERE used")["state"]) == {
        "alert",
        "drowsy",
    }
    plain_run.add(study, small_cohort(tmp_path / "more", n_subjects=1, first_subject=5))
    assert [name[:5] for name in plain_run.compute_features(study)] == ["sim05"]
    set_params(study, signal={"reference": "average"})
    assert len(plain_run.compute_features(study)) == 5


def all_tables(study):
    names = run_query(study, None)["table"]
    return {name: run_query(study, f"FROM {name} ORDER BY ALL").astype(str) for name in names}


def all_features(study):
    return {study.relative(path): path.read_bytes() for path in study.features.rglob("*.*")}


@pytest.mark.parametrize(
    "edit", [None, "copied", "DELETE FROM windows", "CREATE TABLE mine AS SELECT 1"]
)
def test_a_study_that_grew_equals_one_computed_at_once(study, tmp_path, edit, monkeypatch):
    monkeypatch.setattr(store_writing, "IN_PLACE_FROM_BYTES", 0 if edit != "copied" else 10**9)
    edit = None if edit == "copied" else edit
    study.store.unlink()
    refresh_store(study)
    if edit:
        with duckdb.connect(str(study.store)) as store:
            store.execute(edit)
    manifest = small_cohort(tmp_path / "more", n_subjects=1, first_subject=5)
    manifest.write_text(manifest.read_text().replace(",sim05,", ",sim00,"))
    plain_run.add(study, manifest)
    assert [card.subject for card in feature_inputs(study).due] == ["sim00"]
    plain_run.run(study, summary=False)
    grown, files = all_tables(study), all_features(study)
    # Rows that were appended come last, so this tells that the old ones were kept.
    first = run_query(study, "SELECT subject FROM windows LIMIT 1").iloc[0, 0]
    assert first == ("sim00" if edit else "sim01")

    for made in (study.local, study.features):
        shutil.rmtree(made)
    study.store.unlink()
    plain_run.compute_features(study)
    assert all_features(study) == files
    whole = all_tables(study)
    assert list(whole) == list(grown)
    assert [name for name in whole if not whole[name].equals(grown[name])] == []


@pytest.mark.parametrize("table", ["cohort/windows", "quality", "sets/bands"])
def test_notes_are_not_trusted_over_the_files(study, table):
    before = all_features(study)
    swapped, lost, other, _ = sorted((study.features / table).glob("*.parquet"))
    shutil.copyfile(other, swapped)
    lost.unlink()
    assert [card.subject for card in feature_inputs(study).due] == ["sim01", "sim02"]
    plain_run.compute_features(study)
    assert all_features(study) == before


def test_an_experiment_s_plan_ignores_the_other_experiments(study):
    before = experiment_plan_path(study, "linear_svm").read_bytes()
    set_params(study, experiments=SVM_ONLY | {"other": {"features": "bands", "model": "logistic"}})
    plain_run.compute_features(study)
    assert experiment_plan_path(study, "linear_svm").read_bytes() == before


def test_the_metric_can_be_recomputed_in_sql(study):
    query = """
        SELECT avg(score) FROM (SELECT avg(recall) AS score FROM (
            SELECT subject, avg((state = predicted_state)::INT) AS recall
            FROM predictions WHERE state IS NOT NULL GROUP BY subject, state) GROUP BY subject)
    """
    (result,) = read_results(study)
    assert run_query(study, query).iloc[0, 0] == pytest.approx(result.metrics["balanced_accuracy"])
    assert result.metrics["simulated"] is True


@pytest.mark.parametrize("read_only", [True, False])
def test_a_notebook_that_holds_the_store_blocks_nothing(study, read_only):
    refresh_store(study)
    script = (
        f"import duckdb, sys; held = duckdb.connect(sys.argv[1], {read_only}); print(); input()"
    )
    with subprocess.Popen(
        [sys.executable, "-uc", script, study.store], stdin=-1, stdout=-1
    ) as notebook:
        notebook.stdout.readline()
        set_params(study, windows={"length_s": 4})
        plain_run.run(study, summary=False)
        assert run_query(
            study, "SELECT DISTINCT duration_s FROM predictions"
        ).to_numpy().tolist() == [[4]]
        notebook.communicate(b"\n")


@pytest.mark.parametrize("obstacle", [None, "reader", "backup", "fault"])
def test_a_large_store_grows_in_place_only_where_that_is_safe(
    study, tmp_path, monkeypatch, obstacle
):
    monkeypatch.setattr(store_writing, "IN_PLACE_FROM_BYTES", 0)
    study.store.unlink()
    inode = refresh_store(study).stat().st_ino
    plain_run.add(study, small_cohort(tmp_path / "more", n_subjects=1, first_subject=5))
    plain_run.compute_features(study)
    count = "SELECT count(DISTINCT subject) FROM windows"
    if obstacle == "fault":
        next(study.features.glob("sets/bands/sim05*")).write_bytes(b"torn")
        with pytest.raises(WakefulError, match="damaged"):
            refresh_store(study)
        with duckdb.connect(str(study.store), read_only=True) as store:
            assert store.sql(count).fetchall() == [(4,)]
        return
    if obstacle == "backup":
        (tmp_path / "backup.duckdb").hardlink_to(study.store)
    hold = "import duckdb, sys; h = sys.argv[2] == 'reader' and duckdb.connect(sys.argv[1], True)"
    hold += "; print(); input()"
    with subprocess.Popen(
        [sys.executable, "-uc", hold, study.store, str(obstacle)], stdin=-1, stdout=-1
    ) as notebook:
        notebook.stdout.readline()
        assert run_query(study, count).iloc[0, 0] == 5
        notebook.communicate(b"\n")
    assert (study.store.stat().st_ino == inode) == (obstacle is None)


def test_queries_cannot_write_and_a_damaged_store_is_rebuilt(study):
    with pytest.raises(WakefulError, match="read-only"):
        run_query(study, "DROP TABLE windows")
    study.store.write_bytes(b"torn")
    assert len(run_query(study, "FROM recordings")) == 4


def test_newer_formats_are_refused(study):
    with duckdb.connect(str(refresh_store(study))) as store:
        store.execute("UPDATE about SET value = '2' WHERE key = 'format_version'")
    with pytest.raises(WakefulError, match=r"wakeful\.duckdb: it has format version 2"):
        run_query(study, "FROM windows")
    path = study.experiments / "linear_svm" / "result.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format_version": 99}))
    with pytest.raises(WakefulError, match=r"result\.json: it has format version 99"):
        read_results(study)


def test_a_removed_subject_is_in_no_table(study):
    removal.remove(study, removal.cards_to_remove(study, "sim02", None), "sim02")
    for table in ("recordings", "windows", "quality", "features_bands"):
        assert set(run_query(study, f"SELECT subject FROM {table}")["subject"]) == {
            "sim01",
            "sim03",
            "sim04",
        }
    assert not list((study.root / "data").rglob("*sim02*"))
    plain_run.run(study, summary=False)
    assert list(read_results(study)[0].subjects) == ["sim01", "sim03", "sim04"]


def test_a_numeric_label_such_as_perclos_is_a_regression_target(tmp_path):
    rows, levels = ["path,subject,labels"], np.tile([0.1, 0.45, 0.8], 4)
    alpha = np.sin(2 * np.pi * 10 * np.arange(12_000) / 100) * levels.repeat(1000)
    for number in range(3):
        signal = edfio.EdfSignal(
            noise(number, 120) + 30 * alpha, 100, label="O1", physical_dimension="uV"
        )
        edfio.Edf([signal]).write(tmp_path / f"s{number}.edf")
        rows.append(f"s{number}.edf,s{number},perclos.csv")
    (tmp_path / "recordings.csv").write_text("\n".join(rows))
    scores = [f"{10 * at},10,{level}" for at, level in enumerate(levels)]
    (tmp_path / "perclos.csv").write_text("\n".join(["onset,duration,perclos", *scores]))
    experiments = {"sonfin": {"features": "bands", "model": "sonfin", "tune": False}}
    study = computed_study(tmp_path, tmp_path / "recordings.csv", experiments=experiments)
    assert read_results(study)[0].metrics["pearson_r"] > 0.9
