"""What the stages of `dvc.yaml` read and write: plan, features, train and summary.

It may import `ingest`, `tables`, `runtime` and `services`.
"""
