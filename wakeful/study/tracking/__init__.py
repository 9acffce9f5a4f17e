"""What a study shows in MLflow: runs, models and the registry.

It may import every other folder of `wakeful.study`.
"""
