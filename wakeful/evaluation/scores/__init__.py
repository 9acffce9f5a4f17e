"""Metrics of held-out answers, and statistics over subjects."""
