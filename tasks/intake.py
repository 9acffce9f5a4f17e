"""Tasks of the intake flow."""

from wakeful.study.ingest.checks import examine
from wakeful.study.ingest.intake import take_in
from wakeful.tasks.common import plain_task

examine_recording = plain_task(examine)
take_in_recordings = plain_task(take_in)
