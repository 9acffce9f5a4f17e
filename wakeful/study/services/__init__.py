"""Access to git, DVC, MLflow and Prefect, and the processes that their servers run in.

It imports no other folder of `wakeful.study`.
"""
