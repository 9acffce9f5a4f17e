"""The tables and metadata of the whole cohort, written at the end of the features stage."""

from collections import Counter
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq
from pydantic import BaseModel

from wakeful.columns import Feature
from wakeful.errors import WakefulError, listed
from wakeful.evaluation.scores.alarms import Marks
from wakeful.features.extraction import USE_AS_IT_IS
from wakeful.features.recipe import Recipe
from wakeful.features.sets import AnyFeatureSet
from wakeful.files import digest, read_versioned, write_json
from wakeful.models._utils.states import natural_order
from wakeful.recordings.corrections import Header
from wakeful.recordings.labels.settings import AroundEvents
from wakeful.recordings.reading import ReadingSettings
from wakeful.recordings.trials import TrialSettings
from wakeful.study.ingest.raw import Card, data_hash
from wakeful.study.paths import Study
from wakeful.study.stages.feature_files import Computed, table_folder, table_path
from wakeful.study.stages.feature_inputs import FeatureInputs
from wakeful.study.tables.parquet import write_table

FORMAT_VERSION = 2
_SET_VERSION = _INDEX_VERSION = 1

_RECORDINGS = pa.schema(
    [
        *((name, pa.string()) for name in ("recording", "subject", "session")),
        ("position", pa.int32()),
        *((name, pa.string()) for name in ("file", "format", "device")),
        ("sampling_rate_hz", pa.float64()),
        ("n_channels", pa.int32()),
        ("duration_s", pa.float64()),
        ("content", pa.string()),
        ("simulated", pa.bool_()),
        ("left_out", pa.string()),
        ("rater_agreement", pa.float64()),
        *((name, pa.float64()) for name in ("high_pass_hz", "low_pass_hz")),
        ("reference", pa.string()),
        *((name, pa.float64()) for name in ("bandwidth_hz", "amplitude_uv", "common_share")),
        ("has_reference_channel", pa.bool_()),
        ("marks_s", pa.list_(pa.float64())),
        ("warnings", pa.list_(pa.string())),
    ]
)


class Cohort(BaseModel):
    format_version: int = FORMAT_VERSION
    data_hash: str
    simulated: bool
    reading: ReadingSettings
    wrong_headers: tuple[Header, ...] = ()
    """The headers of the files that `reading` corrects."""
    trials: TrialSettings | None
    around_events: AroundEvents | None = None
    recipe: Recipe
    states: tuple[str, ...]
    ordered: bool
    warnings: list[str]


class SetRecord(BaseModel):
    format_version: int = _SET_VERSION
    settings: AnyFeatureSet
    columns: list[Feature]
    notes: list[str]


def write_cohort(study: Study, inputs: FeatureInputs, computed: dict[str, Computed]) -> Cohort:
    """Write the cohort's files, delete those that no longer belong, and mark the whole complete."""
    settings, recipe = inputs.plan.settings, inputs.cohort.recipe
    outcomes = {
        name: Computed(left_out=why) for name, why in inputs.cohort.left_out.items()
    } | computed
    included = [name for name, outcome in computed.items() if not outcome.left_out]
    if not included:
        raise WakefulError(f"No recording gives features. {next(iter(computed.values())).left_out}")
    found = sorted({state for outcome in computed.values() for state in outcome.states})
    named = None if settings.labels.states == "auto" or settings.trials else settings.labels.states
    order = [state for state in named if state in found] if named else natural_order(found)
    wrong_headers = [inputs.headers[name].wrong_header for name in included]
    cohort = Cohort(
        data_hash=data_hash(inputs.cards),
        simulated=any(card.simulated for card in inputs.cards),
        reading=settings.reading,
        wrong_headers=tuple(dict.fromkeys(filter(None, wrong_headers))),
        trials=settings.trials,
        around_events=settings.labels.around_events,
        recipe=recipe,
        states=tuple(order or found),
        ordered=bool(order),
        warnings=[
            *inputs.cohort.warnings,
            *(
                f"State {state} has no usable window."
                for state in named or ()
                if state not in found
            ),
            *_recording_warnings(outcomes),
        ],
    )
    rows = [_row(card, inputs.headers[card.id].facts, outcomes[card.id]) for card in inputs.cards]
    folder = table_folder(study, "cohort")
    write_table(folder / "recordings.parquet", pa.Table.from_pylist(rows, _RECORDINGS))
    write_json(folder / "cohort.json", cohort.model_dump(mode="json"))
    kept = {folder / "recordings.parquet", folder / "cohort.json"}
    for name, each in settings.features.items():
        record = SetRecord(settings=each, columns=each.columns(recipe), notes=each.notes(recipe))
        kept.add(table_folder(study, f"sets/{name}") / "set.json")
        write_json(table_folder(study, f"sets/{name}") / "set.json", record.model_dump(mode="json"))
    kept |= {table_path(study, table, name) for name in included for table in computed[name].keys}
    for path in sorted(study.features.rglob("*"), reverse=True):
        if path.is_file() and path not in kept:
            path.unlink()
        elif path.is_dir() and not any(path.iterdir()):
            path.rmdir()
    keys = {name: digest(computed[name].keys) for name in included}
    index = {"format_version": _INDEX_VERSION, "stamp": digest(rows, keys), "recordings": keys}
    write_json(study.feature_index, index)
    return cohort


def check_labelled(cohort: Cohort, computed: dict[str, Computed]) -> None:
    if cohort.states or any(outcome.has_targets for outcome in computed.values()):
        return
    if unmapped := _unmapped(computed):
        fix = f"These labels are not mapped to a state: {unmapped}. List them under labels.map."
    elif rejected := sum(outcome.n_rejected for outcome in computed.values()):
        fix = (
            f"{rejected:,} windows have a bad signal (see `wakeful status`), and the others have "
            "no label. Check the recordings, and the manifest's label or labels column. "
            f"{USE_AS_IT_IS}"
        )
    else:
        fix = (
            "The recordings have no labels, or none that covers a whole window. Give the manifest "
            "a label column (one state for a recording) or a labels column (a table of "
            "intervals), and add it again."
        )
    raise WakefulError(f"No window has both a label and a usable signal. {fix}")


def read_cohort(study: Study) -> Cohort:
    return read_versioned(table_folder(study, "cohort") / "cohort.json", Cohort, FORMAT_VERSION)


def read_marks(study: Study) -> Marks | None:
    """Give the marks of the recordings, if their labels lie around some."""
    around = read_cohort(study).around_events
    if around is None:
        return None
    rows = pq.read_table(study.recordings_table).to_pylist()
    times_s = {row["recording"]: row["marks_s"] for row in rows if row.get("marks_s") is not None}
    return Marks(times_s, around.before_s, {row["recording"]: row["subject"] for row in rows})


def read_set(study: Study, name: str) -> SetRecord:
    path = table_folder(study, f"sets/{name}") / "set.json"
    return read_versioned(path, SetRecord, _SET_VERSION)


def _row(card: Card, facts: dict[str, Any], outcome: Computed) -> dict[str, Any]:
    return {
        "recording": card.id,
        **card.model_dump(
            include={"subject", "session", "position", "file", "content", "simulated"}
        ),
        **facts,
        **outcome.measured,
        "left_out": outcome.left_out,
        "rater_agreement": outcome.rater_agreement,
        "marks_s": outcome.marks_s,
        "warnings": outcome.warnings,
    }


def _unmapped(outcomes: dict[str, Computed]) -> str:
    counts = sum((Counter(outcome.unmapped) for outcome in outcomes.values()), Counter[str]())
    named = [f"'{label}' ({count:,})" for label, count in counts.most_common()]
    return listed(named, 20) if named else ""


def _recording_warnings(outcomes: dict[str, Computed]) -> list[str]:
    """Give each warning once, with the recordings that it is about."""
    about: dict[str, list[str]] = {}
    for name, outcome in sorted(outcomes.items()):
        own = list(outcome.warnings)
        if outcome.left_out:
            own = [f"Left out: {outcome.left_out}"]
        elif not (outcome.states or outcome.has_targets):
            own.append("No labelled window is usable.")
        for warning in own:
            about.setdefault(warning, []).append(name)
    warnings = [f"{listed(names, 3)}: {warning}" for warning, names in about.items()]
    if unmapped := _unmapped(outcomes):
        warnings.append(f"Labels that labels.map does not mention are left out: {unmapped}.")
    return warnings
