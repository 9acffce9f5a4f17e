"""Loading the data that the figures and the HTML report show.

It reads only what the summary stage depends on or writes, so DVC knows when the report is stale.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial

import duckdb
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from wakeful.evaluation.result import Result
from wakeful.files import read_json, remove_tree, write_text
from wakeful.inference.model import ModelFile
from wakeful.reporting.content import Component, Content, ReportedExperiment, SubjectQuality
from wakeful.study.paths import Study
from wakeful.study.stages.cohort import read_cohort, read_marks
from wakeful.study.stages.feature_files import table_folder
from wakeful.study.stages.plan import summary_plan
from wakeful.study.tables.bad_electrodes import bad_electrodes
from wakeful.study.tables.parquet import read_facts
from wakeful.study.tables.store import open_store

# Sums of whole microseconds, since a sum of floats depends on the order of DuckDB's threads.
_SUBJECTS = """
    SELECT subject, count(*), sum((duration_s * 1e6)::BIGINT) / 1e6 FROM recordings
    GROUP BY subject ORDER BY subject
"""
_WINDOWS = "SELECT subject, state, dropped, count(*) FROM windows GROUP BY ALL ORDER BY ALL"


def write_report(study: Study, results: list[Result]) -> None:
    """`results/figures/EXPERIMENT/*.png` and `results/report.html`."""
    from wakeful.reporting.figures.drawing import draw_figures
    from wakeful.reporting.html.page import render_page

    content = gather(study, results)
    figures = draw_figures(content)
    page = render_page(content, figures)
    remove_tree(study.figures)
    for experiment, images in figures.items():
        (study.figures / experiment).mkdir(parents=True)
        for name, image in images.items():
            (study.figures / experiment / f"{name}.png").write_bytes(image)
    write_text(study.report, page)


def gather(study: Study, results: list[Result]) -> Content:
    cohort, entries = read_cohort(study), [_entry(study, result) for result in results]
    with open_store(study, predictions=False) as store:
        subjects = _subjects(store)
        bad = bad_electrodes(store, cohort.recipe)
    with_ica = dict.fromkeys(
        entry.result.experiment.features
        for entry in entries
        if entry.model.feature_set.kind == "occipital_spectrum"
    )
    return Content(
        name=summary_plan(study).name,
        entries=entries,
        states=cohort.states,
        subjects=subjects,
        bad_electrodes=bad,
        components={name: _components(study, name) for name in with_ica},
        warnings=cohort.warnings,
        versions=read_json(study.environment)["versions"] if study.environment.exists() else {},
    )


def _entry(study: Study, result: Result) -> ReportedExperiment:
    model = ModelFile.load(study.experiments / result.name / "model.json")
    marks = read_marks(study)
    return ReportedExperiment(
        result, model, partial(_predictions, study, result.name), marks.times_s if marks else {}
    )


def _predictions(study: Study, name: str, subjects: Sequence[str]) -> pd.DataFrame:
    wanted = pa.array(subjects, pa.string())
    with pq.ParquetFile(study.experiments / name / "predictions.parquet") as file:
        parts = [part.filter(pc.is_in(part["subject"], wanted)) for part in file.iter_batches()]
        return pa.Table.from_batches(parts, file.schema_arrow).to_pandas()


def _subjects(store: duckdb.DuckDBPyConnection) -> list[SubjectQuality]:
    used: dict[str, dict[str | None, int]] = defaultdict(dict)
    dropped: dict[str, dict[str, int]] = defaultdict(dict)
    for subject, state, reason, count in store.sql(_WINDOWS).fetchall():
        if reason is None:
            used[subject][state] = count
        else:
            dropped[subject][reason] = dropped[subject].get(reason, 0) + count
    return [
        SubjectQuality(subject, n_recordings, duration_s, used[subject], dropped[subject])
        for subject, n_recordings, duration_s in store.sql(_SUBJECTS).fetchall()
    ]


def _components(study: Study, feature_set: str) -> list[Component]:
    files = sorted(table_folder(study, f"sets/{feature_set}").glob("*.parquet"))
    return [
        Component(path.stem, details["channels"], details["scalp_map"], details["score"])
        for path in files
        if (details := read_facts(path).get("details"))
    ]
