"""Applying a stored model to a file or a stream.

It may import `wakeful.evaluation`, `wakeful.models`, `wakeful.features` and `wakeful.recordings`.
"""
