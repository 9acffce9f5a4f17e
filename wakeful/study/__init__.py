"""A study on disk. This level has its paths, its params, and what draws on several folders.

The folders import in this order, each only from those after it: `tracking`, `registry`, `stages`,
`ingest`, `tables` and `runtime`, `services`. All may import the library below `wakeful.study`.
"""
