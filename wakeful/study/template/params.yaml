# A Wakeful study. Every key is described in docs/params.md of the Wakeful repository.
format_version: 1
name: $name
seed: 0

$preset
operations:
  sources: []              # folders that every run takes in, besides data/inbox
  executor: threads        # or dask, or a Dask scheduler's tcp://HOST:PORT
  commit: $commit            # commit the study's record after each run
