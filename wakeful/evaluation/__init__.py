"""Splits, calibration, fitting inside a fold, metrics and statistics over subjects."""
