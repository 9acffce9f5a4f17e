"""One recording's Parquet files. Each is keyed on its input, settings and code, and reused."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from wakeful.errors import WakefulError
from wakeful.features.extraction import extract
from wakeful.features.recipe import Recipe
from wakeful.features.result import Extraction
from wakeful.files import derive_seed, digest, file_digest
from wakeful.recordings.recording import Recording
from wakeful.study.ingest.raw import Card
from wakeful.study.paths import Study
from wakeful.study.stages.excerpt_files import EXCERPTS, write_excerpts
from wakeful.study.stages.labelling import Labelling, read_labelling
from wakeful.study.stages.plan import FeaturePlan
from wakeful.study.tables.parquet import read_facts, write_table

WINDOWS = "cohort/windows"
MEASURES = "cohort/measures"


@dataclass(frozen=True)
class Computed:
    left_out: str | None = None
    computed: bool = False
    """False when every feature was there already."""
    keys: dict[str, str] = field(default_factory=dict)
    """What each of its tables was made from."""
    states: list[str] = field(default_factory=list)
    """The states that have a usable window."""
    has_targets: bool = False
    n_rejected: int = 0
    unmapped: dict[str, int] = field(default_factory=dict)
    rater_agreement: float | None = None
    marks_s: list[float] | None = None
    measured: dict[str, float | None] = field(default_factory=dict)
    """Its columns in the `recordings` table."""
    warnings: list[str] = field(default_factory=list)


def table_folder(study: Study, table: str) -> Path:
    """`grid`, `quality`, `cohort/windows`, `cohort/stretches`, `cohort/measures` or `sets/NAME`."""
    return study.features / table


def table_path(study: Study, table: str, recording_id: str) -> Path:
    return table_folder(study, table) / f"{recording_id}.parquet"


def tables_are_intact(study: Study, recording_id: str, keys: dict[str, str]) -> bool:
    """Whether the files are those that gave `Computed.keys`. DVC may have put others there."""

    def key_of(table: str) -> str | None:
        path = table_path(study, table, recording_id)
        return (
            file_digest(path) if table == WINDOWS and path.exists() else read_facts(path).get("key")
        )

    return all(key_of(table) == key for table, key in keys.items())


def compute_recording(study: Study, card: Card, plan: FeaturePlan, recipe: Recipe) -> Computed:
    try:
        recording = card.open(study, plan.settings.reading)
        labelling = read_labelling(study, card, recording, plan.settings)
        keys, computed = _signal_tables(study, card, recording, plan, recipe, labelling)
    except WakefulError as error:
        # The reason is part of the record, so it must read the same wherever the study lies.
        reason = str(error).replace(str(study.raw / card.id), f"data/raw/{card.id}")
        return Computed(left_out=reason)
    grid_path = table_path(study, "grid", card.id)
    grid = pq.read_table(grid_path)
    windows = labelling.windows(grid["onset_s"].to_numpy(), grid["rejected"].to_pylist())
    table = pa.table(
        _identity(card, len(grid)) | dict(zip(windows.column_names, windows.columns, strict=True))
    )
    windows_path = table_path(study, WINDOWS, card.id)
    write_table(windows_path, table)
    used = table.filter(table["used"]).to_pandas()
    return Computed(
        computed=computed,
        keys=keys | {WINDOWS: file_digest(windows_path)},
        states=sorted(used["state"].dropna().unique()),
        has_targets=bool(used["target"].notna().any()),
        n_rejected=len(grid) - grid["rejected"].null_count,
        unmapped=labelling.unmapped,
        rater_agreement=labelling.rater_agreement,
        marks_s=labelling.marks_s,
        measured=read_facts(table_path(study, EXCERPTS, card.id))["measured"],
        warnings=[
            *recording.warnings,
            *labelling.warnings,
            *dict.fromkeys(
                warning
                for name in plan.settings.features
                for warning in read_facts(table_path(study, f"sets/{name}", card.id))["warnings"]
            ),
        ],
    )


def _signal_tables(
    study: Study,
    card: Card,
    recording: Recording,
    plan: FeaturePlan,
    recipe: Recipe,
    labelling: Labelling,
) -> tuple[dict[str, str], bool]:
    settings, onsets_s = plan.settings, labelling.onsets_s
    shared = digest(
        plan.code,
        card.signal_fingerprint,
        [repr(recording.channels), repr(recording.segments)],
        [recipe.without_references(), settings.reading.model_dump(mode="json")],
        None if onsets_s is None else onsets_s.tolist(),
    )
    keys = {"grid": shared, "quality": shared, EXCERPTS: shared, MEASURES: shared} | {
        f"sets/{name}": digest(shared, each.model_dump(mode="json"), each.causal or settings.seed)
        for name, each in settings.features.items()
    }
    paths = {table: table_path(study, table, card.id) for table in keys}
    stale = [table for table in keys if read_facts(paths[table]).get("key") != keys[table]]
    if stale:
        sets = {name: each for name, each in settings.features.items() if f"sets/{name}" in stale}
        extraction = extract(
            recording,
            recipe,
            sets,
            onsets_s=onsets_s,
            seed=derive_seed(settings.seed, card.content),
            names=[card.id, card.subject],
        )
        identity = _identity(card, len(extraction.onset_s))
        grid = {
            "onset_s": extraction.onset_s,
            "rejected": pa.array(extraction.rejected, pa.string()),
        }
        write_table(paths["grid"], pa.table(identity | grid), key=shared)
        write_table(paths["quality"], _quality_table(card, recipe, extraction), key=shared)
        write_excerpts(paths[EXCERPTS], extraction.excerpts, recipe, shared)
        write_table(paths[MEASURES], pa.table(identity | extraction.measures), key=shared)
        for name, each in sets.items():
            names = [feature.name for feature in each.columns(recipe)]
            columns = dict(
                zip(names, np.ascontiguousarray(extraction.features[name].T), strict=True)
            )
            write_table(
                paths[f"sets/{name}"],
                pa.table(identity | columns),
                key=keys[f"sets/{name}"],
                details=extraction.details.get(name),
                warnings=[*map(str, extraction.warnings), *extraction.doubts[name]],
            )
    return keys, bool(stale)


def _identity(card: Card, count: int, repeats: int = 1) -> dict[str, Any]:
    return {
        "recording": pa.repeat(card.id, count * repeats),
        "subject": pa.repeat(card.subject, count * repeats),
        "window_index": np.arange(count, dtype=np.int32).repeat(repeats),
    }


def _quality_table(card: Card, recipe: Recipe, extraction: Extraction) -> pa.Table:
    count, names = len(extraction.onset_s), [channel.name for channel in recipe.channels]
    channel: NDArray[np.intp] = np.tile(np.arange(len(names)), count)
    return pa.table(
        {
            **_identity(card, count, len(names)),
            "channel": pa.array(names).take(channel),
            **{name: values.ravel() for name, values in extraction.quality.items()},
        }
    )
