"""Bringing MLflow in line with the study.

It logs whatever is on disk and not yet in MLflow. So results that DVC restored from its cache, or
that came with `dvc pull`, are logged like those just computed, and nothing is logged twice.
"""

from collections import defaultdict

from filelock import FileLock

from wakeful.evaluation.scores.comparison import ranked
from wakeful.study.ingest.withdrawal import read_withdrawn
from wakeful.study.params import Params
from wakeful.study.paths import Study
from wakeful.study.registry.model_versions import read_history
from wakeful.study.services.mlflow_store import remote_uri, tracking_client
from wakeful.study.stages.results import experiment_names, read_results
from wakeful.study.tracking.earlier_stores import erase_from_earlier
from wakeful.study.tracking.erasure import erase_withdrawn
from wakeful.study.tracking.identity import claim_name
from wakeful.study.tracking.results import data_version, discard_unfinished, log_result
from wakeful.study.tracking.versions import mirror_versions
from wakeful.study.tracking.views import rank_runs, save_views
from wakeful.study.tracking.writer import RunWriter


def track_study(study: Study, params: Params) -> str:
    """Log what MLflow lacks, and give the id of the study's MLflow experiment."""
    study.local.mkdir(exist_ok=True)
    is_shared = bool(remote_uri(params))  # Asked first: an open client exports its address.
    lock = FileLock(study.local / "tracking.lock")
    with lock, tracking_client(study, params) as (client, experiment_id):
        writer = RunWriter(study, client, experiment_id)
        history = read_history(study)
        withdrawn = read_withdrawn(study)
        data = data_version(study)
        identity = claim_name(writer, params.name, is_shared=is_shared)
        discard_unfinished(writer)
        erase_withdrawn(writer, history, withdrawn)
        results = ranked(read_results(study) if experiment_names(study) else [])
        # A run that failed halfway leaves some experiments on the data before.
        by_data = defaultdict(list)
        for result in results:
            if not any(map(withdrawn.covers, result.subjects)):
                run = log_result(writer, result, data)
                if result.name in params.experiments:
                    by_data[run.data.tags["data_hash"]].append((result, run))
        current = by_data.get(data.data_hash) or next(iter(by_data.values()), [])
        runs = [run for _, run in current]
        rank_runs(writer, runs)
        save_views(writer, [result for result, _ in current], runs)
        mirror_versions(writer, params.name, history, withdrawn, identity)
    with lock:
        erase_from_earlier(study, params)
    return experiment_id
