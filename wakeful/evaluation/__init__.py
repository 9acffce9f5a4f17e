"""Splits, calibration, fitting inside a fold, metrics and statistics over subjects.

It may import `wakeful.models`, `wakeful.features` and `wakeful.recordings`.
"""
