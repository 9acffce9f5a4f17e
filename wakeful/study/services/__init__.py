"""Access to git, DVC, MLflow and Prefect, and the child processes that their servers run in.

It imports no other folder of `wakeful.study`.
"""
