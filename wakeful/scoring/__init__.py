"""The one way from feature columns to answers, for evaluation, files and streams.

`scorer.py` has the order of the steps. It may import `wakeful.models` and `wakeful.recordings`.
"""
