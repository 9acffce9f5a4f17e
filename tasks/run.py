"""Tasks of a whole run."""

from prefect.artifacts import create_table_artifact

from wakeful.study import run_steps
from wakeful.study.params import Params
from wakeful.study.paths import Study
from wakeful.study.registry import new_subjects, promotion
from wakeful.study.sharing import exchange
from wakeful.study.stages.results import read_results, score_rows
from wakeful.tasks.common import plain_task

score_new_subject = plain_task(new_subjects.score_new_subject)
consider_challenger = plain_task(promotion.consider_challenger)
commit_record = plain_task(run_steps.commit)
push = plain_task(exchange.push)


@plain_task
def track(study: Study, params: Params) -> None:
    from wakeful.study.tracking.runs import track_study

    track_study(study, params)


@plain_task
def publish_tables(study: Study) -> None:
    create_table_artifact(score_rows(read_results(study)), "held-out-scores")
    create_table_artifact(promotion.version_rows(study), "model-versions")
