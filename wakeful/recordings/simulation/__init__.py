"""Simulated cohorts in real file formats, for demos and tests. They are no evidence of accuracy."""

from wakeful.recordings.simulation.drives import simulate_drives
from wakeful.recordings.simulation.states import simulate_cohort, simulate_presses

__all__ = ["simulate_cohort", "simulate_drives", "simulate_presses"]
