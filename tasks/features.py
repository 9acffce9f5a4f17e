"""Tasks of the features flow."""

from wakeful.study.stages import feature_files
from wakeful.tasks.common import plain_task

compute_recording = plain_task(feature_files.compute_recording)
