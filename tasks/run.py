"""Tasks of a whole run."""

from prefect.artifacts import create_table_artifact

from wakeful.study import newcomers, promotion, work
from wakeful.study.layout import Study
from wakeful.study.params import Params
from wakeful.study.results import read_results, score_rows
from wakeful.tasks.common import plain_task

score_newcomer = plain_task(newcomers.score_newcomer)
consider_challenger = plain_task(promotion.consider_challenger)
commit_record = plain_task(work.commit)
push = plain_task(work.push)


@plain_task
def track(study: Study, params: Params) -> None:
    from wakeful.study.tracking import track_study

    track_study(study, params)


@plain_task
def publish_tables(study: Study) -> None:
    create_table_artifact(score_rows(read_results(study)), "held-out-scores")
    create_table_artifact(promotion.version_rows(study), "model-versions")
