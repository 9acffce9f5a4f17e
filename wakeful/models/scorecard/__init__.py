"""A scorecard: conditions that each add points to a state. It may import `_utils`."""
