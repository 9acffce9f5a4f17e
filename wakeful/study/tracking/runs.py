"""Bringing MLflow in line with the study.

It logs whatever is on disk and not yet in MLflow. So results that DVC restored from its cache, or
that came with `dvc pull`, are logged like those just computed, and nothing is logged twice.
"""

from filelock import FileLock

from wakeful.evaluation.scores.comparison import ranked
from wakeful.study.ingest.withdrawal import read_withdrawn
from wakeful.study.params import Params
from wakeful.study.paths import Study
from wakeful.study.registry.model_versions import read_history
from wakeful.study.services.mlflow_store import remote_uri, tracking_client
from wakeful.study.stages.results import experiment_names, read_results
from wakeful.study.tracking.erasure import erase_withdrawn
from wakeful.study.tracking.identity import claim_name
from wakeful.study.tracking.results import data_version, discard_unfinished, log_result
from wakeful.study.tracking.versions import mirror_versions
from wakeful.study.tracking.views import rank_runs, save_views
from wakeful.study.tracking.writer import RunWriter


def track_study(study: Study, params: Params) -> str:
    """Gives the id of the study's MLflow experiment."""
    study.local.mkdir(exist_ok=True)
    is_shared = bool(remote_uri(params))  # Asked first: an open client exports its address.
    with FileLock(study.local / "tracking.lock"), tracking_client(study, params) as (client, at):
        writer = RunWriter(study, client, at)
        history, withdrawn, data = read_history(study), read_withdrawn(study), data_version(study)
        identity = claim_name(writer, params.name, is_shared=is_shared)
        discard_unfinished(writer)
        erase_withdrawn(writer, history, withdrawn)
        results = ranked(read_results(study) if experiment_names(study) else [])
        logged = [
            (result, log_result(writer, result, data))
            for result in results
            if not any(map(withdrawn.covers, result.subjects))
        ]
        current = [(result, run) for result, run in logged if result.name in params.experiments]
        # A run that failed halfway leaves some experiments on the data before.
        hashes = [run.data.tags["data_hash"] for _, run in current]
        latest = data.data_hash if data.data_hash in hashes else next(iter(hashes), "")
        current = [pair for pair, own in zip(current, hashes, strict=True) if own == latest]
        runs = [run for _, run in current]
        rank_runs(writer, runs)
        save_views(writer, [result for result, _ in current], runs)
        mirror_versions(writer, params.name, history, withdrawn, identity)
    return at
